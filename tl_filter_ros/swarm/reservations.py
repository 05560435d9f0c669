"""Reserving the drones' backups in space and time, and finding new ones that fit among them.

No reservation is ever taken away, so each drone can always fly its backup. Once it has used up its
patience, its backup must also take a witness, by a step that then never slips.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from tl_filter_ros.swarm import search
from tl_filter_ros.swarm.backups import Backup
from tl_filter_ros.swarm.heuristic import Heuristic
from tl_filter_ros.swarm.search import FAR
from tl_filter_ros.swarm.spacing import Spacing

# A search's budget, in expansions and not in seconds, so that an audit decides alike.
QUICK, THOROUGH = 1_500, 30_000
ORDERS = 40  # the most orders in which the drones are tried, to find backups for all


class Blocked(NamedTuple):
    """Why no backup was found for a drone: the step and cell at which another was in the way."""

    drone: int
    step: int = -1  # from now; negative if nobody was in the way
    cell: int = -1


class ReservationTable:
    """The cells that the drones' backups take up at each step from now, and the search among them.

    It is scratch space: its reservations are empty between calls of `holding`.
    """

    def __init__(self, heuristics: Sequence[Heuristic], spacing: Spacing) -> None:
        self._heuristics, self._spacing, self._cells = heuristics, spacing, len(spacing.around)
        self._held: dict[int, Backup] = {}
        self._allocate(256)

    @contextmanager
    def holding(self, backups: Sequence[Backup] = ()) -> Iterator[dict[int, Backup]]:
        """Reserve these backups for a `with` block, and release all that is held at its end.

        The block is given the backups by drone, which `hold` and `release` keep up to date.
        """
        try:
            for drone, backup in enumerate(backups):
                self.hold(drone, backup)
            yield self._held
        finally:
            for drone in list(self._held):
                self.release(drone)

    def hold(self, drone: int, backup: Backup) -> None:
        """Reserve a backup for a drone that holds none."""
        if len(backup.spots) > len(self._grids[0]):
            self._allocate(2 * len(backup.spots))
        self._held[drone] = backup
        search.reserve(self._grids, backup.spots, drone, 1)

    def release(self, drone: int) -> Backup:
        """Take a drone's backup out of the reservations, and give it back."""
        search.reserve(self._grids, self._held[drone].spots, drone, -1)
        return self._held.pop(drone)

    def find(
        self, drone: int, spot: int, now: int, due: int | None, first: int = -1, budget: int = QUICK
    ) -> Backup | Blocked:
        """Search for a backup from `spot` at step `now`, for a drone that holds nothing.

        It takes a witness within `due` steps, unless that is None. A `due` of FAR asks for a
        witness at any time. `first` is the number of its next cell, or -1 for any.
        """
        heuristic = self._heuristics[drone]
        limit = -1 if due is None else due
        arrays = (*heuristic.arrays, *heuristic.distances)
        spots, witness_step, step, cell = search.search(
            arrays, self._grids, self._spacing.beside, spot, first, now, limit, budget
        )
        if not len(spots):
            return Blocked(drone, step, cell)
        return Backup(spots, witness_step if due == FAR else due)

    def find_with_witness(self, drone: int, backup: Backup, now: int) -> Backup:
        """Find a backup that takes a witness, in place of this one, for a drone that holds none.

        It cannot fail: at worst the drone waits on its pad until the way is clear.
        """
        found = self.find(drone, int(backup.spots[0]), now, FAR, budget=THOROUGH)
        if isinstance(found, Backup):
            return found
        heuristic = self._heuristics[drone]
        tour = cache(heuristic.tour)
        first_at_rest = heuristic.to_rest[backup.spots].argmin()
        spots = backup.spots[: first_at_rest + 1].tolist()
        all_home = max((len(each.spots) for each in self._held.values()), default=0)
        while True:
            way, to_witness = tour(spots[-1])
            whole = np.array(spots + way, np.int32)
            if len(spots) >= all_home or search.is_clear(self._grids, whole):
                return Backup(whole, len(spots) - 1 + to_witness)
            spots.append(heuristic.wait(spots[-1]))

    def holder(self, blocked: Blocked) -> int | None:
        """The drone whose reservation was in the way, or None if nobody's was."""
        if blocked.step < 0:
            return None
        cells, too_near = self._spacing.cells, self._spacing.too_near
        for step in (blocked.step, blocked.step - 1):
            for drone, (spots, _) in sorted(self._held.items()):
                if step < len(spots):
                    reserved = cells[spots[step] % self._cells]
                    if too_near(reserved, cells[blocked.cell]):
                        return drone
        return None

    def admit(
        self,
        starts: Sequence[Sequence[int]],
        now: int,
        kept: Sequence[Backup | None] = (),
        dues: Sequence[int | None] = (),
    ) -> list[Backup] | Blocked:
        """Find backups for all the drones that fit together, each from one of its `starts`.

        Those in `kept` are tried first. A drone for which none is found goes first in the next try.
        A new backup takes a witness within the drone's steps in `dues` if it can, or else later.
        """
        order = sorted(range(len(starts)), key=lambda drone: self._slack(drone, starts[drone]))
        if kept:
            order.sort(key=lambda drone: kept[drone] is None)
        for _ in range(ORDERS):
            with self.holding() as held:
                for drone in order:
                    old, due = kept[drone] if kept else None, dues[drone] if dues else None
                    found = self._keep_or_find(drone, starts[drone], now, old, due)
                    if isinstance(found, Blocked):
                        break
                    self.hold(drone, found)
                else:
                    return [held[drone] for drone in range(len(starts))]
            if order[0] == drone:
                break
            order.insert(0, order.pop(order.index(drone)))
        return Blocked(drone)

    def _keep_or_find(
        self, drone: int, starts: Sequence[int], now: int, old: Backup | None, due: int | None
    ) -> Backup | Blocked:
        if (
            old
            and self._heuristics[drone].in_time(old.spots, now)
            and search.is_clear(self._grids, old.spots)
        ):
            return old
        for within, spot in product([due, FAR, None] if due else [None], starts):
            found = self.find(drone, spot, now, within, budget=THOROUGH)
            if isinstance(found, Backup):
                return found
        return Blocked(drone)

    def _slack(self, drone: int, starts: Sequence[int]) -> int:
        heuristic = self._heuristics[drone]
        slacks = (
            heuristic.deadline[spot // self._cells] - heuristic.steps[spot] for spot in starts
        )
        return int(max(slacks, default=0))

    def _allocate(self, steps: int) -> None:
        shape = (steps, self._cells)
        self._grids = (np.zeros(shape, np.int16), np.zeros(shape, np.int16), self._spacing.around)
        for drone, backup in self._held.items():
            search.reserve(self._grids, backup.spots, drone, 1)
