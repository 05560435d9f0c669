"""What several verbs do alike."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from tl_filter_ros.cli.watch import watch
from tl_filter_ros.core.explain import empty_regions
from tl_filter_ros.core.options import FALLBACKS
from tl_filter_ros.core.table import Progress, Table
from tl_filter_ros.core.table_file import is_table
from tl_filter_ros.mission.read.loader import load_mission
from tl_filter_ros.sim.nominal import HELP
from tl_filter_ros.solving import load_table, solve
from tl_filter_ros.tasks import task, watched_by


def warn(warnings: Iterable[str]) -> None:
    """Print each warning on stderr."""
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def load_or_solve(path: str) -> Table:
    """Load a table, or solve a mission, and say what is doubtful about it."""
    stored = is_table(path)
    with task("loading" if stored else "solving") as work:
        table = load_table(path) if stored else solve(load_mission(path), work.report)
        work.label, work.total = "looking for hazards", 0
        doubts = [*table.mission.warnings, *empty_regions(table.mission), *table.hazards()]
    warn(doubts)
    return table


@contextmanager
def progress_bar(doing: str) -> Iterator[Progress]:
    """Give a `Progress` that shows on stderr, under the label `doing`.

    It is a bar on a terminal, and elsewhere a line every few seconds. The block may make temporary
    files, since Ctrl-C lets it unwind.
    """
    with watched_by(watch), task(doing, has_files=True) as work:
        yield work.report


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
