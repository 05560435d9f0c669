"""Solve a mission into a table, and say whether it can be met."""

import argparse
import os
import time
from pathlib import Path

from tl_filter_ros.cli.shared import load_or_solve, warn
from tl_filter_ros.core.table import Table
from tl_filter_ros.core.table_file import is_table
from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.tasks import task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tl-filter solve`."""
    parser.add_argument("mission", metavar="MISSION", help="a mission file")
    parser.add_argument("-o", "--output", metavar="TABLE", help="where to write the table")
    parser.add_argument("--graph", metavar="FILE", help="draw the value graph: .mmd or .dot")
    parser.add_argument("--maps", metavar="FILE", help="draw value and slack: .png, .svg or .pdf")


def run(args: argparse.Namespace) -> int:
    """Solve the mission and write the files asked for. Gives 0 if it can be met, or else 1."""
    if (
        args.output
        and os.path.isfile(args.output)
        and os.path.getsize(args.output)
        and not is_table(args.output)
    ):
        raise TLFilterError(
            f"{args.output}: this file is no table, so it is kept. Choose another name."
        )
    began = time.perf_counter()
    table = load_or_solve(args.mission)
    size = table.describe_size()
    print(f"{args.mission}: {size}, solved in {time.perf_counter() - began:.2f} s")
    if args.output:
        with task("writing the table"):
            table.save(args.output)
        print(f"table: {args.output} ({Path(args.output).stat().st_size / 1e3:,.0f} kB)")
    if args.graph:
        from tl_filter_ros.pictures.graph import write_graph

        with task("drawing"):
            write_graph(table.value_graph(), args.graph)
    if args.maps:
        from tl_filter_ros.pictures.maps import draw_value_maps

        with task("drawing"):
            draw_value_maps(table, args.maps)
    return _say_satisfiable(table) if table.satisfiable else say_why_not(table)


def _say_satisfiable(table: Table) -> int:
    slack = table.follow([table.mission.start]).slack
    print(f"satisfiable: {table.describe_guarantee()}")
    if slack is not None:
        print(f"deadline slack: {plural(slack, 'step')} to spare")
    with task("checking the spec"):
        cautions, remarks = table.cautions(), list(table.remarks())
    warn(cautions)
    if FlightSettings().margin(table.mission.grid) <= 0:
        warn(["cells this small leave a Crazyflie no margin, so by default it will not be flown."])
    warn(remarks)
    return 0


def say_why_not(table: Table) -> int:
    """Print why a mission is not satisfiable, and give the exit status for that, 1."""
    lines = table.explain_refusal()
    while True:
        with task("finding out why"):  # ends before each line is printed, so that its bar is gone
            line = next(lines, None)
        if line is None:
            return 1
        print(line, flush=True)
