"""The grid: the only place that converts between metres and cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import lt

Cell = tuple[int, ...]  # (x, y), or (x, y, z) on a layered map
State = tuple[Cell, ...]  # one cell per drone, in the mission's order
Point = tuple[float, float, float]  # metres, in the map's frame


def point_between(start: Point, end: Point, fraction: float) -> Point:
    """The point that is this fraction of the way along the straight line from `start` to `end`."""
    x, y, z = (a + fraction * (b - a) for a, b in zip(start, end, strict=True))
    return x, y, z


@dataclass(frozen=True)
class Grid:
    """The map's cells: how many there are, how large, and where they lie in the map's frame.

    Arrays over the grid have this `shape`, and are indexed by cell.
    """

    shape: tuple[int, ...]
    cell_size: float = 0.25  # metres; also the height of a layer
    origin: tuple[float, float] = (0.0, 0.0)  # the lower-left corner of cell (0, 0)
    altitude: float = 0.6  # metres: the height of the centre of the lowest layer
    frame: str = "world"  # the name of the map's tf frame

    @property
    def layered(self) -> bool:
        """Whether the map is 3-D, so that a cell is (x, y, z)."""
        return len(self.shape) == 3

    def contains(self, cell: Cell) -> bool:
        """Whether a cell is on the map. One with the wrong number of coordinates is not."""
        return len(cell) == len(self.shape) and min(cell) >= 0 and all(map(lt, cell, self.shape))

    def centre(self, cell: Cell) -> Point:
        """The centre of a cell, in metres. On a flat map its height is `altitude`."""
        return (
            self.origin[0] + (cell[0] + 0.5) * self.cell_size,
            self.origin[1] + (cell[1] + 0.5) * self.cell_size,
            self.altitude + (cell[2] * self.cell_size if self.layered else 0.0),
        )

    def coordinates(self, point: Sequence[float]) -> tuple[float, ...]:
        """A point in units of cells, where cell i spans [i, i + 1). A flat map ignores height."""
        x = (point[0] - self.origin[0]) / self.cell_size
        y = (point[1] - self.origin[1]) / self.cell_size
        return (x, y, (point[2] - self.altitude) / self.cell_size + 0.5) if self.layered else (x, y)

    def cell_at(self, point: Sequence[float]) -> Cell | None:
        """The cell that holds a point, or None if the point is off the map or not finite."""
        at = self.coordinates(point)
        if all(0 <= i < size for i, size in zip(at, self.shape, strict=True)):
            return tuple(map(int, at))
        return None

    def nearest_cell(self, point: Sequence[float]) -> Cell:
        """The map's closest cell to a finite point. For goals, never for measurements."""
        at = self.coordinates(point)
        return tuple(int(min(max(i, 0), size - 1)) for i, size in zip(at, self.shape, strict=True))

    def cells_along(self, start: Sequence[float], end: Sequence[float]) -> list[Cell]:
        """The cells that a straight line between two points on the map visits, in order."""
        first = tuple(map(int, self.coordinates(start)))
        return [first, *(cell for _, cell in self.crossings(start, end))]

    def crossings(self, start: Sequence[float], end: Sequence[float]) -> list[tuple[float, Cell]]:
        """For each cell that such a line enters: how far along it that is, 0 to 1, and the cell."""
        a, b = self.coordinates(start), self.coordinates(end)
        # Each crossing of a border: how far along the line it is, its axis, and its direction.
        crossings = sorted(
            ((border - i) / (j - i), axis, 1 if j > i else -1)
            for axis, (i, j) in enumerate(zip(a, b, strict=True))
            for border in range(int(min(i, j)) + 1, int(max(i, j)) + 1)
        )
        cell, entered = list(map(int, a)), []
        for fraction, axis, direction in crossings:
            cell[axis] += direction
            entered.append((fraction, tuple(cell)))
        return entered

    def offset(self, point: Sequence[float], cell: Cell) -> float:
        """How far a point is from a cell's centre, in metres, along the axis where that is most.

        A flat map ignores height. A point that is not finite is infinitely far.
        """
        at = self.coordinates(point)
        if not all(map(math.isfinite, at)):
            return math.inf
        return self.cell_size * max(abs(i - j - 0.5) for i, j in zip(at, cell, strict=True))
