"""Which cells one drone's measured positions went through, without the jitter on their borders."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from tl_filter_ros.mission.grid import Cell, Point
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.mission.motion import cells_apart

JITTER = 0.05  # metres past a border at which a crossing counts; at most a quarter of a cell
DWELL = 1.0  # seconds of staying across a border, after which half that depth will do
_INSET = 1e-6  # cells, to keep a point on the map's edge inside it


class Visit(NamedTuple):
    """A drone's entry into a cell, at a time in seconds."""

    time: float
    cell: Cell


@dataclass
class Excursion:
    """A time that a drone spent off the map, in seconds. `point` is its first position there."""

    drone: str
    start: float
    end: float
    point: Point


class CellTracker:
    """Turns one drone's positions into the cells that it enters, ignoring jitter on borders.

    `cell` is where the drone counts as being, and `measured` is the cell of its last point on the
    map. Both are empty until it has been on the map. `off_map` lists its excursions.
    """

    def __init__(self, mission: Mission, drone: str) -> None:
        self._grid, self._drone = mission.grid, drone
        self._walls = mission.regions.get(WALL)
        self._predicates = [*mission.regions.values(), *mission.fields.values()]
        self._band = min(JITTER / self._grid.cell_size, 0.25)  # JITTER, in cells
        self.cell: Cell = ()
        self.measured: Cell = ()
        self.inside = False  # whether the last point was on the map
        # When it was last heard, and when it last moved by more than jitter.
        self.time = self.moved_at = -math.inf
        self.off_map: list[Excursion] = []
        self._trail: list[Visit] = []  # from `cell` to `measured`, with loops taken out
        self._point: Point | None = None
        self._last_inside: Point = (math.nan,) * 3
        self._anchor: Point = (math.inf,) * 3  # where it was at `moved_at`
        self._excursion: Excursion | None = None  # the one that it is on

    @property
    def doubtful(self) -> list[Cell]:
        """The cells that it has entered by so little that this may be jitter."""
        return [visit.cell for visit in self._trail]

    def hear(self, point: Point, t: float) -> list[Visit]:
        """Take a position at `t` seconds, and give the cells that then count as entered.

        Each is next to the one before.
        """
        before, since, was_inside = self._point, self.time, self.inside
        cell = self._grid.cell_at(point)
        self._point, self.time, self.inside = point, max(t, since), cell is not None
        if math.dist(point, self._anchor) > self._band * self._grid.cell_size:
            self._anchor, self.moved_at = point, self.time
        if cell is None:
            self._note_absence(point)
            if before is None or not was_inside:
                return []
            return self._travel_through([self._edge_crossing(before, point)], since)
        if self._excursion:
            self._report_absence(bool(self.cell))
            self._excursion = None
        if before is None or not self.cell:
            self.cell, self.measured, self._last_inside = cell, cell, point
            return [Visit(self.time, cell)]
        if cell == self.measured and was_inside:
            self._last_inside = point
            return self._confirm(point) if self._trail else []
        points = [point] if was_inside else [self._edge_crossing(point, before), point]
        visits = self._travel_through(points, since)
        return visits + self._confirm(point)

    def accept(self) -> list[Visit]:
        """Count the doubtful cells as entered, and give those visits."""
        visits, self._trail, self.cell = self._trail, [], self.measured
        return visits

    def _travel_through(self, points: list[Point], since: float) -> list[Visit]:
        """Go on through these points in straight lines, spreading the cells over the time."""
        cells, visits = [], []
        for point in points:
            cells += self._grid.cells_along(self._last_inside, point)[1:]
            self._last_inside = point
        for i, cell in enumerate(cells, start=1):
            self.measured = cell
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
        if not self._trail:
            return []
        entered = self._trail[-1].time
        depth = self._band / 2 if self.time - entered >= DWELL else self._band
        reach = 0.5 + depth  # cells from the centre of `cell`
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

    def _edge_crossing(self, inside: Point, outside: Point) -> Point:
        """Where the straight line between two points leaves the map."""
        grid, fraction = self._grid, 1.0
        ends = zip(grid.coordinates(inside), grid.coordinates(outside), grid.shape, strict=True)
        for a, b, size in ends:
            if not 0 <= b < size:
                fraction = min(fraction, ((_INSET if b < 0 else size - _INSET) - a) / (b - a))
        x, y, z = (a + max(fraction, 0) * (b - a) for a, b in zip(inside, outside, strict=True))
        return (x, y, z) if grid.cell_at((x, y, z)) else inside

    def _note_absence(self, point: Point) -> None:
        self._excursion = self._excursion or Excursion(self._drone, self.time, self.time, point)
        self._excursion.end = self.time
        grid = self._grid
        below = point[2] < grid.altitude and grid.cell_at((*point[:2], grid.altitude))
        self._report_absence(not below)

    def _report_absence(self, counts: bool) -> None:
        """Add the present excursion to `off_map`, once, if it `counts`.

        Being under a layered map counts only between two visits to it.
        """
        if not (counts and self._excursion):
            return
        if not self.off_map or self.off_map[-1] is not self._excursion:
            self.off_map.append(self._excursion)
