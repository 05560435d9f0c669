"""Putting a play's standing into words: what it owes, and what the world could do about a move."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, lru_cache
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from tl_filter_ros.core.decision import KEPT, Loss
from tl_filter_ros.core.rule import REMEMBERED
from tl_filter_ros.game.history import GameHistory
from tl_filter_ros.game.ranks import NEVER
from tl_filter_ros.game.solver.building import parts_of
from tl_filter_ros.logic.automata import has_goal
from tl_filter_ros.logic.formula import TRUE, Formula, Op, bracketed, invariant, operands
from tl_filter_ros.mission.actors import WorldState, changes
from tl_filter_ros.mission.grid import State

if TYPE_CHECKING:
    from tl_filter_ros.game.table import GameTable

_FLAGS = ("done", "holding", "pending")


class GameReasons:
    def __init__(self, table: GameTable) -> None:
        self._table, self._mission, self._referee = table, table.mission, table.referee
        conjuncts, self._scorer = table.mission.conjuncts, cache(table.scores.scorer)
        self._rules = [
            (c.text, r)
            for c in conjuncts
            for r in operands(invariant(c.formula), Op.AND)
            if r is not TRUE
        ]
        self._goals = [c.text for c in conjuncts for part in parts_of(c.formula) if has_goal(part)]
        chained = int(table.arena.counts[4])
        self._chained = conjuncts[chained] if chained >= 0 else None
        self._sensed = lru_cache(REMEMBERED)(table.referee.sensed)
        self._flags = lru_cache(REMEMBERED)(self._flags_of)

    def flags(self, history: GameHistory) -> Mapping[str, str]:
        return self._flags(history.automata, history.age)

    def awaited(self, history: GameHistory) -> str:
        return self._goals[history.goal]

    def news(self, history: GameHistory) -> str:
        """What to say of the world's part of the last step."""
        if not history.broken or history.broken.step != history.step:
            return KEPT
        rest = (
            "the mission can still be guaranteed" if history.guaranteed else self.only_safe(history)
        )
        return f"broken promise: {history.broken.promise}; {rest}"

    def only_safe(self, history: GameHistory) -> str:
        rules = " & ".join(dict.fromkeys(text for text, _ in self._rules))
        kept = f"only its rules are kept ({rules or 'none'})"
        return f"the mission can no longer be guaranteed, so {kept}"

    def loss(self, history: GameHistory) -> Loss:
        first = f"{history.broken.promise}, and then " if history.broken else ""
        texts = tuple(text for text, _ in self._mission.conjuncts)
        if rule := self._broken_rule(history.state, history.world):
            return Loss(f"{first}{_said(*rule)}", (rule[0],))
        if history.violated:
            unmet = tuple(
                c.text
                for c in self._mission.conjuncts
                if c.formula.temporal and invariant(c.formula) is TRUE
            )
            return Loss(f"{first}{' & '.join(unmet or texts)} cannot all be met", unmet or texts)
        return Loss(f"{first}the world can keep the mission from being met", texts)

    def of(self, history: GameHistory, move: State) -> str:
        """Why a move is refused."""
        referee = self._referee
        if referee.space.index(move) < 0:
            return _said(*(self._broken_rule(move, history.world) or self._rules[0]))
        game, ranks, outcomes = referee.outlook(history, [move])
        lost = (ranks.of(game, outcomes.place, outcomes.age[:, None]) == NEVER).all(axis=1)
        calm = outcomes.drones == referee.space.index(move)
        if not (lost & calm).any():
            return "a gust could blow it " + (
                "into a wall" if (outcomes.drones < 0).any() else "off the mission"
            )
        broken = lost & calm & ~game.safe[outcomes.letter]
        scenes = game.edge_scene[outcomes.edge[broken if broken.any() else lost & calm]]
        # Of the ways in which the world wins, that which changes the least.
        world = min(
            map(self._sensed, scenes[:32].tolist()),
            key=lambda w: len(w.items() - history.world.items()),
        )
        movers = [name for name in self._mission.world.movers if world[name] != history.world[name]]
        if rule := self._broken_rule(move, world):
            if movers:
                return f"{movers[0]} could reach {world[movers[0]]} ({rule[0]})"
            return _said(*rule) + _if(history.world, world)
        return self._later(history, outcomes.place[lost & calm][:, 0]) + _if(history.world, world)

    def _later(self, history: GameHistory, places: np.ndarray) -> str:
        """For a move that breaks no rule at once."""
        arena, chained = self._table.arena, self._chained
        if (
            chained
            and history.guaranteed
            and any(self._referee.ranks[0].at(arena, place, 0) < NEVER for place in places.tolist())
        ):
            bounded = [p for p in chained.formula.walk() if p.op is Op.UNTIL]
            return (
                f"too far from {bracketed(bounded[0].args[1])} ({chained.text})"
                if bounded
                else f"it could break {chained.text}"
            )
        return (
            "the world could then keep it from the mission"
            if history.guaranteed
            else "it could be cornered there"
        )

    def _broken_rule(self, state: State, world: WorldState) -> tuple[str, Formula] | None:
        scene, least = self._mission.world.scene(state, world), self._mission.threshold
        return next((rule for rule in self._rules if self._scorer(rule[1])(scene) < least), None)

    def _flags_of(self, automata: int, age: int) -> Mapping[str, str]:
        texts = [text for text, _ in self._mission.conjuncts]
        if automata < 0:
            return MappingProxyType(dict.fromkeys(texts, "lost"))
        status = zip(texts, self._referee.status(automata, age), strict=True)
        return MappingProxyType({text: _FLAGS[code] for text, code in status})


def _said(text: str, rule: Formula) -> str:
    inside = rule.op is Op.NOT and rule.args[0].op is Op.SCORE
    return f"inside {rule.args[0]} ({text})" if inside else f"needs {rule} ({text})"


def _if(before: WorldState, after: WorldState) -> str:
    return f" if {' and '.join(changes(before, after))}" if before != after else ""
