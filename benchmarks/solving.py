"""From mission file to table: against the peers, from cold, and as missions grow."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks import cases
from benchmarks.timing import Timed, duration, isolated, print_table, timed, times
from tl_filter_ros import load_mission, load_table, solve

NO_CAP = 3600.0


def ours(path: Path) -> dict[str, Any]:
    solve(load_mission(cases.path_of("worksite")))  # loads the compiled kernels
    seconds, table = timed(lambda: solve(load_mission(path)), repeats=3)
    with TemporaryDirectory() as folder:
        table.save(stored := Path(folder, "mission.tlf"))
        return {
            "seconds": seconds,
            "satisfiable": table.satisfiable,
            "cells": table.space.usable[0].size ** len(table.mission.drones),
            "states": table.space.size,
            "nodes": len(table.graph.nodes),
            "bytes": stored.stat().st_size,
            "load": timed(lambda: load_table(stored)).seconds,
        }


def peer(name: str, path: Path) -> Timed:
    satisfiable = import_module(f"benchmarks.peers.{name}").satisfiable
    satisfiable(load_mission(cases.path_of("counterexample")))  # imports are not timed
    return timed(lambda: satisfiable(load_mission(path)))


def one_pass(path: Path) -> float:
    from benchmarks.peers.breadth_first import prepare

    search = prepare(load_mission(path))
    search()
    return timed(search).seconds


def _finished(function: Any, path: Path) -> tuple[Any, float]:
    return isolated(NO_CAP, function, path) or sys.exit(f"{path} was not solved in an hour")


def against_peers(cap: float) -> None:
    results = {name: _finished(ours, cases.path_of(name)) for name in cases.NAMED}

    def rows() -> Iterator[list[str]]:
        for name, (own, _) in results.items():
            path, seconds = cases.path_of(name), own["seconds"]
            row = [name, duration(seconds)]
            for method in ("sweeps", "storm"):
                if found := isolated(cap, peer, method, path):
                    theirs, satisfiable = found[0]
                    if satisfiable != own["satisfiable"]:
                        sys.exit(f"{method} and our solver disagree on {name}")
                    row.append(f"{duration(theirs)} ({times(theirs / seconds)})")
                else:
                    row.append(f"over {cap:g} s")
            limit = _finished(one_pass, path)[0]
            yield [*row, f"{duration(limit)} ({times(limit / seconds)})"]

    print_table("Peers", "Mission | Ours | Sweeps | Storm | One breadth-first pass", rows())
    print_table(
        "Sizes",
        "Mission | Joint states | Stored | Graph nodes | Peak memory | Table | Loading it",
        (
            [name, f"{own['cells']:,}", f"{own['states']:,}", own["nodes"], f"{peak:,.0f} MB"]
            + [_size(own["bytes"]), duration(own["load"])]
            for name, (own, peak) in results.items()
        ),
    )


def from_cold(_: float) -> None:
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "tl_filter_ros.cli.main", "solve"]
        command += [str(cases.path_of("worksite")), "-o", f"{folder}/worksite.tlf"]

        def whole_command() -> str:
            began, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(command, env=environment, check=True, capture_output=True)
            return duration(time.perf_counter() - began)

        runs = ("First, which compiles the kernels", "Any later one")
        rows = ([run, whole_command()] for run in runs)
        print_table("Cold start", "Run of `tl-filter solve` on worksite | Whole process", rows)


def growing(_: float) -> None:
    families = [
        {"hall, deadline 1,000": cases.hall(1_000), "hall, deadline 10,000": cases.hall(10_000)},
        {f"rooms, {side} × {side}": cases.rooms(side) for side in (257, 817)},
        {f"maze, {side} × {side}": cases.maze(side) for side in (257, 817)},
        {"worksite, nested bounds": cases.nested_bounds()},
        {"hall, eight goals": cases.eight_goals()},
    ]

    def rows(path: Path) -> Iterator[list[str]]:
        for family in families:
            first = None
            for name, text in family.items():
                path.write_text(text)
                own, peak = _finished(ours, path)
                if not own["satisfiable"]:
                    sys.exit(f"{name} is unsatisfiable, which would make it too easy")
                took, size = duration(own["seconds"]), _size(own["bytes"])
                if first:
                    took += f" ({times(own['seconds'] / first['seconds'])})"
                    size += f" ({times(own['bytes'] / first['bytes'])})"
                first = first or own
                yield [name, f"{own['states']:,}", own["nodes"], took, size, f"{peak:,.0f} MB"]

    with TemporaryDirectory() as folder:
        columns = "Mission | Stored states | Graph nodes | Time | Table | Peak memory"
        print_table("Growth", columns, rows(Path(folder, "mission.yaml")))


def _size(count: int) -> str:
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{count / 1e3:.0f} kB"
