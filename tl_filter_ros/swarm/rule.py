"""The filter for a swarm. A drone's move passes if a new backup is found that begins with it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from tl_filter_ros.core.decision import PASSED, Decision, Loss
from tl_filter_ros.core.options import fallback_distance
from tl_filter_ros.core.rule import Rule, lost_reason
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.swarm.backups import Backup, Carried
from tl_filter_ros.swarm.history import SwarmHistory
from tl_filter_ros.swarm.reasons import SwarmReasons

if TYPE_CHECKING:
    from tl_filter_ros.swarm.patience import Timers
    from tl_filter_ros.swarm.replanning import Replanner
    from tl_filter_ros.swarm.table import SwarmTable

MOST_LISTED = 4  # the most drones for which `allowed` lists the next states


class SwarmFilterState(NamedTuple):
    """The filter state of a swarm, with a backup and witness timers for each drone.

    A drone is `overdue` from a stay or a stray that has cost it its due date until its witness.
    """

    history: SwarmHistory
    backups: tuple[Backup, ...]  # empty once there is a loss
    timers: tuple[Timers, ...]
    loss: Loss | None
    overdue: tuple[int, ...] = ()


class SwarmRule(Rule[SwarmFilterState]):
    """The rule of a swarm. The drones are asked in an order that rotates with the step.

    A reason has one part for each drone that is overridden, with ' | ' between them.
    """

    table: SwarmTable
    _pads_closed = True

    def __init__(
        self, table: SwarmTable, patience: int | None, fallback: str, reserve: int
    ) -> None:
        super().__init__(table, patience, fallback, reserve)
        if reserve:
            raise TLFilterError("A swarm allows no reserve. Set it to 0.")
        self._reasons = SwarmReasons(table, self._pads_closed)

    @cached_property
    def _replanner(self) -> Replanner:
        from tl_filter_ros.swarm.replanning import Replanner  # loads Numba

        return Replanner(self.table, self.patience)

    def step(self, before: SwarmFilterState, nominal: Any) -> tuple[SwarmFilterState, Decision]:
        """Give each drone its nominal cell, if a backup fits that begins with that move."""
        wanted, history = self.checked_nominal(before, nominal), before.history
        if before.loss:
            after = self._accept(before, history.state)
            return after, self.describe(after, wanted, True, lost_reason(before.loss))
        if before.overdue:
            return self._serve_overdue(before, wanted)
        backups, timers, refusals = self._replanner.decide_step(
            history, before.backups, before.timers, wanted, partial(self._alternatives, history)
        )
        objections = {}
        for drone, refusal in sorted(refusals.items()):
            spare = _spare(before.timers[drone])
            objections[drone] = self._reasons.objection(
                history, drone, wanted[drone], refusal, spare
            )
        after = SwarmFilterState(history.after(self._cells_of(backups)), backups, timers, None)
        return after, self._decided(after, wanted, objections)

    def _serve_overdue(
        self, before: SwarmFilterState, wanted: State
    ) -> tuple[SwarmFilterState, Decision]:
        """Fly every backup as it is, since a new one could open another deadline.

        That deadline and a few stays could put off the overdue witness again, and so for ever.
        """
        backups, timers = self._replanner.fly(before.history, before.backups, before.timers)
        history = before.history.after(self._cells_of(backups))
        overdue = tuple(drone for drone in before.overdue if backups[drone].due)
        if not overdue:
            backups = self._replanner.with_witnesses(history, backups, timers)
        why = f"all fly their backups until {self._drones[before.overdue[0]]} has made up a delay"
        objections = {
            drone: why for drone, cell in enumerate(wanted) if cell != history.state[drone]
        }
        after = SwarmFilterState(history, backups, timers, None, overdue)
        return after, self._decided(after, wanted, objections)

    def _cells_of(self, backups: Sequence[Backup]) -> State:
        """The state at which these backups begin."""
        cells = self.table.spacing.cells
        return tuple(cells[backup.spots[0] % len(cells)] for backup in backups)

    def _decided(
        self, after: SwarmFilterState, wanted: State, objections: Mapping[int, str]
    ) -> Decision:
        """Make the record of a filtered step, given why each overridden drone was overridden."""
        parts = [f"{self._drones[drone]}: {why}" for drone, why in objections.items()]
        return self.describe(after, wanted, bool(parts), " | ".join(parts) or PASSED)

    def redo(
        self, before: SwarmFilterState, decision: Decision
    ) -> tuple[SwarmFilterState, Decision]:
        """Decide a step again, since the backups depend on what the pilots asked for."""
        return self.step(before, decision.nominal)

    def arrive_late(
        self, before: SwarmFilterState, planned: SwarmFilterState
    ) -> tuple[SwarmFilterState, Decision]:
        """Take a delayed move. All are late alike, so its backups still fit together."""
        history = before.history.after(planned.history.state)
        timers = []
        for own, live in zip(planned.timers, history.spots(), strict=True):
            timers.append({spot: own[spot] for spot in live if spot in own})
        carried = self._postponed(planned, history)
        after = self._replan(before, history, carried, tuple(timers))
        return self._observed(self._with_overdue(after, carried, planned.overdue))

    def allowed(self, before: SwarmFilterState) -> list[State]:
        """List the next states that `step` would pass. Raises for more than a few drones."""
        if len(self._drones) > MOST_LISTED:
            raise LimitError("A swarm has too many next states to list. Use `allowed_for`.")
        moves = self._motion.successors(before.history.state)
        return [state for state in moves if not self.step(before, state)[1].intervened]

    def describe(
        self, after: SwarmFilterState, nominal: State, intervened: bool, reason: str
    ) -> Decision:
        """Make the record of a step. Its slack and its patience are the least of any drone."""
        history, timers, loss = after.history, after.timers, after.loss
        return Decision(
            history.step,
            nominal,
            history.state,
            intervened,
            reason,
            self.value(after),
            history.slack,
            None if self.patience is None or loss else min(map(_spare, timers)),
            self._reasons.flags(history, loss),
        )

    def memory(self, filter_state: SwarmFilterState) -> Hashable:
        """A key made of the history's memory, the backups, the timers and whose turn it is."""
        history = filter_state.history
        backups = tuple((spots.tobytes(), due) for spots, due in filter_state.backups)
        timers = tuple(frozenset(own.items()) for own in filter_state.timers)
        first_asked = history.step % len(self._drones)
        return history.memory, backups, timers, first_asked, filter_state.overdue

    def value(self, filter_state: SwarmFilterState) -> float:
        """The least value of any drone. It is negative too if no backups fit together."""
        return min(filter_state.history.value, -1.0 if filter_state.loss else 1.0)

    def for_monitoring(self) -> SwarmMonitorRule:
        """The rule that holds no backups, and so lets a drone fly over another's pad."""
        return SwarmMonitorRule(self.table.without_pads, None, self.fallback, 0)

    def _first(self, start: State) -> SwarmFilterState:
        history = self.table.first_history(start)
        stored, timers = self._replanner.first(history)
        return self._replan(None, history, [Carried(backup) for backup in stored], timers)

    def _accept(self, before: SwarmFilterState, state: State) -> SwarmFilterState:
        """Take a state as it is. The drones rejoin their backups, or else new ones are sought."""
        history = before.history.after(state)
        timers = self._replanner.timers_after_observing(before.backups, before.timers, history)
        carried = self._rejoined(before, history)
        after = self._replan(before, history, carried, timers)
        return self._with_overdue(after, carried, before.overdue)

    def _rejoined(self, before: SwarmFilterState, history: SwarmHistory) -> list[Carried]:
        """What is left of each backup after a step that was only observed."""
        return self._replanner.rejoin(before.backups, history)

    def _postponed(self, planned: SwarmFilterState, history: SwarmHistory) -> list[Carried]:
        """What is left of each backup of `planned`, whose move has ended a step late."""
        return self._replanner.postpone(planned.backups, history)

    def _with_overdue(
        self, after: SwarmFilterState, carried: Sequence[Carried], already: Sequence[int]
    ) -> SwarmFilterState:
        """Mark the drones whose witness is now later than was due, or that were `already` so."""
        overdue = (
            drone
            for drone, (new, old) in enumerate(zip(after.backups, carried, strict=False))
            if new.due and (drone in already or new.due > (old.due or new.due))
        )
        return after._replace(overdue=tuple(overdue))

    def _replan(
        self,
        before: SwarmFilterState | None,
        history: SwarmHistory,
        carried: Sequence[Carried],
        timers: tuple[Timers, ...],
    ) -> SwarmFilterState:
        """The filter state with a backup for each drone, or else with the loss."""
        kept, dues = [own.backup for own in carried], [own.due for own in carried]
        found = None if history.lost else self._replanner.admit(history, kept, dues)
        if isinstance(found, tuple):
            return SwarmFilterState(history, found, timers, None)
        if before and before.history.lost:
            return SwarmFilterState(history, (), timers, before.loss)
        loss = self._reasons.loss(before.history if before else None, history, stuck=found)
        return SwarmFilterState(history, (), timers, loss)

    def _alternatives(self, history: SwarmHistory, drone: int, wanted: Cell) -> list[Cell]:
        """The moves to try for a drone whose pilot's is refused, before it flies its backup."""
        own = history.histories[drone]
        advised = own.next_state()
        if self.fallback == "policy":
            return list(dict.fromkeys((*advised, *own.state)))
        moves = sorted(
            self._motion.successors(own.state),
            key=lambda move: (fallback_distance("closest", move, (wanted,)), move != advised),
        )
        return [cell for (cell,) in moves]


class SwarmMonitorRule(SwarmRule):
    """The rule that only observes a swarm. It has no backups, so only the mission can be lost."""

    _pads_closed = False

    def step(self, before: SwarmFilterState, nominal: Any) -> tuple[SwarmFilterState, Decision]:
        """Raise an error, since no move can be certified without backups."""
        raise TLFilterError("A swarm's monitor certifies no moves. Use observe.")

    def _first(self, start: State) -> SwarmFilterState:
        history = self.table.first_history(start)
        loss = self._reasons.loss(None, history, stuck=None) if history.lost else None
        return SwarmFilterState(history, (), (), loss)

    def _accept(self, before: SwarmFilterState, state: State) -> SwarmFilterState:
        history, loss = before.history.after(state), before.loss
        if history.lost and not loss:
            loss = self._reasons.loss(before.history, history, stuck=None)
        return SwarmFilterState(history, (), (), loss)


def _spare(timers: Timers) -> int:
    """The steps that a drone may still waste, on the branch that has the most."""
    return max(timers.values(), default=0)
