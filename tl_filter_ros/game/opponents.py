"""Worlds to try a filter against. Those that choose for themselves keep every promise."""

import random
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import yaml

from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.game.moves import steps_to
from tl_filter_ros.mission.actors import Sensed
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import as_state, cells_apart, moved, step_toward
from tl_filter_ros.table.game_table import GameTable
from tl_filter_ros.table.plays import Play
from tl_filter_ros.table.ranks import NEVER

HELP = "'random', 'adversarial', 'still', or a script's file"
STALL = 8  # steps for which a world puts off what it has promised to do again and again
CHANGE, GUST = 0.1, 0.2  # a random world's chances at each step: of an event, and of a gust


class Opponent(Protocol):
    def act(self, play: Play, sent: State) -> tuple[State, Sensed]:
        """Where drones that are sent to these cells end, and the world's part of that step."""


class Choosing:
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

    def act(self, play: Play, sent: State) -> tuple[State, Sensed]:
        arena, referee, rng = self._table.arena, self._table.referee, self._random
        if play.node < 0:
            return sent, play.world
        worlds = {edge: referee.sensed(int(arena.edge_scene[edge])) for edge in self._edges(play)}
        gusts = referee.gusts(play, sent) if self._gusts else []
        if self._adversarial:
            ways = [(end, edge) for end in (sent, *gusts) for edge in worlds]
            rng.shuffle(ways)
            end, edge = max(
                ways, key=lambda w: _harm(referee.after(play, sent, w[0], worlds[w[1]]))
            )
        else:
            events = self._table.mission.world.events
            flips = (sum(w[name] != play.world[name] for name in events) for w in worlds.values())
            (edge,) = rng.choices(list(worlds), [CHANGE**count for count in flips])
            end = rng.choice(gusts) if gusts and rng.random() < GUST else sent
        self._stalled += 1
        if self._far and arena.edge_kept[edge] >> self._owed & 1:
            self._owed, self._stalled = (self._owed + 1) % len(self._far), 0
        return end, worlds[edge]

    def _edges(self, play: Play) -> list[int]:
        arena = self._table.arena
        edges = np.arange(*arena.edge_start[play.node : play.node + 2])
        if self._far and self._stalled >= STALL:
            far = self._far[self._owed][arena.edge_target[edges]]
            far[arena.edge_kept[edges] >> self._owed & 1 > 0] = 0
            edges = edges[far == far.min()]
        return edges.tolist()


def _harm(play: Play) -> tuple[Any, ...]:
    movers = (cell for cell in play.world.values() if isinstance(cell, tuple))
    near = min((cells_apart(mover, cell) for mover in movers for cell in play.state), default=0)
    return play.violated, play.rank == NEVER, not play.met, play.rank, play.age, -near


class Scripted:
    """By step: an event's value, a cell that a mover sets out for, or a push on a drone."""

    def __init__(
        self, mission: Mission, steps: Mapping[int, Mapping[str, Any]], repeat: int = 0
    ) -> None:
        self._mission, self._steps, self._repeat = mission, steps, repeat
        self._wanted = dict(mission.world.start)

    def act(self, play: Play, sent: State) -> tuple[State, Sensed]:
        mission = self._mission
        due = self._steps.get(1 + (play.step % self._repeat if self._repeat else play.step), {})
        self._wanted |= {name: value for name, value in due.items() if name in self._wanted}
        world: dict[str, Any] = dict(self._wanted)
        for name, mover in mission.world.movers.items():
            cell: Any = play.world[name]
            for _ in range(mover.speed):
                cell = step_toward(cell, world[name])
            world[name] = cell
        pushes = (due.get(name, (0,) * len(sent[0])) for name in mission.drones)
        end = tuple(map(moved, sent, pushes))
        return end if all(map(mission.grid.contains, end)) else sent, world


def opponent(table: GameTable, wish: str, seed: int = 0, gusts: bool = True) -> Opponent:
    """From a text as `HELP` describes."""
    if wish in ("random", "adversarial"):
        return Choosing(table, seed, wish == "adversarial", gusts)
    if wish == "still":
        return Scripted(table.mission, {})
    try:
        return _scripted(table.mission, yaml.safe_load(Path(wish).expanduser().read_bytes()))
    except OSError as error:
        raise TLFilterError(f"the world '{wish}': {error.strerror}. Give {HELP}.") from None
    except (yaml.YAMLError, TLFilterError, RecursionError, ValueError) as error:
        raise TLFilterError(f"{wish}: {' '.join(str(error).split())}") from None


def _scripted(mission: Mission, script: Any) -> Scripted:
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
    return Scripted(mission, steps, repeat)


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
