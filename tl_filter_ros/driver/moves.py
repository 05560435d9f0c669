"""A driver's commands in the air: one at a time, from rest to rest, until each is seen done."""

import math

from tl_filter_ros.driver.backend import COMMAND_GAP, Backend
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.vehicle_state import VehicleState
from tl_filter_ros.link.protocol import ARRIVAL, arrived
from tl_filter_ros.mission.grid import Cell, Point
from tl_filter_ros.mission.motion import Motion

HEIGHT_TOLERANCE = 0.1  # metres; a controller with the wrong mass hovers several cm high or low


class MoveSender:
    """Sends one drone's moves in turn, and retries those that are not seen to arrive.

    It also times the driver's arming and takeoff. `notice` holds a refusal or a retry, until things
    go well again.
    """

    def __init__(
        self, backend: Backend, vehicle: VehicleState, motion: Motion, settings: DriverSettings
    ) -> None:
        self._backend, self._vehicle = backend, vehicle
        self._motion, self._grid, self._settings = motion, motion.grid, settings
        self.goal: Point | None = None  # where the last move ends; None until the climb is over
        self.attempts = 0  # how often the last command has been sent
        self.notice = ""
        self._next: Point | None = None  # accepted, and not yet sent
        self._arrived = False  # measured at `goal`
        self._rest_at = -math.inf  # when the last command is over

    @property
    def busy(self) -> bool:
        """Whether the drone has yet to reach its goal, or a waypoint within reach is waiting."""
        return not self._arrived or (self._next is not None and self._reachable(self._next))

    def begin(self, here: Point) -> None:
        """Start from `here`, where the climb has ended, with no waypoint waiting."""
        self.goal, self._next, self._arrived = here, None, True

    def shift(self, seconds: float) -> None:
        """Put off the end of the last command by `seconds`, as after a jump of the clock."""
        self._rest_at += seconds

    def sent(self, duration: float, now: float) -> None:
        """Count an attempt at a command that takes `duration` seconds from `now`."""
        self.attempts += 1
        self._rest_at = now + duration + COMMAND_GAP

    def at_rest(self, now: float) -> bool:
        """Whether the last command's time is up, so that another may be sent."""
        return now >= self._rest_at

    def overdue(self, now: float) -> bool:
        """Whether the last command has been over for `settle_time`, and should have worked."""
        return now >= self._rest_at + self._settings.settle_time

    def turn(self, duration: float, now: float) -> None:
        """Turn on the spot to the settings' yaw, in `duration` seconds."""
        if self.goal:
            self._backend.go_to(self.goal, self._settings.yaw, duration)
            self.sent(duration, now)

    def accept(self, point: Point, now: float) -> None:
        """Make the centre of this point's cell the next waypoint, or refuse it in `notice`.

        It replaces any waypoint that is still waiting.
        """
        grid, cell = self._grid, self._grid.cell_at(point)
        if not all(map(math.isfinite, point)):
            self._refuse(point, "not finite")
        elif cell is None:
            self._refuse(point, "off the map")
        elif not any(
            self._is_beside(cell, at) for at in (self.goal, self._vehicle.telemetry.position)
        ):
            self._refuse(point, "more than one cell away")
        elif grid.centre(cell) != self.goal:
            self._next = grid.centre(cell)
        else:
            self._next = None
            if self._arrived:  # a stay: check afresh that the drone is there
                self._arrived, self.attempts = False, 1
                self._rest_at = max(self._rest_at, now)

    def fly(self, now: float) -> bool:
        """Send the next move or a retry, if due. False once a move has been ignored too often."""
        if self._vehicle.position is None or self.goal is None:
            return True
        if not self._arrived and self._has_reached(self.goal, self._vehicle.position):
            self._arrived, self.notice = True, ""
        if self._next and self.at_rest(now):
            if self._reachable(self._next):
                goal, self._next, self.attempts = self._next, None, 0
                self._move(self.goal, goal, now)
            elif self._arrived:  # or else the move before is about to be retried
                self.notice = "the waypoint is more than one cell from the drone"
        if not self._arrived and self.overdue(now):
            if self.attempts > self._settings.retries:
                return False
            self.notice = "a move was ignored; trying again"
            self._move(self.goal, self.goal, now)
        return True

    def _move(self, start: Point, goal: Point, now: float) -> None:
        duration = self._settings.move_time(math.dist(start, goal) / self._grid.cell_size)
        self._vehicle.reference.expect(goal[2])
        self._backend.go_to(goal, self._settings.yaw, duration)
        self.goal, self._arrived = goal, False
        self.sent(duration, now)

    def _refuse(self, point: Point, why: str) -> None:
        shown = ", ".join(f"{value:.2f}" for value in point)
        self.notice = f"refused waypoint ({shown}): {why}"

    def _has_reached(self, goal: Point, position: Point) -> bool:
        grid = self._grid
        # A flat map's cells have no height, but a drone that has sunk must be brought back up.
        level = abs(position[2] - goal[2]) <= 1.5 * HEIGHT_TOLERANCE
        return level and arrived(grid, position, grid.nearest_cell(goal), ARRIVAL * grid.cell_size)

    def _reachable(self, goal: Point) -> bool:
        """Whether a straight move from where the drone is cuts no corner."""
        return self._is_beside(self._grid.nearest_cell(goal), self._vehicle.position)

    def _is_beside(self, cell: Cell, point: Point | None) -> bool:
        """Whether the point is in this cell or one legal move from it."""
        other = point and self._grid.cell_at(point)
        return other is not None and self._motion.allows(other, cell)
