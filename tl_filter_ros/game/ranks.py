"""How far each winning position of a game is from a goal, and the policy that follows from that."""

from typing import NamedTuple

import numpy as np

from tl_filter_ros.game.arena import Arena, Outcomes

NEVER = 2**31 - 1  # the rank of a position that is lost


class Ranks(NamedTuple):
    """The rank of every winning position for one goal. The lower it is, the nearer the goal.

    A place has an entry for each rank that it can have. An entry gives its rank to the ages up to
    its own that no entry before it has.
    """

    key: np.ndarray  # place * ages + age, rising, and last a key beyond them all
    rank: np.ndarray  # by entry
    waits: np.ndarray  # by rank: a bit for the assumption that it may wait on, or 0

    def look_up_many(self, arena: Arena, places: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Look up the ranks of many positions. One that is lost, or has died, gets NEVER."""
        alive = (places >= 0) & (ages < arena.ages)
        wanted = np.where(alive, places * arena.ages + ages, 0)
        entry = self.key.searchsorted(wanted.astype(self.key.dtype))
        won = alive & (self.key[entry] // arena.ages == places)
        return np.where(won, self.rank[entry].astype(np.int64), NEVER)

    def look_up(self, arena: Arena, place: int, age: int) -> int:
        """Look up the rank of one position, as `look_up_many` does, at a tenth of the cost."""
        if place < 0:
            return NEVER
        entry = self._entry(place * arena.ages + age)
        return self.rank.item(entry) if self.key.item(entry) // arena.ages == place else NEVER

    def oldest(self, arena: Arena, place: int) -> int:
        """The greatest age at which a place is still won. It must be won at some age."""
        return int(self.key.item(self._entry((place + 1) * arena.ages) - 1)) % arena.ages

    def _entry(self, key: int) -> int:
        return int(self.key.searchsorted(self.key.dtype.type(key)))

    def after(self, arena: Arena, outcomes: Outcomes, goal: int) -> np.ndarray:
        """For each outcome and option: 0 if the goal is met and the game still won, or the rank."""
        ranks = self.look_up_many(arena, outcomes.place, outcomes.age[:, None])
        met = (outcomes.good >> goal & 1 > 0) if arena.goals else True
        return np.where(met & (ranks < NEVER), 0, ranks)

    def worst_after_move(
        self, arena: Arena, outcomes: Outcomes, goal: int, ranks: np.ndarray
    ) -> np.ndarray:
        """For each move, the worst rank that may follow it. `ranks` has the rank before each.

        A move serves the goal if the rank that follows is lower. While the assumption that a rank
        waits on is not met, staying at that rank counts as one lower.
        """
        after = self.after(arena, outcomes, goal).min(axis=1)  # the drones pick the best option
        before = ranks[outcomes.owner]
        waits = self.waits[np.minimum(before, len(self.waits) - 1)]
        still_owed = waits & ~arena.edge_kept[outcomes.edge] != 0
        waiting = (after == before) & (before < NEVER) & still_owed
        return outcomes.worst(after - waiting)  # one lower where it is waiting
