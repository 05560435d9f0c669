"""What several verbs do alike."""

import argparse
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from tl_filter_ros.core.explain import empty_regions
from tl_filter_ros.core.options import FALLBACKS
from tl_filter_ros.core.table import Progress, Table
from tl_filter_ros.core.table_file import is_table
from tl_filter_ros.mission.read.loader import load_mission
from tl_filter_ros.sim.nominal import HELP
from tl_filter_ros.solving import load_table, solve

_PROGRESS_PERIOD = 2.0  # seconds between lines of progress, where stderr is no terminal


def warn(warnings: Iterable[str]) -> None:
    """Print each warning on stderr."""
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def load_or_solve(path: str) -> Table:
    """Load a table, or solve a mission, and say what is doubtful about it."""
    if is_table(path):
        table = load_table(path)
    else:
        mission = load_mission(path)
        with progress_bar("solving") as progress:
            table = solve(mission, progress)
    warn([*table.mission.warnings, *empty_regions(table.mission), *table.hazards()])
    return table


@contextmanager
def progress_bar(doing: str) -> Iterator[Progress]:
    """Give a `Progress` that shows on stderr, under the label `doing`.

    It is a bar on a terminal, and elsewhere a line every few seconds.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress as Bar

        with Bar(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(doing, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    due = time.monotonic() + _PROGRESS_PERIOD

    def report(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            print(f"{doing}: {100 * done // max(1, total)}%", file=sys.stderr)
            due = time.monotonic() + _PROGRESS_PERIOD

    yield report


def add_filter_arguments(parser: argparse.ArgumentParser, patience: int) -> None:
    """Declare --nominal, --patience and --fallback. `patience` is the default."""
    parser.add_argument(
        "--nominal",
        action="append",
        metavar="POLICY",
        help=f"{HELP}. The default heads straight for the mission's first goal",
    )
    add_override_arguments(parser, patience)


def add_override_arguments(parser: argparse.ArgumentParser, patience: int) -> None:
    """Declare --patience and --fallback. `patience` is the default."""
    parser.add_argument(
        "--patience",
        type=int,
        default=patience,
        metavar="STEPS",
        help="steps that may be wasted on the way to each witness; -1 is off (default %(default)s)",
    )
    parser.add_argument("--fallback", choices=FALLBACKS, default="policy", help="how to override")


def count(text: str) -> int:
    """Parse an argument that must be a whole number of 0 or more."""
    if not text.isascii() or not text.isdigit():
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number of 0 or more")
    return int(text)
