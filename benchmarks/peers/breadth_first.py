"""The limit: one compiled breadth-first pass over the same nodes and states, which solves nothing.

In each node it starts from the states where the node can be left, and searches backward through
that node alone, one drone at a time. It lets drones trade places and it stores no policy.
"""

from collections.abc import Callable

import numba
import numpy as np

from benchmarks.peers.sweeps import neighbours
from tl_filter_ros import Mission
from tl_filter_ros.joint.solver.problem import prepare_problem


def prepare(mission: Mission) -> Callable[[], int]:
    """Everything but the pass itself, which gives the number of places that it queued."""
    problem = prepare_problem(mission)
    space, tables = problem.space, neighbours(problem.space)
    jumps = np.zeros((len(tables), max(space.shape), len(tables[0])), np.int32)
    for drone, ends in enumerate(tables):
        jumps[drone, : ends.shape[1]] = (ends - ends[0]).T * space.strides[drone]
    holds, searches = problem.label_levels > 0, []
    for number, node in enumerate(problem.graph.nodes):
        passable, goal = np.zeros((2, holds.shape[1]), bool)
        for edge in node.edges:
            chosen = goal if edge.witness or edge.target != number else passable
            chosen |= holds[list(edge.guard)].all(axis=0)
        searches.append((np.flatnonzero(goal[problem.label]), passable[problem.label]))
    strides = np.array(space.strides)
    return lambda: sum(_search(seeds, passable, jumps, strides) for seeds, passable in searches)


@numba.njit(cache=True)
def _search(seeds: np.ndarray, passable: np.ndarray, jumps: np.ndarray, strides: np.ndarray) -> int:
    drones = len(strides)
    seen = np.zeros(len(passable), np.uint8)  # bit d: reached with d drones moved
    queue = np.empty(len(passable) * drones, np.uint32)
    queue[: len(seeds)], seen[seeds] = seeds, 1
    head, tail, drone = 0, len(seeds), 0
    while head < tail:
        end, bit = tail, 1 << (drone + 1) % drones
        stride, count = np.uint32(strides[drone]), np.uint32(jumps.shape[1])
        for state in queue[head:end]:
            for jump in jumps[drone, state // stride % count if drones > 1 else state]:
                there = state + jump
                if not seen[there] & bit and (bit > 1 or passable[there]):
                    seen[there] |= bit
                    queue[tail] = there
                    tail += 1
        head, drone = end, (drone + 1) % drones
    return tail
