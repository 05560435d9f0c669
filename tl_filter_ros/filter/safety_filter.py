"""The filter: pass the nominal move unless the mission would be lost or put off for too long."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from itertools import groupby
from operator import ne
from typing import Any, ClassVar, NamedTuple

from tl_filter_ros.errors import TLFilterError, plural, suggest
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.options import DEFAULT_PATIENCE, check_options
from tl_filter_ros.filter.patience import Timers
from tl_filter_ros.filter.reasons import Loss, Reasons
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.motion import as_cells, as_state, trades_places
from tl_filter_ros.table.history import History
from tl_filter_ros.table.table import Table
from tl_filter_ros.table.values import FLOOR


class Standing(NamedTuple):
    """All of the filter that changes. Keep one to go back to it."""

    history: History
    timers: Timers | None  # None if patience is off, or has nothing to keep
    loss: Loss | None

    @property
    def allowed(self) -> bool:
        return self.loss is None and (self.timers is None or bool(self.timers.spare))


class SafetyFilter:
    """Filters one flight, from `start` at step 0.

    With `patience` None, a move passes exactly when Q reaches the mission's threshold. Otherwise
    at most `patience` steps may also be wasted on the way to each witness, so that the mission is
    met whatever the nominal policy does.

    An override is by `fallback`: the witness-time "policy", the allowed move "closest" to the
    nominal one, or one that overrides the "fewest" drones.

    With a `reserve`, a move passes only if the mission would also survive that many steps of
    standing still after it, or as many as after the policy's move.
    """

    _by_table: ClassVar[dict[type, type["SafetyFilter"]]] = {}

    def __init_subclass__(cls, serves: type | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if serves:
            cls._by_table[serves] = cls

    def __new__(cls, table: Any = None, *_: Any, **__: Any) -> "SafetyFilter":
        """Each kind of table has its own kind of filter."""
        return super().__new__(cls._by_table.get(type(table), cls) if cls is SafetyFilter else cls)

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
        check_options(patience, fallback, reserve)
        self.reserve, self._motion = reserve, table.mission.motion
        self.table, self.patience, self.fallback = table, patience, fallback
        self._grid, self._drones = table.mission.grid, list(table.mission.drones)
        self._reasons = Reasons(table)
        history = table.follow([table.mission.start if start is None else start])
        loss = self._reasons.loss(None, history.state) if history.lost else None
        self.standing = Standing(history, self._timers(history, patience or 0), loss)

    @property
    def history(self) -> History:
        return self.standing.history

    @property
    def state(self) -> State:
        return self.history.state

    @property
    def value(self) -> float:
        return self.history.value

    @property
    def loss(self) -> Loss | None:
        """How the mission was lost, if it has been."""
        return self.standing.loss

    @property
    def memory(self) -> Hashable:
        """Equal at two steps from which the filter would decide alike for ever."""
        timers = self.standing.timers
        return self.history.memory, timers and frozenset(timers.spare.items())

    def step(self, nominal: Any) -> Decision:
        """Take the nominal next state, or another in its place."""
        wanted = self._checked(nominal)
        tried = None if self._impossible(wanted) else self._after(wanted)
        if tried is not None and self._passes(tried):
            self.standing = tried
            return self.describe(wanted, False, "nominal move keeps the mission")
        reason = self._objection(wanted, tried)
        self.standing = self._fall_back(wanted)
        return self.describe(wanted, True, reason)

    def sense(self, sensed: Mapping[str, Any]) -> Decision:
        """For a world that acts: what it did in the last step, and where the drones ended."""
        cells = dict(zip(self._drones, self.state, strict=True))
        for name, cell in named(sensed):
            if name not in cells or as_cells([cell], self._grid, 1) != (cells[name],):
                raise TLFilterError(
                    f"{name!r} cannot be sensed as {cell!r}, since nothing acts in this mission's "
                    "world. For a drone that has strayed, use observe."
                )
        return self.describe(self.state, False, "nothing acts")

    @property
    def gusts(self) -> list[State]:
        """Where a gust may yet leave the drones in the last step."""
        return []

    def allowed(self) -> list[State]:
        """The next states that `step` would pass. It changes nothing."""
        return [
            state
            for state in self._motion.successors(self.state)
            if self._passes(self._after(state))
        ]

    def passes(self, nominal: Any) -> bool:
        """Whether `step` would pass this next state. It changes nothing."""
        before = self.standing
        try:
            return not self.step(nominal).intervened
        finally:
            self.standing = before

    def allowed_for(self, drone: str, nominal: Any = None) -> list[Cell]:
        """The next cells that one drone could have, if the others ask as in `nominal` or stay."""
        if drone not in self._drones:
            raise TLFilterError(f"there is no drone {drone!r}. {suggest(str(drone), self._drones)}")
        n, before, given = self._drones.index(drone), self.standing, []
        asked = self.state if nominal is None else self._checked(nominal)
        for (cell,) in self._motion.successors(self.state[n : n + 1]):
            try:
                given += [cell] * (self.step((*asked[:n], cell, *asked[n + 1 :])).state[n] == cell)
            finally:
                self.standing = before
        return given

    def arrive_late(self, planned: Any) -> Decision:
        """Take the step that had led to the standing `planned`, after a stay was put before it."""
        return self.observe(planned.history.state)

    def as_monitor(self) -> "SafetyFilter":
        """At step 0: the filter that will only `observe` a flight that something else commands."""
        return self

    def redo(self, decision: Decision) -> None:
        """Take a step that was certified before, as after a restart."""
        self.observe(decision.state)

    def observe(self, state: Any) -> Decision:
        """Take a state that the drones were in, however they got there."""
        seen = as_state(state, self._grid, len(self._drones))
        self.standing = self._accept(seen)
        return self.describe(seen, False, self._lost() if self.loss else "observed")

    def describe(self, nominal: State, intervened: bool, reason: str) -> Decision:
        """A record of the present standing."""
        history, timers, _ = self.standing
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

    def _checked(self, nominal: Any) -> State:
        wanted = as_cells(nominal, self._grid, len(self._drones))
        if not all(map(self._motion.is_near, self.state, wanted)):
            raise TLFilterError(
                f"The nominal state {wanted} is more than one step from {self.state}. "
                f"{self._motion.rule}."
            )
        return wanted

    def _impossible(self, wanted: State) -> str:
        if not all(map(self._grid.contains, wanted)):
            return "off the map"
        if self._motion.is_step(self.state, wanted):
            return ""
        swap = trades_places(self.state, wanted)
        return "drones would trade places" if swap else "it would cut the corner of a region"

    def _timers(self, history: History, spare: int) -> Timers | None:
        if self.patience is None or history.lost or self.table.goal == FLOOR:
            return None
        return Timers.begin(history, self.patience, spare)

    def _after(self, state: State) -> Standing:
        before, timers, loss = self.standing
        after = before.after(state)
        if after.lost:
            return Standing(after, None, loss or self._reasons.loss(before, state))
        return Standing(after, None if timers is None else timers.after(before, after), None)

    def _passes(self, standing: Standing) -> bool:
        if not (standing.allowed and self.reserve):
            return standing.allowed
        spare = self._stays(standing.history)
        return spare == self.reserve or spare >= self._stays(
            self.history.after(self.history.next_state())
        )

    def _stays(self, history: History) -> int:
        """How many steps of standing still it would survive, up to the reserve."""
        for stays in range(self.reserve):
            if (history := history.after(history.state)).lost:
                return stays
        return self.reserve

    def _accept(self, state: State) -> Standing:
        """Take a state come what may. If no timer outlasts it, they restart with none to spare."""
        standing = self._after(state)
        if standing.allowed or standing.loss:
            return standing
        return standing._replace(timers=self._timers(standing.history, 0))

    def _lost(self) -> str:
        return f"mission lost: {self.loss.reason}" if self.loss else ""

    def _objection(self, wanted: State, tried: Standing | None) -> str:
        if self.loss:
            return self._lost()
        if tried is None:
            return self._impossible(wanted)
        if tried.loss:
            return tried.loss.reason
        if tried.allowed:
            return f"keeping {plural(self.reserve, 'step')} in reserve"
        left = self.standing.timers.left(self.table) if self.standing.timers else None
        return (
            f"patience for {self._reasons.awaited(self.history)}: {plural(left or 0, 'step')} left"
        )

    def _fall_back(self, wanted: State) -> Standing:
        history, timers, loss = self.standing
        advised = history.next_state()
        if loss:
            return self._accept(advised)
        found = None if self.fallback == "policy" else self._nearest(wanted, advised)
        found = found or self._after(advised)
        if found.allowed:
            return found
        # The policy's own branch has used up its patience, and another has not.
        for plan in timers.plans(history) if timers else ():
            state = self.table.act(history.state, plan.action)
            if (
                state in self._motion.successors(self.state)
                and (other := self._after(state)).allowed
            ):
                return other
        raise TLFilterError(
            f"{self.table.mission.source}: the table's policy does not keep the mission from "
            f"{history.state}. Check it with tl-filter verify, and solve the mission again."
        )

    def _nearest(self, wanted: State, advised: State) -> Standing | None:
        """Of the allowed moves nearest to the nominal one, that which is most like the policy's."""
        apart = partial(gap, self.fallback, wanted=wanted)
        for _, equals in groupby(sorted(self._motion.successors(self.state), key=apart), key=apart):
            for state in sorted(equals, key=lambda s: sum(map(_squared_distance, s, advised))):
                if self._passes(standing := self._after(state)):
                    return standing
        return None


def named(sensed: Any) -> Iterable[tuple[str, Any]]:
    if not isinstance(sensed, Mapping):
        raise TLFilterError(f"{sensed!r} names nothing. Give a dict, as in {{'alarm': True}}.")
    return sensed.items()


def gap(fallback: str, state: State, wanted: State) -> int:
    """How far a move is from the nominal one, as this fallback counts it."""
    return sum(map(ne if fallback == "fewest" else _squared_distance, state, wanted))


def _squared_distance(a: tuple[int, ...], b: tuple[int, ...]) -> int:
    return sum((i - j) ** 2 for i, j in zip(a, b, strict=True))
