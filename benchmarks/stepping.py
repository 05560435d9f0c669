"""The cost of one `SafetyFilter.step`, early and late in a very long flight."""

import random
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.cases import path_of
from benchmarks.timing import duration, megabytes, print_table
from tl_filter_ros import SafetyFilter, load_mission, solve
from tl_filter_ros.world.motion import MOVES, moved

STEPS = 1_000_000
WINDOW = 10_000  # steps in each sample


def steps(_: float) -> None:
    columns = "Mission | Steps | Overridden | Median | p99 | Resident memory"
    print_table("Filter step", columns, (r for m in ("worksite", "worksite_pair") for r in _fly(m)))


def _fly(name: str) -> Iterator[list[str]]:
    """Under a random nominal policy, with patience on."""
    guard, rng = SafetyFilter(solve(load_mission(path_of(name)))), random.Random(0)
    seconds, overridden = np.zeros(WINDOW), np.zeros(WINDOW)
    for step in range(1, STEPS + 1):
        nominal = tuple(moved(cell, rng.choice(MOVES[2])) for cell in guard.state)
        began = time.perf_counter()
        decision = guard.step(nominal)
        seconds[step % WINDOW] = time.perf_counter() - began
        overridden[step % WINDOW] = decision.intervened
        if step in (WINDOW, STEPS):
            row = [name, f"{step - WINDOW + 1:,} to {step:,}", f"{overridden.mean():.0%}"]
            row += map(duration, np.percentile(seconds, [50, 99]))
            yield [*row, f"{megabytes('VmRSS'):.1f} MB"]
