"""Backups: each drone's way through its deadlines to its pad, reserved in space and time.

No reservation is ever taken away, so each drone can always fly its backup. Once it has used up its
patience, its backup must also take a witness, by a step that then never slips.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np

from tl_filter_ros.swarm import search
from tl_filter_ros.swarm.heuristic import Heuristic
from tl_filter_ros.swarm.search import FAR
from tl_filter_ros.swarm.spacing import Spacing

# In expansions and not in seconds, so that an audit decides alike.
QUICK, THOROUGH = 1_500, 30_000
ORDERS = 40  # in which the drones are tried, to find backups for all


class Backup(NamedTuple):
    spots: np.ndarray  # from the present step on; it ends at rest
    due: int | None = None  # steps within which it takes a witness, if it must


class Blocked(NamedTuple):
    """Why no backup was found."""

    drone: int
    step: int = -1  # from now; negative if nobody was in the way
    cell: int = -1


class ReservationTable:
    """Its reservations are empty between calls of `holding`."""

    def __init__(self, heuristics: Sequence[Heuristic], spacing: Spacing) -> None:
        self._heuristics, self._spacing, self._cells = heuristics, spacing, len(spacing.around)
        self._held: dict[int, Backup] = {}
        self._allocate(256)

    @contextmanager
    def holding(self, backups: Sequence[Backup] = ()) -> Iterator[dict[int, Backup]]:
        try:
            for drone, backup in enumerate(backups):
                self.hold(drone, backup)
            yield self._held
        finally:
            for drone in list(self._held):
                self.release(drone)

    def hold(self, drone: int, backup: Backup) -> None:
        if len(backup.spots) > len(self._grids[0]):
            self._allocate(2 * len(backup.spots))
        self._held[drone] = backup
        search.reserve(self._grids, backup.spots, drone, 1)

    def release(self, drone: int) -> Backup:
        search.reserve(self._grids, self._held[drone].spots, drone, -1)
        return self._held.pop(drone)

    def find(
        self, drone: int, spot: int, now: int, due: int | None, first: int = -1, budget: int = QUICK
    ) -> Backup | Blocked:
        """For a drone that holds nothing. A `due` of FAR asks for a witness at any time."""
        heuristic, limit = self._heuristics[drone], -1 if due is None else due
        arrays = (*heuristic.arrays, *heuristic.distances)
        spots, met, step, cell = search.search(
            arrays, self._grids, self._spacing.beside, spot, first, now, limit, budget
        )
        if not len(spots):
            return Blocked(drone, step, cell)
        return Backup(spots, met if due == FAR else due)

    def insist(self, drone: int, backup: Backup, now: int) -> Backup:
        """One that takes a witness. At worst it waits on its pad until the way is clear."""
        found = self.find(drone, int(backup.spots[0]), now, FAR, budget=THOROUGH)
        if isinstance(found, Backup):
            return found
        heuristic, tour = self._heuristics[drone], cache(self._heuristics[drone].tour)
        spots = backup.spots[
            : 1 + heuristic.to_rest[backup.spots].argmin()
        ].tolist()  # until it rests
        all_home = max((len(each.spots) for each in self._held.values()), default=0)
        while True:
            way, met = tour(spots[-1])
            whole = np.array(spots + way, np.int32)
            if len(spots) >= all_home or search.is_clear(self._grids, whole):
                return Backup(whole, len(spots) - 1 + met)
            spots.append(heuristic.wait(spots[-1]))

    def holder(self, blocked: Blocked) -> int | None:
        """The drone whose reservation was in the way."""
        cells, near = self._spacing.cells, self._spacing.too_near
        for step in (blocked.step, blocked.step - 1) if blocked.step >= 0 else ():
            for drone, (spots, _) in sorted(self._held.items()):
                if step < len(spots) and near(
                    cells[spots[step] % self._cells], cells[blocked.cell]
                ):
                    return drone
        return None

    def admit(
        self, starts: Sequence[Sequence[int]], now: int, kept: Sequence[Backup | None] = ()
    ) -> list[Backup] | Blocked:
        """Backups for all, each from one of its `starts`. Those in `kept` are tried first.

        A drone for which none is found goes first in the next try.
        """
        order = sorted(range(len(starts)), key=lambda drone: self._urgency(drone, starts[drone]))
        order.sort(key=lambda drone: bool(kept) and kept[drone] is None)
        for _ in range(ORDERS):
            with self.holding() as held:
                for drone in order:
                    old = kept[drone] if kept else None
                    if isinstance(found := self._place(drone, starts[drone], now, old), Blocked):
                        break
                    self.hold(drone, found)
                else:
                    return [held[drone] for drone in range(len(starts))]
            if order[0] == drone:
                break
            order.insert(0, order.pop(order.index(drone)))
        return Blocked(drone)

    def _place(
        self, drone: int, starts: Sequence[int], now: int, old: Backup | None
    ) -> Backup | Blocked:
        if (
            old
            and self._heuristics[drone].in_time(old.spots, now)
            and search.is_clear(self._grids, old.spots)
        ):
            return old
        tries = (self.find(drone, spot, now, None, budget=THOROUGH) for spot in starts)
        return next((found for found in tries if isinstance(found, Backup)), Blocked(drone))

    def _urgency(self, drone: int, starts: Sequence[int]) -> int:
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
