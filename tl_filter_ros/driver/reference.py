"""What a drone's reference shows: whether a move is over, and whether it is being landed.

The reference is the point that the firmware's controller steers to. Unlike a position it has no
noise and no lag, and it stands exactly still in a hold.
"""

import math

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.mission.grid import Point

SLACK = 1e-3  # metres by which the firmware's arithmetic may miss the height of a move
ROUNDING = 1e-6  # metres; the same for a reference that only stored level moves have shifted


class Reference:
    """Follows one drone's reference, where its back end reports that.

    `point` is None while it has none, and `time` is None if it is not reported. `landing` is set
    once it has gone lower than the driver sent it, which another program's `land` does. It stays
    lower even if our next command has cancelled that landing, by as little as `tolerance`.
    """

    def __init__(self, tolerance: float) -> None:
        self.point: Point | None = None
        self.time: float | None = None
        self.at_rest = False  # whether the last two samples were the same point
        self.landing = False
        self._tolerance = tolerance
        self._height: float | None = None  # that the driver last sent it to; None unless flying
        self._lowest = -math.inf  # that the driver's own commands can take it to

    @property
    def idle(self) -> bool:
        """Whether the drone is reported to have no reference, so that its motors are off."""
        return self.point is None and self.time is not None

    def expect(self, height: float) -> None:
        """Note that the driver is sending the drone to this height."""
        if height != self._height:
            self._height, self._lowest = height, min(self._lowest, height) - SLACK

    def forget(self) -> None:
        """Stop watching for a landing, until the next `expect`."""
        self._height, self._lowest, self.landing = None, -math.inf, False

    def update(self, telemetry: Telemetry) -> None:
        """Take the latest telemetry."""
        point, time = telemetry.reference, telemetry.reference_time
        if time is None or time == self.time:
            return
        self.at_rest = point is not None and point == self.point
        self.point, self.time = point, time
        if self._height is not None:
            height = point[2] if point else -math.inf
            self.landing |= height < self._lowest
            settled = self.at_rest and abs(height - self._height) < SLACK
            lowest = min(height, self._height) - (self._tolerance if settled else SLACK)
            self._lowest = max(self._lowest, lowest)
