"""What lies under a drone: the floor, or the top of a wall on a layered map."""

from dataclasses import dataclass

import numpy as np

from tl_filter_ros.mission.grid import Cell, Grid, Point


@dataclass(frozen=True)
class Ground:
    """The floor and the walls of a map, as a drone meets them in taking off and landing."""

    grid: Grid
    walls: np.ndarray | None = None  # bool, indexed by cell; None if there are none
    floor: float = 0.0  # metres: a height in the map's frame

    def is_clear(self, cell: Cell) -> bool:
        """Whether there is no wall in this cell or anywhere below it."""
        if self.walls is None:
            return True
        if len(cell) > 2:
            return not self.walls[cell[:2]][: cell[2] + 1].any()
        return not self.walls[cell].any()

    def blocking_column(self, point: Point, radius: float) -> Cell | None:
        """Find a column of cells with a wall that a drone would touch in rising to a point.

        Gives the column's (x, y), or None if the way is clear. `radius` is the drone's, in metres.
        """
        x, y, z = point
        corners = ((x + i, y + j, z) for i in (0, -radius, radius) for j in (0, -radius, radius))
        cells = filter(None, map(self.grid.cell_at, corners))
        return next((cell[:2] for cell in cells if not self.is_clear(cell)), None)

    def surface(self, point: Point) -> float:
        """The height, in metres, of what a drone at this point would come down on."""
        grid = self.grid
        if self.walls is None or not grid.layered or not grid.cell_at((*point[:2], grid.altitude)):
            return self.floor
        x, y, layer = grid.nearest_cell(point)
        below = np.flatnonzero(self.walls[x, y, : layer + 1])
        if not len(below):
            return self.floor
        highest_wall = (x, y, int(below[-1]))
        return grid.centre(highest_wall)[2] + grid.cell_size / 2
