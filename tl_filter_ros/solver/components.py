"""The obligation graph's strongly connected components, laid out for the kernel."""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from tl_filter_ros.logic.graph import Graph


class Component(NamedTuple):
    """`kernel.seed` and `kernel.search` describe the columns."""

    members: np.ndarray  # graph nodes
    exits: np.ndarray  # edges that leave it, or that end a round inside it
    entries: np.ndarray  # the other edges, by target
    entry_starts: np.ndarray


def waves(graph: Graph, guards: dict[tuple[int, ...], int]) -> list[list[Component]]:
    """From the leaves up. Components of one wave do not depend on each other."""
    if not graph.nodes:
        return []
    targets = [sorted({edge.target for edge in node.edges}) for node in graph.nodes]
    columns = np.array([target for row in targets for target in row], np.int32)
    rows = np.cumsum([0, *map(len, targets)], dtype=np.int32)
    links = csr_matrix((np.ones(len(columns)), columns, rows), shape=(len(targets),) * 2)
    part = connected_components(links, connection="strong")[1].tolist()
    members: dict[int, list[int]] = {}
    order: TopologicalSorter[int] = TopologicalSorter()
    for node, row in enumerate(targets):
        members.setdefault(part[node], []).append(node)
        order.add(part[node], *({part[target] for target in row} - {part[node]}))
    order.prepare()
    found = []
    while ready := order.get_ready():
        found.append([_component(graph, members[each], guards) for each in ready])
        order.done(*ready)
    return found


def _component(graph: Graph, nodes: list[int], guards: dict[tuple[int, ...], int]) -> Component:
    member = {node: i for i, node in enumerate(nodes)}
    exits = []
    entries: list[list[tuple[int, int]]] = [[] for _ in nodes]
    for node in nodes:
        for edge in graph.nodes[node].edges:
            credit, inside = graph.credit(node, edge), member.get(edge.target, -1)
            if inside >= 0 and credit == 0:
                entries[inside].append((member[node], guards[edge.guard]))
            else:
                exits.append((member[node], guards[edge.guard], edge.target, credit, inside))
    return Component(
        np.array(nodes, np.int32),
        np.array(exits, np.int32).reshape(-1, 5),
        np.array([entry for row in entries for entry in row], np.int32).reshape(-1, 2),
        np.cumsum([0, *map(len, entries)], dtype=np.int32),
    )
