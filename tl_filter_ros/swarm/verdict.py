"""Judging the runs of a swarm. Each drone is held to its own spec, and all to their distance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.verdict import PENDING, SATISFIED, VIOLATED, Verdict
from tl_filter_ros.errors import plural
from tl_filter_ros.joint.verdict import judge
from tl_filter_ros.mission.decomposition import decompose
from tl_filter_ros.mission.grid import State

if TYPE_CHECKING:
    from tl_filter_ros.swarm.table import SwarmTable


def judge_swarm(table: SwarmTable, states: Sequence[State]) -> tuple[Verdict, list[Decision]]:
    """Judge a finite run, and give a record of every step. The others' pads play no part."""
    names, spacing = list(table.mission.drones), decompose(table.mission).spacing
    verdicts: dict[str, Verdict] = {}
    records: list[list[Decision]] = []  # by drone, and then by step
    for drone, solo in enumerate(table.without_pads.solos):
        verdicts[names[drone]], own = judge(solo, [(state[drone],) for state in states])
        records.append(own)
    first_breach = len(states)
    for step, state in enumerate(states):
        for pair in table.spacing.breaches(state):
            first_breach = min(first_breach, step)
            for one, other in (pair, pair[::-1]):
                lost_at = verdicts[names[one]].violated_at
                if lost_at is None or lost_at > step:
                    reason = f"too near {names[other]}"
                    verdicts[names[one]] = Verdict(VIOLATED, -1.0, reason, step, spacing)
    steps = enumerate(zip(*records, strict=True))
    return _together(verdicts), [_merged(own, spacing, step >= first_breach) for step, own in steps]


def _merged(own: Sequence[Decision], spacing: Sequence[str], breached: bool) -> Decision:
    """The swarm's record of one step, from each drone's and the conjuncts about distance."""
    state = tuple(decision.state[0] for decision in own)
    flags = dict.fromkeys(spacing, "lost" if breached else "holding")
    # The drone that is worst off comes last, and so sets the flag of a conjunct that all must keep.
    for decision in sorted(own, key=lambda decision: -decision.value):
        flags.update(decision.flags)
    slack = min((d.slack for d in own if d.slack is not None), default=None)
    value = min(-1.0 if breached else 1.0, *(decision.value for decision in own))
    return replace(own[0], nominal=state, state=state, value=value, slack=slack, flags=flags)


def _together(verdicts: dict[str, Verdict]) -> Verdict:
    """The swarm's verdict, from each drone's. The earliest violation stands for all."""
    lost = {name: v.violated_at for name, v in verdicts.items() if v.violated_at is not None}
    value = min(verdict.value for verdict in verdicts.values())
    drones = tuple(verdicts.items())
    if lost:
        name = min(lost, key=lost.__getitem__)
        first = verdicts[name]
        return replace(first, value=value, reason=f"{name}: {first.reason}", drones=drones)
    owed = tuple(f"{name}: {debt}" for name, verdict in drones for debt in verdict.owed)
    owing = [verdict for verdict in verdicts.values() if verdict.name == PENDING]
    if owing:
        reason = f"still owes goals of {plural(len(owing), 'drone')}"
        return Verdict(PENDING, value, reason, owed=owed, drones=drones)
    return Verdict(SATISFIED, value, "nothing is left to do", drones=drones)
