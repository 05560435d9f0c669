"""Putting a play's standing into words: what it owes, and what the world could do about a move."""

from collections.abc import Mapping
from functools import cache, lru_cache
from types import MappingProxyType

import numpy as np

from tl_filter_ros.filter.reasons import Loss
from tl_filter_ros.game.building import parts_of
from tl_filter_ros.logic.automata import has_goal
from tl_filter_ros.logic.formula import TRUE, Formula, Op, invariant, operands, tight
from tl_filter_ros.mission.actors import Sensed, changes
from tl_filter_ros.mission.grid import State
from tl_filter_ros.table.game_table import GameTable
from tl_filter_ros.table.plays import Play
from tl_filter_ros.table.ranks import NEVER
from tl_filter_ros.table.values import REMEMBERED

KEPT = "the world kept its word"
_FLAGS = ("done", "holding", "pending")


class Threats:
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

    def flags(self, play: Play) -> Mapping[str, str]:
        return self._flags(play.monitors, play.age)

    def awaited(self, play: Play) -> str:
        return self._goals[play.goal]

    def news(self, play: Play) -> str:
        """What to say of the world's part of the last step."""
        if not play.broken or play.broken.step != play.step:
            return KEPT
        rest = "the mission can still be guaranteed" if play.guaranteed else self.only_safe(play)
        return f"broken promise: {play.broken.promise}; {rest}"

    def only_safe(self, play: Play) -> str:
        rules = " & ".join(dict.fromkeys(text for text, _ in self._rules))
        kept = f"only its rules are kept ({rules or 'none'})"
        return f"the mission can no longer be guaranteed, so {kept}"

    def loss(self, play: Play) -> Loss:
        first = f"{play.broken.promise}, and then " if play.broken else ""
        texts = tuple(text for text, _ in self._mission.conjuncts)
        if rule := self._broken_rule(play.state, play.world):
            return Loss(f"{first}{_said(*rule)}", (rule[0],))
        if play.violated:
            unmet = tuple(
                c.text
                for c in self._mission.conjuncts
                if c.formula.temporal and invariant(c.formula) is TRUE
            )
            return Loss(f"{first}{' & '.join(unmet or texts)} cannot all be met", unmet or texts)
        return Loss(f"{first}the world can keep the mission from being met", texts)

    def of(self, play: Play, move: State) -> str:
        """Why a move is refused."""
        referee = self._referee
        if referee.space.index(move) < 0:
            return _said(*(self._broken_rule(move, play.world) or self._rules[0]))
        game, ranks, outcomes = referee.outlook(play, [move])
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
            key=lambda w: len(w.items() - play.world.items()),
        )
        movers = [name for name in self._mission.world.movers if world[name] != play.world[name]]
        if rule := self._broken_rule(move, world):
            if movers:
                return f"{movers[0]} could reach {world[movers[0]]} ({rule[0]})"
            return _said(*rule) + _if(play.world, world)
        return self._later(play, outcomes.place[lost & calm][:, 0]) + _if(play.world, world)

    def _later(self, play: Play, places: np.ndarray) -> str:
        """For a move that breaks no rule at once."""
        arena, chained = self._table.arena, self._chained
        if (
            chained
            and play.guaranteed
            and any(self._referee.ranks[0].at(arena, place, 0) < NEVER for place in places.tolist())
        ):
            bounded = [p for p in chained.formula.walk() if p.op is Op.UNTIL]
            return (
                f"too far from {tight(bounded[0].args[1])} ({chained.text})"
                if bounded
                else f"it could break {chained.text}"
            )
        return (
            "the world could then keep it from the mission"
            if play.guaranteed
            else "it could be cornered there"
        )

    def _broken_rule(self, state: State, world: Sensed) -> tuple[str, Formula] | None:
        scene, least = self._mission.world.scene(state, world), self._mission.threshold
        return next((rule for rule in self._rules if self._scorer(rule[1])(scene) < least), None)

    def _flags_of(self, monitors: int, age: int) -> Mapping[str, str]:
        texts = [text for text, _ in self._mission.conjuncts]
        if monitors < 0:
            return MappingProxyType(dict.fromkeys(texts, "lost"))
        status = zip(texts, self._referee.status(monitors, age), strict=True)
        return MappingProxyType({text: _FLAGS[code] for text, code in status})


def _said(text: str, rule: Formula) -> str:
    inside = rule.op is Op.NOT and rule.args[0].op is Op.SCORE
    return f"inside {rule.args[0]} ({text})" if inside else f"needs {rule} ({text})"


def _if(before: Sensed, after: Sensed) -> str:
    return f" if {' and '.join(changes(before, after))}" if before != after else ""
