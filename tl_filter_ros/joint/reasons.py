"""Putting a history into words: what it owes, and why a move would lose the mission."""

from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from math import inf
from types import MappingProxyType

from tl_filter_ros.core.decision import Loss
from tl_filter_ros.core.rule import REMEMBERED
from tl_filter_ros.errors import plural
from tl_filter_ros.joint.history import JointHistory
from tl_filter_ros.joint.values import Values
from tl_filter_ros.logic.formula import FALSE, TRUE, Formula, Op, bracketed, without_bounds
from tl_filter_ros.logic.graph import ROOT
from tl_filter_ros.logic.obligations import Obligation, Role, awaits_something
from tl_filter_ros.logic.rewriting import rewritten
from tl_filter_ros.mission.grid import State


class JointReasons:
    """The wording of a joint mission's decisions. Its answers are cached."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self._threshold = values.mission.threshold
        self._scorer = cache(values.scores.scorer)
        # For each part of the formula, without its bounds: the conjuncts in which it occurs.
        self._origins: dict[object, list[str]] = {}
        for text, formula in values.mission.conjuncts:
            parts = (*formula.walk(), *rewritten(formula).walk())
            for part in dict.fromkeys(map(without_bounds, parts)):
                self._origins.setdefault(part, []).append(text)
        self._flags = lru_cache(REMEMBERED)(self._flags_of)
        self._awaited = lru_cache(REMEMBERED)(self._awaited_of)
        self._score_now = lru_cache(REMEMBERED)(self._score_now_of)
        self._loss = lru_cache(REMEMBERED)(self._loss_of)

    def flags(self, history: JointHistory) -> Mapping[str, str]:
        """Each conjunct as "pending", "holding" (kept so far), "done" or, for all, "lost"."""
        return self._flags(history.lead, history.lost)

    def awaited(self, history: JointHistory) -> str:
        """The goals of the open Untils that the policy is serving."""
        return self._awaited(history.lead)

    def loss(self, before: JointHistory | None, state: State) -> Loss:
        """Why `state` loses a mission that could be met before it. None is the empty history."""
        node = ROOT if before is None or before.lead is None else before.lead
        return self._loss(node, state, None if before is None else before.slack)

    def _loss_of(self, node: int, state: State, slack: int | None) -> Loss:
        owed = self._values.graph[node].obligations
        for obligation in owed:
            if self._score_now(obligation.formula, state) < self._threshold:
                conjuncts = self._conjuncts([obligation])
                return Loss(self._describe_breach(obligation.formula, state, conjuncts), conjuncts)
        deadlines = [o for o in owed if o.role is Role.DEADLINE]
        if deadlines and self._only_late(node, state):
            spare = "too far away" if slack is None else f"{plural(slack, 'step')} to spare"
            late = _goals(deadlines)
            return Loss(f"{late} deadline: {spare}", self._conjuncts(deadlines), late)
        untils = [o for o in owed if o.formula.op is Op.UNTIL]
        bounded = [o for o in untils if o.formula.hi is not None and o.role is Role.PLAIN]
        if bounded:
            return Loss(f"{_goals(bounded)} deadline: out of reach", self._conjuncts(bounded))
        goals = untils + [Obligation(f.args[1]) for f, _ in owed if f.is_recurrence]
        conjuncts = self._conjuncts(goals or owed)
        rest = " along with the rest" if conjuncts != self._conjuncts(owed) else ""
        return Loss(f"no way left to meet {' & '.join(conjuncts)}{rest}", conjuncts)

    def _score_now_of(self, formula: Formula, state: State) -> float:
        """The most that a formula could score, given only the present state."""
        if not formula.temporal:
            return float(self._scorer(formula)(state))
        if formula.op is Op.NEXT:
            return inf
        scores = [self._score_now(arg, state) for arg in formula.args]
        if formula.op in (Op.AND, Op.OR):
            return min(scores) if formula.op is Op.AND else max(scores)
        left, right = scores
        if formula.op is Op.RELEASE:
            return inf if formula.lo else right
        if formula.lo:
            return left
        return right if formula.hi == 0 else max(left, right)

    def _describe_breach(self, formula: Formula, state: State, conjuncts: tuple[str, ...]) -> str:
        if formula.op is Op.UNTIL:
            held, goal = formula.args
            if formula.hi == 0:
                return f"{bracketed(goal)} deadline: 0 steps to spare"
            if held.op is Op.NOT:
                return f"{bracketed(held.args[0])} before {bracketed(goal)}"
            return f"{bracketed(held)} must hold until {bracketed(goal)}"
        part = formula.args[1] if formula.op is Op.RELEASE else formula
        while part.op is Op.AND:
            part = min(part.args, key=lambda arg: self._score_now(arg, state))
        atom = part.args[0] if part.op is Op.NOT else part
        if atom.op is Op.SCORE and atom.name in self._values.mission.regions:
            what = f"{'outside' if atom is part else 'inside'} {atom}"
        elif part.temporal or part.op in (Op.COMPARE, Op.OR) or part is FALSE:
            what = f"needs {part}"
        else:
            what = f"{part} is {self._score_now(part, state):g}, below {self._threshold:g}"
        return f"{what} ({' & '.join(conjuncts)})"

    def _only_late(self, node: int, state: State) -> bool:
        """Whether the state would do if there were time."""
        values = self._values
        number, label = values.locate(state)
        return any(
            min(passage.level, plan.level) >= values.threshold_level
            for passage in values.passages(node, label)
            for plan in values.plans(passage.target, number)
        )

    def _conjuncts(self, obligations: Iterable[Obligation]) -> tuple[str, ...]:
        """The texts of the conjuncts that these obligations come from, or all if none is known."""
        found: set[str] = set()
        for obligation in obligations:
            found.update(self._origins.get(without_bounds(obligation.formula), ()))
        texts = [text for text, _ in self._values.mission.conjuncts]
        return tuple([text for text in texts if text in found] or texts)

    def _flags_of(self, node: int | None, lost: bool) -> Mapping[str, str]:
        flags = {text: "lost" if lost else "done" for text, _ in self._values.mission.conjuncts}
        owed = () if lost or node is None else self._values.graph.nodes[node].obligations
        for formula, _ in sorted(owed, key=lambda o: awaits_something(o.formula)):
            for text in self._origins.get(without_bounds(formula), ()):
                flags[text] = "pending" if awaits_something(formula) else "holding"
        return MappingProxyType(flags)

    def _awaited_of(self, node: int | None) -> str:
        owed = () if node is None else self._values.graph.nodes[node].obligations
        return _goals(o for o in owed if o.role is Role.AWAITED) or "the next goal"


def _goals(untils: Iterable[Obligation]) -> str:
    goals = (o.formula.args[1] for o in untils)
    return " and ".join(dict.fromkeys(bracketed(goal) for goal in goals if goal is not TRUE))
