"""The obligation graph's strongly connected components, laid out for the kernel."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tl_filter_ros.logic.graph import Graph, Links


class Component(NamedTuple):
    """Graph nodes that are searched together, with their edges.

    `kernel.seed` and `kernel.search` describe the columns.
    """

    members: np.ndarray  # graph nodes
    exits: np.ndarray  # edges that leave it, or that end a round inside it
    entries: np.ndarray  # the other edges, by target
    entry_starts: np.ndarray  # where each member's entries begin


def waves(
    graph: Graph, guards: Mapping[tuple[int, ...], int] | None = None, batch: int = 1
) -> list[list[Component]]:
    """Split a graph into its components, and group them in waves to solve from the leaves up.

    Components of one wave do not depend on each other. Those that fit in `batch` nodes together
    are given as one, which saves calls to the kernel. `guards` numbers the guards otherwise than
    the graph does.
    """
    from tl_filter_ros.joint.solver import kernel

    count, links = len(graph.nodes), graph.links
    if not count:
        return []
    component, height = kernel.components(links.starts, links.target)
    order = np.lexsort((component, height))
    group = kernel.batches(component[order], height[order], batch)
    first = np.flatnonzero(np.diff(group, prepend=-1, append=-1))  # of each group, in that order
    position, group_of = np.empty(count, np.int32), np.empty(count, np.int32)
    position[order], group_of[order] = np.arange(count), group
    numbers = links.guard
    if guards is not None:
        numbers = np.array([guards.get(guard, 0) for guard in links.guards], np.int32)[numbers]
    exits, exit_starts, entries, entry_starts = _exits_and_entries(
        links, numbers, component, position, position - first[group_of]
    )
    found: list[list[Component]] = [[] for _ in range(height.max() + 1)]
    for begin, end in zip(first[:-1].tolist(), first[1:].tolist(), strict=True):
        starts = entry_starts[begin : end + 1]
        members = order[begin:end].astype(np.int32)
        own_exits = exits[exit_starts[begin] : exit_starts[end]]
        own_entries = entries[starts[0] : starts[-1]]
        wave = found[height[order[begin]]]
        wave.append(Component(members, own_exits, own_entries, starts - starts[0]))
    return found


def _exits_and_entries(
    links: Links, guard: np.ndarray, component: np.ndarray, position: np.ndarray, member: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The exits by their source's position and the entries by their target's, each with starts."""
    source, target = links.source, links.target
    inside = component[source] == component[target]
    entering = inside & (links.credit == 0)
    rows = np.empty((len(source), 5), np.int32)
    columns = (member[source], guard, target, links.credit, np.where(inside, member[target], -1))
    for i, column in enumerate(columns):
        rows[:, i] = column

    def sort(chosen: np.ndarray, key: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        keys = key[chosen]
        by_key = np.argsort(keys, kind="stable")
        starts = np.searchsorted(keys[by_key], np.arange(len(position) + 1)).astype(np.int32)
        return rows[chosen][by_key], starts

    exits, exit_starts = sort(~entering, position[source])
    entries, entry_starts = sort(entering, position[target])
    return exits, exit_starts, np.ascontiguousarray(entries[:, :2]), entry_starts
