"""Lands a drone whose driver has died. The world's brake has stopped it, and it would hover on."""

import math
from collections.abc import Sequence

from tl_filter_ros.driver.descent import UNDERSHOOT
from tl_filter_ros.driver.gazebo.loop import ODOMETRY_TIMEOUT, Command, PositionLoop
from tl_filter_ros.driver.memory import HOLD
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.mission.grid import Grid, Point

SILENCE = 1.0  # seconds of simulated time; a driver on a busy machine is often silent for 0.1 s


class Watchdog:
    """A stand-in for one drone's driver, which takes over when that falls silent.

    It finishes the certified move and lands, and gives way if a driver speaks again.
    """

    def __init__(self, grid: Grid, settings: DriverSettings) -> None:
        self._grid, self._settings = grid, settings
        self._heard_at = math.inf  # when the driver last had the rotors on; inf if they are off
        self._stepped_at = math.inf
        self._waypoint: Point | None = None
        self._odometry: tuple[Point, Sequence[float], float] | None = None
        self._loop: PositionLoop | None = None  # while it is in charge
        self._land_at = math.inf

    @property
    def flying(self) -> bool:
        """Whether the drone's rotors were on when last heard of."""
        return self._heard_at < math.inf

    @property
    def in_charge(self) -> bool:
        """Whether the watchdog has taken over, and is flying the drone."""
        return self._loop is not None

    def hear_rotors(self, on: bool, now: float) -> None:
        """Take the driver's word of whether the rotors are on, and give way to it.

        The driver says this in every cycle, so it serves as a heartbeat.
        """
        self._loop = None
        if on:
            self._heard_at = now
        else:
            self._heard_at, self._waypoint = math.inf, None

    def hear_waypoint(self, point: Point) -> None:
        """Remember the latest certified waypoint, to finish the move if the driver dies."""
        self._waypoint = point

    def observe(self, position: Point, orientation: Sequence[float], now: float) -> None:
        """Take in odometry, unless its position is not finite. `orientation` is x, y, z, w."""
        if math.isfinite(sum(position)):
            self._odometry = (position, orientation, now)

    def step(self, now: float) -> Command | None:
        """Run one cycle, and give the command to send in the driver's place.

        That is None while the driver is alive or the rotors are off, and before any odometry.
        """
        # If the clock has jumped, the bridge has stalled or we have, and the driver may be well.
        unseen = now - self._stepped_at - ODOMETRY_TIMEOUT
        if unseen > 0 and self.flying and not self.in_charge:
            self._heard_at = min(self._heard_at + unseen, now)
        self._stepped_at = now
        if self._odometry is None or now - self._heard_at <= SILENCE:
            return None
        position, settings = self._odometry[0], self._settings
        loop = self._loop or self._take_over(position, now)
        loop.observe(*self._odometry)
        command = loop.step(now)
        if now >= self._land_at:
            self._land_at = math.inf
            duration = settings.vertical_time(position[2], settings.land_duration)
            loop.land(settings.floor - UNDERSHOOT, duration)
        if command and not command.rotors_on:
            self.hear_rotors(False, now)
        return command

    def _take_over(self, position: Point, now: float) -> PositionLoop:
        assert self._odometry is not None
        grid, goal = self._grid, self._waypoint
        if goal is None or not math.dist(goal[:2], position[:2]) <= 1.5 * grid.cell_size:
            goal = grid.centre(grid.nearest_cell(position))
        self._loop = loop = PositionLoop()
        loop.observe(*self._odometry)
        loop.step(now)
        duration = self._settings.move_duration
        loop.fly_to((*goal[:2], position[2]), loop.telemetry().yaw or 0.0, duration)
        # A driver that has stalled for less than HOLD flies on, and must find its drone in the air.
        self._land_at = max(now + duration, self._heard_at + HOLD)
        return loop
