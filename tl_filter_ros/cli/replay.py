"""Judge a recorded flight, and audit the filter's decisions in it."""

import argparse
import json
import os
import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from tl_filter_ros.cli.shared import progress_bar, warn
from tl_filter_ros.errors import TLFilterError, plural

if TYPE_CHECKING:
    from tl_filter_ros.replay import Result

COLOURS = {"satisfied": "bold green", "pending": "bold yellow", "violated": "bold red"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tl-filter replay`."""
    add = parser.add_argument
    add("bag", metavar="BAG", help="a rosbag2 folder, an .mcap, .db3 or .bag file, or a text log")
    add("--mission", help="a mission file or a table (default: the one recorded in the bag)")
    add(
        "--pose-topic",
        action="append",
        default=[],
        metavar="TOPIC[:FRAME]",
        help="where the poses are; once for each drone, or once with {drone} in it",
    )
    add("--step-period", type=float, metavar="SECONDS", help="count a step each period at least")
    add("--patience", type=int, metavar="STEPS", help="try another patience; -1 is off")
    add("--flight", type=int, metavar="N", help="which of several flights, counted from 1")
    add("--columns", default="", metavar="t=NAME,x=...", help="of a text log, by name or number")
    add("--time-unit", default="", metavar="UNIT", help="of a text log: s, ms, us, ns or 100Hz")
    add("--length-unit", default="", metavar="UNIT", help="of a text log: m, cm or mm")
    add("--axes", default="", help="of a text log: z-up, y-up, ned, frd, or as in x,-z,y")
    add("--frame", default="", help="of a text log: the parent frame that is the map's")
    add("--json", action="store_true", help="print one JSON object")
    add("--csv", metavar="FILE.csv", help="write a row for each step")
    add("--report", metavar="FILE.html", help="write a page that works offline")


def run(args: argparse.Namespace) -> int:
    """Replay the recording, print the verdict and write the files asked for.

    Gives `Result.status`: 2 if the flight is inconclusive, or else 1 if the answer is no.
    """
    from rich.console import Console

    from tl_filter_ros.replay import LogFormat, replay, to_json, write_csv, write_report
    from tl_filter_ros.replay.read.recording import printable

    _check_outputs(args)
    errors = Console(stderr=True, soft_wrap=True, markup=False, highlight=False, emoji=False)
    with _progress_by_stage() as progress:
        result = replay(
            args.bag,
            args.mission,
            pose_topics=args.pose_topic,
            step_period=args.step_period,
            patience=args.patience,
            flight=args.flight,
            progress=progress,
            log_format=LogFormat(
                args.columns, args.time_unit, args.length_unit, args.axes, args.frame
            ),
        )
    for problem in result.damage:
        errors.print(printable(f"DAMAGED RECORDING: {problem}."), style="bold red")
    for doubt in result.other_doubts[:10]:
        errors.print(printable(f"DOUBT: {doubt}."), style="bold red")
    warn(map(printable, result.warnings))
    if args.json:
        print(json.dumps(to_json(result), allow_nan=False))
    else:
        out = Console(soft_wrap=True, markup=False, highlight=False, emoji=False)
        for line, style in _summary(result):
            out.print(printable(line), style=style)
    for path, write in ((args.csv, write_csv), (args.report, write_report)):
        if path:
            write(result, path)
            errors.print(printable(f"wrote {path}"))
    return result.status


@contextmanager
def _progress_by_stage() -> Iterator[Callable[[str, float], None]]:
    """Give a callback that shows one progress bar after another, one for each stage."""
    with ExitStack() as stack:
        bars: dict[str, Callable[[int, int], None]] = {}

        def progress(stage: str, fraction: float) -> None:
            if stage not in bars:
                stack.close()
                bars.clear()
                bars[stage] = stack.enter_context(progress_bar(stage))
            bars[stage](round(1000 * fraction), 1000)

        yield progress


def _check_outputs(args: argparse.Namespace) -> None:
    """Refuse an output path that has no folder, or would replace an input or the other output.

    This is checked before the long part. It keeps a slip of the hand from replacing a recording.
    """
    taken = [Path(os.path.realpath(path)) for path in (args.bag, args.mission) if path]
    for name in filter(None, (args.csv, args.report)):
        path = Path(os.path.realpath(name))
        in_bag = path.name == "metadata.yaml" or path.suffix in (".mcap", ".db3", ".zstd")
        if path in taken or in_bag:
            raise TLFilterError(f"{name}: writing it would replace another file. Name a new one.")
        if not path.parent.is_dir():
            raise TLFilterError(f"{name}: its folder does not exist. Choose one that does.")
        taken.append(path)


def _summary(result: "Result") -> Iterator[tuple[str, str]]:
    """Give the lines to print, each with its style for `rich`."""
    rows = result.rows
    yield result.headline, COLOURS[result.verdict.name if result.status == 0 else "violated"]
    topics = textwrap.shorten(", ".join(result.pose_topics.values()), 400)
    yield f"  {plural(len(rows) - 1, 'step')} in {rows[-1].time:.1f} s, from {topics}", ""
    for drone, verdict in result.verdict.drones:
        yield f"  {drone}: {verdict}", ""
    if errors := [row.error for row in rows if row.error is not None]:
        yield f"  tracking error: at most {100 * max(errors):.1f} cm", ""
    if late := [row.late for row in rows if row.late is not None]:
        yield f"  lateness: at most {max(late):.2f} s a step, {sum(late):.1f} s in all", ""
    if result.overrides:
        yield f"  {plural(len(result.overrides), 'override')}, most often for:", ""
        reasons: Counter[str] = Counter()
        for override in result.overrides:
            # A swarm's reason has a part for each drone that was overridden.
            reasons.update(re.split(r" \| (?=\w+: )", override.reason))
        for reason, count in reasons.most_common(5):
            yield f"    {count:>4}  {reason}", ""
    for title, audit in (("audit", result.audit), ("what if", result.what_if)):
        if audit:
            yield f"  {title}: {audit}", ""
            for note in audit.notes:
                yield f"    {note}", "dim"
    if len(result.flights) > 1:
        for flight in result.flights:
            yield f"  flight {flight}", ""
