"""Judging the runs of a game, and saying whether the world kept its word in them."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING

from tl_filter_ros.core.decision import PROMISES_KEPT, Decision
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.verdict import PENDING, SATISFIED, VIOLATED, Verdict
from tl_filter_ros.game.history import BrokenPromise
from tl_filter_ros.game.reasons import GameReasons

if TYPE_CHECKING:
    from tl_filter_ros.game.table import GameTable


def judge_turns(
    table: GameTable, turns: Sequence[Turn], lapses: Container[int] = ()
) -> tuple[Verdict, list[Decision]]:
    """Judge a finite run, and give a record of every step.

    A run is violated only once it has broken the mission. One that the world could now win is
    pending, with a value of -1. `lapses` has the steps that were sensed after a lapse.
    """
    rule, names = table.rule(patience=None), list(table.mission.drones)
    last, _ = rule.begin(turns[0].state)
    records: list[Decision] = []
    broken, violation = None, None  # the first of each
    for step, (sent, state, world) in enumerate(turns):
        if step:
            last, _ = rule.observe(last, sent)
        sense = rule.sense_after_lapse if step in lapses else rule.sense
        last, record = sense(last, {**world, **dict(zip(names, state, strict=True))})
        records.append(record)
        broken = broken or last.history.broken
        if last.history.violated and not violation:
            loss = GameReasons(table).loss(last.history._replace(broken=None))
            reason = f"{loss.reason}; {_conduct(broken, violated=True)}"
            violation = Verdict(VIOLATED, -1.0, reason, step, loss.conjuncts)
    if violation:
        return violation, records
    conduct = _conduct(broken, violated=False)
    if last.history.lost:
        return Verdict(PENDING, -1.0, f"it can no longer be guaranteed; {conduct}"), records
    if owed := tuple(text for text, flag in records[-1].flags.items() if flag == "pending"):
        return Verdict(PENDING, 1.0, f"still owes {', '.join(owed)}; {conduct}", owed=owed), records
    return Verdict(SATISFIED, 1.0, f"nothing is left to do; {conduct}"), records


def _conduct(broken: BrokenPromise | None, violated: bool) -> str:
    """Say whether the world kept its word, up to the end of a run or up to its violation."""
    if broken is None:
        return PROMISES_KEPT
    first = " first" if violated else ""
    return f"the world broke its word{first}, at step {broken.step}: {broken.promise}"
