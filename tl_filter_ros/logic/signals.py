"""Evaluating a formula over continuous time, as the set of instants at which it holds."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, reduce
from typing import NamedTuple

from tl_filter_ros.logic.formula import FALSE, TRUE, Formula, Op, split

Spans = list[tuple[float, float]]  # times from and until, in order and apart


class Timeline(NamedTuple):
    """How time is measured."""

    step: float  # the length of one step of a bound
    tolerance: float = 0.0  # by which a bound may be missed
    instant: float = 0.0  # the length of an instant, which is 1 if time is whole steps


def evaluator(
    changes: Mapping[Formula, Sequence[float]], timeline: Timeline, now: float
) -> Callable[[Formula, float], bool]:
    """Make the function that says if a formula holds at a time, should all go its way from `now`.

    `changes` has, for each of its `propositions`, when it came true, then false, and so on.
    """
    step, tolerance, instant = timeline
    changes = {TRUE: [-math.inf], FALSE: [], **changes}

    @cache
    def spans(part: Formula) -> Spans:
        if not part.temporal:
            ends = [*changes[part], math.inf]
            true = zip(ends[::2], ends[1::2], strict=False)
            return _union([*((start, min(end, now)) for start, end in true), (now, math.inf)])
        operands = list(map(spans, split(part)))
        if part.op is Op.OR:
            return _union(span for each in operands for span in each)
        if part.op is Op.AND:
            return reduce(lambda a, b: _not(_union(_not(a) + _not(b))), operands)
        if part.op is Op.NEXT:
            return [(start - step, end - step) for start, end in operands[0]]
        (q, r), lo, hi = operands, part.lo * step, math.inf if part.hi is None else part.hi * step
        if part.op is Op.UNTIL:
            return _until(q, r, max(0.0, lo - tolerance), hi + tolerance, instant)
        lo = lo + tolerance if lo else 0.0
        return _not(_until(_not(q), _not(r), lo, max(lo, hi - tolerance), instant))

    return lambda formula, time: any(start <= time < end for start, end in spans(formula))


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


def _until(q: Spans, r: Spans, lo: float, hi: float, instant: float) -> Spans:
    """When `r` comes between `lo` and `hi` later, with `q` holding until then."""
    found = [] if lo else list(r)
    for start, end in q:
        index = bisect_left(r, start, key=lambda span: span[1])
        while index < len(r) and r[index][0] <= end:
            first, last = r[index]
            found.append((max(start, first - hi), min(end, min(end + instant, last) - lo)))
            index += 1
    return _union(found)
