"""The decision rule of a safety filter, as pure functions of its state."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

from tl_filter_ros.core.decision import Decision, Loss
from tl_filter_ros.core.history import History
from tl_filter_ros.core.options import check_options
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.motion import as_cells, as_state, trades_places
from tl_filter_ros.mission.world import WorldState

if TYPE_CHECKING:
    from tl_filter_ros.core.table import Table

REMEMBERED = 4096  # look-ups in one cache; bounded, so that memory stays flat in a long flight


class FilterState(Protocol):
    """All of a filter that changes from step to step. It is immutable, so it can be kept.

    Each kind of mission adds what it needs, such as witness timers or backups.
    """

    @property
    def history(self) -> History:
        """The run so far."""

    @property
    def loss(self) -> Loss | None:
        """How the mission was lost, if it has been."""


class Appraisal(NamedTuple):
    """What one reading of the world would do to a run, for choosing between several."""

    violated: bool  # whether it breaks the mission
    broken_promise: str  # what the world would be blamed for in this step, if anything
    owed: Hashable  # equal for two readings after which the spec asks the same of the future
    pending: frozenset[str]  # the conjuncts that then have something to bring about


S = TypeVar("S", bound=FilterState)


class Rule(ABC, Generic[S]):
    """How one kind of mission decides its steps. `Table.rule` makes one.

    A rule holds no run. `begin` gives a filter state, and `step`, `observe` and `sense` each take
    one and give the next, with a `Decision`. So one rule can serve many runs in turn, and looking
    ahead needs no undoing. `SafetyFilter` describes the options, and holds a state for you.
    """

    def __init__(self, table: Table, patience: int | None, fallback: str, reserve: int) -> None:
        check_options(patience, fallback, reserve)
        self.table, self.patience, self.fallback, self.reserve = table, patience, fallback, reserve
        self._grid, self._motion = table.mission.grid, table.mission.motion
        self._drones = list(table.mission.drones)

    def __reduce__(self) -> tuple[Any, ...]:
        # All else in a rule is a cache or scratch space, so a copy can make it afresh.
        return type(self), (self.table, self.patience, self.fallback, self.reserve)

    def begin(self, start: Any = None) -> tuple[S, Decision]:
        """Begin a run at step 0, with the drones in the cells `start` or in the mission's own."""
        state = self._on_map(self.table.mission.start if start is None else start)
        first = self._first(state)
        return first, self.describe(first, state, False, "start")

    @abstractmethod
    def step(self, before: S, nominal: Any) -> tuple[S, Decision]:
        """Take the nominal next state if it passes, and otherwise another in its place."""

    def observe(self, before: S, state: Any) -> tuple[S, Decision]:
        """Take a state that the drones were in, however they got there."""
        seen = self._on_map(state)
        return self._observed(self._accept(before, seen))

    def sense(self, before: S, sensed: Mapping[str, Any]) -> tuple[S, Decision]:
        """Complete the last step with what the world did in it, and where the drones ended.

        Where nothing acts, `sensed` can only confirm the drones' cells.
        """
        state = before.history.state
        cells = dict(zip(self._drones, state, strict=True))
        for name, cell in named(sensed):
            if name not in cells or as_cells([cell], self._grid, 1) != (cells[name],):
                raise TLFilterError(
                    f"{name!r} cannot be sensed as {cell!r}, since nothing acts in this mission's "
                    "world. For a drone that has strayed, use observe."
                )
        return before, self.describe(before, state, False, "nothing acts")

    def redo(self, before: S, decision: Decision) -> tuple[S, Decision]:
        """Take a step that was certified earlier, as a restart does."""
        return self.observe(before, decision.state)

    def arrive_late(self, before: S, planned: S) -> tuple[S, Decision]:
        """Take the move that had led to `planned`, now that a stay has been put in before it."""
        return self.observe(before, planned.history.state)

    @abstractmethod
    def allowed(self, before: S) -> list[State]:
        """List the next states that `step` would pass."""

    @abstractmethod
    def describe(self, after: S, nominal: State, intervened: bool, reason: str) -> Decision:
        """Make the record of the step that has led to a filter state."""

    @abstractmethod
    def memory(self, filter_state: S) -> Hashable:
        """A key that is equal for two filter states from which all decisions would be alike."""

    def value(self, filter_state: S) -> float:
        """The value of the run so far, as a `Decision` would give it."""
        return filter_state.history.value

    def gusts(self, filter_state: S) -> list[State]:
        """List the states in which a gust may yet leave the drones in the last step."""
        return []

    def sense_after_lapse(self, before: S, sensed: Mapping[str, Any]) -> tuple[S, Decision]:
        """As `sense`, when the readings have lost track of the world, as in an outage.

        The world is not blamed for what has changed, and its promises begin afresh.
        """
        return self.sense(before, sensed)

    def is_violated(self, filter_state: S) -> bool:
        """Whether the run would be judged violated."""
        return filter_state.loss is not None

    def appraise(self, before: S, world: WorldState, lapse: bool = False) -> Appraisal:
        """Say what sensing this world would do to the run. This changes nothing."""
        return Appraisal(self.is_violated(before), "", None, frozenset())

    def for_monitoring(self) -> Rule[S]:
        """The rule that only observes a flight which something else commands. Often it is this."""
        return self

    @abstractmethod
    def _first(self, start: State) -> S:
        """The filter state at step 0."""

    @abstractmethod
    def _accept(self, before: S, state: State) -> S:
        """The filter state once the drones are in `state`, whether or not that would pass."""

    def _observed(self, after: S) -> tuple[S, Decision]:
        reason = lost_reason(after.loss) if after.loss else "observed"
        return after, self.describe(after, after.history.state, False, reason)

    def _on_map(self, state: Any) -> State:
        return as_state(state, self._grid, len(self._drones), self._drones)

    def checked_nominal(self, before: S, nominal: Any) -> State:
        """Turn a nominal next state into a tuple of cells. Raises if it is over a step away."""
        wanted = as_cells(nominal, self._grid, len(self._drones), self._drones)
        for name, cell, goal in zip(self._drones, before.history.state, wanted, strict=True):
            if not self._motion.is_near(cell, goal):
                raise TLFilterError(
                    f"The nominal cell {goal} of {name} is more than one step from {cell}. "
                    f"{self._motion.description}."
                )
        return wanted

    def _why_impossible(self, state: State, wanted: State) -> str:
        """Why no mission could allow this move, or an empty string if it is a legal one."""
        if not all(map(self._grid.contains, wanted)):
            return "off the map"
        if self._motion.is_step(state, wanted):
            return ""
        if trades_places(state, wanted):
            return "drones would trade places"
        return "it would cut the corner of a region"


def lost_reason(loss: Loss) -> str:
    """The reason that every decision gives once the mission is lost."""
    return f"mission lost: {loss.reason}"


def named(sensed: Any) -> Iterable[tuple[str, Any]]:
    """The names and values that a user has given to `sense`. Raises unless they are a mapping."""
    if not isinstance(sensed, Mapping):
        raise TLFilterError(f"{sensed!r} names nothing. Give a dict, as in {{'alarm': True}}.")
    return sensed.items()
