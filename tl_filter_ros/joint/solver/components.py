"""The obligation graph's strongly connected components, laid out for the kernel."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tl_filter_ros.logic.graph import Graph, Links


class Component(NamedTuple):
    """`kernel.seed` and `kernel.search` describe the columns."""

    members: np.ndarray  # graph nodes
    exits: np.ndarray  # edges that leave it, or that end a round inside it
    entries: np.ndarray  # the other edges, by target
    entry_starts: np.ndarray


def waves(
    graph: Graph, guards: Mapping[tuple[int, ...], int] | None = None, batch: int = 1
) -> list[list[Component]]:
    """From the leaves up. Components of one wave do not depend on each other.

    Those that fit in `batch` nodes together are given as one, which saves calls to the kernel.
    `guards` numbers the guards otherwise than the graph does.
    """
    from tl_filter_ros.joint.solver import kernel

    count, links = len(graph.nodes), graph.links
    if not count:
        return []
    part, height = kernel.components(links.starts, links.target)
    order = np.lexsort((part, height))
    group = kernel.batches(part[order], height[order], batch)
    first = np.flatnonzero(np.diff(group, prepend=-1, append=-1))  # of each group, in that order
    place, group_of = np.empty(count, np.int32), np.empty(count, np.int32)
    place[order], group_of[order] = np.arange(count), group
    numbers = links.guard
    if guards is not None:
        numbers = np.array([guards.get(guard, 0) for guard in links.guards], np.int32)[numbers]
    exits, exit_starts, entries, entry_starts = _sorted(
        links, numbers, part, place, place - first[group_of]
    )
    found: list[list[Component]] = [[] for _ in range(height.max() + 1)]
    for a, b in zip(first[:-1].tolist(), first[1:].tolist(), strict=True):
        starts = entry_starts[a : b + 1]
        own = (
            exits[exit_starts[a] : exit_starts[b]],
            entries[starts[0] : starts[-1]],
            starts - starts[0],
        )
        found[height[order[a]]].append(Component(order[a:b].astype(np.int32), *own))
    return found


def _sorted(
    links: Links, guard: np.ndarray, part: np.ndarray, place: np.ndarray, member: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The exits by their source's place, and the entries by their target's, each with starts."""
    source, target = links.source, links.target
    inside = part[source] == part[target]
    entering = inside & (links.credit == 0)
    rows = np.empty((len(source), 5), np.int32)
    columns = (member[source], guard, target, links.credit, np.where(inside, member[target], -1))
    for i, column in enumerate(columns):
        rows[:, i] = column
    found = []
    for chosen, key in ((~entering, place[source]), (entering, place[target])):
        keys = key[chosen]
        by_key = np.argsort(keys, kind="stable")
        starts = np.searchsorted(keys[by_key], np.arange(len(place) + 1)).astype(np.int32)
        found += [rows[chosen][by_key], starts]
    return found[0], found[1], np.ascontiguousarray(found[2][:, :2]), found[3]
