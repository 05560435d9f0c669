"""Worlds to try a filter against. Those that choose for themselves keep every promise."""

from __future__ import annotations

import random
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from tl_filter_ros.core.opponent import HELP, Opponent
from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.game.history import GameHistory
from tl_filter_ros.game.ranks import NEVER
from tl_filter_ros.game.solver.moves import steps_to
from tl_filter_ros.mission.actors import WorldState
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import as_state, cells_apart, moved, step_toward

if TYPE_CHECKING:
    from tl_filter_ros.game.table import GameTable

STALL = 8  # steps for which a world puts off what it has promised to do again and again
CHANGE, GUST = 0.1, 0.2  # a random world's chances at each step: of an event, and of a gust


class ChoosingWorld:
    """At random, or else whatever leaves the drones worst off, and then brings movers nearest."""

    def __init__(self, table: GameTable, seed: int, adversarial: bool, gusts: bool = True) -> None:
        self._table, self._random = table, random.Random(f"world {seed}")
        self._adversarial, self._gusts = adversarial, gusts
        arena, nodes = table.arena, table.arena.shape[2]
        sources = np.repeat(np.arange(nodes), np.diff(arena.edge_start))
        self._far = [
            steps_to(arena.edge_kept >> number & 1 > 0, sources, arena.edge_target, nodes)
            for number in range(arena.assumptions)
        ]
        self._owed = self._stalled = 0

    def act(self, history: GameHistory, sent: State) -> tuple[State, WorldState]:
        arena, referee, rng = self._table.arena, self._table.referee, self._random
        if history.node < 0:
            return sent, history.world
        worlds = {
            edge: referee.sensed(int(arena.edge_scene[edge])) for edge in self._edges(history)
        }
        gusts = referee.gusts(history, sent) if self._gusts else []
        if self._adversarial:
            ways = [(end, edge) for end in (sent, *gusts) for edge in worlds]
            rng.shuffle(ways)
            end, edge = max(
                ways, key=lambda w: _harm(referee.after(history, sent, w[0], worlds[w[1]]))
            )
        else:
            events = self._table.mission.world.events
            flips = (
                sum(w[name] != history.world[name] for name in events) for w in worlds.values()
            )
            (edge,) = rng.choices(list(worlds), [CHANGE**count for count in flips])
            end = rng.choice(gusts) if gusts and rng.random() < GUST else sent
        self._stalled += 1
        if self._far and arena.edge_kept[edge] >> self._owed & 1:
            self._owed, self._stalled = (self._owed + 1) % len(self._far), 0
        return end, worlds[edge]

    def _edges(self, history: GameHistory) -> list[int]:
        arena = self._table.arena
        edges = np.arange(*arena.edge_start[history.node : history.node + 2])
        if self._far and self._stalled >= STALL:
            far = self._far[self._owed][arena.edge_target[edges]]
            far[arena.edge_kept[edges] >> self._owed & 1 > 0] = 0
            edges = edges[far == far.min()]
        return edges.tolist()


def _harm(history: GameHistory) -> tuple[Any, ...]:
    movers = (cell for cell in history.world.values() if isinstance(cell, tuple))
    near = min((cells_apart(mover, cell) for mover in movers for cell in history.state), default=0)
    return (
        history.violated,
        history.rank == NEVER,
        not history.met,
        history.rank,
        history.age,
        -near,
    )


class ScriptedWorld:
    """By step: an event's value, a cell that a mover sets out for, or a push on a drone."""

    def __init__(
        self, mission: Mission, steps: Mapping[int, Mapping[str, Any]], repeat: int = 0
    ) -> None:
        self._mission, self._steps, self._repeat = mission, steps, repeat
        self._wanted = dict(mission.world.start)

    def act(self, history: GameHistory, sent: State) -> tuple[State, WorldState]:
        mission = self._mission
        due = self._steps.get(
            1 + (history.step % self._repeat if self._repeat else history.step), {}
        )
        self._wanted |= {name: value for name, value in due.items() if name in self._wanted}
        world: dict[str, Any] = dict(self._wanted)
        for name, mover in mission.world.movers.items():
            cell: Any = history.world[name]
            for _ in range(mover.speed):
                cell = step_toward(cell, world[name])
            world[name] = cell
        pushes = (due.get(name, (0,) * len(sent[0])) for name in mission.drones)
        end = tuple(map(moved, sent, pushes))
        return end if all(map(mission.grid.contains, end)) else sent, world


def opponent(table: GameTable, name: str, seed: int = 0, gusts: bool = True) -> Opponent:
    """From a text as `HELP` describes."""
    if name in ("random", "adversarial"):
        return ChoosingWorld(table, seed, name == "adversarial", gusts)
    if name == "still":
        return ScriptedWorld(table.mission, {})
    try:
        return _scripted(table.mission, yaml.safe_load(Path(name).expanduser().read_bytes()))
    except OSError as error:
        raise TLFilterError(f"the world '{name}': {error.strerror}. Give {HELP}.") from None
    except (yaml.YAMLError, TLFilterError, RecursionError, ValueError) as error:
        raise TLFilterError(f"{name}: {' '.join(str(error).split())}") from None


def _scripted(mission: Mission, script: Any) -> ScriptedWorld:
    form = (
        "Write it as in `steps: {3: {alarm: true, cart: [4, 2]}}`, with `repeat: 20` if it loops."
    )
    known = isinstance(script, dict) and set(script) <= {"steps", "repeat"}
    if not (known and isinstance(script.get("steps"), dict)):
        raise TLFilterError(f"this is no script. {form}")
    if type(repeat := script.get("repeat", 0)) is not int or repeat < 0:
        raise TLFilterError(f"repeat is {repeat!r}. Give steps.")
    steps = {}
    for step, due in script["steps"].items():
        if type(step) is not int or not 1 <= step <= (repeat or step) or not isinstance(due, dict):
            raise TLFilterError(f"step {step!r} never comes, or names nothing. {form}")
        try:
            steps[step] = {name: _value(mission, name, value) for name, value in due.items()}
        except TLFilterError as error:
            raise TLFilterError(f"step {step}: {error}") from None
    return ScriptedWorld(mission, steps, repeat)


def _value(mission: Mission, name: Any, value: Any) -> Any:
    actors, axes = mission.world, len(mission.grid.shape)
    if name in actors.movers:
        return as_state([value], mission.grid, 1)[0]
    if name in actors.events:
        if type(value) is not bool:
            raise TLFilterError(f"{name} is {value!r}. Give true or false.")
        return value
    if name not in mission.drones:
        names = [*actors.start, *mission.drones]
        raise TLFilterError(f"there is nothing called {name!r}. {suggest(str(name), names)}")
    if not (isinstance(value, list) and [type(part) for part in value] == [int] * axes):
        raise TLFilterError(f"the push on {name} is {value!r}. Give {axes} whole numbers of cells.")
    return tuple(value)
