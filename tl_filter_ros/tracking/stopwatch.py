"""Judging a mission's bounds in seconds by the clock, where whole steps would round them.

A formula is evaluated over continuous time, as the set of instants at which it holds.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable
from functools import cache, reduce
from typing import NamedTuple

from tl_filter_ros.logic import formula as ltl
from tl_filter_ros.logic.formula import Formula, Op
from tl_filter_ros.logic.parser import parse_unrounded
from tl_filter_ros.logic.seconds import has_seconds
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.world import WorldState

TOLERANCE = 0.15  # seconds by which a bound may seem to be missed, for the delays in measuring

Spans = list[tuple[float, float]]  # times from and until, in order and apart


class Breach(NamedTuple):
    """When some conjuncts were broken or lost, in seconds, with their texts."""

    time: float
    conjuncts: tuple[str, ...]


class Ruling(NamedTuple):
    """What the clock says in place of the steps: a `breach`, or else what is still `owed`."""

    breach: Breach | None
    owed: tuple[str, ...] = ()
    running: bool = False  # whether the bound that the steps have lost has yet to run out


class Stopwatch:
    """Notes when each proposition changes, and judges the conjuncts by those times.

    It does nothing for a mission without bounds in seconds, or if `began`, the time of step 0, is
    None. A conjunct with an `X` or a bound in steps has no meaning by the clock, and is left out.
    """

    def __init__(self, mission: Mission, began: float | None) -> None:
        self._mission, self._began = mission, began or 0.0
        self._conjuncts: dict[str, Formula] = {}
        if mission.step_time and began is not None:
            texts = (conjunct.text for conjunct in mission.conjuncts)
            parsed = ((text, parse_unrounded(text, mission.vocabulary)) for text in texts)
            self._conjuncts = {text: each for text, each in parsed if not _counts_steps(each)}
        self._timed = [text for text, each in self._conjuncts.items() if has_seconds(each)]
        formulas = self._conjuncts.values() if self._timed else ()
        scorer = Scores(mission).scorer
        self._scorers = {part: scorer(part) for each in formulas for part in _present_parts(each)}
        # For each proposition, when it came true, then false, and so on.
        self._changes: dict[Formula, list[float]] = {part: [] for part in self._scorers}
        self._time = self._began

    def hear(self, time: float, state: State, world: WorldState) -> None:
        """Take the true cells and the true world, from a time on."""
        if not self._timed:
            return
        scene, self._time = self._mission.world.scene(state, world), max(time, self._time)
        for part, score in self._scorers.items():
            changes = self._changes[part]
            if (score(scene) >= self._mission.threshold) != len(changes) % 2:
                changes.append(self._time)

    def rule(self, now: float, lost: Breach | None) -> Ruling | None:
        """Say what the clock shows, given what the steps have `lost`. None lets the steps stand."""
        if lost is None or set(self._timed).isdisjoint(lost.conjuncts):
            # A distance between bodies is promised at whole steps only.
            timed = [text for text in self._timed if not ltl.relates_bodies(self._conjuncts[text])]
            breach = self._first_breach(timed, min(now, lost.time) if lost else now)
            return Ruling(breach) if breach else None
        if len(self._conjuncts) < len(self._mission.conjuncts):
            return None
        settled = lost.time + self._seconds(max(map(ltl.horizon, self._conjuncts.values())))
        if breach := self._first_breach(self._conjuncts, now):
            # Where no world acts, steps can tell in advance that a deadline will be missed.
            foreseen = not self._mission.world and lost.time <= breach.time <= settled
            return None if foreseen else Ruling(breach)
        at_rest = self._evaluator(math.inf)
        unmet = [text for text, each in self._conjuncts.items() if not self._holds(at_rest(each))]
        running = now < settled and not set(unmet).isdisjoint(self._timed)
        if running and not self._mission.world:
            return None  # the steps have foreseen that it will be missed
        owed = (text for text, each in self._conjuncts.items() if text in unmet or _recurs(each))
        return Ruling(None, tuple(owed), running)

    def _first_breach(self, texts: Collection[str], now: float) -> Breach | None:
        def broken_by(time: float) -> tuple[str, ...]:
            spans = self._evaluator(time)
            return tuple(text for text in texts if not self._holds(spans(self._conjuncts[text])))

        if not broken_by(now):
            return None
        kept, broken = self._began, now
        while broken - kept > 0.005:
            middle = (kept + broken) / 2
            kept, broken = (kept, middle) if broken_by(middle) else (middle, broken)
        return Breach(broken, broken_by(broken))

    def _holds(self, spans: Spans) -> bool:
        return any(start <= self._began < end for start, end in spans)

    def _seconds(self, steps: float | None) -> float:
        return math.inf if steps is None else steps * (self._mission.step_time or 0.0)

    def _evaluator(self, now: float) -> Callable[[Formula], Spans]:
        """Make the function that gives when a formula holds, if all goes its way after `now`."""

        @cache
        def spans(part: Formula) -> Spans:
            if not part.temporal:
                changes = [*self._changes[part], math.inf]
                true = zip(changes[::2], changes[1::2], strict=False)
                return _union([*((start, min(end, now)) for start, end in true), (now, math.inf)])
            operands = map(spans, part.args)
            if part.op is Op.OR:
                return _union(span for each in operands for span in each)
            if part.op is Op.AND:
                return reduce(lambda a, b: _not(_union(_not(a) + _not(b))), operands)
            (q, r), lo, hi = operands, self._seconds(part.lo), self._seconds(part.hi)
            if part.op is Op.UNTIL:
                return _until(q, r, max(0.0, lo - TOLERANCE), hi + TOLERANCE)
            lo = lo + TOLERANCE if lo else 0.0
            return _not(_until(_not(q), _not(r), lo, max(lo, hi - TOLERANCE)))

        return spans


def _counts_steps(formula: Formula) -> bool:
    bounds = (end for part in formula.walk() for end in (part.lo, part.hi))
    has_next = any(part.op is Op.NEXT for part in formula.walk())
    return has_next or any(end and isinstance(end, int) for end in bounds)


def _present_parts(formula: Formula) -> Iterable[Formula]:
    """The formula if it looks only at the present, and otherwise its operands that do."""
    operands = (arg for part in formula.walk() if part.temporal for arg in part.args)
    return (part for part in (formula, *operands) if not part.temporal)


def _recurs(formula: Formula) -> bool:
    """Whether a formula asks for something again and again, as `G F[0,20s] a` does."""
    parts = ltl.operands(formula, Op.AND)
    return any(part.is_always and part.args[1].op is Op.UNTIL for part in parts)


def _union(spans: Iterable[tuple[float, float]]) -> Spans:
    merged: Spans = []
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def _not(spans: Spans) -> Spans:
    ends = [-math.inf, *(end for span in spans for end in span), math.inf]
    return [(start, end) for start, end in zip(ends[::2], ends[1::2], strict=True) if start < end]


def _until(q: Spans, r: Spans, lo: float, hi: float) -> Spans:
    """When `r` comes between `lo` and `hi` seconds later, with `q` holding until then."""
    found = [] if lo else list(r)
    for start, end in q:
        index = bisect_left(r, start, key=lambda span: span[1])
        while index < len(r) and r[index][0] <= end:
            found.append((max(start, r[index][0] - hi), min(end, r[index][1]) - lo))
            index += 1
    return _union(found)
