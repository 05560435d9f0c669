"""Simulated worlds to try a filter against. Those that choose for themselves keep their word."""

from __future__ import annotations

import os
import random
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tl_filter_ros.core.opponent import HELP, Opponent
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.game.history import GameHistory
from tl_filter_ros.game.ranks import NEVER
from tl_filter_ros.game.scripts import read_script
from tl_filter_ros.game.solver.moves import steps_to
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import cells_apart, moved, step_toward
from tl_filter_ros.mission.world import WorldState

if TYPE_CHECKING:
    from tl_filter_ros.game.table import GameTable

STALL = 8  # steps for which a world puts off what it has promised to do again and again
CHANGE, GUST = 0.1, 0.2  # a random world's chances at each step: of an event, and of a gust


class ChoosingWorld:
    """A simulated world that chooses its own moves, and keeps every promise.

    It chooses at random. If it is `adversarial`, it does whatever leaves the drones worst off one
    step ahead, and then what brings the movers nearest to them.
    """

    def __init__(self, table: GameTable, seed: int, adversarial: bool, gusts: bool = True) -> None:
        self._table, self._random = table, random.Random(f"world {seed}")
        self._adversarial, self._gusts = adversarial, gusts
        arena, nodes = table.arena, table.arena.shape[2]
        sources = np.repeat(np.arange(nodes), np.diff(arena.edge_start))
        # For each recurring promise, and by node: the fewest steps in which the world can meet it.
        self._steps_to_promise = [
            steps_to(arena.edge_kept >> number & 1 > 0, sources, arena.edge_target, nodes)
            for number in range(arena.assumptions)
        ]
        self._owed = 0  # the recurring promise whose turn it is
        self._stalled = 0  # steps since its turn began

    def act(self, history: GameHistory, sent: State) -> tuple[State, WorldState]:
        """Choose where drones that are `sent` end, and the world after the step."""
        arena, referee, rng = self._table.arena, self._table.referee, self._random
        if history.node < 0:
            return sent, history.world
        worlds = {
            edge: referee.world_of_scene(int(arena.edge_scene[edge]))
            for edge in self._edges(history)
        }
        gusts = referee.gusts(history, sent) if self._gusts else []
        if self._adversarial:
            ways = [(end, edge) for end in (sent, *gusts) for edge in worlds]
            rng.shuffle(ways)

            def harm(way: tuple[State, int]) -> tuple[Any, ...]:
                end, edge = way
                return _harm(referee.after(history, sent, end, worlds[edge]))

            end, edge = max(ways, key=harm)
        else:
            events = self._table.mission.world.events
            flips = [
                sum(world[name] != history.world[name] for name in events)
                for world in worlds.values()
            ]
            (edge,) = rng.choices(list(worlds), [CHANGE**count for count in flips])
            end = rng.choice(gusts) if gusts and rng.random() < GUST else sent
        self._stalled += 1
        if self._steps_to_promise and arena.edge_kept[edge] >> self._owed & 1:
            self._owed, self._stalled = (self._owed + 1) % len(self._steps_to_promise), 0
        return end, worlds[edge]

    def _edges(self, history: GameHistory) -> list[int]:
        """The world's possible moves. After a stall, only those toward the promise that it owes."""
        arena = self._table.arena
        edges = np.arange(*arena.edge_start[history.node : history.node + 2])
        if self._steps_to_promise and self._stalled >= STALL:
            far = self._steps_to_promise[self._owed][arena.edge_target[edges]]
            far[arena.edge_kept[edges] >> self._owed & 1 > 0] = 0
            edges = edges[far == far.min()]
        return edges.tolist()


def _harm(history: GameHistory) -> tuple[Any, ...]:
    """A key that is the greater, the worse off the drones are after this history."""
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
    """A simulated world that follows a script, whatever it has promised.

    By step and then by name, `steps` gives an event's value, a cell that a mover sets out for, or a
    push on a drone, in cells. Unless `repeat` is 0, the script begins again after that many steps.
    """

    def __init__(
        self, mission: Mission, steps: Mapping[int, Mapping[str, Any]], repeat: int = 0
    ) -> None:
        self._mission, self._steps, self._repeat = mission, steps, repeat
        self._wanted = dict(mission.world.start)

    def act(self, history: GameHistory, sent: State) -> tuple[State, WorldState]:
        """Give where drones that are `sent` end, and the world after the script's next step.

        If a push would take a drone off the map, no drone is pushed.
        """
        mission = self._mission
        last_step = history.step % self._repeat if self._repeat else history.step
        due = self._steps.get(last_step + 1, {})
        self._wanted |= {name: value for name, value in due.items() if name in self._wanted}
        world: dict[str, Any] = dict(self._wanted)
        for name, mover in mission.world.movers.items():
            cell: Any = history.world[name]
            for _ in range(mover.speed):
                cell = step_toward(cell, world[name])
            world[name] = cell
        pushes = (due.get(name, (0,) * len(sent[0])) for name in mission.drones)
        end = tuple(map(moved, sent, pushes))
        on_map = all(map(mission.grid.contains, end))
        return (end if on_map else sent), world


def opponent(table: GameTable, name: str, seed: int = 0, gusts: bool = True) -> Opponent:
    """Make the simulated world that `name` stands for, as `HELP` describes.

    `seed` and `gusts` matter only to a random or an adversarial world.
    """
    if name in ("random", "adversarial"):
        return ChoosingWorld(table, seed, name == "adversarial", gusts)
    if name == "still":
        return ScriptedWorld(table.mission, {})
    if not os.path.exists(path := os.path.expanduser(name)):
        raise TLFilterError(f"the world '{name}': No such file or directory. Give {HELP}.")
    return ScriptedWorld(table.mission, *read_script(path, table.mission))
