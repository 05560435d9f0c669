"""One step of a swarm: each drone in turn trades its backup for one that begins as it is asked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.swarm import rejoining
from tl_filter_ros.swarm.backups import Backup, Carried
from tl_filter_ros.swarm.history import SwarmHistory
from tl_filter_ros.swarm.patience import Patience, Timers
from tl_filter_ros.swarm.reservations import Blocked, ReservationTable

if TYPE_CHECKING:
    from tl_filter_ros.swarm.table import SwarmTable


class Refusal(NamedTuple):
    """Why a drone may not make a move: another's reservation, patience, or no way to its pad."""

    holder: int | None  # the drone whose reservation was in the way
    ahead: int  # steps until then. With no holder: 1 if it is for patience, and otherwise 0


class Replanner:
    """The keeper of a swarm's backups and timers from step to step. It holds no run itself."""

    def __init__(self, table: SwarmTable, patience: int | None) -> None:
        self._table, self._heuristics, self._patience = table, table.heuristics, patience
        self._patience_of = [Patience(heuristic, patience) for heuristic in table.heuristics]
        self._reservations = ReservationTable(table.heuristics, table.spacing)
        self._cells = len(table.spacing.cells)
        self._number, self._grid = table.spacing.number, table.mission.grid

    def first(self, swarm_history: SwarmHistory) -> tuple[list[Backup | None], tuple[Timers, ...]]:
        """Give the backups and the full timers of step 0.

        The backups are the table's, with None for a drone that does not start where it has it.
        """
        timers = tuple(dict.fromkeys(live, self._patience or 0) for live in swarm_history.spots())
        if not self._table.first:
            return [None] * len(swarm_history.state), timers
        stored = zip(self._table.first, timers, strict=True)
        backups = [Backup(spots) if spots[0] in live else None for spots, live in stored]
        if backups[0]:  # so that no step in flight waits for a kernel to load
            self._reservations.find(0, int(backups[0].spots[0]), 0, None)
        return backups, timers

    def rejoin(self, backups: Sequence[Backup], after: SwarmHistory) -> list[Carried]:
        """Carry the backups over a step that was only observed. After a loss there are none."""
        if not backups:
            return []
        onward = [self._with_next_step(drone, backup) for drone, backup in enumerate(backups)]
        cells = list(map(self._number, after.state))
        step = rejoining.step_to_rejoin(onward, cells, self._cells)
        drones = zip(self._heuristics, onward, after.spots(), cells, strict=True)
        return [rejoining.rejoin(*drone, step) for drone in drones]

    def postpone(self, backups: Sequence[Backup], after: SwarmHistory) -> list[Carried]:
        """Carry the backups of a move that has ended a step late. After a loss there are none."""
        return list(map(rejoining.postpone, self._heuristics, backups, after.spots()))

    def timers_after_observing(
        self, backups: Sequence[Backup], timers: Sequence[Timers], after: SwarmHistory
    ) -> tuple[Timers, ...]:
        """The timers after a step that was only observed. It uses up patience as any other does."""
        before = list(timers)
        for drone, backup in enumerate(backups):
            before[drone] = {int(backup.spots[0]): 0, **timers[drone]}
        steps = zip(self._patience_of, before, map(self._number, after.state), strict=True)
        return tuple(patience.after(own, cell, after.step) for patience, own, cell in steps)

    def after_observing(
        self, backups: Sequence[Backup], timers: Sequence[Timers], after: SwarmHistory
    ) -> tuple[list[Backup | None], tuple[Timers, ...]]:
        """Give the backups and timers after an observed step, as records of version 2 had them.

        Each drone keeps its backup if it has followed it or has stayed, and otherwise has None.
        Unlike those of `rejoin`, these backups can be out of step with each other.
        """
        left: list[Backup | None] = [None] * len(after.state)
        cells = list(map(self._number, after.state))
        for drone, backup in enumerate(backups):
            spot, onward = int(backup.spots[0]), self._with_next_step(drone, backup)
            if onward.spots[1] % self._cells == cells[drone]:
                left[drone] = self._after_first_move(drone, onward, {}, after.step)[0]
            elif spot in dict(self._heuristics[drone].onward(spot, cells[drone])):
                left[drone] = backup
        return left, self.timers_after_observing(backups, timers, after)

    def admit(
        self,
        swarm_history: SwarmHistory,
        kept: Sequence[Backup | None],
        dues: Sequence[int | None] = (),
    ) -> tuple[Backup, ...] | int:
        """Find backups for all the drones, or give the drone for which none was found."""
        found = self._reservations.admit(swarm_history.spots(), swarm_history.step, kept, dues)
        return found.drone if isinstance(found, Blocked) else tuple(found)

    def decide_step(
        self,
        swarm_history: SwarmHistory,
        backups: Sequence[Backup],
        timers: Sequence[Timers],
        wanted: State,
        instead: Callable[[int, Cell], list[Cell]],
    ) -> tuple[tuple[Backup, ...], tuple[Timers, ...], dict[int, Refusal]]:
        """Decide one step, by asking for each drone in turn whether its wanted cell has a backup.

        Gives the backups and the timers after the step, and a refusal for each drone that was
        overridden. `instead` lists the cells to try for a drone whose wanted cell is refused.
        """
        reservations, now, count = self._reservations, swarm_history.step, len(wanted)
        refusals = {}
        onward = [self._with_next_step(drone, backup) for drone, backup in enumerate(backups)]
        with reservations.holding(onward) as held:
            for turn in range(now, now + count):
                drone = turn % count
                old = reservations.release(drone)
                cell, own = wanted[drone], timers[drone]
                found = self._with_move(drone, old, own, cell, now)
                if isinstance(found, Refusal) and self._needs_witness(old, own):
                    old = self._with_next_step(
                        drone, reservations.find_with_witness(drone, old, now)
                    )
                    found = self._with_move(drone, old, own, cell, now)
                if isinstance(found, Refusal):
                    refusal = found
                    others = [] if old.due else instead(drone, cell)
                    tries = (self._with_move(drone, old, own, c, now) for c in others if c != cell)
                    found = next((each for each in tries if isinstance(each, Backup)), old)
                    if self._table.spacing.cells[found.spots[1] % self._cells] != cell:
                        refusals[drone] = refusal
                reservations.hold(drone, found)
            return *self.fly(swarm_history, [held[n] for n in range(count)], timers), refusals

    def fly(
        self, swarm_history: SwarmHistory, backups: Sequence[Backup], timers: Sequence[Timers]
    ) -> tuple[tuple[Backup, ...], tuple[Timers, ...]]:
        """The backups and the timers once every drone has made the first move of its backup."""
        now = swarm_history.step + 1
        after = [
            self._after_first_move(drone, self._with_next_step(drone, backup), timers[drone], now)
            for drone, backup in enumerate(backups)
        ]
        return tuple(backup for backup, _ in after), tuple(own for _, own in after)

    def with_witnesses(
        self, swarm_history: SwarmHistory, backups: Sequence[Backup], timers: Sequence[Timers]
    ) -> tuple[Backup, ...]:
        """These backups, but with a witness due for each drone that has used up its patience."""
        reservations, now = self._reservations, swarm_history.step
        with reservations.holding(backups) as held:
            for drone, backup in enumerate(backups):
                if self._needs_witness(backup, timers[drone]):
                    reservations.release(drone)
                    reservations.hold(drone, reservations.find_with_witness(drone, backup, now))
            return tuple(held[drone] for drone in range(len(backups)))

    def _needs_witness(self, backup: Backup, timers: Timers) -> bool:
        """Whether a drone has too little patience left to fly a backup with no witness due."""
        # A backup's own move can waste two steps.
        spent = self._patience is not None and timers.get(int(backup.spots[0]), 0) < 2
        return spent and not backup.due

    def _with_move(
        self, drone: int, old: Backup, timers: Timers, cell: Cell, now: int
    ) -> Backup | Refusal:
        """Find a backup that begins with a move to this cell.

        It is on the old backup's own branch or, unless a witness is due there, on another.
        """
        if not self._grid.contains(cell):
            return Refusal(None, 0)
        spot, first = int(old.spots[0]), self._number(cell)
        found = self._from_spot(drone, spot, old, timers, first, now)
        if isinstance(found, Backup) or old.due:
            return found
        for other in sorted(timers):
            if other != spot:
                switched = self._from_spot(drone, other, None, timers, first, now)
                if isinstance(switched, Backup):
                    return switched
                if found == Refusal(None, 0):  # any other refusal says more
                    found = switched
        return found

    def _from_spot(
        self, drone: int, spot: int, old: Backup | None, timers: Timers, first: int, now: int
    ) -> Backup | Refusal:
        """Find a backup from one spot whose next cell is `first`. The old one serves if it can."""
        found = old
        due = old.due if old else None
        if found is None or found.spots[1] % self._cells != first:
            new = self._reservations.find(drone, spot, now, due, first)
            if isinstance(new, Blocked):
                holder = self._reservations.holder(new)
                if holder is None:
                    return Refusal(None, 1 if due else 0)
                return Refusal(holder, new.step)
            found = new
        wasteful = self._patience_of[drone].waste(spot, int(found.spots[1])) > timers.get(spot, 0)
        return Refusal(None, 1) if wasteful and not due else found

    def _after_first_move(
        self, drone: int, backup: Backup, timers: Timers, now: int
    ) -> tuple[Backup, Timers]:
        """A backup and the timers, once its first move is made."""
        spot, end = backup.spots[:2].tolist()
        after = self._patience_of[drone].after(timers, end % self._cells, now)
        if self._heuristics[drone].is_witness(spot, end):
            return Backup(backup.spots[1:]), {**after, end: self._patience or 0}
        due = backup.due - 1 if backup.due else backup.due
        return Backup(backup.spots[1:], due), after

    def _with_next_step(self, drone: int, backup: Backup) -> Backup:
        """A backup with at least one move. One that is already at rest is given a wait."""
        if len(backup.spots) > 1:
            return backup
        spot = int(backup.spots[0])
        return Backup(np.array([spot, self._heuristics[drone].wait(spot)], np.int32))
