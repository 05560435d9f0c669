"""Nominal policies to try a filter against."""

import random
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.logic.formula import TRUE, Op, until
from tl_filter_ros.logic.tokens import FormulaError
from tl_filter_ros.mission.actors import Sensed, World
from tl_filter_ros.mission.grid import Cell, Grid, State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import Motion, step_toward
from tl_filter_ros.solver.solve import solve
from tl_filter_ros.table.history import History
from tl_filter_ros.table.plays import Play
from tl_filter_ros.table.table import Table

HELP = (
    "a formula, whose own policy is followed; 'mission' for the mission's; 'hover'; 'random'; or "
    "cells to visit, as in '3,1 5,4'. For one drone of a team, put its name first: 'cf1=F tea'"
)
_CELLS = re.compile(r"[\d\s,;()\[\]]+")


class Pilot(Protocol):
    """One drone's nominal policy."""

    def propose(self, state: State) -> Cell:
        """Called once a step, with the state that the team is really in."""

    def memory(self) -> Hashable:
        """All that bears on its future besides the state."""


class Following:
    """A table's policy. The table is for the whole team, or for this drone alone."""

    def __init__(self, table: Table, drone: int, policy: str) -> None:
        self._table, self._drone, self._policy = table, drone, policy
        self._history: History | Play | None = None
        self.news: tuple[Sensed, State | None] | None = None  # from `inform`

    def propose(self, state: State) -> Cell:
        alone = len(self._table.mission.drones) == 1
        own = (state[self._drone],) if alone else state
        if self._history is None:
            self._history = self._table.follow([own], self._policy)
        elif isinstance(play := self._history, Play) and self.news:
            world, sent = self.news
            self._history = play.referee.after(
                play, sent if sent and len(sent) == len(own) else own, own, world
            )
        else:
            self._history = self._history.after(own)
        return self._history.next_state()[0 if alone else self._drone]

    def memory(self) -> Hashable:
        return self._history and self._history.memory


def inform(team: Sequence[Pilot], world: Sensed, sent: State | None = None) -> None:
    """Tell those that follow a game's policy what the world did, and where the drones were sent."""
    for pilot in team:
        if isinstance(pilot, Following):
            pilot.news = world, sent


class Visiting:
    """Straight for each cell in turn, whatever is in the way. Then it hovers."""

    def __init__(self, cells: Sequence[Cell], drone: int, motion: Motion | None = None) -> None:
        self._cells, self._drone = list(cells), drone
        self._toward = motion.step_toward if motion else step_toward

    def propose(self, state: State) -> Cell:
        here = state[self._drone]
        while self._cells and self._cells[0] == here:
            del self._cells[0]
        return self._toward(here, self._cells[0]) if self._cells else here

    def memory(self) -> Hashable:
        return len(self._cells)


class Wandering:
    def __init__(self, grid: Grid, drone: int, seed: int, motion: Motion | None = None) -> None:
        self._motion, self._drone = motion or Motion(grid), drone
        self._random = random.Random(f"{seed} {drone}")

    def propose(self, state: State) -> Cell:
        return self._random.choice(list(self._motion.successors((state[self._drone],))))[0]

    def memory(self) -> Hashable:
        return object()  # never the same twice


def pilots(
    table: Table, wishes: Sequence[str], policy: str = "earliest", seed: int = 0
) -> list[Pilot]:
    """One per drone, from texts as `HELP` describes. Drones without one follow the mission."""
    mission = table.mission
    chosen = _by_drone(wishes, mission.drones)
    found: list[Pilot] = []
    for drone, name in enumerate(mission.drones):
        wish = chosen.get(name, chosen.get("", "mission"))
        if wish == "mission":
            found.append(Following(table.own(drone), drone, policy))
        elif wish == "random":
            found.append(Wandering(mission.grid, drone, seed, mission.motion))
        elif wish == "hover" or _CELLS.fullmatch(wish):
            found.append(Visiting(_cells(wish, mission.grid), drone, mission.motion))
        else:
            own = (
                mission.solo(name, wish)
                if name in chosen or mission.swarm
                else mission.with_spec(wish)
            )
            try:
                own = own if own.reads_world(own.formula) else replace(own, world=World())
                found.append(Following(solve(own), drone, policy))
            except FormulaError as error:
                if name in chosen and error.definition:
                    raise TLFilterError(
                        f"the nominal policy of {name} alone cannot use '{error.definition}', "
                        "which is about the team. Leave it out: the filter sees to it."
                    ) from None
                raise TLFilterError(f"the nominal formula, {error}") from None
    return found


def first_goal(mission: Mission) -> str:
    """The nominal policy of the paper's figure: head for the first goal and mind nothing else."""
    goals = (part.args[1] for part in mission.formula.walk() if part.op is Op.UNTIL)
    plain = (goal for goal in goals if not (goal.temporal or mission.reads_world(goal)))
    return next((until(TRUE, goal).text for goal in plain), "hover")


def _by_drone(wishes: Sequence[str], drones: Mapping[str, Cell]) -> dict[str, str]:
    """The empty name stands for every drone."""
    chosen: dict[str, str] = {}
    for wish in wishes:
        named = re.fullmatch(r"\s*(\w+)\s*=(?!=)(.*)", wish, re.DOTALL)
        name, text = named.groups() if named else ("", wish)
        if name and name not in drones:
            raise TLFilterError(
                f"nominal '{wish}': there is no such drone. {suggest(name, drones)}"
            )
        if name in chosen:
            raise TLFilterError(f"{name or 'The team'} has two nominal policies. Keep one.")
        chosen[name] = text.strip()
    return chosen


def _cells(text: str, grid: Grid) -> list[Cell]:
    groups = re.findall(r"\d{1,9}(?:\s*,\s*\d{1,9})*", text)
    cells = [tuple(map(int, group.split(","))) for group in groups]
    for cell in cells:
        if not grid.contains(cell):
            size = " x ".join(map(str, grid.shape))
            raise TLFilterError(
                f"nominal '{text}': {cell} is no cell of the {size} map. Correct it."
            )
    return cells
