"""What a driver makes of its drone's telemetry."""

import math
from collections import deque
from statistics import fmean

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.mission.ground import Ground
from tl_filter_ros.tracking.outliers import OutlierRejection

STILL_TIME = 1.0  # seconds over which a drone is seen to be at rest
STILL = 0.03  # metres between its mean positions in the two halves of that time


class VehicleState:
    """`position` is None unless it is fresh and real, and `blind` then says why."""

    def __init__(self, ground: Ground, settings: DriverSettings, height: float) -> None:
        self._ground, self._settings = ground, settings
        self.tolerance = min(settings.floor_tolerance, (height - settings.floor) / 3)  # metres
        self.telemetry = Telemetry()
        self.position: Point | None = None
        self.blind = "no link"
        self.running = False  # whether there is fresh word that the motors run
        self._placed = False  # whether it has ever had a position that a barometer would not give
        self._recent: deque[tuple[float, Point]] = deque()
        self._outliers = OutlierRejection(ground.grid)
        self._believed = (-math.inf, (math.nan, math.nan, math.nan))  # when, and where

    def take(self, telemetry: Telemetry, now: float) -> None:
        timeout, known = (
            self._settings.pose_timeout,
            self.telemetry.position_time == telemetry.position_time,
        )
        self.telemetry, fresh = telemetry, telemetry.fresh(now, timeout)
        if (
            fresh is None
            or telemetry.position_time is None
            or telemetry.position_time < self._believed[0]
        ):
            self._outliers.forget()
        if fresh and telemetry.position_time is not None and not known:
            self._believed = [self._believed, *self._outliers.hear(telemetry.position_time, fresh)][
                -1
            ]
        self.position = self._believed[1] if fresh and now - self._believed[0] <= timeout else None
        self.blind = (telemetry.blind or "no fresh pose") if telemetry.connected else "no link"
        if self.position and self.position[:2] == (0, 0):
            # With no positioning, the firmware gives these and the barometer's height.
            self._placed |= self._near_floor(self.position)
            if not self._placed:
                self.position, self.blind = None, "no positioning: x and y are exactly 0"
        elif self.position:
            self._placed = True
        heard = (
            telemetry.connected
            and telemetry.position_time is not None
            and abs(now - telemetry.position_time) <= timeout
        )
        self.running = bool(heard and telemetry.motors)
        recent = self._recent
        if self.position is None or (recent and now < recent[-1][0]):
            recent.clear()
        if self.position is not None:
            recent.append((now, self.position))
            while len(recent) > 1 and recent[1][0] <= now - STILL_TIME:
                recent.popleft()

    @property
    def still(self) -> bool:
        recent = self._recent
        if not recent or recent[-1][0] - recent[0][0] < STILL_TIME:
            return False
        points, half = [point for _, point in recent], len(recent) // 2
        halves = (list(map(fmean, zip(*p, strict=True))) for p in (points[:half], points[half:]))
        return math.dist(*halves) <= STILL

    @property
    def down(self) -> bool:
        """Whether it is measured on the floor, or on top of a wall."""
        at = self.position
        return at is not None and at[2] <= self._ground.surface(at) + self.tolerance

    @property
    def on_floor(self) -> bool:
        return self.position is not None and self.position[2] <= self._ground.floor + self.tolerance

    @property
    def battery_low(self) -> bool:
        volts, least = self.telemetry.battery, self._settings.min_battery
        return least > 0 and (self.telemetry.battery_low or (volts is not None and volts < least))

    def unfit(self, height: float) -> str | None:
        """Why the drone, which is not flying, must not take off to this height."""
        volts, settings = self.telemetry.battery, self._settings
        if self.telemetry.fault or self.battery_low:
            return self.telemetry.fault or "low battery"
        if self.position is None:
            return self.blind
        if settings.min_battery and volts is not None and volts < settings.takeoff_battery:
            return f"low battery: it is under the takeoff_battery of {settings.takeoff_battery:g} V"
        if not self._near_floor(self.position):
            return (
                f"not on the floor: it is at a height of {self.position[2]:.1f} m. Check its "
                "positioning, and parameter 'floor'"
            )
        if column := self._ground.blocked((*self.position[:2], height), 0.0):
            return f"there is a wall in the way up from {column}"
        return None if self.still else "not at rest"

    def _near_floor(self, point: Point) -> bool:
        return abs(point[2] - self._ground.floor) <= self.tolerance
