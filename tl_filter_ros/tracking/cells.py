"""Which cells one drone's measured positions went through, without the jitter on their borders."""

import math
from typing import NamedTuple

from tl_filter_ros.mission.grid import Cell, Point
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.mission.motion import cells_apart
from tl_filter_ros.tracking.paths import MeasuredPath, jitter

DWELL = 1.0  # seconds of staying across a border, after which half of `jitter` is deep enough


class Visit(NamedTuple):
    """A drone's entry into a cell, at a time in seconds."""

    time: float
    cell: Cell


class CellTracker:
    """Turns one drone's positions into the cells that it enters, ignoring jitter on borders.

    `cell` is where the drone counts as being. It is empty until the drone has been on the map.
    `off_map` lists its excursions.
    """

    def __init__(self, mission: Mission, drone: str) -> None:
        self._grid = mission.grid
        self._walls = mission.regions.get(WALL)
        self._predicates = [*mission.regions.values(), *mission.fields.values()]
        self._jitter = jitter(self._grid)
        self.path = MeasuredPath(self._grid, drone)
        self.off_map = self.path.off_map
        self.cell: Cell = ()
        self.moved_at = -math.inf  # when it last moved by more than jitter
        self._trail: list[Visit] = []  # from `cell` to `measured`, with loops taken out
        self._anchor: Point = (math.inf,) * 3  # where it was at `moved_at`

    @property
    def measured(self) -> Cell:
        """The cell of its last point on the map."""
        return self.path.cell

    @property
    def inside(self) -> bool:
        """Whether its last point was on the map."""
        return self.path.inside

    @property
    def time(self) -> float:
        """When it was last heard."""
        return self.path.time

    @property
    def doubtful(self) -> list[Cell]:
        """The cells that it has entered by so little that this may be jitter."""
        return [visit.cell for visit in self._trail]

    @property
    def entering_since(self) -> float:
        """When it began a crossing that may soon count, or infinity if it is making none."""
        began = self._trail[0].time if self._trail else math.inf
        return began if self.time - began < DWELL else math.inf

    def hear(self, point: Point, t: float) -> list[Visit]:
        """Take a position at `t` seconds, and give the cells that then count as entered.

        Each is next to the one before.
        """
        path = self.path
        since, entered = path.time, path.hear(point, t)
        if math.dist(point, self._anchor) > self._jitter:
            self._anchor, self.moved_at = point, path.time
        if entered and not self.cell:
            self.cell = path.cell
            return [Visit(path.time, path.cell)]
        visits = self._travel_through(entered, since) if entered else []
        return visits + self._confirm(point) if self._trail and path.inside else visits

    def accept(self) -> list[Visit]:
        """Count the doubtful cells as entered, and give those visits."""
        visits, self._trail = self._trail, []
        if visits:
            self.cell = visits[-1].cell
        return visits

    def _travel_through(self, cells: list[Cell], since: float) -> list[Visit]:
        """Go on through these cells, spreading them over the time since the last position."""
        visits = []
        for i, cell in enumerate(cells, start=1):
            known = [self.cell, *self.doubtful]
            if cell in known:
                del self._trail[known.index(cell) :]
            else:
                early = (self.time - since) * (1 - i / len(cells))
                self._trail.append(Visit(self.time - early, cell))
            if self._walls is not None and self._walls[cell]:
                visits += self.accept()
        return visits

    def _confirm(self, point: Point) -> list[Visit]:
        """Follow the drone along each axis on which it is well past the border."""
        entered = self._trail[-1].time
        depth = self._jitter / 2 if self.time - entered >= DWELL else self._jitter
        reach = 0.5 + depth / self._grid.cell_size  # cells from the centre of `cell`
        axes = zip(self._grid.coordinates(point), self.cell, strict=True)
        smoothed = tuple(int(at) if abs(at - i - 0.5) > reach else i for at, i in axes)
        if smoothed == self.cell:
            return []
        cells = self.doubtful
        if smoothed in cells and cells_apart(smoothed, self.cell) == cells.index(smoothed) + 1:
            count = cells.index(smoothed) + 1
            visits, self._trail = self._trail[:count], self._trail[count:]
            self.cell = smoothed
            return visits
        beside = cells_apart(smoothed, self.cell) == 1 and cells_apart(smoothed, self.measured) <= 1
        alike = all(self._alike(cell, self.cell) or self._alike(cell, smoothed) for cell in cells)
        if beside and alike and self._alike(smoothed, self.measured):
            # It flies along a border, and nothing in the mission tells the two sides apart.
            self.cell = smoothed
            self._trail = self._trail[-1:] if smoothed != self.measured else []
            return [Visit(entered, smoothed)]
        return self.accept()

    def _alike(self, first: Cell, second: Cell) -> bool:
        return all(array[first] == array[second] for array in self._predicates)
