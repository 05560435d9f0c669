"""An obligation graph kept in arrays. Its nodes are made only when they are looked at."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from tl_filter_ros.logic.formula import Formula
from tl_filter_ros.logic.graph import Edge, Graph, Links, Node
from tl_filter_ros.logic.obligations import Obligation, Role, Way, owes_no_more

KEPT = 4096  # nodes; a graph with no more than these keeps them all


@dataclass(frozen=True)
class Packing:
    """The arrays that hold an obligation graph. docs/table-format.md describes each.

    Row 0 of the node arrays is the root, and row n + 1 is node n.
    """

    set_start: np.ndarray
    set_member: np.ndarray
    node_set: np.ndarray
    node_relaxed: np.ndarray
    edge_start: np.ndarray
    edge_guard: np.ndarray
    edge_target: np.ndarray
    edge_witness: np.ndarray
    edge_set: np.ndarray

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays by name, in the order in which a table's file has them."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


class PackedGraph(Graph):
    """An obligation graph whose nodes and edges are views of a `Packing`.

    The arrays refer to `obligations` and `guards` by position.
    """

    obligations: tuple[Obligation, ...]
    guards: tuple[tuple[int, ...], ...]
    packing: Packing

    def __init__(
        self,
        propositions: Sequence[Formula],
        obligations: Sequence[Obligation],
        guards: Sequence[tuple[int, ...]],
        packing: Packing,
    ) -> None:
        vars(self).update(obligations=tuple(obligations), guards=tuple(guards), packing=packing)
        nodes: Any = _Nodes(self)
        super().__init__(
            tuple(propositions), tuple(nodes) if len(nodes) <= KEPT else nodes, _Node(self, 0)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # The nodes are only views of the arrays, so a copy makes its own.
        return type(self), (self.propositions, self.obligations, self.guards, self.packing)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PackedGraph):
            return False
        names = ("propositions", "obligations", "guards")
        arrays = zip(self.packing.arrays.values(), other.packing.arrays.values(), strict=True)
        same = all(getattr(self, name) == getattr(other, name) for name in names)
        return same and all(np.array_equal(*pair) for pair in arrays)

    def __hash__(self) -> int:
        return hash((self.propositions, self.obligations))

    def owed(self, number: int) -> list[Obligation]:
        """List the obligations in one set, by the number that `node_set` or `edge_set` has."""
        first, last = self.packing.set_start[number : number + 2].tolist()
        return [self.obligations[i] for i in self.packing.set_member[first:last].tolist()]

    @cached_property
    def links(self) -> Links:
        """All the edges but the root's, as arrays. No node is made for this."""
        packing = self.packing
        due = [o.formula.hi if o.role is Role.DEADLINE else Links.NEVER for o in self.obligations]
        by_set = np.full(len(packing.set_start) - 1, Links.NEVER, np.int64)
        if any(when != Links.NEVER for when in due):
            sets = np.repeat(np.arange(len(by_set)), np.diff(packing.set_start).astype(np.int64))
            np.minimum.at(by_set, sets, np.array(due, np.int64)[packing.set_member])
        start = packing.edge_start.astype(np.int64)
        columns = (packing.edge_guard, packing.edge_target, packing.edge_witness)
        edges = (column[start[1] :] for column in columns)
        deadlines = by_set[packing.node_set[1:]]
        return Links.of(self.guards, np.diff(start[1:]), *edges, deadline=deadlines)


class _Nodes(Sequence[Node]):
    """A packed graph's nodes, each made when it is asked for. The most recently used are kept."""

    def __init__(self, graph: PackedGraph) -> None:
        self._count = len(graph.packing.node_set) - 1
        self._node = lru_cache(KEPT)(lambda number: _Node(graph, range(self._count)[number] + 1))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: Any) -> Any:
        return self._node(int(number))


class _Node(Node):
    """One row of a packed graph, as a `Node`."""

    def __init__(self, graph: PackedGraph, row: int) -> None:
        vars(self).update(_graph=graph, _row=row, relaxed=None)
        if relaxed := graph.packing.node_relaxed.item(row):
            vars(self)["relaxed"] = relaxed - 1

    def __getattr__(self, name: str) -> Any:
        """Unpack the obligations or the edges, the first time that they are asked for."""
        if name not in ("obligations", "edges"):
            raise AttributeError(name)
        make = _obligations if name == "obligations" else _edges
        return vars(self).setdefault(name, make(self._graph, self._row))


def _obligations(graph: PackedGraph, row: int) -> tuple[Obligation, ...]:
    owed = graph.owed(graph.packing.node_set.item(row))
    return tuple(sorted(owed, key=lambda o: (o.formula.text, o.role)))


def _edges(graph: PackedGraph, row: int) -> tuple[Edge, ...]:
    """Unpack a row's edges, with the lightest first: those that leave the least owed."""
    packing = graph.packing
    span = slice(*packing.edge_start[row : row + 2].tolist())
    guards = [graph.guards[number] for number in packing.edge_guard[span].tolist()]
    targets, witnesses = packing.edge_target[span].tolist(), packing.edge_witness[span].tolist()
    ways = [Way(frozenset(), frozenset(graph.owed(n))) for n in packing.edge_set[span].tolist()]
    lighter = [{i for i, a in enumerate(ways) if owes_no_more(a, b)} for b in ways]
    order = sorted(range(len(ways)), key=lambda i: (len(lighter[i]), len(guards[i])))
    edges = []
    for position, i in enumerate(order):
        earlier_and_lighter = tuple(n for n in range(position) if order[n] in lighter[i])
        edges.append(Edge(guards[i], targets[i], bool(witnesses[i]), earlier_and_lighter))
    return tuple(edges)
