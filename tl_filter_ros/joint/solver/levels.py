"""Solving a mission, level by level from the best."""

import os
from functools import partial

import numpy as np

from tl_filter_ros import extras
from tl_filter_ros.core.table import Progress
from tl_filter_ros.errors import LimitError
from tl_filter_ros.joint.solver import budget
from tl_filter_ros.joint.solver.components import waves
from tl_filter_ros.joint.solver.problem import Problem
from tl_filter_ros.joint.values import FLOOR, Arrays
from tl_filter_ros.memory import Allowance
from tl_filter_ros.workers import workers

_WORKERS = min(4, os.cpu_count() or 1)
_BATCH = 60_000  # small components are solved together, up to about this many plans
_THREADED_STATES = 40_000  # below this, handing a component to a thread costs more than it saves
_THREADED_PLANS = 500_000  # a component this large goes to a thread anyway, or Ctrl-C would wait
_PER_SHORTCUT = 48  # bytes at the peak, when they are all sorted


def solve_levels(problem: Problem, progress: Progress) -> Arrays:
    """Search each level of robustness, from the best down, and gather the plans that win it."""
    graph, top, size = problem.graph, len(problem.levels) - 1, problem.space.size
    # A level that no state has is won exactly when the next one up is.
    levels = sorted({top, *np.unique(problem.label_levels).tolist()} - {FLOOR}, reverse=True)
    check = partial(budget.check, problem.mission, problem.space, len(graph.nodes), len(levels))
    check(graph=graph)

    extras.require("solver")
    # This loads Numba, so it waits until the mission is known to fit.
    from tl_filter_ros.joint.solver.search import Search

    order = waves(graph, batch=max(1, _BATCH // max(1, size)))
    # By wave: the graph nodes in work when each worker has one of its largest components.
    at_once = [sum(sorted(len(each.members) for each in wave)[-_WORKERS:]) for wave in order]
    check(max(at_once, default=0), graph, labels=problem.label_levels.shape[1])
    guards = graph.links.guards
    guard_levels = np.empty((len(guards), problem.label_levels.shape[1]), np.min_scalar_type(top))
    for i, guard in enumerate(guards):
        guard_levels[i] = problem.label_levels[list(guard)].min(axis=0, initial=top)
    search, plans = Search(problem), _Plans(problem)
    done, total = 0, len(levels) * sum(map(len, order))
    with workers(_WORKERS, search.stop) as pool:
        for level in levels:
            if level != top:
                search.steps.fill(0)
            solve_one = partial(search.solve, enabled=guard_levels >= level)
            for wave, nodes in zip(order, at_once, strict=True):
                threaded = size >= _THREADED_STATES or nodes * size >= _THREADED_PLANS
                for _ in (pool.map if threaded else map)(solve_one, wave):
                    done += 1
                    progress(done, total)
            plans.add(level, search.steps, search.action, last=level == levels[-1])
    return plans.arrays()


class _Plans:
    """The plans found so far: the first for each node and state, and each later, quicker one."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._top = len(problem.levels) - 1
        size = (len(problem.graph.nodes), problem.space.size)
        self._level = np.zeros(size, np.min_scalar_type(self._top))
        self._steps = self._action = self._previous = self._level
        dtypes = (np.int64, np.uint8, np.uint8, np.uint8)  # place, level, steps and action
        self._shortcuts = [[np.zeros(0, dtype)] for dtype in dtypes]
        self._allowance = Allowance()

    def add(self, level: int, steps: np.ndarray, action: np.ndarray, last: bool) -> None:
        """Take in the search of one level. Levels come from the top down, until the `last`."""
        if level == self._top:
            np.multiply(
                steps > 0, level, out=self._level, casting="unsafe", dtype=self._level.dtype
            )
            self._steps, self._action = (steps, action) if last else (steps.copy(), action.copy())
        else:
            changed = np.flatnonzero(steps != self._previous)
            known = self._previous.reshape(-1)[changed] > 0
            won, places = changed[~known], changed[known]
            self._level.put(won, level)
            self._steps.put(won, steps.take(won))
            self._action.put(won, action.take(won))
            self._reserve(len(places))
            found = (np.full(len(places), level), steps.take(places), action.take(places))
            for column, part in zip(self._shortcuts, (places, *map(_narrow, found)), strict=True):
                column.append(part)
        if not last:
            self._previous = steps.copy()

    def _reserve(self, shortcuts: int) -> None:
        if short := self._allowance.take(_PER_SHORTCUT * shortcuts):
            raise LimitError(
                f"the mission is too large: the plans for all its levels need {short}. Use "
                f"{budget.FEWER_LEVELS}."
            )

    def arrays(self) -> Arrays:
        """Give all the plans as a table stores them, with the shortcuts sorted by place."""
        columns = [np.concatenate(parts) for parts in self._shortcuts]
        order = np.argsort(columns[0], kind="stable")
        return Arrays(
            self._problem.levels,
            self._problem.space.usable,
            self._level,
            _narrow(self._steps),
            _narrow(self._action),
            *(column[order] for column in columns),
        )


def _narrow(array: np.ndarray) -> np.ndarray:
    """Convert an array to the smallest unsigned dtype that holds its values."""
    return array.astype(np.min_scalar_type(int(array.max(initial=0))), copy=False)
