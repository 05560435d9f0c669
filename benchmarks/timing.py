"""Timing a piece of work, here or in a process of its own, and printing the results."""

import multiprocessing
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

ENOUGH = 2.0  # seconds of repeats
MOST_REPEATS = 21


class Timed(NamedTuple):
    seconds: float
    answer: Any


def timed(work: Callable[[], Any], repeats: int = 1) -> Timed:
    """The median of at least `repeats` runs, and of more while they are quick."""
    times: list[float] = []
    while len(times) < repeats or (sum(times) < ENOUGH and len(times) < MOST_REPEATS):
        answer = None  # so that two are never in memory at once
        began = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - began)
    return Timed(median(times), answer)


def isolated(cap: float, function: Callable[..., Any], *args: Any) -> tuple[Any, float] | None:
    """The result and the peak megabytes of a new process, or None after `cap` seconds."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_with_peak, (function, *args)).get(cap)
        except multiprocessing.TimeoutError:
            return None


def _with_peak(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    return function(*args), megabytes("VmHWM")


def megabytes(field: str) -> float:
    """This process's memory, by its name in Linux's status file."""
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) * 1024 / 1e6


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def times(ratio: float) -> str:
    return f"{float(f'{ratio:.{2 + (ratio > 1)}g}'):,g}×"


def print_table(title: str, columns: str, rows: Iterable[Iterable[Any]]) -> None:
    """As Markdown, a row at a time. `columns` are separated by bars."""
    print(f"\n### {title}\n\n| {columns} |\n" + "|---" * (columns.count("|") + 1) + "|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
