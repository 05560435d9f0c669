"""Fly the worksite mission through the real ROS 2 nodes in simulation."""

import argparse
import signal
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

from tl_filter_ros import extras
from tl_filter_ros.cli.shared import add_filter_arguments, load_or_solve
from tl_filter_ros.cli.solve import say_why_not
from tl_filter_ros.core.decision import PROMISES_KEPT
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.core.verdict import VIOLATED
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import explaining_os_errors, shipped
from tl_filter_ros.flight.preflight import preflight
from tl_filter_ros.flight.records import SENSED, Event
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.pictures import text
from tl_filter_ros.sim.comparison import Trial, compare
from tl_filter_ros.sim.nominal import pilots
from tl_filter_ros.sim.rollout import Run, roll_out

# The two nominal policies of --team.
COFFEE = "cf1=F coffee & G !wall"
TEA = "cf1=F tea & G !wall"
MOST_STEPS = 150  # that are flown through ROS 2


class Example(NamedTuple):
    """One of the demo's ready-made flights."""

    mission: str  # the name of a file in maps/, without its suffix
    nominal: str = ""  # the nominal policy; empty for the table's default
    steps: int | None = None  # to simulate, for a run that never repeats; it also gets a GIF
    script: str = ""  # the file that says what the world does; if empty, a world acts at random


EXAMPLES = {  # by the flag that chooses each
    "": Example("worksite"),
    "team": Example("worksite_pair", COFFEE),
    "world": Example("depot", "GF west & GF east & G !wall", 90, "config/depot_world.yaml"),
    "swarm": Example("dozen", steps=30),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tl-filter demo`."""
    which = parser.add_mutually_exclusive_group()
    which.add_argument("mission", nargs="?", metavar="MISSION", help="fly this one instead")
    which.add_argument("--team", action="store_true", help="fly the paper's two drones instead")
    which.add_argument("--world", action="store_true", help="fly among a cart, a door and an alarm")
    which.add_argument("--swarm", action="store_true", help="fly a dozen, each on its own mission")
    add_filter_arguments(parser, patience=5)
    parser.add_argument("--speed", default="8", help="at most this multiple of real time")
    parser.add_argument("--out", metavar="FOLDER", help="a new folder (default out/demo-N)")


def run(args: argparse.Namespace) -> int:
    """Fly an example or the user's mission, and leave a picture, a bag and a report.

    Gives 1 if the mission cannot be met. Otherwise it gives the replay's status or, if that is 0,
    1 for a flight that would violate the mission if it went on.
    """
    extras.require("ros", "sim", "replay")
    from tl_filter_ros.pictures.runs import draw_runs
    from tl_filter_ros.replay import replay, write_report

    chosen = next((name for name in EXAMPLES if getattr(args, name, False)), "")
    example = EXAMPLES[chosen]
    table = load_or_solve(args.mission or str(shipped(f"maps/{example.mission}.yaml")))
    mission = table.mission
    patience = None if args.patience == -1 else args.patience
    if not table.satisfiable:
        return say_why_not(table)
    if table.hazards():
        raise TLFilterError(f"{mission.source}: it is not flown until that warning is mended.")
    preflight(table, FlightSettings())
    policies = args.nominal or [example.nominal or table.default_nominal()]
    default_world = "random" if mission.world else ""
    world = str(shipped(example.script)) if example.script else default_world
    team = partial(pilots, table, policies)
    *runs, rehearsal = compare(
        table, Trial(team, patience, args.fallback, example.steps, world, gusts=False)
    )
    if args.team and not args.nominal:
        safety_filter = SafetyFilter(table, None, patience, args.fallback)
        runs[0] = roll_out(table, pilots(table, ["mission"]), title="the mission's policy alone")
        runs.append(
            roll_out(
                table,
                pilots(table, [TEA]),
                safety_filter,
                title="heading for tea, filtered by the mission",
            )
        )
    print(f"mission: {textwrap.shorten(mission.spec, 300)}\nnominal policy: {'; '.join(policies)}")
    folder = _new_folder(args.out)
    _fly(table, policies, world, args, min(MOST_STEPS, len(rehearsal.states) + 2), folder)

    result = replay(folder / "bag")
    decisions = [row.decision for row in result.rows[1:]]
    verdict = table.judge_continued(result.turns, patience)
    title = "filtered by the mission, flown through ROS 2"
    worlds = [row.decision.world for row in result.rows]
    runs.append(Run(title, result.states, decisions, verdict, worlds))
    flown = {runs[-1].title: [track[:, 1:] for track in result.tracks.values()]}
    draw_runs(mission, runs, folder / "flights.png", flown)
    if example.steps:
        draw_runs(mission, runs, folder / "flights.gif", {})
    write_report(result, folder / "report.html")
    print(*(f"\n{each.title}:\n  {each.verdict}" for each in runs), sep="")
    print(f"\nthe bag alone, which cannot show what happens for ever:\n  {result.headline}")
    print(f"audit:\n  {result.audit}")
    gif_note = ", and .gif" if example.steps else ""
    print(f"\npicture: {folder / 'flights.png'}{gif_note}")
    print(f"bag:     {folder / 'bag'}\nreport:  {folder / 'report.html'}")
    if result.status:
        return result.status
    return 1 if verdict.name == VIOLATED else 0


def _new_folder(wanted: str | None) -> Path:
    numbered = (Path("out", f"demo-{number}") for number in count(1))
    folder = Path(wanted) if wanted else next(path for path in numbered if not path.exists())
    with explaining_os_errors(folder, "make it", "Give another --out."):
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            return folder
    raise TLFilterError(f"{folder}: this folder is not empty, and is kept. Give another --out.")


def _fly(
    table: Table,
    policies: list[str],
    world: str,
    args: argparse.Namespace,
    steps: int,
    folder: Path,
) -> None:
    from tl_filter_ros.bringup.demo_flight import fly
    from tl_filter_ros.bringup.plan import plan

    table.save(folder / "mission.tlf")
    arguments = {
        "table": str(folder / "mission.tlf"),
        "folder": str(folder),
        "record": str(folder / "bag"),
        "nominal": ";".join(policies),
        "world": world,
        "patience": str(args.patience),
        "speed": args.speed,
        "pose_noise": "0.002",
    }
    launch_plan = plan("sim", arguments, say=lambda _: None)
    launch_plan.nodes["filter_node"]["fallback"] = args.fallback
    print("starting the recorder, nominal, driver and filter nodes", flush=True)
    for number in (signal.SIGTERM, signal.SIGHUP):  # the nodes must not outlive us
        signal.signal(number, signal.default_int_handler)
    with _live_view(table, steps) as show:
        fly(launch_plan, table.mission, steps, folder / "logs", show)


@contextmanager
def _live_view(table: Table, steps: int) -> Iterator[Callable[[Event], None]]:
    """Give a callback that shows each step: as a moving map on a terminal, or else as a line."""
    from rich.live import Live
    from rich.text import Text

    states = []

    def show(event: Event) -> None:
        decision = event.decision
        if event.kind == SENSED and decision.reason == PROMISES_KEPT:
            return
        states.append(decision.state)
        cells = " ".join(map(str, decision.state)) if len(decision.state) <= text.FEW else ""
        reason = f"OVERRIDE: {decision.reason}" if decision.intervened else decision.reason
        line = f"step {decision.step:3}/{steps}  {cells}  {reason}"
        if sys.stdout.isatty():
            board = [
                *text.map_lines(table.mission, states, world=decision.world),
                text.legend(table.mission),
                line,
            ]
            live.update(Text("\n".join(board)), refresh=True)
        else:
            print(line, flush=True)

    with Live(auto_refresh=False, redirect_stdout=False) as live:
        yield show
