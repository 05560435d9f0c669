"""Joint moves from many states at once, in plain NumPy."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from tl_filter_ros.mission.motion import Motion
from tl_filter_ros.mission.space import NOWHERE, StateSpace


def joint_moves(
    space: StateSpace, motion: Motion, cells: Sequence[tuple[np.ndarray, ...]]
) -> Iterator[tuple[int, np.ndarray]]:
    """Each joint action, and where it takes these states: NOWHERE if it cannot be made."""
    moves, options = motion.moves, []
    for cell, ranks in zip(cells, space.ranks, strict=True):
        ends = [tuple(map(np.add, cell, move)) for move in moves]
        there = (
            np.where(
                motion.allows_all(cell, move),
                ranks.take(np.ravel_multi_index(end, ranks.shape, "clip")),
                NOWHERE,
            )
            for move, end in zip(moves, ends, strict=True)
        )
        options.append(list(zip(ends, there, strict=True)))
    for chosen in product(range(len(moves)), repeat=len(cells)):
        index, possible = np.zeros((), np.int32), np.ones((), bool)
        for own, move, stride in zip(options, chosen, space.strides, strict=True):
            index, possible = index + own[move][1] * stride, possible & (own[move][1] != NOWHERE)
        for i, j in combinations(range(len(cells)), 2):
            if chosen[i] and not np.add(moves[chosen[i]], moves[chosen[j]]).any():
                possible = possible & (
                    sum(map(np.not_equal, options[i][chosen[i]][0], cells[j])) > 0
                )
        code = sum(m * len(moves) ** drone for drone, m in enumerate(chosen))
        yield code, np.where(possible, index, NOWHERE).ravel()


def spread(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every entry of some rows of a ragged array: which of those rows it is in, and its number."""
    counts = starts[rows + 1] - starts[rows]
    owner = np.arange(len(rows)).repeat(counts)
    return owner, (starts[rows + 1] - counts.cumsum())[owner] + np.arange(len(owner))
