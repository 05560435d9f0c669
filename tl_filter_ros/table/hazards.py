"""What a mission allows that a real drone should not do. Motion itself forbids neither."""

from functools import reduce, singledispatch
from itertools import combinations
from math import floor

import numpy as np

from tl_filter_ros.mission.grid import Grid, State
from tl_filter_ros.mission.mission import WALL
from tl_filter_ros.mission.motion import cells_apart
from tl_filter_ros.table.game_table import GameTable
from tl_filter_ros.table.reach import Reach
from tl_filter_ros.table.values import FLOOR, Values

DOWNWASH = 0.6  # metres under a Crazyflie in which another is pushed about


@singledispatch
def hazards(table: Values, start: State | None = None) -> list[str]:
    """Reasons not to fly the mission at all, each with its mend. `start` replaces its own."""
    mission, found = table.mission, []
    if WALL in mission.regions and mission.regions[WALL].any():
        walls = [mission.regions[WALL][cell] for cell in table.space.all_states()]
        if _allowed(table, reduce(np.logical_or, walls), start):
            found.append("the mission permits entering a wall. Add '& G !wall' to its spec.")
    for first, second in _pairs_allowed(table, 0, start):
        found.append(
            f"the mission permits {first} and {second} to share a cell. "
            f"Add '& G dist({first}, {second}) >= 2' to its spec."
        )
    return found


@singledispatch
def cautions(table: Values) -> list[str]:
    found = [neighbours(f"{a} and {b}", f"{a}, {b}") for a, b in _pairs_allowed(table, 1, None)]
    layers = downwash_layers(table.mission.grid)
    drones = zip(table.mission.drones, table.space.all_states(), strict=True)
    for (a, here), (b, there) in combinations(drones, 2) if layers else ():
        # From columns side by side, one can pass over the other in mid-step.
        height = cells_apart(here[2:], there[2:])
        stacked = (cells_apart(here[:2], there[:2]) <= 1) & (height > 0) & (height <= layers)
        found += [downwash(f"{a} and {b}", f"{a}, {b}")] * _allowed(table, stacked, None)
    return found


def downwash_layers(grid: Grid) -> int:
    """How many layers under a drone lie in its downwash."""
    return min(floor(DOWNWASH / grid.cell_size + 1e-9), grid.shape[2] - 1) if grid.layered else 0


def neighbours(drones: str, pair: str) -> str:
    return (
        f"{drones} may fly in neighbouring cells, so one can be sent into a cell that "
        f"the other is late to leave. 'G dist({pair}) >= 2' rules that out."
    )


def downwash(drones: str, pair: str) -> str:
    return (
        f"{drones} may fly within {DOWNWASH:g} m straight above each other, in the downwash. "
        f"'G dist_xy({pair}) >= 2' rules that out."
    )


def _pairs_allowed(table: Values, apart: int, start: State | None) -> list[tuple[str, str]]:
    drones = zip(table.mission.drones, table.space.all_states(), strict=True)
    return [
        (first, second)
        for (first, here), (second, there) in combinations(drones, 2)
        if _allowed(table, cells_apart(here, there) == apart, start)
    ]


def _allowed(table: Values, where: np.ndarray, start: State | None) -> bool:
    """Whether a run from the start can be in one of these states, and still meet the mission."""
    if isinstance(table, GameTable):
        arena, wanted = table.arena, np.broadcast_to(where, table.space.shape).ravel()
        entered = arena.safe[arena.label[:, wanted]].any()
        return bool(entered) and any(
            wanted[s].any() for s in table.reached(start or table.mission.start)
        )
    if table.goal == FLOOR:
        return True
    if not where.any():
        return False
    wanted, reach = np.broadcast_to(where, table.space.shape).ravel(), Reach(table)
    reached = reach.states(start or table.mission.start)
    first = next(reached, None)
    if first is None or wanted[first].any():
        return first is not None
    # Most missions forbid it outright, which is quicker to see than where they can go.
    return reach.may_enter(wanted) and any(wanted[states].any() for states in reached)
