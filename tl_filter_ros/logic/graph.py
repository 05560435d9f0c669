"""The obligation graph: on the paper's fragment, its decomposed value graph.

A node is a set of things still owed, and an edge is a way through one step. Open Untils are served
in rounds: a round awaits those that are pending when it begins, and ends at a *witness* edge. Each
`GF r` adds an `F r` to a round in its turn. A run satisfies the formula exactly when some path
along it meets its deadlines and takes witness edges for ever.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tl_filter_ros.logic.formula import Formula
from tl_filter_ros.logic.obligations import Obligation, Role

ROOT = -1  # the node that reads step 0; no edge returns to it
FULL_CREDIT = 2**31 - 1  # as a `Graph.credit`: none of the target's steps count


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
        return any(obligation.role is Role.AWAITED for obligation in self.obligations)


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
