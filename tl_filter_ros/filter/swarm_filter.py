"""The filter for a swarm. A drone's move passes if a new backup is found that begins with it."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from tl_filter_ros.errors import LimitError, TLFilterError, plural
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.options import DEFAULT_PATIENCE, check_options
from tl_filter_ros.filter.reasons import Loss, Reasons
from tl_filter_ros.filter.safety_filter import SafetyFilter, gap
from tl_filter_ros.mission.decomposition import shares_of
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.motion import as_state
from tl_filter_ros.solver.solve import solve
from tl_filter_ros.swarm.muster import Muster
from tl_filter_ros.swarm.swarm_table import SwarmTable

if TYPE_CHECKING:
    from tl_filter_ros.swarm.patience import Timers
    from tl_filter_ros.swarm.traffic import Backup

MOST_LISTED = 4  # drones, for `allowed`


class SwarmStanding(NamedTuple):
    history: Muster
    backups: "tuple[Backup, ...]"  # none once there is a loss
    timers: "tuple[Timers, ...]"
    loss: Loss | None


class SwarmFilter(SafetyFilter, serves=SwarmTable):
    """What `SafetyFilter` gives for a swarm's table. The drones are asked in an order that rotates.

    A reason has one part for each drone that is overridden, with ' | ' between them.
    """

    table: SwarmTable
    standing: SwarmStanding  # type: ignore[assignment]

    def __init__(
        self,
        table: SwarmTable,
        start: Any = None,
        patience: int | None = DEFAULT_PATIENCE,
        fallback: str = "policy",
        reserve: int = 0,
    ) -> None:
        from tl_filter_ros.swarm.rounds import Rounds  # loads Numba

        check_options(patience, fallback, reserve)
        if reserve:
            raise TLFilterError("A swarm allows no reserve. Set it to 0.")
        self.table, self.patience, self.fallback, self.reserve = table, patience, fallback, 0
        mission = table.mission
        self._grid, self._drones, self._motion = mission.grid, list(mission.drones), mission.motion
        self._rounds, self._own = Rounds(table, patience), list(map(Reasons, table.solos))
        self._holding = dict.fromkeys((text for text, _ in mission.conjuncts), "holding")
        muster = table.follow([mission.start if start is None else start])
        self._replan(None, muster, *self._rounds.first(muster))

    @property
    def memory(self) -> Hashable:
        backups = tuple((spots.tobytes(), due) for spots, due in self.standing.backups)
        muster = self.standing.history
        timers = tuple(frozenset(own.items()) for own in self.standing.timers)
        return muster.memory, backups, timers, muster.step % len(self._drones)

    def step(self, nominal: Any) -> Decision:
        wanted, (muster, backups, timers, loss) = self._checked(nominal), self.standing
        if loss:
            self.observe(muster.state)
            return self.describe(wanted, True, f"mission lost: {loss.reason}")
        backups, timers, refusals = self._rounds.ask(muster, backups, timers, wanted, self._instead)
        cells = self.table.spacing.cells
        state = tuple(cells[spots[0] % len(cells)] for spots, _ in backups)
        said = [
            f"{self._drones[drone]}: {self._objection_to(drone, wanted[drone], *refusal)}"
            for drone, refusal in sorted(refusals.items())
        ]
        self.standing = SwarmStanding(muster.after(state), backups, timers, None)
        return self.describe(
            wanted, bool(said), " | ".join(said) or "nominal move keeps the mission"
        )

    def as_monitor(self) -> SafetyFilter:
        return SwarmMonitor(self)

    def redo(self, decision: Decision) -> None:
        """The backups depend on what the pilots asked for, so the step is decided again."""
        self.step(decision.nominal)

    def allowed(self) -> list[State]:
        if len(self._drones) > MOST_LISTED:
            raise LimitError("A swarm has too many next states to list. Use `allowed_for`.")
        return list(filter(self.passes, self._motion.successors(self.state)))

    def observe(self, state: Any) -> Decision:
        """Backups that still fit are kept, and the rest are looked for afresh."""
        seen, before = as_state(state, self._grid, len(self._drones)), self.standing.history
        after = before.after(seen)
        self._replan(before, after, *self._rounds.carried(*self.standing[1:3], after))
        return self.describe(seen, False, self._lost() or "observed")

    def arrive_late(self, planned: Any) -> Decision:
        """All are late alike, so the backups that the step had found still fit together."""
        before = self.standing.history
        after = before.after(planned.history.state)
        live = after.spots()
        kept = [
            b if b.spots[0] in own else None for b, own in zip(planned.backups, live, strict=False)
        ]
        pairs = zip(planned.timers, live, strict=True)
        timers = tuple({spot: own[spot] for spot in spots if spot in own} for own, spots in pairs)
        self._replan(before, after, kept or [None] * len(live), timers)
        return self.describe(after.state, False, self._lost() or "observed")

    def describe(self, nominal: State, intervened: bool, reason: str) -> Decision:
        muster, _, timers, loss = self.standing
        left = None if self.patience is None or loss else min(map(_spare, timers))
        standing = (self.value, muster.slack, left, self._flags(muster, loss))
        return Decision(muster.step, nominal, muster.state, intervened, reason, *standing)

    @property
    def value(self) -> float:
        return min(self.standing.history.value, -1.0 if self.loss else 1.0)

    def _replan(
        self,
        before: Muster | None,
        muster: Muster,
        kept: "Sequence[Backup | None]",
        timers: "tuple[Timers, ...]",
    ) -> None:
        found = None if muster.lost else self._rounds.admit(muster, kept)
        if isinstance(found, tuple):
            self.standing = SwarmStanding(muster, found, timers, None)
        else:
            loss = self.loss if before and before.lost else self._loss(before, muster, found)
            self.standing = SwarmStanding(muster, (), timers, loss)

    def _loss(self, before: Muster | None, muster: Muster, stuck: int | None) -> Loss:
        names, shares = self._drones, shares_of(self.table.mission)
        if muster.breach:
            first, second = (names[drone] for drone in muster.breach)
            return Loss(f"{first} and {second} are too near each other", shares.spacing)
        if stuck is not None:
            return Loss(f"no plan was found for {names[stuck]}", tuple(shares.own[names[stuck]]))
        drone = next(n for n, history in enumerate(muster.histories) if history.lost)
        cell = muster.state[drone]
        loss = self._own[drone].loss(before and before.histories[drone], (cell,))
        own = tuple(text for text in loss.conjuncts if text in self._holding)
        reason = self._on_a_pad(drone, cell) or loss.reason
        return Loss(f"{names[drone]}: {reason}", own or shares.spacing)

    def _instead(self, drone: int, wanted: Cell) -> list[Cell]:
        """The moves to try for a drone whose pilot's is refused, before it flies its backup."""
        history = self.standing.history.histories[drone]
        advised = history.next_state()
        if self.fallback == "policy":
            return list(dict.fromkeys((*advised, *history.state)))
        moves = self._motion.successors(history.state)
        order = sorted(moves, key=lambda m: (gap("closest", m, (wanted,)), m != advised))
        return [cell for (cell,) in order]

    def _objection_to(self, drone: int, cell: Cell, holder: int | None, ahead: int) -> str:
        before = self.standing.history.histories[drone]
        if not self._grid.contains(cell):
            return "off the map"
        if before.after((cell,)).lost:
            return self._on_a_pad(drone, cell) or self._own[drone].loss(before, (cell,)).reason
        if holder is None and ahead:
            left = plural(_spare(self.standing.timers[drone]), "step")
            return f"patience for {self._own[drone].awaited(before)}: {left} left"
        if holder is None:
            return f"no way back to its pad was found from {cell}"
        where = f"{cell}" if ahead == 1 else f"its way on from {cell}"
        return f"{self._drones[holder]} has reserved {where}"

    def _on_a_pad(self, drone: int, cell: Cell) -> str:
        mission, near = self.table.mission, self.table.spacing.too_near
        others = (name for name in self._drones if name != self._drones[drone])
        return next((f"too near the pad of {n}" for n in others if near(cell, mission.pad(n))), "")

    def _flags(self, muster: Muster, loss: Loss | None) -> Mapping[str, str]:
        if loss:
            return dict.fromkeys(self._holding, "lost")
        flags = dict(self._holding)
        for reasons, history in zip(self._own, muster.histories, strict=True):
            flags.update(reasons.flags(history))
        return {text: flags[text] for text in self._holding}


class SwarmMonitor(SwarmFilter):
    """It holds no backups, so pads play no part, and only the mission itself can be lost."""

    def __init__(self, guard: SwarmFilter) -> None:
        vars(self).update(vars(guard))
        self.table, self.patience = guard.table.unfenced(solve), None
        self._own = list(map(Reasons, self.table.solos))
        self._judge(None, self.table.follow([guard.state]))

    def observe(self, state: Any) -> Decision:
        before = self.standing.history
        self._judge(before, before.after(seen := as_state(state, self._grid, len(self._drones))))
        return self.describe(seen, False, self._lost() or "observed")

    def _judge(self, before: Muster | None, muster: Muster) -> None:
        loss = (before and self.loss) or (self._loss(before, muster, None) if muster.lost else None)
        self.standing = SwarmStanding(muster, (), (), loss)

    def _on_a_pad(self, drone: int, cell: Cell) -> str:
        return ""


def _spare(timers: "Timers") -> int:
    return max(timers.values(), default=0)
