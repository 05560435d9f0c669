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
    """The first fault found in the table, or None if its certificate holds."""
    arena, built = table.arena, build_arena(table.mission).arrays
    if not all(np.array_equal(array, built[name]) for name, array in arena.arrays.items()):
        return "the stored arena is not the mission's"
    if (np.diff(arena.chain_next, axis=0) < 0).any():
        return "an older age is not always harder"
    *goals, safety = table.ranks
    if any(_disorder(arena, each) for each in goals) or _disorder(arena.for_safety(), safety):
        return "the entries are out of order"
    if not all(
        np.array_equal(_hardest(arena, ranks), _hardest(arena, goals[0])) for ranks in goals
    ):
        return "its goals are not won from the same positions"
    for goal, ranks in (*enumerate(goals), (-1, safety)):
        game = arena if goal >= 0 else arena.for_safety()
        if fault := _wrong_rank(table, game, ranks, max(goal, 0)):
            return f"for {f'goal {goal}' if goal >= 0 else 'safety alone'}, {fault}"
    return None


def _hardest(arena: Arena, ranks: Ranks) -> np.ndarray:
    """Each place's last key."""
    return ranks.key[:-1][np.diff(ranks.key.astype(np.int64) // arena.ages) != 0]


def _disorder(arena: Arena, ranks: Ranks) -> bool:
    if any(array.ndim != 1 or array.dtype.kind not in "iu" or not len(array) for array in ranks):
        return True
    key, rank, waits = (array.astype(np.int64) for array in ranks)
    same = np.diff(key // arena.ages) == 0
    in_order = (
        len(key) == len(rank) and key[-1] == arena.size * arena.ages and (np.diff(key) > 0).all()
    )
    in_order = (
        in_order and (np.diff(rank)[same] > 0).all() and 0 < rank.min() <= rank.max() < len(waits)
    )
    one_each = ((waits & (waits - 1) == 0) & (waits >= 0) & (waits < 1 << arena.assumptions)).all()
    return not (in_order and one_each and key[0] >= 0)


def _wrong_rank(table: GameTable, arena: Arena, ranks: Ranks, goal: int) -> str | None:
    spreads = (np.diff(starts).max(initial=1) for starts in (arena.move_start, arena.edge_start))
    count = max(1, CHUNK // (int(np.prod(list(spreads))) * (1 + arena.gust.shape[1])))
    for first in range(0, len(ranks.key) - 1, count):
        span = slice(first, min(first + count, len(ranks.key) - 1))
        places, ages = np.divmod(ranks.key[span].astype(np.int64), arena.ages)
        own = ranks.rank[span].astype(np.int64)
        owner, certified = arena.moves(places)
        left = ranks.left(arena, arena.outcomes(certified, ages[owner]), goal, own[owner])
        best = np.full(len(places), NEVER)
        np.minimum.at(best, owner, left)
        if len(wrong := np.flatnonzero(best >= own)):
            state = table.space.state(int(places[wrong[0]]) % table.space.size)
            return f"state {state} is stored as won, but no move brings the goal nearer"
    return None
