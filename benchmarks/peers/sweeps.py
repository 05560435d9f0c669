"""The paper's method: value iteration that sweeps every state, once for each value of the timer.

It is given our value graph and our pruned states, and it keeps no policy, all to its advantage.
"""

from itertools import combinations, product

import numpy as np

from tl_filter_ros import Mission
from tl_filter_ros.joint.solver.components import waves
from tl_filter_ros.joint.solver.problem import Problem, prepare_problem
from tl_filter_ros.logic.graph import ROOT
from tl_filter_ros.mission.motion import MOVES, cells_apart
from tl_filter_ros.mission.space import NOWHERE, StateSpace


def neighbours(space: StateSpace) -> list[np.ndarray]:
    """For each drone, the rank that each move leads to from each rank. A blocked move stays."""
    moves, found = np.array(MOVES[space.usable.ndim - 1]), []
    for ranks, mask in zip(space.ranks, space.usable, strict=True):
        ends = np.argwhere(mask) + moves[:, None] + 1
        there = np.pad(ranks, 1, constant_values=NOWHERE)[tuple(np.moveaxis(ends, 2, 0))]
        found.append(np.where(there == NOWHERE, there[0], there))
    return found


class Backup:
    """The best value among each state's successors, taken one drone's axis at a time."""

    def __init__(self, problem: Problem) -> None:
        space = problem.space
        self._shape, self._neighbours = space.shape, neighbours(space)
        # Drones side by side may not trade places, so those states list their successors.
        beside = np.zeros(space.shape, bool)
        for here, there in combinations(space.all_states(), 2):
            beside |= cells_apart(here, there) == 1
        ranks = np.nonzero(beside)
        self._beside = np.ravel_multi_index(ranks, space.shape)
        self._listed = []
        steps = [each[:, rank] for each, rank in zip(self._neighbours, ranks, strict=True)]
        before = space.states(ranks)
        for ends in product(*steps):
            after, index = space.states(ends), np.ravel_multi_index(ends, space.shape)
            for i, j in combinations(range(len(ends)), 2):
                traded = cells_apart(after[i], before[j]) + cells_apart(after[j], before[i]) == 0
                traded &= cells_apart(before[i], before[j]) > 0
                index = np.where(traded, self._beside, index)
            self._listed.append(index.astype(np.int32))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        best = values.reshape(self._shape)
        for axis, (_, *moves) in enumerate(self._neighbours):
            source, best = best, best.copy()
            for move in moves:
                best |= source.take(move, axis)
        best = best.reshape(-1)
        if len(self._beside):
            best[self._beside] = np.any([values.take(ends) for ends in self._listed], axis=0)
        return best


def winning(problem: Problem) -> np.ndarray:
    """By node and state, whether a history that is there at step 0 can meet the mission."""
    graph, backup = problem.graph, Backup(problem)
    holds = {
        edge.guard: (problem.label_levels[list(edge.guard)] > 0).all(axis=0)[problem.label]
        for node in graph.nodes
        for edge in node.edges
    }
    values = np.zeros((len(graph.nodes), problem.space.size), bool)

    def sweep(node: int, at_witness: np.ndarray) -> np.ndarray:
        entered = np.zeros(problem.space.size, bool)
        for edge in graph.nodes[node].edges:
            entered |= holds[edge.guard] & (at_witness if edge.witness else values)[edge.target]
        return backup(entered)

    deadlines = {i: n.deadline for i, n in enumerate(graph.nodes) if n.deadline is not None}
    parts = [part.members for wave in waves(graph, dict.fromkeys(holds, 0)) for part in wave]
    assumed = np.ones_like(values)
    for members in (members for members in parts if members[0] not in deadlines):
        while True:
            values[members], changed = False, True
            while changed:
                changed = False
                for node in members:
                    swept = sweep(node, assumed)
                    changed |= not np.array_equal(swept, values[node])
                    values[node] = swept
            settled = np.array_equal(assumed[members], values[members])
            assumed[members] = values[members]
            inner = (e.witness and e.target in members for n in members for e in graph[n].edges)
            if settled or not any(inner):
                break
    for step in range(max(deadlines.values(), default=0), 0, -1):
        due = [node for node, deadline in deadlines.items() if step <= deadline]
        values[due] = [sweep(node, values) for node in due]
    return values


def satisfiable(mission: Mission) -> bool:
    problem = prepare_problem(mission)
    values, start = winning(problem), problem.space.index(mission.start)
    holds = problem.label_levels[:, problem.label[start]] > 0
    edges = problem.graph[ROOT].edges if start != NOWHERE else ()
    return any(holds[list(edge.guard)].all() and values[edge.target, start] for edge in edges)
