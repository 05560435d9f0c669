"""The cells that one drone's measured positions went through, and its times off the map."""

import math
from dataclasses import dataclass

from tl_filter_ros.mission.grid import Cell, Grid, Point, point_between

JITTER = 0.05  # metres past a border at which a crossing counts; at most a quarter of a cell
_INSET = 1e-6  # cells, to keep a point on the map's edge inside it


@dataclass
class Excursion:
    """A time that a drone spent off the map, in seconds. `point` is its first position there."""

    drone: str
    start: float
    end: float
    point: Point


def jitter(grid: Grid) -> float:
    """Metres past a border within which a drone may only seem to have crossed it."""
    return min(JITTER, grid.cell_size / 4)


class MeasuredPath:
    """Joins one drone's positions with straight lines, and says which cells those enter.

    `point` is where it last was on the map, and `cell` is the cell there. That is empty until it
    has been on the map. `off_map` lists its excursions.
    """

    def __init__(self, grid: Grid, drone: str) -> None:
        self._grid, self._drone = grid, drone
        self.cell: Cell = ()
        self.point: Point = (math.nan, math.nan, math.nan)
        self.inside = False  # whether the last position was on the map
        self.time = -math.inf  # of the last position
        self.off_map: list[Excursion] = []
        self._last = self.point  # the last position, on the map or not
        self._excursion: Excursion | None = None  # the one that it is on

    def hear(self, point: Point, t: float) -> list[Cell]:
        """Take a position at `t` seconds, and give the cells entered, each beside the last."""
        before, was_inside = self._last, self.inside
        cell = self._grid.cell_at(point)
        self._last, self.time, self.inside = point, max(t, self.time), cell is not None
        if cell is None:
            self._note_absence(point)
            return self._go_to(self._edge_crossing(before, point)) if was_inside else []
        if self._excursion:
            self._report_absence(bool(self.cell))
            self._excursion = None
        if not self.cell:
            self.cell, self.point = cell, point
            return [cell]
        if not was_inside:
            return self._go_to(self._edge_crossing(point, before)) + self._go_to(point)
        if cell == self.cell:
            self.point = point
            return []
        return self._go_to(point)

    def entries(self, point: Point, t: float) -> list[tuple[float, Cell, Point]]:
        """Give the time, the cell and a point in it for each cell on the way to a position.

        It gives none if either end is off the map. This changes nothing.
        """
        if not self.inside or self._grid.cell_at(point) in (None, self.cell):
            return []
        crossings, found = self._grid.crossings(self.point, point), []
        leaves = [*(fraction for fraction, _ in crossings[1:]), 1.0]
        for (enters, cell), left in zip(crossings, leaves, strict=True):
            middle = point_between(self.point, point, (enters + left) / 2)
            found.append((self.time + enters * max(0.0, t - self.time), cell, middle))
        return found

    def _go_to(self, point: Point) -> list[Cell]:
        cells = self._grid.cells_along(self.point, point)
        self.point, self.cell = point, cells[-1]
        return cells[1:]

    def _edge_crossing(self, inside: Point, outside: Point) -> Point:
        """Where the straight line between two points leaves the map."""
        grid, fraction = self._grid, 1.0
        ends = zip(grid.coordinates(inside), grid.coordinates(outside), grid.shape, strict=True)
        for a, b, size in ends:
            if not 0 <= b < size:
                fraction = min(fraction, ((_INSET if b < 0 else size - _INSET) - a) / (b - a))
        edge = point_between(inside, outside, max(fraction, 0))
        return edge if grid.cell_at(edge) else inside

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
