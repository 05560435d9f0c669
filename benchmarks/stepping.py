"""The cost of one `SafetyFilter.step`, early and late in a very long flight."""

import random
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.cases import path_of
from benchmarks.timing import duration, megabytes, print_table
from tl_filter_ros import SafetyFilter, load_mission, solve
from tl_filter_ros.mission.motion import MOVES, moved

STEPS = 1_000_000
WINDOW = 10_000  # steps in each sample


def steps(_: float) -> None:
    columns = "Mission | Steps | Overridden | Median | p99 | Resident memory"
    print_table("Filter step", columns, (r for m in ("worksite", "worksite_pair") for r in _fly(m)))


def _fly(name: str) -> Iterator[list[str]]:
    """An old filter and a new one take turns, so that the machine's moods fall on both alike."""
    old, new = (SafetyFilter(solve(load_mission(path_of(name)))) for _ in range(2))
    rng, resident = random.Random(0), []
    for count in (WINDOW, STEPS - 2 * WINDOW):
        for _ in range(count):
            _step(old, rng)
        resident.append(megabytes("VmRSS"))
    samples = np.array(
        [[_step(safety_filter, rng) for safety_filter in (new, old)] for _ in range(WINDOW)]
    )
    for i, safety_filter in enumerate((new, old)):
        (seconds, overridden), last = samples[:, i].T, safety_filter.history.step
        row = [name, f"{last - WINDOW + 1:,} to {last:,}", f"{overridden.mean():.0%}"]
        yield [*row, *map(duration, np.percentile(seconds, [50, 99])), f"{resident[i]:.1f} MB"]


def _step(safety_filter: SafetyFilter, rng: random.Random) -> tuple[float, bool]:
    """The seconds that a random nominal move takes, and whether it is overridden."""
    nominal = tuple(moved(cell, rng.choice(MOVES[2])) for cell in safety_filter.state)
    began = time.perf_counter()
    decision = safety_filter.step(nominal)
    return time.perf_counter() - began, decision.intervened
