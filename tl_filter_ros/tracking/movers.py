"""Reading a mover's cell from its measured positions, so that its speed is judged in metres."""

import math

import numpy as np

from tl_filter_ros.mission.grid import Cell, Grid, Point
from tl_filter_ros.mission.motion import successors
from tl_filter_ros.tracking.outliers import Sample
from tl_filter_ros.tracking.paths import JITTER

OVERHANG = 0.25  # cells by which a mover may be measured outside its region


def mover_cell(grid: Grid, roams: np.ndarray, point: Point) -> Cell | None:
    """The cell of a mover at this point, or None if it is over `OVERHANG` outside its region.

    `roams` is true in the cells of that region. Below the lowest layer, the mover counts as being
    in that layer.
    """
    x, y, z = point
    z = max(z, grid.altitude)
    reach = OVERHANG * grid.cell_size
    for dx, dy in _SHIFTS:
        cell = grid.cell_at((x + dx * reach, y + dy * reach, z))
        if cell is not None and roams[cell]:
            return cell
    return None


# The point itself comes first, then shifts along an axis, and then diagonal ones.
_SHIFTS = sorted(((x - 1, y - 1) for x, y in np.ndindex(3, 3)), key=lambda s: abs(s[0]) + abs(s[1]))


class MoverReader:
    """Reads one mover at the end of each step. `speed` is in cells for each `period` of seconds.

    A slow mover that turns near a corner crosses two borders between readings. So the reading
    follows the mover at no more than its speed, to the cell nearest to it. While the mover keeps
    that speed along the axes, it is never further from that cell's centre than its corners are.
    """

    def __init__(self, grid: Grid, roams: np.ndarray, speed: int, period: float) -> None:
        self._grid, self._roams, self._speed, self._period = grid, roams, speed, period
        self._most_lag = len(grid.shape) / 2 + OVERHANG  # cells along the axes
        self._last: Sample | None = None
        self._at_reading: Sample | None = None  # the last, as of the latest reading
        self._at_start: Sample | None = None  # the last, as of the reading of the step before
        self._cell: Cell = ()
        self._entered: dict[Cell, float] = {}  # when it last came into each cell

    def hear(self, point: Point, time: float) -> None:
        """Take a position, in metres at a time in seconds."""
        self._last = time, point
        self._at_start = self._at_start or self._last
        if (cell := self.cell_at(point)) != self._cell:
            self._cell, self._entered[cell] = cell, time

    def read(self) -> Point | None:
        """The position at the end of the step so far, or None if none has been heard."""
        self._at_reading = self._last
        return self._last[1] if self._last else None

    def begin_step(self) -> None:
        """Begin the next step where the last reading ended."""
        self._at_start = self._at_reading or self._at_start

    @property
    def too_fast(self) -> bool:
        """Whether it has gone further in this step than its speed allows."""
        if not (self._at_start and self._last):
            return False
        (then, start), (now, end) = self._at_start, self._last
        cells = math.dist(self._at(start), self._at(end))
        allowed = self._speed * max(1.0, (now - then) / self._period)
        return cells > allowed + JITTER / self._grid.cell_size

    def is_inside(self, point: Point) -> bool:
        """Whether a point counts as being in the mover's region."""
        return mover_cell(self._grid, self._roams, point) is not None

    def cell_at(self, point: Point) -> Cell:
        """The cell that the mover truly is in at a point, be that in its region or not."""
        return mover_cell(self._grid, self._roams, point) or self._grid.nearest_cell(point)

    def outruns(self, cell: Cell, end: Cell) -> bool:
        """Whether one step at the mover's speed cannot take it from `cell` to `end`."""
        return end != cell and end not in self._within_a_step(cell)

    def follow(self, cell: Cell, point: Point) -> Cell | None:
        """The cell nearest to a point that is one step from `cell`, or None if all are far off."""
        true = self.cell_at(point)
        if not (self._roams[true] and self.outruns(cell, true)):
            return true
        return next(iter(self.near(cell, point)), None)

    def near(self, cell: Cell, point: Point) -> list[Cell]:
        """The cells within a step of `cell` that may stand for a point, nearest first."""
        at = self._at(point)
        lags = (
            (math.fsum(abs(a - i - 0.5) for a, i in zip(at, each, strict=True)), each)
            for each in self._within_a_step(cell)
        )
        return [each for lag, each in sorted(lags) if lag <= self._most_lag]

    def passed(self, cell: Cell) -> list[Cell]:
        """The cells that it has entered in this step, and could still be read in after `cell`."""
        if not (self._at_start and self._last):
            return []
        began, near = self._at_start[0], self.near(cell, self._last[1])
        return [each for each in near if self._entered.get(each, -math.inf) > began]

    def _within_a_step(self, cell: Cell) -> set[Cell]:
        reached, edge = {cell}, {cell}
        for _ in range(self._speed):
            beside = (state[0] for each in edge for state in successors(self._grid, (each,)))
            edge = {each for each in beside if self._roams[each]} - reached
            reached |= edge
        return reached

    def _at(self, point: Point) -> tuple[float, ...]:
        return self._grid.coordinates((*point[:2], max(point[2], self._grid.altitude)))
