"""What a driver makes of its drone's telemetry."""

import math
from collections import deque
from statistics import fmean

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.reference import ROUNDING, SLACK, Reference
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.link.protocol import NO_POSE
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.mission.ground import Ground
from tl_filter_ros.tracking.outliers import OutlierRejection

STILL_TIME = 1.0  # seconds over which a drone is seen to be at rest
STILL = 0.03  # metres between its mean positions in the two halves of that time


class VehicleState:
    """Where one drone is and what condition it is in, as far as its telemetry shows.

    `position` is None unless it is fresh and real, and `blind` then says why. `height` is the
    flying height. Within `tolerance` of a surface, the drone counts as being on it.
    """

    def __init__(self, ground: Ground, settings: DriverSettings, height: float) -> None:
        self._ground, self._settings = ground, settings
        self.tolerance = min(settings.floor_tolerance, (height - settings.floor) / 3)  # metres
        self.telemetry = Telemetry()
        self.position: Point | None = None
        self.blind = "no link"
        self.motors_running = False  # whether there is fresh word that the motors run
        self.idling = False  # the same, of `Telemetry.idling`
        self.reference = Reference(ROUNDING if settings.failsafe else SLACK)
        # Whether it has ever had a position that a barometer would not give.
        self._has_positioning = False
        self._recent: deque[tuple[float, Point]] = deque()  # over the last STILL_TIME
        self._outliers = OutlierRejection(ground.grid)
        # The latest position that passed outlier rejection, and its time.
        self._believed: Point = (math.nan, math.nan, math.nan)
        self._believed_at = -math.inf

    def update(self, telemetry: Telemetry, now: float) -> None:
        """Update the state from the latest telemetry, leaving out positions that are outliers."""
        timeout, stamp = self._settings.pose_timeout, telemetry.position_time
        is_new = stamp != self.telemetry.position_time
        self.telemetry = telemetry
        self.reference.update(telemetry)
        fresh = telemetry.fresh(now, timeout)
        if fresh is None or stamp is None or stamp < self._believed_at:
            self._outliers.forget()
        if fresh and stamp is not None and is_new:
            believed = self._outliers.hear(stamp, fresh)
            if believed:
                self._believed_at, self._believed = believed[-1]
        self.position = self._believed if fresh and now - self._believed_at <= timeout else None
        self.blind = (telemetry.blind or NO_POSE) if telemetry.connected else "no link"
        if self.position and self.position[:2] == (0, 0):
            # With no positioning, the firmware gives these and the barometer's height.
            self._has_positioning |= self._near_floor(self.position)
            if not self._has_positioning:
                self.position, self.blind = None, "no positioning: x and y are exactly 0"
        elif self.position:
            self._has_positioning = True
        heard = telemetry.connected and stamp is not None and abs(now - stamp) <= timeout
        # The firmware says that they run for 2 s too long, but it has no reference then.
        self.motors_running = bool(heard and telemetry.motors) and not self.reference.idle
        self.idling = heard and telemetry.idling
        recent = self._recent
        if self.position is None or (recent and now < recent[-1][0]):
            recent.clear()
        if self.position is not None:
            recent.append((now, self.position))
            while len(recent) > 1 and recent[1][0] <= now - STILL_TIME:
                recent.popleft()

    @property
    def still(self) -> bool:
        """Whether the drone has been measured at rest for the last `STILL_TIME`."""
        recent = self._recent
        if not recent or recent[-1][0] - recent[0][0] < STILL_TIME:
            return False
        points, half = [point for _, point in recent], len(recent) // 2
        return math.dist(_mean(points[:half]), _mean(points[half:])) <= STILL

    @property
    def down(self) -> bool:
        """Whether the drone is measured on the floor, or on top of a wall."""
        point = self.position
        return point is not None and point[2] <= self._ground.surface(point) + self.tolerance

    @property
    def on_floor(self) -> bool:
        """Whether the drone is measured on the floor itself, and not on top of a wall."""
        return self.position is not None and self.position[2] <= self._ground.floor + self.tolerance

    @property
    def battery_low(self) -> bool:
        """Whether the battery is under `min_battery`, or low by the drone's own limit.

        It is never low with a `min_battery` of 0.
        """
        volts, limit = self.telemetry.battery, self._settings.min_battery
        return limit > 0 and (self.telemetry.battery_low or (volts is not None and volts < limit))

    def why_unfit(self, height: float) -> str | None:
        """Why the drone, which is not flying, must not take off to this height. None if it may."""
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
        if column := self._ground.blocking_column((*self.position[:2], height), 0.0):
            return f"there is a wall in the way up from {column}"
        return None if self.still else "not at rest"

    def _near_floor(self, point: Point) -> bool:
        return abs(point[2] - self._ground.floor) <= self.tolerance


def _mean(points: list[Point]) -> list[float]:
    return list(map(fmean, zip(*points, strict=True)))
