"""Step a nominal policy through the grid: unfiltered, safety-only and filtered by the mission."""

import argparse
from functools import partial
from itertools import groupby

from tl_filter_ros.cli.shared import add_filter_arguments, count, load_or_solve
from tl_filter_ros.core import opponent
from tl_filter_ros.core.history import POLICIES
from tl_filter_ros.core.options import DEFAULT_PATIENCE
from tl_filter_ros.core.verdict import VIOLATED
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.pictures import text
from tl_filter_ros.sim.comparison import Trial, compare
from tl_filter_ros.sim.nominal import pilots
from tl_filter_ros.sim.rollout import DEFAULT_STEPS, STEPS_TO_LOOP, Run
from tl_filter_ros.tasks import task

MOST_REASONS = 12  # lines of overrides that are printed for one run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tl-filter simulate`."""
    parser.add_argument("mission", metavar="MISSION", help="a mission file or a table")
    add_filter_arguments(parser, DEFAULT_PATIENCE)
    parser.add_argument("--policy", choices=POLICIES, default="earliest", help="for --nominal")
    parser.add_argument("--seed", type=int, default=0, help="for a random pilot or world")
    parser.add_argument("--world", help=f"if it acts: {opponent.HELP} (default random)")
    parser.add_argument(
        "--steps",
        type=count,
        help=f"stop here if the run has not begun to repeat (default {STEPS_TO_LOOP}, or "
        f"{DEFAULT_STEPS} for a game or a swarm)",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="a picture: .png, .svg, .pdf or .gif"
    )


def run(args: argparse.Namespace) -> int:
    """Simulate the runs and print them. Gives 1 if the last, filtered by the mission, fails.

    It fails if it is violated, or if its value is below both 0 and the mission's threshold.
    """
    table = load_or_solve(args.mission)
    mission = table.mission
    if args.world and not mission.world:
        raise TLFilterError(f"{args.mission}: nothing acts in its world. Leave out --world.")
    policies = args.nominal or [table.default_nominal()]
    patience = None if args.patience == -1 else args.patience
    team = partial(pilots, table, policies, args.policy, args.seed)
    trial = Trial(team, patience, args.fallback, args.steps, args.world or "random", args.seed)
    with task("simulating"):
        runs = compare(table, trial)
    if not table.satisfiable:
        print(next(table.explain_refusal()))
    print(
        f"nominal policy: {'; '.join(policies)}",
        f"{text.legend(mission)}   * or capital: flown",
        sep="\n",
    )
    for each in runs:
        print(f"\n{each.title}: {each.verdict}")
        last_world = each.worlds[-1] if each.worlds else {}
        print(*text.map_lines(mission, each.states, world=last_world), *_overrides(each), sep="\n")
    if args.output:
        from tl_filter_ros.pictures.runs import draw_runs

        with task("drawing"):
            draw_runs(mission, runs, args.output, {})
        print(f"\npicture: {args.output}")
    verdict = runs[-1].verdict
    failed = verdict.name == VIOLATED or verdict.value < min(0, mission.threshold)
    return 1 if failed else 0


def _overrides(run: Run) -> list[str]:
    """List a run's overrides as lines of text. Successive ones for one reason share a line."""
    lines = []
    for (intervened, reason), alike in groupby(run.decisions, lambda d: (d.intervened, d.reason)):
        if intervened:
            first, *rest = (decision.step for decision in alike)
            lines.append(
                f"  steps {first}-{rest[-1]}: {reason}" if rest else f"  step {first}: {reason}"
            )
    if len(lines) > MOST_REASONS:
        return [*lines[:MOST_REASONS], "  ..."]
    return lines
