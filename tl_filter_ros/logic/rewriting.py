"""Rewrites that keep a formula's robustness on every run, and make its graph much smaller."""

from functools import cache

from tl_filter_ros.logic.formula import (
    TRUE,
    Formula,
    Op,
    all_of,
    always,
    operands,
    until,
    with_args,
)


def rewritten(formula: Formula) -> Formula:
    """The same formula with each `GF` taken apart, as `GF(a & F b)` into `GF a & GF b`."""

    @cache
    def visit(part: Formula) -> Formula:
        if not part.temporal:
            return part
        args = tuple(map(visit, part.args))
        part = part if args == part.args else with_args(part, args)
        parts = operands(part, Op.AND)
        return all_of(_recurring(p.args[1].args[1]) if p.is_recurrence else p for p in parts)

    return visit(formula)


def _recurring(goal: Formula) -> Formula:
    """Make `GF goal`, taken apart. What happens again and again does not depend on any one step."""
    if goal.op is Op.NEXT:
        return _recurring(goal.args[0])
    if goal.op is Op.UNTIL and (goal.args[0] is TRUE or goal.lo == 0):
        return _recurring(goal.args[1])
    if goal.op is Op.AND and goal.temporal:
        apart = [p for p in goal.args if p.is_always or (p.is_open_until and p.args[0] is TRUE)]
        if apart:
            rest = all_of(part for part in goal.args if part not in apart)
            each = (until(TRUE, p) if p.is_always else _recurring(p) for p in apart)
            return all_of([_recurring(rest), *each])
    return always(until(TRUE, goal))
