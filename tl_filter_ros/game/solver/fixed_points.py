"""Solving a game: the three nested fixed points of GR(1), on steps and not on states.

A set of positions is an array of values by place. A value is how many of the place's ages, from 0
up, are in the set.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from tl_filter_ros import extras
from tl_filter_ros.errors import LimitError
from tl_filter_ros.game.arena import Arena
from tl_filter_ros.game.ranks import Ranks
from tl_filter_ros.memory import Allowance
from tl_filter_ros.workers import stop_flag, workers

# One rank: the places whose values it raises, those values, and the assumption that it waits on.
_Rise = tuple[np.ndarray, np.ndarray, int]
_EVERY_STEP = 1 << 62  # as an assumption that is never met, and so can be waited on for ever
_THREADED_STEPS = 500_000  # places x the world's moves; a smaller game never keeps Ctrl-C waiting
_PER_RISE = 12  # bytes for each place of a rise, as found and as stored
_PER_SORTED_RISE = 24  # bytes more, while the rises of its goal are sorted


def rank(
    arena: Arena, cooperative: bool = False, progress: Callable[[int, int], None] = lambda *_: None
) -> list[Ranks]:
    """Rank the winning positions for each goal, or once if there is no goal.

    A `cooperative` world does its best for the drones. Raises LimitError if the ranks would not
    fit in memory.
    """
    extras.require("solver")
    game = _Game(arena, cooperative)
    is_large = arena.size * np.diff(arena.edge_start).max(initial=0) >= _THREADED_STEPS
    with workers(1, game.stop) as pool:

        def run(work: Callable[..., Any], *arguments: Any) -> Any:
            return pool.submit(work, *arguments).result() if is_large else work(*arguments)

        won = np.full(arena.size, arena.ages, np.uint16)  # every position, until it is shown lost
        if not arena.goals or not arena.size:
            if arena.size:
                won = run(game.hold, won, np.zeros_like(won), 0, _EVERY_STEP)
            places = np.flatnonzero(won)
            return [run(_ranks, arena, [(places, won[places], 0)])] * max(1, arena.goals)
        rises: list[list[_Rise]] = [[] for _ in range(arena.goals)]
        goal = 0
        settled = 0  # goals in a row that have left `won` as it was
        while settled < arena.goals:
            near, rises[goal] = run(game.attract, won, 1 << goal)
            settled = settled + 1 if np.array_equal(near, won) else 0
            won, goal = near, (goal + 1) % arena.goals
            progress(settled, arena.goals)
        return [run(_ranks, arena, each) for each in rises]


class _Game:
    """An arena in the form that the kernels take, with their scratch space."""

    def __init__(self, arena: Arena, cooperative: bool) -> None:
        from tl_filter_ros.game.solver import kernel  # loads Numba

        self._kernel, self._arena, self._cooperative = kernel, arena, cooperative
        self.stop = stop_flag()  # set it from another thread to abandon the work
        self._allowance = Allowance()
        self._counts: dict[int, int] = {}  # by goal: the entries of its latest rises
        self._links, self._moves = _links(arena), (arena.move_start, arena.move_end)
        size = arena.size + 1
        self._scratch = tuple(
            np.zeros(size, dtype) for dtype in (bool, np.int32, np.uint16, np.int32)
        )

    def hold(self, won: np.ndarray, near: np.ndarray, goal: int, waits: int) -> np.ndarray:
        """The part of `won` that the drones can stay in until `goal` is met or `near` is reached.

        They may stay only while the assumption `waits` is not met. `goal` and `waits` are bit
        masks.
        """
        rest = (self._cooperative, self._scratch, self.stop)
        return np.asarray(
            self._kernel.shrink(self._links, self._moves, won, near, goal, waits, *rest)
        )

    def attract(self, won: np.ndarray, goal: int) -> tuple[np.ndarray, list[_Rise]]:
        """Find the positions from which the goal can be forced within `won`, rank by rank.

        `goal` is a bit mask. A rank waits on an assumption only if nothing else wins.
        """
        near, changed = np.zeros_like(won), np.zeros(0, np.int32)
        rises: list[_Rise] = []
        assumptions = 0 if self._cooperative else self._arena.assumptions
        assumption = 0  # the next to try waiting on
        rest = (self._cooperative, self._scratch, self.stop)
        count = 0  # of the rises' entries
        while not self.stop[0]:
            changed = self._kernel.grow(changed, self._links, self._moves, won, near, goal, *rest)
            waits = 0
            if not len(changed) and not np.array_equal(near, won):
                for _ in range(assumptions):
                    waits = 1 << assumption
                    assumption = (assumption + 1) % assumptions
                    held = self.hold(won, near, goal, waits)
                    changed = np.flatnonzero(held > near).astype(np.int32)
                    near = held
                    if len(changed):
                        break
            if not len(changed):
                break
            count += len(changed)
            self._check_room(goal, count)
            rises.append((changed, near[changed], waits))
        return near, rises

    def _check_room(self, goal: int, count: int) -> None:
        """Raise LimitError unless the ranks fit in memory, now that a goal has `count` entries.

        A place can rise once for each age, so their number is not known beforehand.
        """
        self._counts[goal] = count
        counts = self._counts.values()
        needed = _PER_RISE * sum(counts) + _PER_SORTED_RISE * max(counts)
        if short := self._allowance.shortage(needed):
            raise LimitError(f"its ranks need {short}")


def _links(arena: Arena) -> tuple[Any, ...]:
    """The kernels' `links`: the arrays of what leads where, and then the same backward."""
    count, apart, nodes, states = arena.shape
    letters = arena.next.shape[1]
    # [letter, value]: the ages from which this letter leads to one of the first `value` ages.
    before = [np.searchsorted(column, np.arange(arena.ages + 1)) for column in arena.chain_next.T]
    sources = np.repeat(np.arange(nodes), np.diff(arena.edge_start))
    into_start, into = _grouped(arena.edge_target, nodes)
    options = np.nonzero(arena.next >= 0)
    automata, letter, _ = options
    from_start, leading = _grouped(
        arena.next[options] * np.int64(letters) + letter, count * letters
    )
    gusts = np.nonzero(arena.gust >= 0)
    sent, _ = gusts
    blown_start, blown = _grouped(arena.gust[gusts], states)
    forward = (arena.edge_start, arena.edge_target, arena.edge_scene, arena.edge_kept, arena.gust)
    reading = (arena.label, arena.next, arena.good, np.array(before, np.uint16))
    backward = (into_start, sources[into], arena.edge_scene[into], from_start, automata[leading])
    return apart, *forward, *reading, *backward, blown_start, sent[blown]


def _grouped(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort by key. Gives where each key's group starts, and the indices in order of key."""
    order = np.argsort(keys, kind="stable")
    return np.searchsorted(keys[order], np.arange(count + 1)), order


def _ranks(arena: Arena, rises: list[_Rise]) -> Ranks:
    end = arena.size * arena.ages
    dtype: Any = np.uint32 if end < 2**32 else np.int64
    keys = [
        places.astype(dtype) * dtype(arena.ages) + values - dtype(1) for places, values, _ in rises
    ]
    key = np.concatenate([*keys, np.array([end], dtype)])
    numbers = np.arange(1, len(rises) + 2, dtype=np.min_scalar_type(len(rises) + 1))
    order = np.argsort(key, kind="stable")
    ranks = np.repeat(numbers, [*map(len, keys), 1])[order]
    return Ranks(key[order], ranks, np.array([0, *(waits for *_, waits in rises), 0], np.int64))
