"""Telling a diagonal step from two straight ones, by how deep the drone went into the corner."""

from collections.abc import Iterable

from tl_filter_ros.mission.grid import Cell, Point
from tl_filter_ros.mission.motion import Motion, brushed
from tl_filter_ros.tracking.cells import DWELL, Visit

DEEP = 0.25  # cells from a centre, within which a drone has not merely brushed the cell


class Corners:
    """Drops the visits to cells whose corner a drone only brushed in a diagonal move.

    It holds each visit back until it is clear that the cell was not just brushed.
    """

    def __init__(self, motion: Motion) -> None:
        self._motion = motion
        self._cell: Cell = ()  # the last that was passed on
        self._held: Visit | None = None

    def pass_on(self, visits: Iterable[Visit], point: Point, t: float) -> list[Visit]:
        """Take new visits and the drone's position at `t` seconds. Gives the visits that count."""
        passed, grid = [], self._motion.grid
        for visit in visits:
            if not self._cell or (self._held and self._is_diagonal(visit.cell)):
                self._held = visit
                passed += self.finish()
            else:
                passed += self.finish()
                self._held = visit
        held = self._held
        if not held:
            return passed
        deep = grid.offset(point, held.cell) < DEEP * grid.cell_size
        if deep or t - held.time > DWELL:
            passed += self.finish()
        return passed

    def finish(self) -> list[Visit]:
        """Release the visit that is held back, if there is one."""
        held, self._held = self._held, None
        if not held:
            return []
        self._cell = held.cell
        return [held]

    def _is_diagonal(self, cell: Cell) -> bool:
        return bool(brushed(self._cell, cell)) and self._motion.allows(self._cell, cell)
