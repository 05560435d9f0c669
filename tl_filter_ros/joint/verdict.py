"""Judging the runs of a joint mission, finite or looping."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.verdict import PENDING, SATISFIED, VIOLATED, Verdict
from tl_filter_ros.joint.history import JointHistory
from tl_filter_ros.joint.values import FLOOR
from tl_filter_ros.logic.formula import Formula, Op
from tl_filter_ros.logic.graph import Node
from tl_filter_ros.logic.obligations import awaits_something
from tl_filter_ros.mission.grid import State

if TYPE_CHECKING:
    from tl_filter_ros.joint.table import JointTable


def judge(table: JointTable, states: Sequence[State]) -> tuple[Verdict, list[Decision]]:
    """Judge a finite run, and give a record of every step. States need not be adjacent."""
    rule = table.rule(patience=None)
    last, start = rule.begin(states[0])
    records = [start]
    for state in states[1:]:
        last, record = rule.observe(last, state)
        records.append(record)
    value = last.history.value
    if last.loss:
        at = next(record.step for record in records if record.value < table.mission.threshold)
        verdict = Verdict(VIOLATED, value, last.loss.outcome, at, last.loss.conjuncts)
    elif owed := still_owed(last.history):
        verdict = Verdict(PENDING, value, f"still owes {', '.join(owed)}", owed=owed)
    else:
        verdict = Verdict(SATISFIED, value, "nothing is left to do")
    return verdict, records


def still_owed(history: JointHistory) -> tuple[str, ...]:
    """List what a run has yet to bring about, on the live branch that owes the least."""
    values = history.values
    debts = [
        _debts(values.graph.nodes[node])
        for node, level in history.branches.items()
        if level >= values.threshold_level > FLOOR
    ]
    return min(debts, key=len, default=())


def _debts(node: Node) -> tuple[str, ...]:
    recurring = {part.args[1] for part, _ in node.obligations if part.is_recurrence}
    return tuple(
        part.text
        for part, _ in node.obligations
        if awaits_something(part) and part not in recurring
    )


def judge_loop(table: JointTable, states: Sequence[State], loop_start: int) -> Verdict:
    """Judge the infinite run that repeats `states[loop_start:]` for ever."""
    finite, _ = judge(table, states)
    if finite.name == VIOLATED:
        return finite

    @cache
    def robustness(formula: Formula) -> np.ndarray:
        if not formula.temporal:
            return np.array(list(map(table.scores.scorer(formula), states)), float)
        return _robustness(formula, list(map(robustness, formula.args)), loop_start)

    scores = {text: float(robustness(formula)[0]) for text, formula in table.mission.conjuncts}
    value = min(scores.values())
    loop = _describe_loop(list(states), loop_start)
    unmet = tuple(text for text, score in scores.items() if score < table.mission.threshold)
    if unmet:
        return Verdict(VIOLATED, value, f"{loop} and never meets {' & '.join(unmet)}", None, unmet)
    return Verdict(SATISFIED, value, loop)


def _describe_loop(states: list[State], start: int) -> str:
    """Say how long a run's loop is, and where it begins.

    This goes by the cells alone, which may repeat sooner than the policies' memory does.
    """
    loop = states[start:]
    period = next(n for n in range(1, len(loop) + 1) if loop[n:] + loop[:n] == loop)
    while start and states[start - 1] == states[start - 1 + period]:
        start -= 1
    doing = "stays put" if period == 1 else f"repeats a loop of {period} steps"
    return f"{doing} from step {start}"


def _robustness(formula: Formula, parts: Sequence[np.ndarray], loop: int) -> np.ndarray:
    """A formula's robustness at every position of a looping run, from that of its operands.

    It is worked out by the definition, and without the table.
    """
    length = len(parts[0])
    following = np.append(np.arange(1, length), loop)
    if formula.op is Op.NEXT:
        return parts[0][following]
    if formula.op in (Op.AND, Op.OR):
        return np.min(parts, axis=0) if formula.op is Op.AND else np.max(parts, axis=0)
    sign = 1 if formula.op is Op.UNTIL else -1  # q R r is !(!q U !r)
    q, r = sign * parts[0], sign * parts[1]
    best = r
    window = length if formula.hi is None else min(length, formula.hi - formula.lo)
    for _ in range(window):
        best = np.maximum(r, np.minimum(q, best[following]))
    for _ in range(formula.lo):
        best = np.minimum(q, best[following])
    return sign * best


def judge_flown(table: JointTable, states: Sequence[State], patience: int | None) -> Verdict:
    """Judge a flight as if it went on round its last loop, if the filter came full circle."""
    safety_filter = SafetyFilter(table, states[0], patience)
    seen = {safety_filter.memory: 0}  # the last step at which the filter had each memory
    loop = None
    for step, state in enumerate(states[1:], start=1):
        safety_filter.observe(state)
        if safety_filter.memory in seen:
            loop = (seen[safety_filter.memory], step)
        seen[safety_filter.memory] = step
    if loop is None or safety_filter.loss:
        return judge(table, states)[0]
    loop_start, loop_end = loop
    return judge_loop(table, states[:loop_end], loop_start)
