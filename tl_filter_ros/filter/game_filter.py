"""The filter in a world that acts. A move is certified against all that the world may then do."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tl_filter_ros.errors import TLFilterError, plural, suggest
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.options import DEFAULT_PATIENCE, check_options
from tl_filter_ros.filter.reasons import Loss
from tl_filter_ros.filter.safety_filter import SafetyFilter, gap, named
from tl_filter_ros.filter.threats import Threats
from tl_filter_ros.mission.actors import Sensed
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.motion import as_state
from tl_filter_ros.table.game_table import GameTable
from tl_filter_ros.table.plays import Play
from tl_filter_ros.table.ranks import NEVER


class GameStanding(NamedTuple):
    history: Play
    spare: int | None  # steps that may still be wasted before the next goal
    loss: Loss | None
    last: tuple[Play, State, int | None] | None  # the play before, its move, and `spare` after it


class GameFilter(SafetyFilter, serves=GameTable):
    """What `SafetyFilter` gives for a game's table. After each `step`, `sense` says what happened.

    If a broken promise leaves only the `G p` conjuncts to be guaranteed, it keeps those.
    """

    table: GameTable
    standing: GameStanding  # type: ignore[assignment]

    def __init__(
        self,
        table: GameTable,
        start: Any = None,
        patience: int | None = DEFAULT_PATIENCE,
        fallback: str = "policy",
        reserve: int = 0,
    ) -> None:
        check_options(patience, fallback, reserve)
        if reserve:
            raise TLFilterError(
                "A world that acts allows no reserve. Set it to 0, and shorten the bounds."
            )
        self.table, self.patience, self.fallback, self.reserve = table, patience, fallback, 0
        self._referee, self._threats = table.referee, Threats(table)
        self._grid, self._drones = table.mission.grid, list(table.mission.drones)
        self._motion = table.mission.motion
        self._begin(
            as_state(
                table.mission.start if start is None else start, self._grid, len(self._drones)
            ),
            table.mission.world.start,
        )

    @property
    def play(self) -> Play:
        return self.standing.history

    @property
    def memory(self) -> Hashable:
        return self.play.memory, self.standing.spare

    @property
    def gusts(self) -> list[State]:
        last = self.standing.last
        return self._referee.gusts(*last[:2]) if last and last[1] == self.state else []

    def step(self, nominal: Any) -> Decision:
        wanted, play = self._checked(nominal), self.play
        moves, left = self._referee.prospects(play)
        costs = dict(zip(moves, map(self._cost, left.tolist()), strict=True))
        passing = [move for move, cost in costs.items() if self._affords(cost)]
        move, reason = wanted, "nominal move keeps the mission"
        if wanted not in passing:
            ranks = dict(zip(moves, left.tolist(), strict=True))
            apart = (
                {}
                if self.fallback == "policy"
                else {m: gap(self.fallback, m, wanted) for m in moves}
            )
            move = min(passing, key=lambda m: (apart.get(m), ranks[m]), default=play.state)
            reason = self._objection_to(wanted, costs.get(wanted))
        if not play.guaranteed and not self.loss:
            reason = f"{self._threats.only_safe(play)}; {reason.replace('the mission', 'them')}"
        spare = self.standing.spare
        self._settle((play, move, spare and max(0, spare - costs.get(move, 0))), move, play.world)
        decision = self.describe(wanted, wanted not in passing, reason)
        if play.guaranteed and self.play.lost:  # only if the world stands still, against its word
            return replace(decision, value=play.value, flags=self._threats.flags(play))
        return decision

    def sense(self, sensed: Mapping[str, Any]) -> Decision:
        """What the world did in the last step, and where the drones ended. The rest is unchanged.

        Before the first step, it says how the world really starts.
        """
        state, world = self._read(sensed)
        if self.standing.last is None:
            self._begin(state, world)
        else:
            self._settle(self.standing.last, state, world)
        return self.describe(state, False, self._lost() or self._threats.news(self.play))

    def allowed(self) -> list[State]:
        moves, left = self._referee.prospects(self.play)
        return [
            m
            for m, rank in zip(moves, left.tolist(), strict=True)
            if self._affords(self._cost(rank))
        ]

    def observe(self, state: Any) -> Decision:
        seen = as_state(state, self._grid, len(self._drones))
        play, spare = self.standing[:2]
        if spare:  # charged as `step` charges, so that a restart finds the same patience
            ranks = dict(zip(*self._referee.prospects(play), strict=True))
            spare = max(0, spare - self._cost(int(ranks.get(seen, NEVER))))
        self._settle((play, seen, spare), seen, play.world)
        return self.describe(seen, False, self._lost() or "observed")

    def describe(self, nominal: State, intervened: bool, reason: str) -> Decision:
        play, spare = self.standing[:2]
        standing = (play.value, play.slack, spare if self.table.arena.goals else None)
        flags = self._threats.flags(play)
        return Decision(
            play.step, nominal, play.state, intervened, reason, *standing, flags, play.world
        )

    def _begin(self, state: State, world: Sensed) -> None:
        play = self._referee.begin(state, world)
        self.standing = GameStanding(
            play, self.patience, None if play.guaranteed else self._threats.loss(play), None
        )

    def _settle(self, last: tuple[Play, State, int | None], state: State, world: Sensed) -> None:
        before, certified, spare = last
        play = self._referee.after(before, certified, state, world)
        fit = play.guaranteed or (play.excused and self._referee.keeps_safe(play))
        loss = None if fit else self._threats.loss(play)
        self.standing = GameStanding(play, self.patience if play.met else spare, loss, last)

    def _cost(self, left: int) -> int:
        """Steps of patience. Serving the goal is free, and so is waiting as the policy would."""
        return NEVER if left == NEVER else max(0, 1 + left - self.play.rank)

    def _affords(self, cost: int) -> bool:
        spare = self.standing.spare
        return not self.loss and cost < NEVER and (spare is None or cost <= spare)

    def _objection_to(self, wanted: State, cost: int | None) -> str:
        if self.loss:
            return self._lost()
        if impossible := self._impossible(wanted):
            return impossible
        if cost is None or cost == NEVER:
            return self._threats.of(self.play, wanted)
        left = plural(self.standing.spare or 0, "step")
        return f"patience for {self._threats.awaited(self.play)}: {left} left"

    def _read(self, sensed: Mapping[str, Any]) -> tuple[State, Sensed]:
        actors, cells = self.table.mission.world, dict(zip(self._drones, self.state, strict=True))
        world = dict(self.play.world)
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
