"""A way down for any number of drones, of which some may be past steering.

Each drone that cannot land where it is gets a way to a column of its own. The ways keep the team's
distance from each other at every point, so all are flown at once and in any timing.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import product

import numpy as np

from tl_filter_ros.logic.formula import invariants
from tl_filter_ros.mission.decomposition import least_distance
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.ground import Ground
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.mission.motion import MOVES, moved
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import usable_cells

MOST_CELLS = 20_000  # that are searched in all, so that the heartbeat does not wait for long


def way_apart(
    mission: Mission, state: State, stuck: Collection[int], sinking: Collection[Cell], steps: int
) -> tuple[list[State], bool]:
    """Plan a way from `state` to cells from which each drone can land in a column of its own.

    Gives at most `steps` states after `state`, and whether all drones but the `stuck` can then
    land. Those come down by themselves, from their cells or from those in `sinking`.
    """
    plan = _Plan(mission, stuck, [*sinking, *(state[drone] for drone in stuck)])
    way: list[State] = []
    while True:
        paths, all_can_land = plan.paths(way[-1] if way else state, steps - len(way))
        length = max(map(len, paths))
        way += [tuple(path[min(i, len(path) - 1)] for path in paths) for i in range(1, length)]
        if all_can_land or length == 1:
            return way, all_can_land


class _Plan:
    """The search for each drone's path to a free column, within one budget of cells."""

    def __init__(self, mission: Mission, stuck: Collection[int], sinking: Collection[Cell]) -> None:
        self._grid, self._stuck, self._budget = mission.grid, stuck, MOST_CELLS
        walls = mission.regions.get(WALL, np.zeros(mission.grid.shape, bool))
        self._ground, self._open = Ground(mission.grid, walls), ~walls
        below_threshold = np.nextafter(mission.threshold, -math.inf)
        self._usable = usable_cells(mission, Scores(mission), below_threshold) & self._open
        least_3d, least_xy = 1, 0  # cells between two drones, with and without their heights
        for flat, least in filter(None, map(least_distance, invariants(mission.formula))):
            if flat:
                least_xy = max(least_xy, least)
            else:
                least_3d = max(least_3d, least)
        reach = max(least_3d, least_xy)
        spans = (range(1 - min(reach, n), min(reach, n)) for n in mission.grid.shape[:2])
        # The offsets to the columns, and then to the cells, that are too close to a drone.
        self._beside = [(x, y) for x, y in product(*spans) if abs(x) + abs(y) < reach]
        heights = range(1 - mission.grid.shape[2], mission.grid.shape[2])
        self._near = [
            (x, y, z)
            for (x, y), z in product(self._beside, heights)
            if abs(x) + abs(y) + abs(z) < least_3d or abs(x) + abs(y) < least_xy
        ]
        self._under_stuck = {column for cell in sinking for column in self._columns(cell)}

    def paths(self, state: State, steps: int) -> tuple[list[list[Cell]], bool]:
        """Give each drone's path from its cell on, and whether all but the stuck can then land.

        The lowest drones have the first choice of a column.
        """
        reserved = set(self._under_stuck)  # columns
        crowded = []  # the drones that cannot land where they are
        paths = [[cell] for cell in state]
        for drone in sorted(range(len(state)), key=lambda drone: state[drone][2]):
            if drone in self._stuck:
                continue
            if self._can_land(state[drone], reserved):
                reserved.update(self._columns(state[drone]))
            else:
                crowded.append(drone)
        taken = Counter(near for cell in state for near in self._zone(cell))
        all_can_land = True
        for drone in crowded:
            taken.subtract(self._zone(state[drone]))
            path = self._path(state[drone], self._usable[drone], taken, reserved, steps)
            if path is None:  # then give up the drone's invariants, and keep only out of walls
                path = self._path(state[drone], self._open, taken, reserved, steps)
            if path is None:
                all_can_land = False
            else:
                paths[drone] = path
            reserved.update(self._columns(paths[drone][-1]))
            taken.update(near for cell in paths[drone] for near in self._zone(cell))
        return paths, all_can_land

    def _path(
        self, start: Cell, cells: np.ndarray, taken: Counter[Cell], reserved: set[Cell], steps: int
    ) -> list[Cell] | None:
        """Search breadth first for a path through `cells` to where a drone can land.

        It may leave the columns of the stuck drones, and never enters them.
        """
        paths, seen = [[start]], {start}
        for path in paths:  # grows as new ones are found
            self._budget -= 1
            here = path[-1]
            if self._can_land(here, reserved):
                return path
            if len(path) > steps or self._budget <= 0:
                continue
            for move in MOVES[3][1:]:
                cell = moved(here, move)
                free = self._grid.contains(cell) and cells[cell] and not taken[cell]
                enters = cell[:2] in self._under_stuck and here[:2] not in self._under_stuck
                if free and not enters and cell not in seen:
                    seen.add(cell)
                    paths.append([*path, cell])
        return None

    def _can_land(self, cell: Cell, reserved: set[Cell]) -> bool:
        return cell[:2] not in reserved and self._ground.is_clear(cell)

    def _columns(self, cell: Cell) -> Iterator[Cell]:
        return (moved(cell[:2], offset) for offset in self._beside)

    def _zone(self, cell: Cell) -> Iterator[Cell]:
        return (moved(cell, offset) for offset in self._near)
