"""Holding the drones' measured positions against the move that was certified for them."""

from collections.abc import Iterator, Sequence

from tl_filter_ros.link.protocol import arrived
from tl_filter_ros.mission.grid import Cell, Point, State
from tl_filter_ros.mission.motion import Motion, brushed, trades_places


class MeasuredMove:
    """The last step of a run, and how far each drone has been seen to fly it.

    Until it arrives, a drone has two certified cells: its `origin` and its `target`. A move that
    is `flown` has been measured already. In one that is `one_way`, the origin is out of bounds.
    """

    def __init__(
        self, motion: Motion, origin: State, target: State, flown: bool, one_way: bool = False
    ) -> None:
        self._grid = motion.grid
        self.origin = origin
        self.target = target  # a gust changes this
        self._sent = target  # where the move would have ended but for a gust
        self._entered = [flown] * len(origin)  # whether each has been measured in its target
        self._left = [one_way] * len(origin)  # whether being in its origin is no border jitter

    @property
    def under_way(self) -> bool:
        """Whether some drone has yet to enter the cell that it was sent to."""
        return not all(self._entered)

    @property
    def flown_so_far(self) -> State:
        """Each drone's target if it has entered that, and otherwise its origin."""
        cells = zip(self.origin, self.target, self._entered, strict=True)
        return tuple(target if entered else origin for origin, target, entered in cells)

    def strays(self, points: Sequence[Point], tolerance: float) -> list[int]:
        """Note where on the map the drones are, and list those outside their certified cells.

        Within `tolerance` metres of a cell's centre, a drone has arrived there.
        """
        strays = []
        for drone, (point, target) in enumerate(zip(points, self.target, strict=True)):
            cell = self._grid.cell_at(point)
            if cell == target:
                self._entered[drone] = True
                self._left[drone] = self._left[drone] or arrived(self._grid, point, cell, tolerance)
            elif cell == self._sent[drone]:
                continue  # after a gust, it swings back toward its last waypoint
            elif self._cuts_corner(drone, point, cell, tolerance):
                continue
            elif cell != self.origin[drone] or self._left[drone]:
                strays.append(drone)
            elif self._entered[drone] and arrived(self._grid, point, cell, tolerance):
                strays.append(drone)  # it has come all the way back
        return strays

    def states_beyond(self, paths: Sequence[list[Cell]]) -> Iterator[State]:
        """The team's states after `flown_so_far`, if each drone went through its path of cells."""
        state = self.flown_so_far
        ahead = [
            path[path.index(cell) + 1 :] if cell in path else path
            for path, cell in zip(paths, state, strict=True)
        ]
        for index in range(max(map(len, ahead))):
            before = state
            after = tuple(
                path[index] if index < len(path) else cell
                for path, cell in zip(ahead, before, strict=True)
            )
            stages = [after]
            if trades_places(before, after):  # then they shared a cell, so move one at a time
                stages = [after[:moved] + before[moved:] for moved in range(1, len(after) + 1)]
            for stage in stages:
                if stage != state:
                    state = stage
                    yield state

    def _cuts_corner(self, drone: int, point: Point, cell: Cell | None, tolerance: float) -> bool:
        """Whether a drone in mid-diagonal is only cutting the corner of this cell."""
        corners = brushed(self.origin[drone], self.target[drone])
        if cell is None or cell not in corners or self._left[drone]:
            return False
        return not arrived(self._grid, point, cell, tolerance)
