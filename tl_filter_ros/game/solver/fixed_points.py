"""Solving a game: the three nested fixed points of GR(1), on steps and not on states."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tl_filter_ros import extras
from tl_filter_ros.game.arena import Arena
from tl_filter_ros.game.ranks import Ranks

_Rise = tuple[np.ndarray, np.ndarray, int]  # one rank's places, their values, and what it waits on
_EVERY_STEP = 1 << 62  # as an assumption that is never met, and so can be waited on for ever


def rank(
    arena: Arena, cooperative: bool = False, progress: Callable[[int, int], None] = lambda *_: None
) -> list[Ranks]:
    """Rank the winning positions for each goal, or once if there is no goal.

    A `cooperative` world does its best for the drones.
    """
    extras.require("solver")
    game, won = _Game(arena, cooperative), np.full(arena.size, arena.ages, np.uint16)
    if not arena.goals or not arena.size:
        won = game.hold(won, np.zeros_like(won), 0, _EVERY_STEP) if arena.size else won
        places = np.flatnonzero(won)
        return [_ranks(arena, [(places, won[places], 0)])] * max(1, arena.goals)
    rises: list[list[_Rise]] = [[] for _ in range(arena.goals)]
    goal = settled = 0
    while settled < arena.goals:
        near, rises[goal] = game.attract(won, 1 << goal)
        settled = settled + 1 if np.array_equal(near, won) else 0
        won, goal = near, (goal + 1) % arena.goals
        progress(settled, arena.goals)
    return [_ranks(arena, each) for each in rises]


class _Game:
    def __init__(self, arena: Arena, cooperative: bool) -> None:
        from tl_filter_ros.game.solver import kernel  # loads Numba

        self._kernel, self._arena, self._cooperative = kernel, arena, cooperative
        self._rules, self._moves = _rules(arena), (arena.move_start, arena.move_end)
        size = arena.size + 1
        self._spare = tuple(
            np.zeros(size, dtype) for dtype in (bool, np.int32, np.uint16, np.int32)
        )

    def hold(self, won: np.ndarray, near: np.ndarray, goal: int, waits: int) -> np.ndarray:
        return np.asarray(
            self._kernel.shrink(
                self._rules, self._moves, won, near, goal, waits, self._cooperative, self._spare
            )
        )

    def attract(self, won: np.ndarray, goal: int) -> tuple[np.ndarray, list[_Rise]]:
        """From where the goal can be forced, waiting on an assumption only if nothing else wins."""
        near, rises, changed = np.zeros_like(won), list[_Rise](), np.zeros(0, np.int32)
        assumptions, assumption = 0 if self._cooperative else self._arena.assumptions, 0
        while True:
            changed = self._kernel.grow(
                changed, self._rules, self._moves, won, near, goal, self._cooperative, self._spare
            )
            waits = 0
            for _ in range(0 if len(changed) or np.array_equal(near, won) else assumptions):
                waits, assumption = 1 << assumption, (assumption + 1) % assumptions
                held = self.hold(won, near, goal, waits)
                changed, near = np.flatnonzero(held > near).astype(np.int32), held
                if len(changed):
                    break
            if not len(changed):
                return near, rises
            rises.append((changed, near[changed], waits))


def _rules(arena: Arena) -> tuple[Any, ...]:
    """For the kernel: what leads where, and then the same backward."""
    count, apart, nodes, states = arena.shape
    letters = arena.next.shape[1]
    # [letter, value]: the ages from which this letter leads to one of the first `value` ages.
    before = [np.searchsorted(column, np.arange(arena.ages + 1)) for column in arena.chain_next.T]
    sources = np.repeat(np.arange(nodes), np.diff(arena.edge_start))
    into_start, into = _grouped(arena.edge_target, nodes)
    automata, letter, _ = options = np.nonzero(arena.next >= 0)
    from_start, leading = _grouped(
        arena.next[options] * np.int64(letters) + letter, count * letters
    )
    sent, _ = gusts = np.nonzero(arena.gust >= 0)
    blown_start, blown = _grouped(arena.gust[gusts], states)
    forward = (arena.edge_start, arena.edge_target, arena.edge_scene, arena.edge_kept, arena.gust)
    reading = (arena.label, arena.next, arena.good, np.array(before, np.uint16))
    backward = (into_start, sources[into], arena.edge_scene[into], from_start, automata[leading])
    return apart, *forward, *reading, *backward, blown_start, sent[blown]


def _grouped(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each key's group starts, and the positions in order of key."""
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
