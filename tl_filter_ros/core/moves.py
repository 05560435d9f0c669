"""Joint moves from many states at once, in plain NumPy."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from tl_filter_ros.mission.motion import Motion
from tl_filter_ros.mission.space import NOWHERE, StateSpace


def joint_moves(
    space: StateSpace, motion: Motion, cells: Sequence[tuple[np.ndarray, ...]]
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each joint action's code, and the numbers of the states to which it takes `cells`.

    `cells` has each drone's coordinates as arrays. The numbers come flat, with NOWHERE for a move
    that cannot be made or whose end is not stored.
    """
    moves = motion.moves
    end_cells, end_ranks = [], []  # by drone, and then by move
    for cell, ranks in zip(cells, space.ranks, strict=True):
        own_cells = [tuple(map(np.add, cell, move)) for move in moves]
        own_ranks = []
        for move, end in zip(moves, own_cells, strict=True):
            legal = motion.allows_all(cell, move)
            rank = ranks.take(np.ravel_multi_index(end, ranks.shape, "clip"))
            own_ranks.append(np.where(legal, rank, NOWHERE))
        end_cells.append(own_cells)
        end_ranks.append(own_ranks)
    for chosen in product(range(len(moves)), repeat=len(cells)):
        index, possible = np.zeros((), np.int32), np.ones((), bool)
        for own_ranks, choice, stride in zip(end_ranks, chosen, space.strides, strict=True):
            index = index + own_ranks[choice] * stride
            possible = possible & (own_ranks[choice] != NOWHERE)
        for i, j in combinations(range(len(cells)), 2):
            # Drones that make opposite moves trade places, if one ends where the other began.
            if chosen[i] and not np.add(moves[chosen[i]], moves[chosen[j]]).any():
                differing_axes = sum(map(np.not_equal, end_cells[i][chosen[i]], cells[j]))
                possible = possible & (differing_axes > 0)
        code = sum(choice * len(moves) ** drone for drone, choice in enumerate(chosen))
        yield code, np.where(possible, index, NOWHERE).ravel()


def ragged_entries(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List every entry in some rows of a ragged array, whose row r begins at `starts[r]`.

    Gives two arrays by entry: the position of its row in `rows`, and its index in the ragged array.
    """
    counts = starts[rows + 1] - starts[rows]
    owner = np.arange(len(rows)).repeat(counts)
    return owner, (starts[rows + 1] - counts.cumsum())[owner] + np.arange(len(owner))
