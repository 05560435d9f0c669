"""The filter for a swarm. A drone's move passes if a new backup is found that begins with it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from tl_filter_ros.core.decision import PASSED, Decision, Loss
from tl_filter_ros.core.options import fallback_distance
from tl_filter_ros.core.rule import Rule, lost_reason
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.swarm.history import SwarmHistory
from tl_filter_ros.swarm.reasons import SwarmReasons

if TYPE_CHECKING:
    from tl_filter_ros.swarm.patience import Timers
    from tl_filter_ros.swarm.replanning import Replanner
    from tl_filter_ros.swarm.reservations import Backup
    from tl_filter_ros.swarm.table import SwarmTable

MOST_LISTED = 4  # the most drones for which `allowed` lists the next states


class SwarmFilterState(NamedTuple):
    """The filter state of a swarm, with a backup and witness timers for each drone."""

    history: SwarmHistory
    backups: tuple[Backup, ...]  # empty once there is a loss
    timers: tuple[Timers, ...]
    loss: Loss | None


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
        backups, timers, refusals = self._replanner.decide_step(
            history, before.backups, before.timers, wanted, partial(self._alternatives, history)
        )
        objections = []
        for drone, refusal in sorted(refusals.items()):
            spare = _spare(before.timers[drone])
            why = self._reasons.objection(history, drone, wanted[drone], refusal, spare)
            objections.append(f"{self._drones[drone]}: {why}")
        cells = self.table.spacing.cells
        state = tuple(cells[backup.spots[0] % len(cells)] for backup in backups)
        after = SwarmFilterState(history.after(state), backups, timers, None)
        reason = " | ".join(objections) or PASSED
        return after, self.describe(after, wanted, bool(objections), reason)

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
        live = history.spots()
        kept: list[Backup | None] = [None] * len(live)
        for drone, backup in enumerate(planned.backups):
            if backup.spots[0] in live[drone]:
                kept[drone] = backup
        timers = []
        for own, spots in zip(planned.timers, live, strict=True):
            timers.append({spot: own[spot] for spot in spots if spot in own})
        return self._observed(self._replan(before, history, kept, tuple(timers)))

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
        history, _, timers, loss = after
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
        """A key made of the history's memory, the backups, the timers and who is asked first."""
        history = filter_state.history
        backups = tuple((spots.tobytes(), due) for spots, due in filter_state.backups)
        timers = tuple(frozenset(own.items()) for own in filter_state.timers)
        return history.memory, backups, timers, history.step % len(self._drones)

    def value(self, filter_state: SwarmFilterState) -> float:
        """The least value of any drone. It is negative too if no backups fit together."""
        return min(filter_state.history.value, -1.0 if filter_state.loss else 1.0)

    def for_monitoring(self) -> SwarmMonitorRule:
        """The rule that holds no backups, and so lets a drone fly over another's pad."""
        return SwarmMonitorRule(self.table.without_pads, None, self.fallback, 0)

    def _first(self, start: State) -> SwarmFilterState:
        history = self.table.first_history(start)
        return self._replan(None, history, *self._replanner.first(history))

    def _accept(self, before: SwarmFilterState, state: State) -> SwarmFilterState:
        """Take a state as it is. Backups that still fit are kept, and the rest sought afresh."""
        history = before.history.after(state)
        kept, timers = self._replanner.after_observing(before.backups, before.timers, history)
        return self._replan(before, history, kept, timers)

    def _replan(
        self,
        before: SwarmFilterState | None,
        history: SwarmHistory,
        kept: Sequence[Backup | None],
        timers: tuple[Timers, ...],
    ) -> SwarmFilterState:
        """The filter state with a backup for each drone, or else with the loss."""
        found = None if history.lost else self._replanner.admit(history, kept)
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
