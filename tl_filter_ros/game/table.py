"""The table of a mission in a world that acts."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tl_filter_ros.core import table_file
from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.explain import explain_conflicts
from tl_filter_ros.core.hazards import team_cautions, team_hazards
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.opponent import Opponent
from tl_filter_ros.core.options import DEFAULT_PATIENCE
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Progress, Table, no_progress
from tl_filter_ros.core.verdict import Verdict
from tl_filter_ros.errors import LimitError, TLFilterError, plural
from tl_filter_ros.game import opponents
from tl_filter_ros.game.arena import Arena
from tl_filter_ros.game.certificate import verify_game
from tl_filter_ros.game.history import GameHistory, Referee
from tl_filter_ros.game.ranks import NEVER, Ranks
from tl_filter_ros.game.rule import GameRule
from tl_filter_ros.game.solver.budget import too_large
from tl_filter_ros.game.solver.building import build_arena, inexact, shares_in
from tl_filter_ros.game.solver.fixed_points import rank
from tl_filter_ros.game.verdict import judge_turns
from tl_filter_ros.game.winning_play import winning_play
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import StateSpace
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.tasks import task


class GameTable(Table):
    """A solved game: its arena, and how far each winning position is from each goal.

    `ranks` has an entry for each goal, and last one for the `G p` conjuncts alone. A history's
    value is 1 if the mission can be guaranteed after it, and otherwise -1. In a history that is
    given as states, the world stays as it starts.
    """

    kind = "game"

    def __init__(self, mission: Mission, arena: Arena, ranks: Sequence[Ranks]) -> None:
        self.mission, self.arena, self.ranks = mission, arena, list(ranks)
        self.space, self.scores = StateSpace(arena.usable), Scores(mission)

    @cached_property
    def referee(self) -> Referee:
        """The object that extends this game's histories."""
        return Referee(self.mission, self.arena, self.ranks)

    def for_record_version(self, version: int) -> Table:
        """Before version 3, promises went on past a mover that was too fast, or a stray gust."""
        if version >= 3:
            return self
        older = copy(self)
        older.referee = Referee(self.mission, self.arena, self.ranks, always_afresh=False)
        return older

    @classmethod
    @task("solving")
    def solve(
        cls, mission: Mission, progress: Progress = no_progress, version: int = table_file.VERSION
    ) -> GameTable:
        """Build the arena and rank it. Raises if the world could not keep its word from step 0."""
        try:
            arena = build_arena(mission)
            try:
                ranks = [*rank(arena, progress=progress), *rank(arena.for_safety())]
            except LimitError as error:
                raise too_large(mission, str(error), shares_in(mission, arena)) from None
        except LimitError as error:
            raise LimitError(f"{mission.source}: {error}") from None
        table = cls(mission, arena, ranks)
        if broken := table.first_history(mission.start).broken:
            what = broken.promise.removeprefix("the world did not keep ")
            raise TLFilterError(
                f"{mission.source}: the world cannot keep {what} from its start. Change the "
                "assumption, or how the events and movers start."
            )
        return table

    @classmethod
    def from_contents(
        cls, mission: Mission, header: Any, arrays: dict[str, np.ndarray]
    ) -> GameTable:
        """Make the table that a file holds, from the arrays of its arena and its ranks."""
        arena = Arena(**{name: arrays[name] for name in Arena.__dataclass_fields__})
        numbers = range(max(1, arena.goals) + 1)
        ranks = [Ranks(*(arrays[f"{name}_{n}"] for name in Ranks._fields)) for n in numbers]
        table = cls(mission, arena, ranks)
        if not mission.world or arena.usable.shape != (len(mission.drones), *mission.grid.shape):
            raise TLFilterError("its game is not its mission's")
        _ = table.satisfiable  # which looks into most of the arrays
        return table

    def encode(self) -> list[Any]:
        """The bytes of the table's file up to its checksum, in pieces."""
        arrays = self.arena.arrays
        for number, ranks in enumerate(self.ranks):
            arrays |= {f"{name}_{number}": array for name, array in ranks._asdict().items()}
        return table_file.pack(self.mission, {"kind": self.kind}, arrays)

    def first_history(
        self, state: State, policy: str = "earliest", world: WorldState | None = None
    ) -> GameHistory:
        """The history of step 0 alone. A game has only one policy, so `policy` is not read."""
        return self.referee.begin(state, self.mission.world.start if world is None else world)

    def rule(
        self, patience: int | None = DEFAULT_PATIENCE, fallback: str = "policy", reserve: int = 0
    ) -> GameRule:
        """Make the rule that certifies each move against all that the world may then do."""
        return GameRule(self, patience, fallback, reserve)

    def verify(self) -> str | None:
        """Check the rank of every winning position. Gives the first fault, or None."""
        return verify_game(self)

    def hazards(self, start: State | None = None) -> list[str]:
        """List the ways in which the mission permits hitting a wall or another drone."""
        return team_hazards(self, start)

    def cautions(self) -> list[str]:
        """List the pairs of drones that may fly side by side, or in each other's downwash."""
        return team_cautions(self)

    def can_reach(self, where: np.ndarray, start: State) -> bool:
        """Whether a run from `start` can be in one of these states, and still be won."""
        arena, wanted = self.arena, np.broadcast_to(where, self.space.shape).ravel()
        if not arena.safe[arena.label[:, wanted]].any():
            return False
        return any(wanted[states].any() for states in self.reached(start))

    def reached(self, start: State) -> Iterator[np.ndarray]:
        """Give the drones' states that runs from a start can reach while they are won.

        They come as arrays of the states' numbers, with repeats.
        """
        arena, ranks = self.arena, self.ranks[0]
        history = self.referee.begin(start, self.mission.world.start)
        youngest = np.full(arena.size, arena.ages, np.int32)
        places = np.array([history.place] if history.guaranteed else [], np.int64)
        youngest[places] = history.age
        while len(places):
            yield places % self.space.size
            owner, certified = arena.moves(places)
            outcomes = arena.outcomes(certified, youngest[places][owner])
            won = ranks.look_up_many(arena, outcomes.place, outcomes.age[:, None]) < NEVER
            losing_move = outcomes.worst(won.sum(axis=1) == 0)  # the world has an answer that wins
            row, option = np.nonzero(won & ~losing_move[outcomes.owner, None])
            found, ages = outcomes.place[row, option], outcomes.age[row]
            places = np.unique(found[ages < youngest[found]])
            np.minimum.at(youngest, found, ages)

    def judge(self, turns: Sequence[Turn]) -> tuple[Verdict, list[Decision]]:
        """Judge a finite run, and say whether the world kept its word in it."""
        return judge_turns(self, turns)

    def judge_with_lapses(
        self, turns: Sequence[Turn], lapses: Container[int]
    ) -> tuple[Verdict, list[Decision]]:
        """As `judge`, but the world is not blamed for the steps in `lapses`."""
        return judge_turns(self, turns, lapses)

    def unfiltered_step(self, state: State, nominal: State) -> State:
        """Where drones end with no filter: a legal move is flown, and any other is a stay."""
        return nominal if self.mission.motion.is_step(state, nominal) else state

    def ends_simulation(self, history: GameHistory) -> bool:
        """Whether the run has broken the mission, which ends a simulation."""
        return history.violated

    def opponent(self, name: str, seed: int = 0, gusts: bool = True) -> Opponent:
        """Make a random, adversarial, still or scripted world."""
        return opponents.opponent(self, name, seed, gusts)

    def weaker_filters(self, patience: int | None, fallback: str) -> dict[str, SafetyFilter]:
        """Make a filter that supposes that the world will stay as it starts."""
        still = GameTable.solve(replace(self.mission, world=self.mission.world.still()))
        return {"filtered for a still world": SafetyFilter(still, None, patience, fallback)}

    def describe_size(self) -> str:
        """Say how many positions the game has."""
        return f"a game of {plural(self.arena.size * self.arena.ages, 'position')}"

    def describe_guarantee(self) -> str:
        """Say on what condition the mission can be met."""
        return "the mission can be met from its start, while the world keeps its word"

    def explain_refusal(self) -> Iterator[str]:
        """Show how the world wins, and say which conjuncts conflict."""
        yield "unsatisfiable: the mission cannot be guaranteed from its start"
        yield from self.remarks()
        with suppress(LimitError):  # it ranks the game again, for a world that helps
            yield from winning_play(self)
        yield from explain_conflicts(self.mission, GameTable.solve)

    def describe_verification(self) -> str:
        """Say what `verify` checks, and what it takes on trust."""
        return (
            f"{plural(sum(len(ranks.key) - 1 for ranks in self.ranks), 'rank')}.\n"
            "checked: from each winning position some move serves the goal, whatever the world\n"
            "  does, or waits on a promise that is still owed.\n"
            "trusted: the formula parser, the monitors and the moves built from the mission.\n"
            "not checked: that the positions stored as lost cannot be won."
        )

    def remarks(self) -> Iterator[str]:
        """Name the conjuncts for which the solver is sound, but not exact."""
        for text in inexact(self.mission):
            yield f"for '{text}' a yes is sound, but a no may be too cautious."
