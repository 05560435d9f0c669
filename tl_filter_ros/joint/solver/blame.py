"""Saying which conjuncts make a mission too large, and what can be done about those."""

from collections.abc import Mapping

from tl_filter_ros.logic.formula import Formula, Op, operands
from tl_filter_ros.logic.rewriting import rewritten
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.text import quoted

NAMED = 4  # the most conjuncts that a message names


def blame(mission: Mission, shares: Mapping[Formula, int]) -> str:
    """Say which conjuncts add most to a graph that is too large, and how to mend them.

    `shares` gives the number of ways in which each of the formula's own conjuncts can stand.
    """
    costs = {}
    for text, formula in mission.conjuncts:
        parts = {*operands(formula, Op.AND), *operands(rewritten(formula), Op.AND)}
        costs[text] = sum(shares.get(part, 1) - 1 for part in parts) + 1
    most = max(costs.values())
    costly = [c for c in mission.conjuncts if costs[c.text] > 1 and costs[c.text] ** 2 >= most]
    costly = sorted(costly, key=lambda c: -costs[c.text]) or list(mission.conjuncts)
    names = ", ".join(quoted(conjunct.text) for conjunct in costly[:NAMED])
    more = f" and {len(costly) - NAMED} more" if len(costly) > NAMED else ""
    mends = dict.fromkeys(mend(conjunct.formula) for conjunct in costly)
    return f"Most of that comes from {names}{more}. {' '.join(mends)}"


def mend(conjunct: Formula) -> str:
    """Give a sentence of advice on how to make this conjunct's part of the graph smaller."""
    # A bound on one of these is a deadline, which is not counted step by step.
    goals = [p for p in operands(conjunct, Op.AND) if p.op is Op.UNTIL and not p.lo]
    if any((part.hi or part.lo) and part not in goals for part in conjunct.walk()):
        return (
            "A lower bound, a bound on G and a bound inside another operator are counted step by "
            "step, and several multiply: shorten them, or use larger cells."
        )
    if goals and not any(part.args[1].temporal for part in goals):
        return (
            "Each goal that may come in any order doubles the graph: give some an order, as in "
            "F(a & F b), or merge places into one region."
        )
    if conjunct.is_always and any(part.is_open_until for part in conjunct.walk()):
        return (
            "Each response that can be pending triples the graph: where its trigger recurs "
            "anyway, ask for GF of its goal instead."
        )
    return "Rules that each remember something multiply: drop some, or split the mission in two."
