"""Saying which conjuncts make a mission too large, and what can be done about those."""

from collections.abc import Mapping, Sequence

from tl_filter_ros.logic.formula import TRUE, Formula, Op, operands
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.logic.obligations import origin
from tl_filter_ros.logic.rewriting import rewritten
from tl_filter_ros.mission.mission import Conjunct, Mission
from tl_filter_ros.text import quoted

NAMED = 4  # the most conjuncts that a message names
SAMPLE = 500  # nodes of a graph that are looked at to find the costly conjuncts


def blame(mission: Mission, shares: Mapping[Formula, int]) -> str:
    """Say which conjuncts of the spec add most to a size that is too large, and how to mend them.

    `shares` gives the number of ways in which each of the formula's own conjuncts can stand.
    """
    return blame_among(mission.conjuncts, shares, deadlines=True)


def blame_among(
    conjuncts: Sequence[Conjunct], shares: Mapping[Formula, int], deadlines: bool
) -> str:
    """Do as `blame` for any conjuncts, such as an assumption's. `deadlines` is as for `mend`."""
    costs = {}
    for text, formula in conjuncts:
        parts = {formula, *operands(formula, Op.AND), *operands(rewritten(formula), Op.AND)}
        costs[text] = sum(shares.get(part, 1) - 1 for part in parts) + 1
    most = max(costs.values())
    costly = [c for c in conjuncts if costs[c.text] > 1 and costs[c.text] ** 2 >= most]
    costly = sorted(costly, key=lambda c: -costs[c.text]) or list(conjuncts)
    mends = dict.fromkeys(mend(conjunct.formula, deadlines) for conjunct in costly)
    return f"Most of that comes from {named(costly)}. {' '.join(mends)}"


def named(conjuncts: Sequence[Conjunct]) -> str:
    """Quote the first few of some conjuncts, and count the others."""
    texts = list(dict.fromkeys(conjunct.text for conjunct in conjuncts))
    more = f" and {len(texts) - NAMED} more" if len(texts) > NAMED else ""
    return ", ".join(map(quoted, texts[:NAMED])) + more


def blame_for_graph(mission: Mission, graph: Graph) -> str:
    """Do as `blame` for a graph that has been built. Gives nothing if the spec adds little."""
    numbers = range(0, len(graph.nodes), 1 + len(graph.nodes) // SAMPLE)
    sample = [[(o, origin(o.formula)) for o in graph[n].obligations] for n in numbers]
    shares = {}
    for whole in (mission.formula, rewritten(mission.formula)):
        for part in operands(whole, Op.AND):
            own = set(map(origin, part.walk()))
            stands = {tuple(o for o, key in node if key in own) for node in sample}
            shares[part] = max(1, len(stands))
    return blame(mission, shares) if max(shares.values(), default=1) > 1 else ""


def mend(conjunct: Formula, deadlines: bool = True) -> str:
    """Give a sentence of advice on how to make this conjunct cost less.

    `deadlines` says whether a bound from step 0 is free, as it is in all but a game.
    """
    parts = list(conjunct.walk())
    goals = [p for p in operands(conjunct, Op.AND) if p.op is Op.UNTIL and not p.lo]
    bounded = [p for p in parts if p.op in (Op.UNTIL, Op.RELEASE) and (p.hi or p.lo)]
    if bounded and not deadlines:
        return (
            "In a game every bound is counted step by step, and several multiply: shorten them, "
            "or use larger cells."
        )
    if any(part not in goals for part in bounded):
        return (
            "A lower bound, a bound on G and a bound inside another operator are counted step by "
            "step, and several multiply: shorten them, or use larger cells."
        )
    if goals and not any(part.args[1].temporal for part in goals):
        return (
            "Each goal that may come in any order doubles the graph: give some an order, as in "
            "F(a & F b), or merge places into one region."
        )
    if goals and all(part.args[0] is TRUE and part.args[1].is_always for part in goals):
        return (
            "Each FG doubles the graph: join them into one, as in FG(a & b), which means the same."
        )
    if conjunct.is_recurrence:
        return (
            "Each GF goal adds a turn to every round: drop some, or merge places into one region."
        )
    if conjunct.is_always and any(part.is_open_until for part in parts):
        return (
            "Each response that can be pending triples the graph: where its trigger recurs "
            "anyway, ask for GF of its goal instead."
        )
    if any(part.op is Op.NEXT for part in parts):
        return (
            "What stands under X is remembered for a step, in every case that the predicates tell "
            "apart: use X less, or fewer different predicates."
        )
    return "Rules that each remember something multiply: drop some, or split the mission in two."
