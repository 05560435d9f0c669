"""Solving the Boolean problem of one level: "every guard scores at least this"."""

import numpy as np

from tl_filter_ros.joint.solver import kernel
from tl_filter_ros.joint.solver.components import Component
from tl_filter_ros.joint.solver.problem import Problem
from tl_filter_ros.mission.motion import Motion
from tl_filter_ros.mission.space import NOWHERE, StateSpace
from tl_filter_ros.workers import stop_flag


class Search:
    """The backward search of one level, which is run a component at a time.

    It fills `steps` (0 is lost) and `action`, by node and state.
    """

    def __init__(self, problem: Problem) -> None:
        size = (len(problem.graph.nodes), problem.space.size)
        self.steps = np.zeros(size, np.int32)
        self.action = np.zeros(size, np.uint16)
        self.stop = stop_flag()  # set it from another thread to abandon the work
        self._label = problem.label
        self._by_label = kernel.sort_by_key(problem.label, problem.label_levels.shape[1] - 1)
        self._motion_arrays = _motion_arrays(problem.space, problem.mission.motion)

    def solve(self, component: Component, enabled: np.ndarray) -> None:
        """Fill in the plans of one component, whose targets must already be solved.

        `enabled` says, by guard and label, whether the guard reaches the level.

        Avoid and recurrence are greatest fixed points: assume that every witness edge leads to a
        win, search, and withdraw the assumptions that failed until none does. Reach-avoid assumes
        nothing, and takes one search.
        """
        members, exits, entries, entry_starts = component
        assumed = np.ones((len(members), self.steps.shape[1]), bool)
        edges = (exits, enabled, *self._by_label, self.steps, assumed)
        while not self.stop[0]:
            cost = np.full(assumed.shape, kernel.UNSEEDED, np.int32)
            seeds = kernel.sort_by_key(cost.reshape(-1), kernel.seed(*edges, cost, self.stop))
            del cost
            graph = (entries, entry_starts, enabled, self._label)
            results = (self.steps, self.action, self.stop)
            kernel.search(members, *seeds, *graph, *self._motion_arrays, *results)
            if not kernel.withdraw(*edges, self.stop):
                return
            self.steps[members] = 0
            self.action[members] = 0


def _motion_arrays(space: StateSpace, motion: Motion) -> tuple[np.ndarray, ...]:
    """The kernel's `cells`, `jumps`, `strides` and `shifts`."""
    moves = np.array(motion.moves)
    # A rim of unusable cells stops moves at the map's edge.
    ranks = np.pad(space.ranks, [(0, 0)] + [(1, 1)] * moves.shape[1], constant_values=NOWHERE)
    shifts = moves @ np.array(ranks.strides[1:]) // ranks.itemsize
    cells = np.zeros((len(ranks), max(space.shape)), np.int32)
    jumps = np.zeros((*cells.shape, len(moves)), np.int32)
    for drone, rank in enumerate(ranks.reshape(len(ranks), -1)):
        own = np.flatnonzero(rank != NOWHERE)
        cells[drone, : len(own)] = own
        for move, shift in enumerate(shifts):
            there = rank[own + shift]
            if moves[move, 0] and moves[move, 1]:
                legal = motion.allows_all(np.nonzero(space.usable[drone]), motion.moves[move])
                there = np.where(legal, there, NOWHERE)
            jump = (there - rank[own]) * space.strides[drone]
            jumps[drone, : len(own), move] = np.where(there == NOWHERE, 0, jump)
    return cells, jumps, np.array(space.strides, np.int64), shifts.astype(np.int64)
