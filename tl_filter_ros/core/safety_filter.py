"""The filter: pass the nominal move unless the mission would be lost or put off for too long."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from copy import copy
from typing import Any

from tl_filter_ros.core.decision import Decision, Loss
from tl_filter_ros.core.history import History
from tl_filter_ros.core.options import DEFAULT_PATIENCE
from tl_filter_ros.core.rule import FilterState
from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.mission.grid import Cell, State


class SafetyFilter:
    """The safety filter of one flight, for any kind of table. It begins at step 0 in `start`.

    With `patience` None, a move passes exactly when Q reaches the mission's threshold. Otherwise
    at most `patience` steps may also be wasted on the way to each witness, so that the mission is
    met whatever the nominal policy does.

    An override is by `fallback`: the witness-time "policy", the allowed move "closest" to the
    nominal one, or one that overrides the "fewest" drones.

    With a `reserve`, a move passes only if the mission would also survive that many steps of
    standing still after it, or as many as after the policy's move.

    The table's `rule` makes every decision, and `filter_state` is all that changes. So
    `copy.copy` gives a cheap, independent filter, and a state that is kept can be put back.
    """

    def __init__(
        self,
        table: Table,
        start: Any = None,
        patience: int | None = DEFAULT_PATIENCE,
        fallback: str = "policy",
        reserve: int = 0,
    ) -> None:
        if not isinstance(table, Table):
            raise TLFilterError(
                f"a {type(table).__name__} is no table. Use solve(mission) or load_table(path)."
            )
        self.table = table
        self.rule = table.rule(patience, fallback, reserve)
        self.filter_state: FilterState = self.rule.begin(start)[0]

    @property
    def history(self) -> History:
        """The summary of the run so far."""
        return self.filter_state.history

    @property
    def state(self) -> State:
        """The drones' cells at the last step."""
        return self.filter_state.history.state

    @property
    def value(self) -> float:
        """The value of the run so far. Below the mission's threshold, the mission is lost."""
        return self.rule.value(self.filter_state)

    @property
    def loss(self) -> Loss | None:
        """How the mission was lost, if it has been."""
        return self.filter_state.loss

    @property
    def memory(self) -> Hashable:
        """A key that is equal at two steps from which the filter would decide alike for ever."""
        return self.rule.memory(self.filter_state)

    @property
    def gusts(self) -> list[State]:
        """The states in which a gust may yet leave the drones in the last step."""
        return self.rule.gusts(self.filter_state)

    def step(self, nominal: Any) -> Decision:
        """Take the nominal next state if it passes, and otherwise another in its place."""
        self.filter_state, decision = self.rule.step(self.filter_state, nominal)
        return decision

    def sense(self, sensed: Mapping[str, Any]) -> Decision:
        """Say by name what the world did in the last step, and where the drones ended.

        Whatever is left out is unchanged. Before the first step, this says how the world starts.
        """
        self.filter_state, decision = self.rule.sense(self.filter_state, sensed)
        return decision

    def observe(self, state: Any) -> Decision:
        """Take a state that the drones were in, however they got there."""
        self.filter_state, decision = self.rule.observe(self.filter_state, state)
        return decision

    def redo(self, decision: Decision) -> None:
        """Take a step that was certified earlier, as a restart does."""
        self.filter_state, _ = self.rule.redo(self.filter_state, decision)

    def arrive_late(self, planned: Any) -> Decision:
        """Take the move that had led to the filter state `planned`, after a stay before it."""
        self.filter_state, decision = self.rule.arrive_late(self.filter_state, planned)
        return decision

    def allowed(self) -> list[State]:
        """List the next states that `step` would pass. This changes nothing."""
        return self.rule.allowed(self.filter_state)

    def preview(self, nominal: Any) -> tuple[FilterState, Decision]:
        """Give the filter state and the decision that `step` would. This changes nothing."""
        before = self.filter_state
        try:
            decision = self.step(nominal)  # not the rule's, since a user may have overridden `step`
            return self.filter_state, decision
        finally:
            self.filter_state = before

    def passes(self, nominal: Any) -> bool:
        """Whether `step` would pass this next state. This changes nothing."""
        _, decision = self.preview(nominal)
        return not decision.intervened

    def allowed_for(self, drone: str, nominal: Any = None) -> list[Cell]:
        """List the next cells that one drone could have, if the others ask as in `nominal` or stay.

        This changes nothing.
        """
        drones = list(self.table.mission.drones)
        if drone not in drones:
            raise TLFilterError(f"there is no drone {drone!r}. {suggest(str(drone), drones)}")
        index, asked, allowed = drones.index(drone), self.state, []
        if nominal is not None:
            asked = self.rule.checked_nominal(self.filter_state, nominal)
        for (cell,) in self.table.mission.motion.successors((self.state[index],)):
            _, decision = self.preview((*asked[:index], cell, *asked[index + 1 :]))
            if decision.state[index] == cell:
                allowed.append(cell)
        return allowed

    def describe(self, nominal: State, intervened: bool, reason: str) -> Decision:
        """Make a record of the present filter state, with these three fields as they are given."""
        return self.rule.describe(self.filter_state, nominal, intervened, reason)

    def as_monitor(self) -> SafetyFilter:
        """Give the filter that only observes a flight which something else commands.

        Call this at step 0. It may give this very filter.
        """
        rule = self.rule.for_monitoring()
        if rule is self.rule:
            return self
        monitor = copy(self)
        monitor.table, monitor.rule = rule.table, rule
        monitor.filter_state, _ = rule.begin(self.state)
        return monitor
