"""One drone's telemetry, pieced together from the topics of crazyswarm2's server."""

import math
from collections.abc import Sequence
from dataclasses import replace

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.backends import status
from tl_filter_ros.mission.grid import Point

VARIANCE_TOPIC = "tl_variance"  # the custom log topic, under the drone's name, for status.VARIANCES
MOCAP_TIMEOUT = 0.5  # seconds
MOCAP_AGREES = 0.2  # metres from the drone's own estimate, which may be 0.1 s older


class ServerTelemetry:
    """Collects the server's messages about one drone, and judges whether its pose is real.

    The drone's own estimate stays fresh whatever feeds it. With `mocap`, motion capture must bear
    it out.
    """

    def __init__(self, mocap: bool) -> None:
        self._mocap = mocap
        self._telemetry = Telemetry()
        self._unpositioned: str | None = None
        self._variances_heard = False
        self._seen_at = self._agreed_at = -math.inf  # by motion capture

    def hear_pose(self, position: Point, yaw: float | None, now: float) -> None:
        """Take the drone's own estimate of its pose, which arrived at `now`."""
        self._telemetry = replace(self._telemetry, position=position, position_time=now, yaw=yaw)

    def hear_status(self, bits: int, volts: float, power_state: int) -> None:
        """Take a status message: the firmware's supervisor.info, battery voltage and pm.state."""
        self._telemetry = replace(
            self._telemetry,
            can_fly=bool(bits & status.CAN_FLY),
            motors=bool(bits & status.FLYING),
            fault=status.fault_in(bits),
            battery=volts,
            battery_low=power_state == status.LOW_POWER,
        )

    def hear_variances(self, values: Sequence[float]) -> None:
        """Take the values of `status.VARIANCES`, in order. Any other number of them is ignored."""
        if len(values) == len(status.VARIANCES):
            self._variances_heard = True
            self._unpositioned = status.unpositioned(values)

    def hear_mocap(self, position: Point, now: float) -> None:
        """Take the drone's position from motion capture, and compare its own estimate with it."""
        if math.isfinite(sum(position)):
            self._seen_at = now
            estimate = self._telemetry.position
            if estimate and math.dist(position, estimate) <= MOCAP_AGREES:
                self._agreed_at = now

    def telemetry(self, now: float, hardware: bool, logs_variances: bool) -> Telemetry:
        """The drone's telemetry at `now`.

        `hardware` is False for the simulator, which has no status, and no link to lose.
        `logs_variances` says whether the server publishes `VARIANCE_TOPIC`.
        """
        telemetry = self._telemetry
        if (
            hardware
            and telemetry.position_time is not None
            and now - telemetry.position_time > status.SILENCE
        ):
            lost = "link lost. The drone has dropped its logs by now, so restart crazyswarm2"
            return replace(telemetry, fault=lost, motors=None)
        return replace(
            telemetry, connected=True, blind=self._why_blind(now, hardware, logs_variances)
        )

    def _why_blind(self, now: float, hardware: bool, logs_variances: bool) -> str | None:
        if self._telemetry.position is None:
            return None
        if hardware and self._telemetry.motors is None:
            return "no status. Enable that topic in crazyswarm2's firmware_logging"
        if self._mocap and abs(now - self._seen_at) > MOCAP_TIMEOUT:
            return "motion capture does not see it"
        if self._mocap and abs(now - self._agreed_at) > MOCAP_TIMEOUT:
            return "its own estimate does not follow motion capture"
        if logs_variances and not self._variances_heard:
            return "no word yet of its positioning"
        return self._unpositioned
