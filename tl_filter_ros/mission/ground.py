"""What lies under a drone: the floor, or the top of a wall on a layered map."""

from dataclasses import dataclass

import numpy as np

from tl_filter_ros.mission.grid import Cell, Grid, Point


@dataclass(frozen=True)
class Ground:
    """`floor` is a height in the map's frame. `walls` is indexed by cell."""

    grid: Grid
    walls: np.ndarray | None = None
    floor: float = 0.0

    def is_clear(self, cell: Cell) -> bool:
        """Whether there is no wall in this cell or anywhere below it."""
        if self.walls is None:
            return True
        return not (self.walls[cell[:2]][: cell[2] + 1] if cell[2:] else self.walls[cell]).any()

    def blocked(self, point: Point, radius: float) -> Cell | None:
        """A column with a wall in it that a drone of this radius would touch, rising to a point."""
        x, y, z = point
        corners = ((x + i, y + j, z) for i in (0, -radius, radius) for j in (0, -radius, radius))
        cells = filter(None, map(self.grid.cell_at, corners))
        return next((cell[:2] for cell in cells if not self.is_clear(cell)), None)

    def surface(self, point: Point) -> float:
        """The height of what a drone at this point would come down on."""
        grid = self.grid
        if self.walls is None or not grid.layered or not grid.cell_at((*point[:2], grid.altitude)):
            return self.floor
        x, y, layer = grid.nearest_cell(point)
        below = np.flatnonzero(self.walls[x, y, : layer + 1])
        return (
            grid.centre((x, y, int(below[-1])))[2] + grid.cell_size / 2
            if len(below)
            else self.floor
        )
