"""Swarms on a map of rooms, and what a small one refuses that the joint table would pass."""

import random
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import yaml

from benchmarks.timing import duration, megabytes, print_table
from tl_filter_ros import SafetyFilter, Table, parse_mission, solve
from tl_filter_ros.mission.motion import cells_apart
from tl_filter_ros.sim.nominal import pilots

STEPS, ROOM = 1_000, 8


def rooms(drones: int, size: int = 64, seed: int = 0) -> str:
    """Rooms with a door one cell wide in each wall. Pads and goals are anywhere but by a door."""
    rng, wall = random.Random(seed), np.zeros((size, size), bool)
    wall[ROOM::ROOM], wall[:, ROOM::ROOM] = True, True
    for line, room in product(range(ROOM, size, ROOM), range(0, size, ROOM)):
        wall[line, room + rng.randrange(1, ROOM)] = wall[room + rng.randrange(1, ROOM), line] = (
            False
        )
    inner = [cell for cell in np.ndindex(size, size) if {i % ROOM for i in cell} <= {3, 5}]
    pads = rng.sample(inner, drones)
    free = [
        cell
        for cell in np.ndindex(size, size)
        if all(i % ROOM in (1, 7) for i in cell[:1]) and not wall[cell]
    ]
    regions, team = {}, {}
    for n, pad in enumerate(pads):
        goals = dict(zip("sab", rng.sample(free, 3), strict=True))
        regions |= {f"{name}{n}": {"cells": [list(cell)]} for name, cell in goals.items()}
        spec = f"F[0,{2 * cells_apart(pad, goals['s']) + 40}] s{n} & GF a{n} & GF b{n}"
        team[f"cf{n}"] = {"start": list(pad), "spec": spec}
    grid = "".join("".join(".#"[cell] for cell in row) + "\n" for row in wall.T[::-1].tolist())
    document = {"map": {"grid": grid, "legend": {"#": "wall"}}, "regions": regions, "drones": team}
    return yaml.safe_dump({**document, "swarm": True, "spec": "G !wall & G dist(all) >= 2"})


def flown(text: str, source: str = "rooms") -> list[str]:
    """Each pilot follows its own drone's policy, and takes no heed of the others."""
    began = time.perf_counter()
    table = solve(parse_mission(text, source))
    row = [len(table.mission.drones), table.satisfiable and "yes" or "no"]
    row.append(duration(time.perf_counter() - began))
    if not table.satisfiable:
        return [*row, "", "", "", "", ""]
    safety_filter, team, taken = SafetyFilter(table), pilots(table, ["mission"]), []
    states, passed, memory = [safety_filter.state], 0, []
    for step in range(STEPS):
        wanted = tuple(pilot.propose(safety_filter.state) for pilot in team)
        began = time.perf_counter()
        states.append(safety_filter.step(wanted).state)
        taken.append(time.perf_counter() - began)
        passed += sum(map(tuple.__eq__, wanted, safety_filter.state))
        memory += [megabytes("VmRSS")] if step in (STEPS // 2, STEPS - 1) else []
    tracks = zip(table.solos, zip(*states, strict=True), strict=True)
    alone, together = np.sum([_legs(solo, list(track)) for solo, track in tracks], axis=0)
    row += [*map(duration, np.percentile(taken, [50, 99])), f"{passed / STEPS / len(team):.0%}"]
    return [*row, f"{together / alone:.2f}×", f"{memory[0]:.0f}, {memory[1]:.0f} MB"]


def _legs(solo: Table, track: list) -> tuple[int, int]:
    """Steps to the last visit to a goal, flying alone and in the swarm, for as many visits."""
    goals = [part.args[1].args[1].name for _, part in solo.mission.conjuncts if part.is_recurrence]

    def visits(cells: list) -> list[int]:
        found: list[int] = []
        for step, cell in enumerate(cells):
            found += [step] * bool(solo.mission.regions[goals[len(found) % len(goals)]][cell])
        return found

    alone, together = visits([cell for (cell,) in solo.rollout([track[:1]], STEPS)]), visits(track)
    count = min(len(alone), len(together))
    return (alone[count - 1], together[count - 1]) if count else (0, 0)


def _beside_joint(drones: int, size: int) -> list[str]:
    """Random pilots, with patience off. The joint filter follows the swarm's moves."""
    refused = passable = 0
    for seed in range(5):
        rng, last = random.Random(seed), size - 1
        corners = [[0, 0], [last, last], [0, last]][:drones]
        cells = rng.sample(list(product(range(2, last - 1), repeat=2)), drones)
        document = {
            "map": {"grid": ("." * size + "\n") * size},
            "regions": {f"a{n}": {"cells": [list(cell)]} for n, cell in enumerate(cells)},
            "drones": {
                f"cf{n}": {"start": start, "spec": f"F[0,{3 * size}] a{n} & GF a{n}"}
                for n, start in enumerate(corners)
            },
        }
        mission = parse_mission(yaml.safe_dump({**document, "spec": "G dist(all) >= 2"}))
        joint, swarm = (
            SafetyFilter(solve(replace(mission, swarm=s)), None, None) for s in (False, True)
        )
        for _ in range(400):
            wanted = rng.choice(list(mission.motion.successors(joint.state)))
            passes, decision = joint.passes(wanted), swarm.step(wanted)
            joint.observe(decision.state)
            passable, refused = passable + passes, refused + (passes and decision.intervened)
    return [drones, f"{size} × {size}", f"{refused / passable:.0%}"]


def swarms(_: float) -> None:
    def rows() -> Iterator[list[str]]:
        solve(parse_mission(rooms(2)))  # loads the kernels
        yield from (flown(rooms(drones)) for drones in (10, 50, 100, 200))

    columns = "Drones | Admitted | Solving | Step, median | p99 | Moves passed | Time between goals"
    print_table("Swarms", f"{columns} | Memory", rows())
    columns = "Drones | Map | Refused, of the steps that the joint table passes"
    print_table("Beside the joint table", columns, (_beside_joint(n, 8) for n in (2, 3)))
