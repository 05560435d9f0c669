"""Finding what a mission allows that a real drone should not do.

The rules of motion forbid neither entering a wall nor sharing a cell, so the spec has to.
"""

from functools import reduce
from itertools import combinations
from math import floor
from typing import Protocol

import numpy as np

from tl_filter_ros.mission.grid import Grid, State
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.mission.motion import cells_apart
from tl_filter_ros.mission.space import StateSpace

DOWNWASH = 0.6  # metres under a Crazyflie in which another is pushed about


class TeamTable(Protocol):
    """A table that numbers the joint states of its whole team, and can search them."""

    mission: Mission
    space: StateSpace

    def can_reach(self, where: np.ndarray, start: State) -> bool:
        """Whether a run from `start` can be in one of these states, and still meet the mission.

        `where` is a mask that broadcasts to the shape of `space`.
        """


def team_hazards(table: TeamTable, start: State | None = None) -> list[str]:
    """List the ways in which the mission permits hitting a wall or another drone."""
    start = start or table.mission.start
    mission, found = table.mission, []
    if WALL in mission.regions and mission.regions[WALL].any():
        walls = [mission.regions[WALL][cell] for cell in table.space.all_states()]
        if table.can_reach(reduce(np.logical_or, walls), start):
            found.append("the mission permits entering a wall. Add '& G !wall' to its spec.")
    for first, second in _pairs_allowed(table, 0, start):
        found.append(
            f"the mission permits {first} and {second} to share a cell. "
            f"Add '& G dist({first}, {second}) >= 2' to its spec."
        )
    return found


def hopeful_bounds(mission: Mission) -> list[str]:
    """Give the caution for a stored table whose bounds in seconds lack their allowances."""
    if mission.allowances or not mission.needs_allowances:
        return []
    return [
        "this table's bounds in seconds do not allow for what happens between steps, so they may "
        "be missed by a step. Solve the mission again"
    ]


def team_cautions(table: TeamTable) -> list[str]:
    """List the pairs of drones that may fly side by side, or in each other's downwash."""
    start, found = table.mission.start, hopeful_bounds(table.mission)
    found += [neighbours(f"{a} and {b}", f"{a}, {b}") for a, b in _pairs_allowed(table, 1, start)]
    layers = downwash_layers(table.mission.grid)
    if not layers:
        return found
    drones = zip(table.mission.drones, table.space.all_states(), strict=True)
    for (a, here), (b, there) in combinations(drones, 2):
        # From columns side by side, one can pass over the other in mid-step.
        height = cells_apart(here[2:], there[2:])
        stacked = (cells_apart(here[:2], there[:2]) <= 1) & (height > 0) & (height <= layers)
        if table.can_reach(stacked, start):
            found.append(downwash(f"{a} and {b}", f"{a}, {b}"))
    return found


def downwash_layers(grid: Grid) -> int:
    """How many layers under a drone lie in its downwash."""
    return min(floor(DOWNWASH / grid.cell_size + 1e-9), grid.shape[2] - 1) if grid.layered else 0


def neighbours(drones: str, pair: str) -> str:
    """Word the caution that drones may fly in neighbouring cells.

    `drones` names them in the sentence, as "a and b", and `pair` in the formula, as "a, b".
    """
    return (
        f"{drones} may fly in neighbouring cells, so one can be sent into a cell that "
        f"the other is late to leave. 'G dist({pair}) >= 2' rules that out."
    )


def downwash(drones: str, pair: str) -> str:
    """Word the caution that one drone may fly above another. Arguments are as for `neighbours`."""
    return (
        f"{drones} may fly within {DOWNWASH:g} m straight above each other, in the downwash. "
        f"'G dist_xy({pair}) >= 2' rules that out."
    )


def _pairs_allowed(table: TeamTable, apart: int, start: State) -> list[tuple[str, str]]:
    """List the pairs of drones that the mission lets be exactly `apart` cells from each other."""
    drones = zip(table.mission.drones, table.space.all_states(), strict=True)
    return [
        (first, second)
        for (first, here), (second, there) in combinations(drones, 2)
        if table.can_reach(cells_apart(here, there) == apart, start)
    ]
