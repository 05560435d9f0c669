"""Missions in a world that acts, beside omega; and the filter's step in them."""

import random
import time

import numpy as np

from benchmarks.cases import path_of
from benchmarks.timing import Timed, duration, isolated, print_table, timed, times
from tl_filter_ros import SafetyFilter, load_mission, solve
from tl_filter_ros.game.opponents import opponent

GAMES = ("yard16", "yard32", "dodge16")
STEPS = 5_000


def _ours(name: str) -> Timed:
    solve(load_mission(path_of("dodge16")))  # loads the kernels
    mission = load_mission(path_of(name))

    def work() -> tuple[bool, int]:
        table = solve(mission.with_spec(mission.spec))
        return table.satisfiable, table.arena.size * table.arena.ages

    return timed(work)


def _omega(name: str) -> Timed:
    from benchmarks.peers.omega_game import can_be_met

    mission = load_mission(path_of(name))
    return timed(lambda: can_be_met(mission))


def _step(name: str) -> list[str]:
    """`step` and `sense` at p99, under a random pilot and a random world."""
    table, rng, taken = solve(load_mission(path_of(name))), random.Random(0), []
    safety_filter, world = SafetyFilter(table), opponent(table, "random")
    for _ in range(STEPS):
        wanted = rng.choice(list(table.mission.motion.successors(safety_filter.state)))
        _, sensed = world.act(safety_filter.history, wanted)
        began = time.perf_counter()
        safety_filter.step(wanted)
        stepped = time.perf_counter()
        safety_filter.sense(sensed)
        taken.append((stepped - began, time.perf_counter() - stepped))
    return list(map(duration, np.percentile(taken, 99, axis=0)))


def against_omega(cap: float) -> None:
    def row(name: str) -> list[str]:
        (seconds, (met, positions)), peak = isolated(600, _ours, name)
        peer = isolated(cap, _omega, name)
        if peer and peer[0].answer != met:
            raise SystemExit(f"omega disagrees on {name}")
        theirs = peer and f"{duration(peer[0].seconds)} ({times(peer[0].seconds / seconds)})"
        ours = [f"{positions:,}", duration(seconds), f"{peak:.0f} MB"]
        return [name, *ours, theirs or f"over {cap:g} s", *_step(name)]

    columns = "Mission | Positions | Ours | Peak memory | omega | `step`, p99 | `sense`, p99"
    print_table("Games", columns, map(row, GAMES))
