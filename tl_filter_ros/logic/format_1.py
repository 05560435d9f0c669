"""The builder of the obligation graph in table format 1, from every combination of ways.

It is slow. It is kept to check and audit tables of that format, and for the rare mission with so
many letters that `unrolling` gives up.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from tl_filter_ros import limits
from tl_filter_ros.logic.formula import FALSE, TRUE, Formula, Op, operands, split
from tl_filter_ros.logic.graph import Edge, Graph, Node
from tl_filter_ros.logic.obligations import Obligation, Role, Way, opening, owes_no_more
from tl_filter_ros.logic.tableau import Overflow

MOST_NODES, MOST_EDGES = 20_000, 200_000


def build_graph(formula: Formula, where: Mapping[Formula, int]) -> Graph:
    """Build the graph of table format 1, from every combination of ways.

    `unrolling` is far quicker. `where` gives each of the formula's propositions a bit set of the
    places where that can hold.
    """
    return _Builder(formula, where).build()


class _Key(NamedTuple):
    """What tells one node from another while the graph is built."""

    obligations: frozenset[Obligation]
    turn: int  # the reading-order position of the `F r` of the last `GF r` served


def _has(obligations: Iterable[Obligation], role: Role) -> bool:
    return any(obligation.role is role for obligation in obligations)


class _Builder:
    """A breadth-first search for the nodes and edges of a graph of table format 1."""

    def __init__(self, formula: Formula, where: Mapping[Formula, int]) -> None:
        self.formula = formula
        self.unroller = Unroller(where)
        self.positions = {proposition: i for i, proposition in enumerate(where)}
        parts = dict.fromkeys(formula.walk())
        self.order = {part: i for i, part in enumerate(parts)}
        # Untils that may be taken up again and again, known by their two sides.
        self.recurring = {
            inner.args
            for part in parts
            if part.op is Op.RELEASE and part.hi is None
            for inner in part.walk()
            if inner.is_open_until
        }
        self.keys: list[_Key] = []
        self.numbers: dict[_Key, int] = {}
        self.edge_count = 0

    def build(self) -> Graph:
        """Find the root, and every node that it leads to."""
        conjuncts = operands(self.formula, Op.AND) if self.formula.temporal else [self.formula]
        root = self.node(self.settle(frozenset(map(opening, conjuncts)), -1))
        nodes = []
        for key in self.keys:  # grows as new targets are found
            node = self.node(key)
            if node.deadline is not None and node.awaits:
                kept = frozenset(o for o in key.obligations if o.role is not Role.DEADLINE)
                node = Node(node.obligations, node.edges, self.number(_Key(kept, key.turn)))
            nodes.append(node)
        return Graph(tuple(self.positions), tuple(nodes), root)

    def number(self, key: _Key) -> int:
        """The number of the node with this key. A new one joins those that are yet to be built."""
        if key not in self.numbers:
            if len(self.keys) == MOST_NODES:
                raise too_intricate(f"more than {MOST_NODES:,} graph nodes")
            self.numbers[key] = len(self.keys)
            self.keys.append(key)
        return self.numbers[key]

    def settle(self, owed: frozenset[Obligation], turn: int) -> _Key:
        """The key of the node that owes this much, with a new round begun if the last is over."""
        if _has(owed, Role.AWAITED):
            return _Key(owed, turn)
        pending = {o.formula for o in owed if o.formula.is_open_until}
        turns = {self.order[f.args[1]]: f.args[1] for f, _ in owed if f.is_recurrence}
        # Goals that come up only finitely often go first, which keeps turns out of their nodes.
        if turns and (not pending or any(until.args in self.recurring for until in pending)):
            turn = min(turns, key=lambda position: (position <= turn, position))
            pending.add(turns[turn])
        others = (o for o in owed if o.formula not in pending)
        return _Key(frozenset([*others, *(Obligation(f, Role.AWAITED) for f in pending)]), turn)

    def node(self, key: _Key) -> Node:
        """Make a node with its edges, and number the nodes that they lead to."""
        obligations = tuple(sorted(key.obligations, key=lambda o: (o.formula.text, o.role)))
        ways, lighter = self.useful(self.unroller.ways(obligations))
        self.edge_count += len(ways)
        if self.edge_count > MOST_EDGES:
            raise too_intricate(f"more than {MOST_EDGES:,} graph edges")
        edges = (
            Edge(
                tuple(sorted(self.positions[proposition] for proposition in way.guard)),
                self.number(self.settle(way.owed, key.turn)),
                _is_witness(obligations, way.owed),
                tuple(i for i, other in enumerate(ways[:position]) if other in lighter[way]),
            )
            for position, way in enumerate(ways)
        )
        return Node(obligations, tuple(edges))

    def useful(self, ways: list[Way]) -> tuple[list[Way], dict[Way, set[Way]]]:
        """The ways that no other beats outright, lightest first, and those lighter than each."""
        self.unroller.spend(len(ways) ** 2)
        lighter = {b: {a for a in ways if a is b or owes_no_more(a, b)} for b in ways}
        kept: list[Way] = []
        for way in sorted(ways, key=lambda way: (len(lighter[way]), len(way.guard))):
            if not any(other.guard <= way.guard and other in lighter[way] for other in kept):
                kept.append(way)
        return kept, lighter


def _is_witness(before: tuple[Obligation, ...], after: frozenset[Obligation]) -> bool:
    def deadlines(obligations: Iterable[Obligation]) -> int:
        return sum(obligation.role is Role.DEADLINE for obligation in obligations)

    if _has(before, Role.OPENING):
        return not deadlines(after) and not _has(after, Role.AWAITED)
    if deadlines(after) < deadlines(before):
        return True
    if _has(before, Role.AWAITED):
        return not _has(after, Role.AWAITED)
    if deadlines(before):
        return False
    # With nothing else to wait for, the policy heads for the most urgent bounded Until.
    bounded = [o for o in before if o.formula.op is Op.UNTIL]
    urgent = min(bounded, key=lambda o: o.formula.hi or 0, default=None)
    return (
        urgent is None
        or urgent.formula.hi == 0
        or urgent.put_off() not in after
        or any(o.formula.is_open_until or o.formula.is_recurrence for o in after)
    )


_FREE = Way(frozenset(), frozenset())


def too_intricate(what: str) -> Overflow:
    """Make the error for a spec whose graph is too large. `what` says what it unrolls into."""
    return Overflow(what)


class Unroller:
    """Finds every way through a step, for the graph of table format 1.

    `where` gives each proposition a bit set of the places where it can hold. The private methods
    give each way with such a set, in which -1 is everywhere.
    """

    def __init__(self, where: Mapping[Formula, int]) -> None:
        self._where = where
        self._known: dict[Obligation, dict[Way, int]] = {}
        self._work = 0

    def spend(self, work: int) -> None:
        """Count some work as done. Raises once the total is past `limits.GRAPH_WORK`."""
        self._work += work
        if self._work > limits.GRAPH_WORK:
            raise too_intricate(f"more than {limits.GRAPH_WORK:,} combinations")

    def ways(self, obligations: Iterable[Obligation]) -> list[Way]:
        """Every way to meet all the obligations, without those that can hold nowhere."""
        found = self._all(self._one(obligation) for obligation in obligations)
        self.spend(sum(len(way.owed) for way in found))
        return list(dict.fromkeys(Way(way.guard, _strongest(way.owed)) for way in found))

    def _all(self, parts: Iterable[dict[Way, int]]) -> dict[Way, int]:
        ways = {_FREE: -1}
        for part in parts:
            self.spend(4 * len(ways) * len(part))
            ways = {
                Way(a.guard | b.guard, a.owed | b.owed): here & there
                for a, here in ways.items()
                for b, there in part.items()
                if here & there
            }
        return ways

    def _one(self, obligation: Obligation) -> dict[Way, int]:
        if obligation not in self._known:
            self._known[obligation] = self._unroll(obligation)
        return self._known[obligation]

    def _unroll(self, obligation: Obligation) -> dict[Way, int]:
        formula = obligation.formula
        if formula in (TRUE, FALSE):
            return {_FREE: -1} if formula is TRUE else {}
        if not formula.temporal:
            return {Way(frozenset([formula]), frozenset()): self._where[formula]}
        if formula.is_recurrence:  # no finite history bears on it; the graph gives it turns
            return _later(obligation)
        if formula.op is Op.NEXT:
            return _later(Obligation(formula.args[0]))
        if formula.op in (Op.AND, Op.OR):
            take = opening if obligation.role is Role.OPENING else Obligation
            parts = [self._one(take(part)) for part in split(formula)]
            if formula.op is Op.AND:
                return self._all(parts)
            return {way: places for part in parts for way, places in part.items()}
        q, r = (self._one(Obligation(arg)) for arg in formula.args)
        if formula.hi == 0:
            return r
        later = _later(obligation.put_off())
        if formula.op is Op.UNTIL:
            return (r if formula.lo == 0 else {}) | self._all([q, later])
        return self._all([r, q | later]) if formula.lo == 0 else q | later


def _later(obligation: Obligation) -> dict[Way, int]:
    return {Way(frozenset(), frozenset([obligation])): -1}


def _strongest(owed: frozenset[Obligation]) -> frozenset[Obligation]:
    """The same obligations, without those that others imply."""
    by_operands: dict[tuple[Formula, ...], list[Obligation]] = {}
    for obligation in owed:
        by_operands.setdefault(obligation.formula.args, []).append(obligation)
    return owed.difference(
        weak
        for group in by_operands.values()
        if len(group) > 1
        for weak in group
        if any(strong is not weak and strong.implies(weak) for strong in group)
    )
