"""The missions that are measured: those on file, and larger ones made from them."""

import random
from pathlib import Path

import numpy as np
import yaml

from tl_filter_ros import load_mission

HERE = Path(__file__).parent
NAMED = ("worksite", "worksite_pair", "hall", "rooms_pair", "worksite_trio")


def path_of(name: str) -> Path:
    own = HERE / "missions" / f"{name}.yaml"
    return own if own.exists() else HERE.parent / "maps" / f"{name}.yaml"


def respecified(name: str, spec: str, **more: object) -> str:
    return yaml.safe_dump(yaml.safe_load(path_of(name).read_text()) | {"spec": spec, **more})


def hall(deadline: int) -> str:
    return path_of("hall").read_text().replace("F[0,1000]", f"F[0,{deadline}]")


def nested_bounds() -> str:
    return respecified("worksite", "G(F[0,30] wood & F[0,30] saw) & G safe")


def eight_goals() -> str:
    free = np.argwhere(~load_mission(path_of("hall")).regions["wall"]).tolist()
    goals = {f"goal{i}": {"cells": [c]} for i, c in enumerate(random.Random(0).sample(free, 8))}
    return respecified("hall", " & ".join(f"F {g}" for g in goals) + " & G safe", regions=goals)


def rooms(side: int) -> str:
    """Rooms of 16 x 16 cells with a doorway in each wall."""
    at = np.arange(side) % 16
    doorway = (at >= 7) & (at <= 9)
    return _errand(np.outer(at == 0, ~doorway) | np.outer(~doorway, at == 0))


def maze(side: int) -> str:
    """Corridors one cell wide with one way between any two cells, carved depth first."""
    wall, rng, trail = np.ones((side, side), bool), random.Random(0), [(1, 1)]
    wall[1, 1] = False
    while trail:
        x, y = trail[-1]
        ahead = [(x + 2, y), (x - 2, y), (x, y + 2), (x, y - 2)]
        if fresh := [c for c in ahead if min(c) > 0 and max(c) < side - 1 and wall[c]]:
            trail.append(cell := rng.choice(fresh))
            wall[cell] = wall[(x + cell[0]) // 2, (y + cell[1]) // 2] = False
        else:
            trail.pop()
    return _errand(wall)


def _errand(wall: np.ndarray) -> str:
    """The worksite's kind of mission between the corners of a square map."""
    far = len(wall) - 2
    grid = np.where(wall, "#", ".")
    grid[1, 1], grid[1, far], grid[far, far] = "w", "s", "k"
    rows = "".join(f"    {''.join(row)}\n" for row in grid)
    return (
        f'map:\n  legend: {{"#": wall, k: key, w: wood, s: saw}}\n  grid: |\n{rows}'
        "drones: {cf1: {start: [1, 1]}}\n"
        'spec: "F[0,1000000] wood & G(F wood & F saw) & (!wood U key) & G !wall"\n'
    )
