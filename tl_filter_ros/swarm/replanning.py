"""One step of a swarm: each drone in turn trades its backup for one that begins as it is asked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.swarm.history import SwarmHistory
from tl_filter_ros.swarm.patience import Patience, Timers
from tl_filter_ros.swarm.reservations import Backup, Blocked, ReservationTable

if TYPE_CHECKING:
    from tl_filter_ros.swarm.table import SwarmTable


class Refusal(NamedTuple):
    holder: int | None  # the drone whose reservation was in the way
    ahead: int  # steps until then. With no holder: 1 if it is for patience, and otherwise 0


class Replanner:
    def __init__(self, table: SwarmTable, patience: int | None) -> None:
        self._table, self._heuristics, self._patience = table, table.heuristics, patience
        self._clocks = [Patience(heuristic, patience) for heuristic in table.heuristics]
        self._reservations, self._cells = (
            ReservationTable(table.heuristics, table.spacing),
            len(table.spacing.cells),
        )
        self._number, self._grid = table.spacing.number, table.mission.grid

    def first(self, swarm_history: SwarmHistory) -> tuple[list[Backup | None], tuple[Timers, ...]]:
        """The table's backups, for the drones that start where it has them; and full timers."""
        timers = tuple(dict.fromkeys(live, self._patience or 0) for live in swarm_history.spots())
        if not self._table.first:
            return [None] * len(swarm_history.state), timers
        stored = zip(self._table.first, timers, strict=True)
        backups = [Backup(spots) if spots[0] in live else None for spots, live in stored]
        if backups[0]:  # so that no step in flight waits for a kernel to load
            self._reservations.find(0, int(backups[0].spots[0]), 0, None)
        return backups, timers

    def carried(
        self, backups: Sequence[Backup], timers: Sequence[Timers], after: SwarmHistory
    ) -> tuple[list[Backup | None], tuple[Timers, ...]]:
        """What is left of both after a step that was only observed.

        A backup is kept by a drone that has followed it, or has stayed where it was.
        """
        left: list[Backup | None] = [None] * len(after.state)
        cells, aged = list(map(self._number, after.state)), list(timers)
        for drone, backup in enumerate(backups):
            spot, onward = int(backup.spots[0]), self._padded(drone, backup)
            aged[drone] = {spot: 0, **timers[drone]}
            if onward.spots[1] % self._cells == cells[drone]:
                left[drone] = self._flown(drone, onward, {}, after.step)[0]
            elif spot in dict(self._heuristics[drone].onward(spot, cells[drone])):
                left[drone] = backup
        steps = zip(self._clocks, aged, cells, strict=True)
        return left, tuple(clock.after(own, cell, after.step) for clock, own, cell in steps)

    def admit(
        self, swarm_history: SwarmHistory, kept: Sequence[Backup | None]
    ) -> tuple[Backup, ...] | int:
        """Backups for all, or the drone for which none was found."""
        found = self._reservations.admit(swarm_history.spots(), swarm_history.step, kept)
        return found.drone if isinstance(found, Blocked) else tuple(found)

    def ask(
        self,
        swarm_history: SwarmHistory,
        backups: Sequence[Backup],
        timers: Sequence[Timers],
        wanted: State,
        instead: Callable[[int, Cell], list[Cell]],
    ) -> tuple[tuple[Backup, ...], tuple[Timers, ...], dict[int, Refusal]]:
        """The backups and the timers after the step, and the drones that were overridden."""
        reservations, now, count, refusals = self._reservations, swarm_history.step, len(wanted), {}
        with reservations.holding([self._padded(*each) for each in enumerate(backups)]) as held:
            for drone in (turn % count for turn in range(now, now + count)):
                old, cell, own = reservations.release(drone), wanted[drone], timers[drone]
                found = self._with_move(drone, old, own, cell, now)
                # A backup's own move can waste two steps.
                spent = self._patience is not None and own.get(int(old.spots[0]), 0) < 2
                if isinstance(found, Refusal) and spent and not old.due:
                    old = self._padded(drone, reservations.insist(drone, old, now))
                    found = self._with_move(drone, old, own, cell, now)
                if isinstance(found, Refusal):
                    refusal, others = found, () if old.due else instead(drone, cell)
                    tries = (self._with_move(drone, old, own, c, now) for c in others if c != cell)
                    found = next((each for each in tries if isinstance(each, Backup)), old)
                    if self._table.spacing.cells[found.spots[1] % self._cells] != cell:
                        refusals[drone] = refusal
                reservations.hold(drone, found)
            after = [self._flown(n, held[n], timers[n], now + 1) for n in range(count)]
        return tuple(backup for backup, _ in after), tuple(own for _, own in after), refusals

    def _with_move(
        self, drone: int, old: Backup, timers: Timers, cell: Cell, now: int
    ) -> Backup | Refusal:
        """On the backup's own branch or, unless a witness is due there, on another."""
        if not self._grid.contains(cell):
            return Refusal(None, 0)
        spot, first = int(old.spots[0]), self._number(cell)
        found = self._from(drone, spot, old, timers, first, now)
        for other in sorted(timers) if isinstance(found, Refusal) and not old.due else ():
            if other != spot:
                switched = self._from(drone, other, None, timers, first, now)
                if isinstance(switched, Backup):
                    return switched
                found = switched if found == Refusal(None, 0) else found
        return found

    def _from(
        self, drone: int, spot: int, old: Backup | None, timers: Timers, first: int, now: int
    ) -> Backup | Refusal:
        found, due = old, old.due if old else None
        if found is None or found.spots[1] % self._cells != first:
            new = self._reservations.find(drone, spot, now, due, first)
            if isinstance(new, Blocked):
                holder = self._reservations.holder(new)
                return Refusal(holder, int(bool(due)) if holder is None else new.step)
            found = new
        wasteful = self._clocks[drone].waste(spot, int(found.spots[1])) > timers.get(spot, 0)
        return Refusal(None, 1) if wasteful and not due else found

    def _flown(self, drone: int, backup: Backup, timers: Timers, now: int) -> tuple[Backup, Timers]:
        """A backup and the timers, once its first move is made."""
        spot, end = backup.spots[:2].tolist()
        after = self._clocks[drone].after(timers, end % self._cells, now)
        if self._heuristics[drone].is_witness(spot, end):
            return Backup(backup.spots[1:]), {**after, end: self._patience or 0}
        return Backup(backup.spots[1:], backup.due and backup.due - 1), after

    def _padded(self, drone: int, backup: Backup) -> Backup:
        """With a next step, also if it is at rest."""
        if len(backup.spots) > 1:
            return backup
        spot = int(backup.spots[0])
        return Backup(np.array([spot, self._heuristics[drone].wait(spot)], np.int32))
