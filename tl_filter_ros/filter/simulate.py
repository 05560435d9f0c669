"""Stepping a nominal policy through the grid, with and without filters."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.nominal import Pilot
from tl_filter_ros.filter.options import DEFAULT_PATIENCE
from tl_filter_ros.filter.safety_filter import SafetyFilter
from tl_filter_ros.filter.verdict import Verdict, judge, judge_loop
from tl_filter_ros.logic.formula import TRUE, always, invariant
from tl_filter_ros.mission.actors import Sensed
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import trades_places
from tl_filter_ros.solver.solve import solve
from tl_filter_ros.table.table import Table

DEFAULT_STEPS = 2000


@dataclass(frozen=True)
class Run:
    title: str
    states: list[State]
    decisions: list[Decision]  # from step 1; empty if nothing filtered it
    verdict: Verdict  # by the whole mission
    worlds: list[Sensed] = field(default_factory=list)  # at each step, if the world acts


def simulate(
    table: Table,
    team: Sequence[Pilot],
    guard: SafetyFilter | None,
    title: str = "",
    steps: int = DEFAULT_STEPS,
) -> Run:
    """Fly for `steps`, or until the run provably repeats, which settles it for ever."""
    history = table.follow([table.mission.start])
    states = [history.state]
    decisions: list[Decision] = []
    seen: dict[Hashable, int] = {}
    for step in range(steps):
        state = nominal = tuple(pilot.propose(history.state) for pilot in team)
        memory = (history.memory, guard and guard.memory, *(pilot.memory() for pilot in team))
        if (loop_start := seen.setdefault(memory, step)) < step:
            return Run(title, states, decisions, judge_loop(table, states[:-1], loop_start))
        if guard:
            decisions.append(guard.step(nominal))
            state = guard.state
        elif trades_places(history.state, nominal):
            state = history.state  # they block each other
        history = history.after(state)
        states.append(state)
    return Run(title, states, decisions, judge(table, states)[0])


def judge_flown(table: Table, states: Sequence[State], patience: int | None) -> Verdict:
    """Judge a flight as if it went on round its last loop, if the filter came full circle."""
    guard = SafetyFilter(table, states[0], patience)
    seen, loop = {guard.memory: 0}, None
    for step, state in enumerate(states[1:], start=1):
        guard.observe(state)
        if guard.memory in seen:
            loop = (seen[guard.memory], step)
        seen[guard.memory] = step
    if loop is None or guard.loss:
        return judge(table, states)[0]
    return judge_loop(table, states[: loop[1]], loop[0])


def compare(
    table: Table,
    team: Callable[[], Sequence[Pilot]],
    patience: int | None = DEFAULT_PATIENCE,
    fallback: str = "policy",
    steps: int = DEFAULT_STEPS,
) -> list[Run]:
    """The same nominal policy unfiltered, filtered for safety only, and filtered by the mission."""
    safety = safety_spec(table.mission)
    guards = {
        "unfiltered": None,
        f"filtered by {safety}": SafetyFilter(
            solve(table.mission.with_spec(safety)), None, None, fallback
        ),
        "filtered by the mission": SafetyFilter(table, None, patience, fallback),
    }
    return [simulate(table, team(), guard, title, steps) for title, guard in guards.items()]


def safety_spec(mission: Mission) -> str:
    """The mission's `G p` conjuncts: all that a classical safety filter could enforce."""
    parts = [
        text if formula.is_always else always(invariant(formula)).text
        for text, formula in mission.conjuncts
        if invariant(formula) is not TRUE
    ]
    return " & ".join(parts) or "true"
