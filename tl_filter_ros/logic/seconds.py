"""Turning a formula's bounds in seconds into whole steps. docs/time.md gives the reasons.

The parser leaves a bound in seconds as a float number of steps, and a bound in steps as an int.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from tl_filter_ros.logic import formula as ltl
from tl_filter_ros.logic.formula import FALSE, TRUE, Formula, Op


class Allowance(NamedTuple):
    """Steps by which a bound is made harder, because things happen between steps too."""

    until: int  # taken off the end of an Until's window
    release: int  # added to the end of a Release's window
    start: int  # by which the start of either is moved, unless it is 0


NONE = Allowance(0, 0, 0)
# A drone leaves its cell before its step ends, so the left of `a U[3s,9s] b` needs a step more.
LEAVING = Allowance(0, 0, 1)
# An event is read up to a step after it happens.
IN_SPEC = Allowance(1, 1, 1)
# A promise is rounded as its negation is, so `until` shortens "stays open for so long". The change
# that begins it may be read two steps late, if it follows a brief pulse, and a drone takes up to
# a step to leave its cell before it ends.
IN_PROMISE = Allowance(3, 2, 2)


def in_steps(
    formula: Formula, promise: bool, reads_world: Callable[[Formula], bool], allowances: bool
) -> Formula:
    """Round each bound in seconds to whole steps, the way that makes the mission harder.

    A mission is harder for a weaker `promise`, so its bounds are rounded the other way. With
    `allowances`, a bound that the world sets off also gets an `Allowance`. `reads_world` says
    whether a formula speaks of the world.
    """

    @cache
    def visit(part: Formula, nested: bool, set_off: bool) -> Formula:
        """`nested` is inside a temporal operator. `set_off` is at a time that the world chooses."""
        if not part.temporal:
            return part
        timed = part.op in (Op.UNTIL, Op.RELEASE)
        nested = nested or timed
        world = [arg for arg in part.args if nested and reads_world(arg)]
        args = [
            visit(arg, nested, set_off or any(promise or other is not arg for other in world))
            for arg in part.args
        ]
        if not timed:
            return ltl.with_args(part, args)
        allowance = NONE
        if allowances and set_off:
            allowance = IN_PROMISE if promise else IN_SPEC
        elif allowances and part.op is Op.UNTIL and args[0] is not TRUE:
            allowance = LEAVING
        return _rounded(part, args[0], args[1], allowance)

    if promise:
        return ltl.negate(visit(ltl.negate(formula), False, False))
    return visit(formula, False, False)


def has_seconds(formula: Formula) -> bool:
    """Whether a formula that is not yet rounded has a bound in seconds."""
    return any(isinstance(end, float) for part in formula.walk() for end in (part.lo, part.hi))


def _rounded(part: Formula, q: Formula, r: Formula, allowance: Allowance) -> Formula:
    """Negations have been pushed inward, so an Until's window shrinks and a Release's grows."""
    lo, hi = part.lo, part.hi
    if part.op is Op.UNTIL:
        if isinstance(lo, float):
            lo = math.ceil(lo) + allowance.start
        if isinstance(hi, float):
            hi = math.floor(hi) - allowance.until
        return FALSE if hi is not None and hi < lo else ltl.until(q, r, lo, hi)
    if isinstance(lo, float):
        lo = max(0, math.floor(lo) - allowance.start)
    if isinstance(hi, float):
        hi = math.ceil(hi) + allowance.release
    return ltl.release(q, r, lo, hi)
