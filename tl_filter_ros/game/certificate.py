"""Checking a game's table without the solver.

From each entry's hardest position some move must, whatever the world does, meet the goal and stay
won, or lower the rank, or keep it while the assumption that the rank waits on is not met. All
goals are won from the same positions. So the policy meets each in turn, or a promise is broken.

It trusts the arena that is built from the mission. It does not show that a lost position is lost.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tl_filter_ros.game.arena import Arena
from tl_filter_ros.game.ranks import NEVER, Ranks
from tl_filter_ros.game.solver.building import build_arena

if TYPE_CHECKING:
    from tl_filter_ros.game.table import GameTable

CHUNK = 2**19  # outcomes that are worked on at once, roughly


def verify_game(table: GameTable) -> str | None:
    """Check a game's certificate. Gives the first fault that is found, or None."""
    arena, built = table.arena, build_arena(table.mission).arrays
    if not all(np.array_equal(array, built[name]) for name, array in arena.arrays.items()):
        return "the stored arena is not the mission's"
    if (np.diff(arena.chain_next, axis=0) < 0).any():
        return "an older age is not always harder"
    *goals, safety = table.ranks
    goals_malformed = any(_is_malformed(arena, ranks) for ranks in goals)
    if goals_malformed or _is_malformed(arena.for_safety(), safety):
        return "the entries are out of order"
    if not all(
        np.array_equal(_hardest(arena, ranks), _hardest(arena, goals[0])) for ranks in goals
    ):
        return "its goals are not won from the same positions"
    for goal, ranks in enumerate(goals):
        if fault := _wrong_rank(table, arena, ranks, goal):
            return f"for goal {goal}, {fault}"
    if fault := _wrong_rank(table, arena.for_safety(), safety, 0):
        return f"for safety alone, {fault}"
    return None


def _hardest(arena: Arena, ranks: Ranks) -> np.ndarray:
    """The last key of each place, which is the hardest position that is won there."""
    return ranks.key[:-1][np.diff(ranks.key.astype(np.int64) // arena.ages) != 0]


def _is_malformed(arena: Arena, ranks: Ranks) -> bool:
    if any(array.ndim != 1 or array.dtype.kind not in "iu" or not len(array) for array in ranks):
        return True
    key, rank, waits = (array.astype(np.int64) for array in ranks)
    same_place = np.diff(key // arena.ages) == 0
    if len(key) != len(rank) or key[-1] != arena.size * arena.ages or key[0] < 0:
        return True
    if not ((np.diff(key) > 0).all() and (np.diff(rank)[same_place] > 0).all()):
        return True
    if not 0 < rank.min() <= rank.max() < len(waits):
        return True
    at_most_one_bit = waits & (waits - 1) == 0
    return not (at_most_one_bit & (waits >= 0) & (waits < 1 << arena.assumptions)).all()


def _wrong_rank(table: GameTable, arena: Arena, ranks: Ranks, goal: int) -> str | None:
    most_moves = int(np.diff(arena.move_start).max(initial=1))
    most_edges = int(np.diff(arena.edge_start).max(initial=1))
    count = max(1, CHUNK // (most_moves * most_edges * (1 + arena.gust.shape[1])))
    for first in range(0, len(ranks.key) - 1, count):
        span = slice(first, min(first + count, len(ranks.key) - 1))
        places, ages = np.divmod(ranks.key[span].astype(np.int64), arena.ages)
        stored = ranks.rank[span].astype(np.int64)
        owner, certified = arena.moves(places)
        left = ranks.worst_after_move(
            arena, arena.outcomes(certified, ages[owner]), goal, stored[owner]
        )
        best = np.full(len(places), NEVER)
        np.minimum.at(best, owner, left)
        if len(wrong := np.flatnonzero(best >= stored)):
            state = table.space.state(int(places[wrong[0]]) % table.space.size)
            return f"state {state} is stored as won, but no move brings the goal nearer"
    return None
