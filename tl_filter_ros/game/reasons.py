"""A game's history in words: what it owes, and what the world could do about a move."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, lru_cache
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from tl_filter_ros.core.decision import PROMISES_KEPT, Loss
from tl_filter_ros.core.rule import REMEMBERED
from tl_filter_ros.game.history import GameHistory
from tl_filter_ros.game.ranks import NEVER
from tl_filter_ros.game.solver.building import parts_of
from tl_filter_ros.logic.automata import has_goal
from tl_filter_ros.logic.formula import TRUE, Formula, Op, bracketed, invariant, invariants
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.world import WorldState, changes

if TYPE_CHECKING:
    from tl_filter_ros.game.table import GameTable

_FLAGS = ("done", "holding", "pending")  # by an automaton's status


class GameReasons:
    """Words the reasons in a game's decisions: for an override, a broken promise or a loss."""

    def __init__(self, table: GameTable) -> None:
        self._table, self._mission, self._referee = table, table.mission, table.referee
        conjuncts, self._scorer = table.mission.conjuncts, cache(table.scores.scorer)
        self._invariants = [  # each with its conjunct's text
            (conjunct.text, required)
            for conjunct in conjuncts
            for required in invariants(conjunct.formula)
            if required is not TRUE
        ]
        self._goals = [  # the text of each goal's conjunct
            conjunct.text
            for conjunct in conjuncts
            for part in parts_of(conjunct.formula)
            if has_goal(part)
        ]
        chained = int(table.arena.counts[4])
        self._chained = conjuncts[chained] if chained >= 0 else None
        self._sensed = lru_cache(REMEMBERED)(table.referee.world_of_scene)
        self._flags = lru_cache(REMEMBERED)(self._flags_of)

    def flags(self, history: GameHistory) -> Mapping[str, str]:
        """How each conjunct stands, by its text: "done", "holding", "pending" or "lost"."""
        return self._flags(history.automata, history.age)

    def awaited(self, history: GameHistory) -> str:
        """The text of the conjunct whose goal is to be met next. The game must have a goal."""
        return self._goals[history.goal]

    def describe_world_step(self, history: GameHistory) -> str:
        """Say whether the world kept its word in the last step, and if not, what follows."""
        if not history.broken or history.broken.step != history.step:
            return PROMISES_KEPT
        if history.guaranteed:
            rest = "the mission can still be guaranteed"
        else:
            rest = self.only_safe(history)
        return f"broken promise: {history.broken.promise}; {rest}"

    def only_safe(self, history: GameHistory) -> str:
        """Say that the mission cannot be guaranteed, and which invariants are still kept."""
        texts = " & ".join(dict.fromkeys(text for text, _ in self._invariants))
        kept = f"only its rules are kept ({texts or 'none'})"
        return f"the mission can no longer be guaranteed, so {kept}"

    def loss(self, history: GameHistory) -> Loss:
        """Say how a history that is not guaranteed lost the mission, and blame its conjuncts."""
        first = f"{history.broken.promise}, and then " if history.broken else ""
        texts = tuple(text for text, _ in self._mission.conjuncts)
        if broken := self._broken_invariant(history.state, history.world):
            text, required = broken
            return Loss(f"{first}{_describe_breach(text, required)}", (text,))
        if history.violated:
            without_invariants = tuple(
                text
                for text, formula in self._mission.conjuncts
                if formula.temporal and invariant(formula) is TRUE
            )
            unmet = without_invariants or texts
            return Loss(f"{first}{' & '.join(unmet)} cannot all be met", unmet)
        return Loss(f"{first}the world can keep the mission from being met", texts)

    def why_refused(self, history: GameHistory, move: State) -> str:
        """Say why a move is refused: the invariant that it breaks, or how the world could win."""
        referee = self._referee
        if referee.space.index(move) < 0:
            text, required = self._broken_invariant(move, history.world) or self._invariants[0]
            return _describe_breach(text, required)
        arena, ranks, outcomes = referee.outcomes_of(history, [move])
        lost = (ranks.look_up_many(arena, outcomes.place, outcomes.age[:, None]) == NEVER).all(
            axis=1
        )
        lost_without_gust = lost & (outcomes.drones == referee.space.index(move))
        if not lost_without_gust.any():
            where = "into a wall" if (outcomes.drones < 0).any() else "off the mission"
            return f"a gust could blow it {where}"
        unsafe = lost_without_gust & ~arena.safe[outcomes.letter]
        scenes = arena.edge_scene[outcomes.edge[unsafe if unsafe.any() else lost_without_gust]]
        # Of the first 32 ways in which the world wins, that which changes the least.
        world = min(
            map(self._sensed, scenes[:32].tolist()),
            key=lambda each: len(each.items() - history.world.items()),
        )
        movers = [name for name in self._mission.world.movers if world[name] != history.world[name]]
        if broken := self._broken_invariant(move, world):
            text, required = broken
            if movers:
                return f"{movers[0]} could reach {world[movers[0]]} ({text})"
            return _describe_breach(text, required) + _if_clause(history.world, world)
        places = outcomes.place[lost_without_gust][:, 0]
        return self._later_loss(history, places) + _if_clause(history.world, world)

    def _later_loss(self, history: GameHistory, places: np.ndarray) -> str:
        """Say why a move that breaks no invariant at once is refused. It leads to these places."""
        if not history.guaranteed:
            return "it could be cornered there"
        arena, ranks, chained = self._table.arena, self._referee.ranks[0], self._chained
        # A place that is won at age 0 is lost only for the age of the chain.
        if chained and any(ranks.look_up(arena, place, 0) < NEVER for place in places.tolist()):
            bounded = [part for part in chained.formula.walk() if part.op is Op.UNTIL]
            if bounded:
                return f"too far from {bracketed(bounded[0].args[1])} ({chained.text})"
            return f"it could break {chained.text}"
        return "the world could then keep it from the mission"

    def _broken_invariant(self, state: State, world: WorldState) -> tuple[str, Formula] | None:
        scene, least = self._mission.world.scene(state, world), self._mission.threshold
        for text, required in self._invariants:
            if self._scorer(required)(scene) < least:
                return text, required
        return None

    def _flags_of(self, automata: int, age: int) -> Mapping[str, str]:
        texts = [text for text, _ in self._mission.conjuncts]
        if automata < 0:
            return MappingProxyType(dict.fromkeys(texts, "lost"))
        status = zip(texts, self._referee.status(automata, age), strict=True)
        return MappingProxyType({text: _FLAGS[code] for text, code in status})


def _describe_breach(text: str, required: Formula) -> str:
    inside = required.op is Op.NOT and required.args[0].op is Op.SCORE
    return f"inside {required.args[0]} ({text})" if inside else f"needs {required} ({text})"


def _if_clause(before: WorldState, after: WorldState) -> str:
    return f" if {' and '.join(changes(before, after))}" if before != after else ""
