"""The loop that flies a nominal policy through the grid, for any kind of mission."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.opponent import Opponent
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.core.verdict import Verdict
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.sim.nominal import Pilot, inform

STEPS_TO_LOOP = 2000  # by default, for a run that can stop sooner, as soon as it repeats
DEFAULT_STEPS = 200  # for any other run


@dataclass(frozen=True)
class Run:
    """A simulated or flown run, with its verdict."""

    title: str
    states: list[State]  # from step 0
    decisions: list[Decision]  # from step 1; empty if nothing filtered it
    verdict: Verdict  # by the whole mission
    worlds: list[WorldState] = field(default_factory=list)  # at each step, if the world acts


def roll_out(
    table: Table,
    team: Sequence[Pilot],
    safety_filter: SafetyFilter | None = None,
    opponent: Opponent | None = None,
    title: str = "",
    steps: int | None = None,
) -> Run:
    """Fly the pilots from the mission's start, through a filter if one is given, and judge the run.

    `opponent` plays the events, movers and gusts; without one they stay as they start. The run ends
    after `steps`, or once it has gone wrong for good, or once it provably repeats for ever. The
    filter may be another table's, and is then told where the drones end but not what the world did.
    """
    if steps is None:
        steps = STEPS_TO_LOOP if table.can_judge_loops else DEFAULT_STEPS
    history = table.follow([table.mission.start])
    turns = [Turn(history.state, history.state, history.world)]
    decisions: list[Decision] = []
    first_seen: dict[Hashable, int] = {}  # the step at which each memory first came
    verdict = None
    while history.step < steps and not table.ends_simulation(history):
        inform(team, history.world, turns[-1].sent)
        nominal = tuple(pilot.propose(history.state) for pilot in team)
        if table.can_judge_loops:
            filter_memory = safety_filter.memory if safety_filter else None
            memory = (history.memory, filter_memory, *(pilot.memory() for pilot in team))
            loop_start = first_seen.setdefault(memory, history.step)
            if loop_start < history.step:
                verdict = table.judge_loop([turn.state for turn in turns[:-1]], loop_start)
                break
        if safety_filter:
            decisions.append(safety_filter.step(nominal))
            sent = safety_filter.state
        else:
            sent = table.unfiltered_step(history.state, nominal)
        ended, world = opponent.act(history, sent) if opponent else (sent, history.world)
        turn = Turn(sent, ended, world)
        if opponent and safety_filter:
            sensed = dict(turn.world) if safety_filter.table is table else {}
            safety_filter.sense(sensed | dict(zip(table.mission.drones, turn.state, strict=True)))
        history = history.after_turn(turn)
        turns.append(turn)
    states = [turn.state for turn in turns]
    worlds = [turn.world for turn in turns] if table.mission.world else []
    return Run(title, states, decisions, verdict or table.judge(turns)[0], worlds)
