"""Holding the drones' measured positions against the move that was certified for them."""

from collections.abc import Iterator, Sequence

from tl_filter_ros.link.protocol import arrived
from tl_filter_ros.mission.grid import Cell, Point, State
from tl_filter_ros.mission.motion import Motion, brushed, trades_places
from tl_filter_ros.tracking.paths import jitter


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
        # Whether it is so far out of its origin that to be back there is no border jitter.
        self._left = [one_way or start == end for start, end in zip(origin, target, strict=True)]

    @property
    def under_way(self) -> bool:
        """Whether some drone has yet to enter the cell that it was sent to."""
        return not all(self._entered)

    @property
    def flown_so_far(self) -> State:
        """Each drone's target if it has entered that, and otherwise its origin."""
        cells = zip(self.origin, self.target, self._entered, strict=True)
        return tuple(target if entered else origin for origin, target, entered in cells)

    def has_entered(self, drone: int) -> bool:
        """Whether a drone has been measured in the cell that it was sent to."""
        return self._entered[drone]

    def strays(self, points: Sequence[Point], tolerance: float) -> list[int]:
        """Note where on the map the drones are, and list those outside their certified cells."""
        cells = enumerate(map(self._grid.nearest_cell, points))
        return [i for i, cell in cells if self.is_astray(i, points[i], cell, tolerance)]

    def is_astray(self, drone: int, point: Point, cell: Cell, tolerance: float) -> bool:
        """Note that a drone is at a point in `cell`, and say if that is no certified cell of its.

        Within `tolerance` metres of a cell's centre, a drone has arrived there.
        """
        if cell == self.target[drone]:
            self._entered[drone] = True
            self._left[drone] = self._left[drone] or self._is_clear_of(point, self.origin[drone])
            return False
        if cell == self._sent[drone]:
            return False  # after a gust, it swings back toward its last waypoint
        if self._left[drone]:
            return True
        if cell == self.origin[drone]:
            return self._entered[drone] and self._is_clear_of(point, self.target[drone])
        cuts_corner = cell in brushed(self.origin[drone], self.target[drone])
        return not cuts_corner or arrived(self._grid, point, cell, tolerance)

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

    def _is_clear_of(self, point: Point, cell: Cell) -> bool:
        """Whether a point is further outside a cell than jitter could take it."""
        return self._grid.offset(point, cell) > self._grid.cell_size / 2 + jitter(self._grid)
