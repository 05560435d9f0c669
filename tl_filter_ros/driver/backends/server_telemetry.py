"""One drone's telemetry, pieced together from the topics of crazyswarm2's server."""

import math
from dataclasses import replace

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.radio.logs import LogTelemetry
from tl_filter_ros.mission.grid import Point

# The custom log topics, under the drone's name. Only these carry the drone's own time.
VARIANCE_TOPIC = "tl_variance"  # for positioning.VARIANCES
REFERENCE_TOPIC = "tl_reference"  # for logs.REFERENCE
MOCAP_TIMEOUT = 0.5  # seconds
MOCAP_AGREES = 0.2  # metres from the drone's own estimate, which may be 0.1 s older
LONGEST_UPLOAD = 1.0  # seconds of silence that an upload excuses in flight, before the link's own
MOST_LATENCY = 0.3  # seconds for a round trip


class ServerTelemetry(LogTelemetry):
    """Collects the server's messages about one drone, and judges whether its pose is real.

    The drone's own estimate stays fresh whatever feeds it. With `mocap`, motion capture must bear
    it out.
    """

    def __init__(self, mocap: bool) -> None:
        super().__init__()
        self._mocap = mocap
        self._seen_at = self._agreed_at = -math.inf  # by motion capture
        self._least_latency: float | None = None

    def hear_latency(self, seconds: float) -> None:
        """Take the server's measure of a round trip to the drone.

        The drone's clock cannot show a backlog that was there before this driver started. So
        nothing that the drone says is believed until one round trip has been quick.
        """
        if self._least_latency is None or seconds < self._least_latency:
            self._least_latency = seconds

    def hear_mocap(self, position: Point, now: float) -> None:
        """Take the drone's position from motion capture, and compare its own estimate with it."""
        if math.isfinite(sum(position)):
            self._seen_at = now
            estimate = self._latest.position
            if estimate and math.dist(position, estimate) <= MOCAP_AGREES:
                self._agreed_at = now

    def telemetry(
        self, now: float, hardware: bool, logs_variances: bool, uploading: bool = False
    ) -> Telemetry:
        """The drone's telemetry at `now`.

        `hardware` is False for the simulator, which has no status, and no link to lose.
        `logs_variances` says whether the server publishes `VARIANCE_TOPIC`. While it is `uploading`
        to one drone, it publishes nothing of the others.
        """
        overlong = self._latest.motors and self.silent(now - LONGEST_UPLOAD)
        if hardware and self.silent(now) and (overlong or not uploading):
            lost = "link lost. The drone has dropped its logs by now, so restart crazyswarm2"
            return replace(self._latest, fault=lost, motors=None)
        latest = self.latest(now)
        if self._least_latency is not None and self._least_latency > MOST_LATENCY:
            congested = f"its radio is congested: a round trip takes {self._least_latency:.1f} s"
            return replace(latest, blind=congested, motors=None, uploading=uploading)
        blind = self._why_blind(now, hardware, logs_variances) or latest.blind
        # The server does not tell the firmware's version. But every release that can send a status
        # message, from 2023.06 on, stops its motors.
        return replace(latest, blind=blind, stops_motors=hardware, uploading=uploading)

    def _why_blind(self, now: float, hardware: bool, logs_variances: bool) -> str | None:
        if self._latest.position is None:
            return None
        if hardware and self._latest.motors is None:
            return "no status. Enable that topic in crazyswarm2's firmware_logging"
        if self._mocap and abs(now - self._seen_at) > MOCAP_TIMEOUT:
            return "motion capture does not see it"
        if self._mocap and abs(now - self._agreed_at) > MOCAP_TIMEOUT:
            return "its own estimate does not follow motion capture"
        if logs_variances and not self.complete:
            return "no word yet of its positioning"
        return None
