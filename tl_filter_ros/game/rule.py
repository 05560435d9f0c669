"""The filter in a world that acts. A move is certified against all that the world may then do."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tl_filter_ros.core.decision import PASSED, Decision, Loss
from tl_filter_ros.core.options import fallback_distance
from tl_filter_ros.core.rule import Appraisal, Rule, lost_reason, named
from tl_filter_ros.errors import TLFilterError, plural, suggest
from tl_filter_ros.game.history import GameHistory
from tl_filter_ros.game.ranks import NEVER
from tl_filter_ros.game.reasons import GameReasons
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.motion import as_state
from tl_filter_ros.mission.world import WorldState

if TYPE_CHECKING:
    from tl_filter_ros.game.table import GameTable


class LastMove(NamedTuple):
    """The drones' part of the last step, kept so that `sense` can add the world's part to it."""

    before: GameHistory
    sent: State
    spare: int | None  # the patience that the move has left


class GameFilterState(NamedTuple):
    """The filter state of a game. Until a step is sensed, it supposes the world unchanged."""

    history: GameHistory
    spare: int | None  # steps that may still be wasted before the next goal
    loss: Loss | None
    last: LastMove | None  # None at step 0


class GameRule(Rule[GameFilterState]):
    """The rule of a game. After each `step`, `sense` says what the world did.

    If a broken promise leaves only the `G p` conjuncts to be guaranteed, it keeps those.
    """

    table: GameTable

    def __init__(self, table: GameTable, patience: int | None, fallback: str, reserve: int) -> None:
        super().__init__(table, patience, fallback, reserve)
        if reserve:
            raise TLFilterError(
                "A world that acts allows no reserve. Set it to 0, and shorten the bounds."
            )
        self._referee, self._reasons = table.referee, GameReasons(table)

    def step(self, before: GameFilterState, nominal: Any) -> tuple[GameFilterState, Decision]:
        """Take the nominal next state if the mission survives any answer of the world to it."""
        wanted, history = self.checked_nominal(before, nominal), before.history
        ranks = self._ranks(history)
        passing = [move for move, rank in ranks.items() if _passes(before, rank)]
        intervened = wanted not in passing
        move, reason = wanted, PASSED
        if intervened:
            move = self._fall_back(passing, ranks, wanted) if passing else history.state
            reason = self._objection(before, wanted, ranks.get(wanted, NEVER))
        if not history.guaranteed and not before.loss:
            reason = f"{self._reasons.only_safe(history)}; {reason.replace('the mission', 'them')}"
        spare = before.spare
        if spare and move in ranks:
            spare = max(0, spare - _waste(history, ranks[move]))
        after = self._complete(LastMove(history, move, spare), move, history.world)
        decision = self.describe(after, wanted, intervened, reason)
        if history.guaranteed and after.history.lost:
            # It looks lost only because the world is taken to stand still, against its word.
            decision = replace(decision, value=history.value, flags=self._reasons.flags(history))
        return after, decision

    def sense(
        self, before: GameFilterState, sensed: Mapping[str, Any]
    ) -> tuple[GameFilterState, Decision]:
        """Complete the last step with what the world did in it, and where the drones ended.

        Whatever is not named is unchanged. Before the first step, this says how the world starts.
        """
        return self._sense(before, sensed, lapse=False)

    def sense_after_lapse(
        self, before: GameFilterState, sensed: Mapping[str, Any]
    ) -> tuple[GameFilterState, Decision]:
        """As `sense`, but the world is not blamed for a change, and its promises begin afresh."""
        after, decision = self._sense(before, sensed, lapse=True)
        return after, replace(decision, lapse=True)

    def allowed(self, before: GameFilterState) -> list[State]:
        """List the next states that `step` would pass."""
        return [move for move, rank in self._ranks(before.history).items() if _passes(before, rank)]

    def describe(
        self, after: GameFilterState, nominal: State, intervened: bool, reason: str
    ) -> Decision:
        """Make the record of the step that has led to a filter state."""
        history = after.history
        return Decision(
            history.step,
            nominal,
            history.state,
            intervened,
            reason,
            history.value,
            history.slack,
            after.spare if self.table.arena.goals else None,
            self._reasons.flags(history),
            history.world,
        )

    def memory(self, filter_state: GameFilterState) -> Hashable:
        """A key made of the history's memory and the patience that is left."""
        return filter_state.history.memory, filter_state.spare

    def gusts(self, filter_state: GameFilterState) -> list[State]:
        """List where a gust may leave the drones in the last step, unless one has already."""
        last = filter_state.last
        if last is None or last.sent != filter_state.history.state:
            return []
        return self._referee.gusts(last.before, last.sent)

    def is_violated(self, filter_state: GameFilterState) -> bool:
        """Whether the run has broken the mission, and not merely lost the guarantee."""
        return filter_state.history.violated

    def appraise(
        self, before: GameFilterState, world: WorldState, lapse: bool = False
    ) -> Appraisal:
        """Say what sensing this world would do to the run."""
        history = self._sensed(before, before.history.state, world, lapse).history
        broken, flags = history.broken, self._reasons.flags(history)
        return Appraisal(
            history.violated,
            broken.promise if broken and broken.step == history.step else "",
            (history.automata, history.age, history.others),
            frozenset(text for text, flag in flags.items() if flag == "pending"),
        )

    def _sense(
        self, before: GameFilterState, sensed: Mapping[str, Any], lapse: bool
    ) -> tuple[GameFilterState, Decision]:
        state, world = self._read(before.history, sensed)
        after = self._sensed(before, state, world, lapse)
        reason = (
            lost_reason(after.loss)
            if after.loss
            else self._reasons.describe_world_step(after.history)
        )
        return after, self.describe(after, state, False, reason)

    def _sensed(
        self, before: GameFilterState, state: State, world: WorldState, lapse: bool
    ) -> GameFilterState:
        if before.last is None:
            return self._first(state, world)
        return self._complete(before.last, state, world, lapse)

    def _first(self, start: State, world: WorldState | None = None) -> GameFilterState:
        history = self.table.first_history(start, world=world)
        loss = None if history.guaranteed else self._reasons.loss(history)
        return GameFilterState(history, self.patience, loss, None)

    def _accept(self, before: GameFilterState, state: State) -> GameFilterState:
        history, spare = before.history, before.spare
        if spare:  # charged as `step` charges, so that a restart finds the same patience
            spare = max(0, spare - _waste(history, self._ranks(history).get(state, NEVER)))
        return self._complete(LastMove(history, state, spare), state, history.world)

    def _complete(
        self, last: LastMove, state: State, world: WorldState, lapse: bool = False
    ) -> GameFilterState:
        """The filter state after a move that ended in `state`, in this world."""
        history = self._referee.after(last.before, last.sent, state, world, lapse)
        can_go_on = history.guaranteed or (history.excused and self._referee.keeps_safe(history))
        loss = None if can_go_on else self._reasons.loss(history)
        return GameFilterState(history, self.patience if history.met else last.spare, loss, last)

    def _ranks(self, history: GameHistory) -> dict[State, int]:
        """Every move that is stored, a stay first, with the worst rank that may follow it."""
        moves, ranks = self._referee.ranked_moves(history)
        return dict(zip(moves, ranks.tolist(), strict=True))

    def _fall_back(self, passing: list[State], ranks: dict[State, int], wanted: State) -> State:
        if self.fallback == "policy":
            return min(passing, key=ranks.__getitem__)
        return min(passing, key=lambda m: (fallback_distance(self.fallback, m, wanted), ranks[m]))

    def _objection(self, before: GameFilterState, wanted: State, rank: int) -> str:
        if before.loss:
            return lost_reason(before.loss)
        if impossible := self._why_impossible(before.history.state, wanted):
            return impossible
        if rank == NEVER:
            return self._reasons.why_refused(before.history, wanted)
        left = plural(before.spare or 0, "step")
        return f"patience for {self._reasons.awaited(before.history)}: {left} left"

    def _read(self, history: GameHistory, sensed: Mapping[str, Any]) -> tuple[State, WorldState]:
        """The drones' cells and the world, as the history has them but for what is `sensed`."""
        actors = self.table.mission.world
        cells, world = dict(zip(self._drones, history.state, strict=True)), dict(history.world)
        for name, value in named(sensed):
            if name in actors.events and isinstance(value, bool | np.bool_ | int):
                world[name] = bool(value)
            elif name in actors.events:
                raise TLFilterError(f"the event {name} is {value!r}. Give True or False.")
            elif name in actors.movers:
                world[name] = self._cell(name, value)
            elif name in cells:
                cells[name] = self._cell(name, value)
            else:
                raise TLFilterError(
                    f"there is nothing called {name!r}. {suggest(str(name), [*world, *cells])}"
                )
        return tuple(cells.values()), world

    def _cell(self, name: str, value: Any) -> Cell:
        try:
            return as_state([value], self._grid, 1)[0]
        except TLFilterError:
            raise TLFilterError(f"{name} is at {value!r}. Give a cell of the map.") from None


def _waste(history: GameHistory, rank: int) -> int:
    """The steps of patience that a move to this rank costs.

    Serving the goal is free, and so is waiting as the policy would.
    """
    return NEVER if rank == NEVER else max(0, 1 + rank - history.rank)


def _passes(before: GameFilterState, rank: int) -> bool:
    """Whether a move to this rank keeps the game won, and is within the patience that is left."""
    if before.loss or rank == NEVER:
        return False
    return before.spare is None or _waste(before.history, rank) <= before.spare
