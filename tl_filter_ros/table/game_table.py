"""The table of a mission in a world that acts."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import StateSpace
from tl_filter_ros.table import store
from tl_filter_ros.table.arena import Arena
from tl_filter_ros.table.plays import Play, Referee
from tl_filter_ros.table.ranks import NEVER, Ranks
from tl_filter_ros.table.table import Table


class GameTable(Table, kind="game"):
    """It has `ranks` for each goal, and last those of the `G p` conjuncts alone.

    A history's value is 1 if the mission can be guaranteed after it, and otherwise -1. In a history
    that is given as states, the world stays as it starts.
    """

    def __init__(self, mission: Mission, arena: Arena, ranks: Sequence[Ranks]) -> None:
        self.mission, self.arena, self.ranks = mission, arena, list(ranks)
        self.space, self.scores = StateSpace(arena.usable), Scores(mission)

    @cached_property
    def referee(self) -> Referee:
        return Referee(self.mission, self.arena, self.ranks)

    def follow(self, history: Iterable[Any], policy: str = "earliest") -> Play:  # type: ignore[override]
        first, *rest = self._checked(history)
        play = self.referee.begin(first, self.mission.world.start)
        for state in rest:
            play = play.after(state)
        return play

    def encode(self) -> list[Any]:
        arrays = self.arena.arrays
        for number, ranks in enumerate(self.ranks):
            arrays |= {f"{name}_{number}": array for name, array in ranks._asdict().items()}
        return store.pack(self.mission, {"kind": self.kind}, arrays)

    @classmethod
    def decode(cls, mission: Mission, header: Any, arrays: dict[str, np.ndarray]) -> "GameTable":
        arena = Arena(**{name: arrays[name] for name in Arena.__dataclass_fields__})
        numbers = range(max(1, arena.goals) + 1)
        ranks = [Ranks(*(arrays[f"{name}_{n}"] for name in Ranks._fields)) for n in numbers]
        table = cls(mission, arena, ranks)
        if not mission.world or arena.usable.shape != (len(mission.drones), *mission.grid.shape):
            raise TLFilterError("its game is not its mission's")
        _ = table.satisfiable  # which looks into most of the arrays
        return table

    def reached(self, start: State) -> Iterator[np.ndarray]:
        """The drones' states that plays from a start can reach while they are won, with repeats."""
        arena, ranks = self.arena, self.ranks[0]
        play = self.referee.begin(start, self.mission.world.start)
        youngest = np.full(arena.size, arena.ages, np.int32)
        places = np.array([play.place] if play.guaranteed else [], np.int64)
        youngest[places] = play.age
        while len(places):
            yield places % self.space.size
            owner, certified = arena.moves(places)
            outcomes = arena.outcomes(certified, youngest[places][owner])
            won = ranks.of(arena, outcomes.place, outcomes.age[:, None]) < NEVER
            row, option = np.nonzero(
                won & ~outcomes.worst(won.sum(axis=1) == 0)[outcomes.owner, None]
            )
            found, ages = outcomes.place[row, option], outcomes.age[row]
            places = np.unique(found[ages < youngest[found]])
            np.minimum.at(youngest, found, ages)
