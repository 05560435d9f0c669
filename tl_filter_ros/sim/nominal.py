"""Nominal policies to try a filter against."""

import random
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from tl_filter_ros.core.history import History, Turn
from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.logic.tokens import FormulaError
from tl_filter_ros.mission.grid import Cell, Grid, State
from tl_filter_ros.mission.motion import Motion, step_toward
from tl_filter_ros.mission.world import World, WorldState
from tl_filter_ros.solving import solve

HELP = (
    "a formula, whose own policy is followed; 'mission' for the mission's; 'hover'; 'random'; or "
    "cells to visit, as in '3,1 5,4'. For one drone of a team, put its name first: 'cf1=F tea'"
)
_CELLS = re.compile(r"[\d\s,;()\[\]]+")


class Pilot(Protocol):
    """One drone's nominal policy."""

    def propose(self, state: State) -> Cell:
        """Give the cell that the drone asks for next.

        It is called once a step, with the state that the team is really in.
        """

    def memory(self) -> Hashable:
        """A key for all that bears on the pilot's future proposals, besides the state."""


class PolicyPilot:
    """A pilot that follows a table's policy. The table is the whole team's, or this drone's."""

    def __init__(self, table: Table, drone: int, policy: str) -> None:
        self._table, self._drone, self._policy = table, drone, policy
        self._history: History | None = None
        self.news: tuple[WorldState, State | None] | None = None  # as `inform` last gave them

    def propose(self, state: State) -> Cell:
        """Add the team's state to the pilot's own history, and give the policy's next cell."""
        alone = len(self._table.mission.drones) == 1
        own = (state[self._drone],) if alone else state
        if self._history is None:
            self._history = self._table.follow([own], self._policy)
        else:
            world, sent = self.news or (self._history.world, None)
            if not sent or len(sent) != len(own):
                sent = own
            self._history = self._history.after_turn(Turn(sent, own, world))
        return self._history.next_state()[0 if alone else self._drone]

    def memory(self) -> Hashable:
        """The memory of the pilot's own history."""
        return None if self._history is None else self._history.memory


def inform(team: Sequence[Pilot], world: WorldState, sent: State | None = None) -> None:
    """Tell the pilots that follow a policy what the world did, and where the drones were sent."""
    for pilot in team:
        if isinstance(pilot, PolicyPilot):
            pilot.news = world, sent


class WaypointPilot:
    """A pilot that heads straight for each cell in turn, whatever is in the way, then hovers."""

    def __init__(self, cells: Sequence[Cell], drone: int, motion: Motion | None = None) -> None:
        self._cells, self._drone = list(cells), drone
        self._toward = motion.step_toward if motion else step_toward

    def propose(self, state: State) -> Cell:
        """Give the next cell toward the first waypoint that has not been reached."""
        here = state[self._drone]
        while self._cells and self._cells[0] == here:
            del self._cells[0]
        return self._toward(here, self._cells[0]) if self._cells else here

    def memory(self) -> Hashable:
        """The number of waypoints that are left."""
        return len(self._cells)


class RandomPilot:
    """A pilot that picks a legal move or a stay at random, whatever is in the way."""

    def __init__(self, grid: Grid, drone: int, seed: int, motion: Motion | None = None) -> None:
        self._motion, self._drone = motion or Motion(grid), drone
        self._random = random.Random(f"{seed} {drone}")

    def propose(self, state: State) -> Cell:
        """Give the drone's own cell or one a move away, each with the same chance."""
        return self._random.choice(list(self._motion.successors((state[self._drone],))))[0]

    def memory(self) -> Hashable:
        """A key that is never the same twice, since a random pilot does not repeat itself."""
        return object()


def pilots(
    table: Table, policies: Sequence[str], policy: str = "earliest", seed: int = 0
) -> list[Pilot]:
    """Make a pilot for each drone, from nominal `policies` written as `HELP` describes.

    Drones without one follow the mission. `policy` is the optimal policy, "earliest" or "markov",
    by which a pilot follows a formula, and `seed` is for random pilots.
    """
    mission = table.mission
    chosen = _by_drone(policies, mission.drones)
    found: list[Pilot] = []
    for drone, name in enumerate(mission.drones):
        nominal = _text_for(name, chosen)
        if nominal == "mission":
            found.append(PolicyPilot(table.own(drone), drone, policy))
        elif nominal == "random":
            found.append(RandomPilot(mission.grid, drone, seed, mission.motion))
        elif nominal == "hover" or _CELLS.fullmatch(nominal):
            found.append(WaypointPilot(_cells(nominal, mission.grid), drone, mission.motion))
        else:
            if name in chosen or table.own(drone) is not table:
                own = mission.solo(name, nominal)
            else:
                own = mission.with_spec(nominal)
            try:
                if not own.reads_world(own.formula):
                    own = replace(own, world=World())
                found.append(PolicyPilot(solve(own), drone, policy))
            except FormulaError as error:
                if name in chosen and error.definition:
                    raise TLFilterError(
                        f"the nominal policy of {name} alone cannot use '{error.definition}', "
                        "which is about the team. Leave it out: the filter sees to it."
                    ) from None
                raise TLFilterError(f"the nominal formula, {error}") from None
    return found


def on_mission_policy(policies: Sequence[str], drones: Mapping[str, Cell]) -> list[str]:
    """List the drones that these nominal `policies` leave to the mission's own."""
    chosen = _by_drone(policies, drones)
    return [name for name in drones if _text_for(name, chosen) == "mission"]


def _text_for(drone: str, chosen: Mapping[str, str]) -> str:
    return chosen.get(drone, chosen.get("", "mission"))


def _by_drone(policies: Sequence[str], drones: Mapping[str, Cell]) -> dict[str, str]:
    """The text of each nominal policy, by drone name. The empty name stands for every drone."""
    chosen: dict[str, str] = {}
    for nominal in policies:
        named = re.fullmatch(r"\s*(\w+)\s*=(?!=)(.*)", nominal, re.DOTALL)
        name, text = named.groups() if named else ("", nominal)
        if name and name not in drones:
            raise TLFilterError(
                f"nominal '{nominal}': there is no such drone. {suggest(name, drones)}"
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
