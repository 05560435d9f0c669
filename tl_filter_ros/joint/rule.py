"""The paper's filter: a move passes if Q reaches the threshold and a witness timer outlasts it."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

from tl_filter_ros.core.decision import PASSED, Decision, Loss
from tl_filter_ros.core.options import fallback_distance, squared_distance
from tl_filter_ros.core.rule import Rule, lost_reason
from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.joint.history import JointHistory
from tl_filter_ros.joint.patience import Timers
from tl_filter_ros.joint.reasons import JointReasons
from tl_filter_ros.joint.values import FLOOR
from tl_filter_ros.mission.grid import State

if TYPE_CHECKING:
    from tl_filter_ros.joint.table import JointTable


class JointFilterState(NamedTuple):
    """The filter state of a joint mission."""

    history: JointHistory
    timers: Timers | None  # None if patience is off, or has nothing to keep
    loss: Loss | None

    @property
    def allowed(self) -> bool:
        """Whether the mission can still be met, and some witness timer has not run out."""
        return self.loss is None and (self.timers is None or bool(self.timers.spare))


class JointRule(Rule[JointFilterState]):
    """The rule of a joint mission."""

    table: JointTable

    def __init__(
        self, table: JointTable, patience: int | None, fallback: str, reserve: int
    ) -> None:
        super().__init__(table, patience, fallback, reserve)
        self._reasons = JointReasons(table)

    def step(self, before: JointFilterState, nominal: Any) -> tuple[JointFilterState, Decision]:
        """Take the nominal next state if it passes, and otherwise the fallback's."""
        wanted = self.checked_nominal(before, nominal)
        impossible = self._why_impossible(before.history.state, wanted)
        tried = None if impossible else self._after(before, wanted)
        if tried is not None and self._passes(before, tried):
            return tried, self.describe(tried, wanted, False, PASSED)
        if before.loss:
            reason = lost_reason(before.loss)
        else:
            reason = impossible if tried is None else self._objection(before, tried)
        after = self._fall_back(before, wanted)
        return after, self.describe(after, wanted, True, reason)

    def allowed(self, before: JointFilterState) -> list[State]:
        """List the next states that `step` would pass."""
        moves = self._motion.successors(before.history.state)
        return [state for state in moves if self._passes(before, self._after(before, state))]

    def describe(
        self, after: JointFilterState, nominal: State, intervened: bool, reason: str
    ) -> Decision:
        """Make the record of the step that has led to a filter state."""
        history, timers, _ = after
        return Decision(
            history.step,
            nominal,
            history.state,
            intervened,
            reason,
            history.value,
            history.slack,
            None if timers is None else timers.left(self.table),
            self._reasons.flags(history),
        )

    def memory(self, filter_state: JointFilterState) -> Hashable:
        """A key made of the history's memory and the timers."""
        history, timers, _ = filter_state
        spare = None if timers is None else frozenset(timers.spare.items())
        return history.memory, spare

    def _first(self, start: State) -> JointFilterState:
        history = self.table.first_history(start)
        loss = self._reasons.loss(None, start) if history.lost else None
        return JointFilterState(history, self._new_timers(history, self.patience or 0), loss)

    def _accept(self, before: JointFilterState, state: State) -> JointFilterState:
        """Take a state as it is. If no timer outlasts it, they restart with no step to spare."""
        after = self._after(before, state)
        if after.allowed or after.loss:
            return after
        return after._replace(timers=self._new_timers(after.history, 0))

    def _new_timers(self, history: JointHistory, spare: int) -> Timers | None:
        if self.patience is None or history.lost or self.table.threshold_level == FLOOR:
            return None
        return Timers.begin(history, self.patience, spare)

    def _after(self, before: JointFilterState, state: State) -> JointFilterState:
        """The filter state that a move would lead to. Its timers may all have run out."""
        earlier, timers, loss = before
        history = earlier.after(state)
        if history.lost:
            return JointFilterState(history, None, loss or self._reasons.loss(earlier, state))
        if timers is not None:
            timers = timers.after(earlier, history)
        return JointFilterState(history, timers, None)

    def _passes(self, before: JointFilterState, after: JointFilterState) -> bool:
        if not (after.allowed and self.reserve):
            return after.allowed
        stays = self._stays_survived(after.history)
        if stays == self.reserve:
            return True
        by_policy = before.history.after(before.history.next_state())
        return stays >= self._stays_survived(by_policy)

    def _stays_survived(self, history: JointHistory) -> int:
        """How many steps of standing still the mission would survive, up to the reserve."""
        for stays in range(self.reserve):
            history = history.after(history.state)
            if history.lost:
                return stays
        return self.reserve

    def _objection(self, before: JointFilterState, tried: JointFilterState) -> str:
        """Why a legal move does not pass, in a mission that was not lost before it."""
        if tried.loss:
            return tried.loss.reason
        if tried.allowed:
            return f"keeping {plural(self.reserve, 'step')} in reserve"
        left = before.timers.left(self.table) if before.timers else None
        awaited = self._reasons.awaited(before.history)
        return f"patience for {awaited}: {plural(left or 0, 'step')} left"

    def _fall_back(self, before: JointFilterState, wanted: State) -> JointFilterState:
        history, timers, loss = before
        advised = history.next_state()
        if loss:
            return self._accept(before, advised)
        found = None if self.fallback == "policy" else self._nearest(before, wanted, advised)
        if found is None:
            found = self._after(before, advised)
        if found.allowed:
            return found
        # The policy's own branch has used up its patience, and another has not.
        plans = [] if timers is None else timers.plans(history)
        for plan in plans:
            state = self.table.act(history.state, plan.action)
            if state in self._motion.successors(history.state):
                other = self._after(before, state)
                if other.allowed:
                    return other
        raise TLFilterError(
            f"{self.table.mission.source}: the table's policy does not keep the mission from "
            f"{history.state}. Check it with tl-filter verify, and solve the mission again."
        )

    def _nearest(
        self, before: JointFilterState, wanted: State, advised: State
    ) -> JointFilterState | None:
        """Of the allowed moves nearest to the nominal one, that which is most like the policy's."""
        from_nominal = partial(fallback_distance, self.fallback, wanted=wanted)
        moves = sorted(self._motion.successors(before.history.state), key=from_nominal)
        for _, equals in groupby(moves, key=from_nominal):
            for state in sorted(equals, key=lambda s: sum(map(squared_distance, s, advised))):
                after = self._after(before, state)
                if self._passes(before, after):
                    return after
        return None
