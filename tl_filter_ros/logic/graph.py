"""The obligation graph: on the paper's fragment, its decomposed value graph.

A node is a set of things still owed, and an edge is a way through one step. Open Untils are served
in rounds: a round awaits those that are pending when it begins, and ends at a *witness* edge. Each
`GF r` adds an `F r` to a round in its turn. A run satisfies the formula exactly when some path
along it meets its deadlines and takes witness edges for ever.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tl_filter_ros.logic.formula import Formula, Op, operands
from tl_filter_ros.logic.obligations import (
    Obligation,
    Role,
    Unroller,
    Way,
    opening,
    owes_no_more,
    too_intricate,
)

ROOT = -1  # the node that reads step 0; no edge returns to it
FULL_CREDIT = 2**31 - 1  # as a `Graph.credit`: none of the target's steps count
MOST_NODES, MOST_EDGES = 20_000, 200_000  # in table format 1


class Edge(NamedTuple):
    """One way through a step from a node: what must hold now, and the node that is then owed."""

    guard: tuple[int, ...]  # positions in `Graph.propositions`; the edge scores the least of them
    target: int
    witness: bool  # whether it ends the node's wait
    lighter: tuple[int, ...]  # earlier edges of the same node that leave no more owed


@dataclass(frozen=True)
class Node:
    """A set of obligations, with the edges by which a run can get through the next step."""

    obligations: tuple[Obligation, ...]
    edges: tuple[Edge, ...]
    relaxed: int | None = None  # the same without its deadlines, if it also awaits an open Until

    @cached_property
    def deadline(self) -> int | None:
        """The step by which its most urgent deadline must be met, or None if it has none."""
        due = (o.formula.hi or 0 for o in self.obligations if o.role is Role.DEADLINE)
        return min(due, default=None)

    @cached_property
    def awaits(self) -> bool:
        """Whether it waits for a witness that could be put off for ever."""
        return _has(self.obligations, Role.AWAITED)


@dataclass(frozen=True)
class Links:
    """All the edges but the root's, as arrays, in order of their source."""

    NEVER = 2**40  # the deadline of a node that has none

    guards: Sequence[tuple[int, ...]]
    starts: np.ndarray  # where each node's edges begin, and last where they all end
    deadline: np.ndarray  # by node
    source: np.ndarray
    guard: np.ndarray  # a position in `guards`
    target: np.ndarray
    credit: np.ndarray  # as `Graph.credit` gives it

    @staticmethod
    def of(
        guards: Sequence[tuple[int, ...]],
        counts: np.ndarray,
        *edges: np.ndarray,
        deadline: np.ndarray,
    ) -> "Links":
        """Make the arrays from each node's count of edges, and from three columns by edge.

        The columns are the guards, the targets and the witness flags. `deadline` is by node.
        """
        guard, target, witness = (column.astype(np.int32) for column in edges)
        source = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        gap = np.minimum(deadline[target] - deadline[source], FULL_CREDIT)
        credit = np.where(deadline[source] == Links.NEVER, witness * FULL_CREDIT, gap)
        starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        return Links(guards, starts, deadline, source, guard, target, credit.astype(np.int32))


@dataclass(frozen=True)
class Graph:
    """A formula's obligation graph. `graph[n]` is node n, and `graph[ROOT]` is the root."""

    propositions: tuple[Formula, ...]
    nodes: tuple[Node, ...]
    root: Node

    def __getitem__(self, node: int) -> Node:
        return self.root if node == ROOT else self.nodes[node]

    @cached_property
    def links(self) -> Links:
        """All the edges but the root's, as arrays."""
        numbers: dict[tuple[int, ...], int] = {}
        edges = [
            (numbers.setdefault(edge.guard, len(numbers)), edge.target, edge.witness)
            for node in self.nodes
            for edge in node.edges
        ]
        counts = np.array([len(node.edges) for node in self.nodes], np.int64)
        due = [Links.NEVER if node.deadline is None else node.deadline for node in self.nodes]
        columns = np.array(edges, np.int32).reshape(-1, 3).T
        return Links.of(list(numbers), counts, *columns, deadline=np.array(due, np.int64))

    def credit(self, source: int, edge: Edge) -> int:
        """How many of the target's steps to its witness do not count toward the source's.

        A node with a deadline counts steps against that deadline, so a later one earns the gap.
        """
        deadline = None if source == ROOT else self.nodes[source].deadline
        if deadline is None:
            return FULL_CREDIT if edge.witness else 0
        later = self.nodes[edge.target].deadline
        return FULL_CREDIT if later is None else later - deadline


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
