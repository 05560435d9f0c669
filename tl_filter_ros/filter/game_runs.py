"""Stepping a nominal policy through a world that acts, and judging what came of it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.game_filter import GameFilter
from tl_filter_ros.filter.nominal import Pilot, inform
from tl_filter_ros.filter.safety_filter import SafetyFilter
from tl_filter_ros.filter.simulate import Run
from tl_filter_ros.filter.threats import KEPT, Threats
from tl_filter_ros.filter.verdict import PENDING, SATISFIED, VIOLATED, Verdict
from tl_filter_ros.game.opponents import Opponent
from tl_filter_ros.game.solving import solve_game
from tl_filter_ros.mission.actors import Sensed
from tl_filter_ros.mission.grid import State
from tl_filter_ros.table.game_table import GameTable

DEFAULT_STEPS = 200


class Turn(NamedTuple):
    """One step of a run."""

    sent: State
    state: State  # another than `sent` after a gust
    world: Sensed


def judge_turns(table: GameTable, turns: Sequence[Turn]) -> tuple[Verdict, list[Decision]]:
    """As `judge`, but a run is violated only once it has broken the mission.

    One that the world could now win is pending, with a value of -1.
    """
    monitor, names = GameFilter(table, turns[0].state, None), list(table.mission.drones)
    records, broken, verdict = list[Decision](), None, None
    for step, (sent, state, world) in enumerate(turns):
        if step:
            monitor.observe(sent)
        records.append(monitor.sense({**world, **dict(zip(names, state, strict=True))}))
        broken = broken or monitor.play.broken
        word = (
            f"the world broke its word{' first' * monitor.play.violated}, at step {broken.step}: "
            f"{broken.promise}"
            if broken
            else KEPT
        )
        if monitor.play.violated and not verdict:
            loss = Threats(table).loss(monitor.play._replace(broken=None))
            verdict = Verdict(VIOLATED, -1.0, f"{loss.reason}; {word}", step, loss.conjuncts)
    owed = tuple(text for text, flag in records[-1].flags.items() if flag == "pending")
    if verdict:
        return verdict, records
    if monitor.play.lost:
        return Verdict(PENDING, -1.0, f"it can no longer be guaranteed; {word}"), records
    left = f"still owes {', '.join(owed)}" if owed else "nothing is left to do"
    return Verdict(PENDING if owed else SATISFIED, 1.0, f"{left}; {word}", owed=owed), records


def play_out(
    table: GameTable,
    team: Sequence[Pilot],
    guard: SafetyFilter | None,
    world: Opponent,
    title: str = "",
    steps: int = DEFAULT_STEPS,
) -> Run:
    """For `steps`, or until the mission is broken. Another table's guard is told only of gusts."""
    mission, decisions = table.mission, []
    play = table.referee.begin(mission.start, mission.world.start)
    turns = [Turn(play.state, play.state, play.world)]
    while play.step < steps and not play.violated:
        inform(team, play.world, turns[-1].sent)
        sent = tuple(pilot.propose(play.state) for pilot in team)
        if guard:
            decisions.append(guard.step(sent))
            sent = guard.state
        elif not mission.motion.is_step(play.state, sent):
            sent = play.state
        turns.append(Turn(sent, *world.act(play, sent)))
        play = table.referee.after(play, *turns[-1])
        if guard:
            cells = dict(zip(mission.drones, play.state, strict=True))
            guard.sense({**(play.world if guard.table is table else {}), **cells})
    states, worlds = [turn.state for turn in turns], [turn.world for turn in turns]
    return Run(title, states, decisions, judge_turns(table, turns)[0], worlds)


def compare_in_world(
    table: GameTable,
    team: Callable[[], Sequence[Pilot]],
    world: Callable[[], Opponent],
    patience: int | None,
    fallback: str = "policy",
    steps: int = DEFAULT_STEPS,
) -> list[Run]:
    """The same nominal policy unfiltered, filtered as if nothing acted, and by the game."""
    still = solve_game(replace(table.mission, world=table.mission.world.still()))
    guards = {
        "unfiltered": None,
        "filtered for a still world": SafetyFilter(still, None, patience, fallback),
        "filtered by the mission": SafetyFilter(table, None, patience, fallback),
    }
    return [play_out(table, team(), g, world(), title, steps) for title, g in guards.items()]
