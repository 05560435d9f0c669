"""Did a run meet its mission?"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.reasons import is_debt
from tl_filter_ros.filter.safety_filter import SafetyFilter
from tl_filter_ros.logic.formula import Formula, Op
from tl_filter_ros.logic.graph import Node
from tl_filter_ros.mission.grid import State
from tl_filter_ros.swarm.muster import Muster
from tl_filter_ros.table.history import History
from tl_filter_ros.table.plays import Play
from tl_filter_ros.table.table import Table
from tl_filter_ros.table.values import FLOOR

SATISFIED, PENDING, VIOLATED = "satisfied", "pending", "violated"


@dataclass(frozen=True)
class Verdict:
    name: str
    value: float
    reason: str = ""
    violated_at: int | None = None  # the first step from which the mission was lost
    conjuncts: tuple[str, ...] = ()  # those violated
    owed: tuple[str, ...] = ()  # what a pending run has yet to do
    drones: tuple[tuple[str, "Verdict"], ...] = ()  # in a swarm, each one's own

    def __str__(self) -> str:
        when = "" if self.violated_at is None else f" at step {self.violated_at}"
        return f"{self.name}{when}: {self.reason}"


def judge(table: Table, states: Sequence[State]) -> tuple[Verdict, list[Decision]]:
    """Judge a finite run, and give its standing at every step. States need not be adjacent.

    It is *satisfied* if nothing is left to bring about, only things to go on avoiding; *violated*
    if no continuation could meet the mission; and otherwise *pending*, as `GF r` always is.
    """
    monitor = SafetyFilter(table, states[0], patience=None)
    records = [monitor.describe(monitor.state, False, "start"), *map(monitor.observe, states[1:])]
    if monitor.loss:
        at = next(record.step for record in records if record.value < table.mission.threshold)
        verdict = Verdict(VIOLATED, monitor.value, monitor.loss.outcome, at, monitor.loss.conjuncts)
    elif owed := still_owed(monitor.history):
        verdict = Verdict(PENDING, monitor.value, f"still owes {', '.join(owed)}", owed=owed)
    else:
        verdict = Verdict(SATISFIED, monitor.value, "nothing is left to do")
    return verdict, records


def still_owed(history: History) -> tuple[str, ...]:
    """The debts of the live branch that has the fewest."""
    values = history.values
    debts = [
        _debts(values.graph.nodes[node])
        for node, level in history.branches.items()
        if level >= values.goal > FLOOR
    ]
    return min(debts, key=len, default=())


def is_done(history: History | Play | Muster) -> bool:
    """Whether some live branch has only rules left that hold for ever, and no clock is running."""
    if isinstance(history, Play):
        return history.done
    if isinstance(history, Muster):
        return all(map(is_done, history.histories))
    values = history.values
    return any(
        not any(is_debt(f) or f.hi is not None or f.lo for f, _ in node.obligations)
        for node in (
            values.graph.nodes[n] for n, level in history.branches.items() if level >= values.goal
        )
    )


def _debts(node: Node) -> tuple[str, ...]:
    turns = {f.args[1] for f, _ in node.obligations if f.is_recurrence}
    return tuple(f.text for f, _ in node.obligations if is_debt(f) and f not in turns)


def judge_loop(table: Table, states: Sequence[State], loop_start: int) -> Verdict:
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
    value, habit = min(scores.values()), _habit(list(states), loop_start)
    unmet = tuple(text for text, score in scores.items() if score < table.mission.threshold)
    if unmet:
        return Verdict(VIOLATED, value, f"{habit} and never meets {' & '.join(unmet)}", None, unmet)
    return Verdict(SATISFIED, value, habit)


def _habit(states: list[State], start: int) -> str:
    """By the cells alone, which may repeat sooner than the policies' memory does."""
    loop = states[start:]
    period = next(n for n in range(1, len(loop) + 1) if loop[n:] + loop[:n] == loop)
    while start and states[start - 1] == states[start - 1 + period]:
        start -= 1
    doing = "stays put" if period == 1 else f"repeats a loop of {period} steps"
    return f"{doing} from step {start}"


def _robustness(formula: Formula, parts: Sequence[np.ndarray], loop: int) -> np.ndarray:
    """At every position of the run, from its operands', by the definition and without the table."""
    length = len(parts[0])
    following = np.append(np.arange(1, length), loop)
    if formula.op is Op.NEXT:
        return parts[0][following]
    if formula.op in (Op.AND, Op.OR):
        return np.min(parts, axis=0) if formula.op is Op.AND else np.max(parts, axis=0)
    sign = 1 if formula.op is Op.UNTIL else -1  # q R r is !(!q U !r)
    q, r = sign * parts[0], sign * parts[1]
    best = r
    for _ in range(length if formula.hi is None else min(length, formula.hi - formula.lo)):
        best = np.maximum(r, np.minimum(q, best[following]))
    for _ in range(formula.lo):
        best = np.minimum(q, best[following])
    return sign * best
