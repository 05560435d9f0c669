"""One drone's telemetry, pieced together from its log packets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.radio import status
from tl_filter_ros.driver.radio.clock import DroneClock
from tl_filter_ros.driver.radio.positioning import VARIANCES, Positioning
from tl_filter_ros.mission.grid import Point

POSITION = ("stateEstimate.x", "stateEstimate.y", "stateEstimate.z")
REFERENCE = ("ctrltarget.x", "ctrltarget.y", "ctrltarget.z")
# Two log blocks, each of which must fit the 26 bytes of one packet, and their periods in ms.
STATE, STATE_PERIOD = (*POSITION, *REFERENCE, "supervisor.info"), 40
HEALTH, HEALTH_PERIOD = (*VARIANCES, "stateEstimate.yaw", "pm.vbat", "pm.state"), 200
HALF_PRECISION = ("stateEstimate.yaw", "pm.vbat")  # sent in two bytes


class LogTelemetry:
    """Collects what one drone logs. Each `now` is when a packet arrived.

    Tell it a packet's time with `hear_uptime` first. A packet that comes without its time has
    waited in the same queue. So it is taken to be as late as the last that had one, and to be no
    newer than the next variances, which have yet to come.
    """

    def __init__(self) -> None:
        self._latest = Telemetry()
        self._clock, self._positioning = DroneClock(), Positioning()
        self._delay = 0.0  # seconds from measurement to arrival
        self._pose_arrival = -math.inf

    @property
    def complete(self) -> bool:
        """Whether both a position and the variances have come."""
        return self._latest.position is not None and self._positioning.heard

    def silent(self, now: float) -> bool:
        """Whether positions have stopped for so long that the drone has deleted its logs."""
        return self._latest.position is not None and now - self._pose_arrival > status.SILENCE

    def latest(self, now: float) -> Telemetry:
        """The telemetry at `now`. It has no position while nothing vouches for that."""
        position, measured = self._latest.position, self._latest.position_time
        if measured is not None and not self._positioning.vouches_for(measured, now):
            position = None
        return replace(
            self._latest, connected=True, position=position, blind=self._positioning.problem
        )

    def hear_block(self, values: Mapping[str, float], uptime: int, now: float) -> None:
        """Take a packet of `STATE` or of `HEALTH`, with its values by name."""
        self.hear_uptime(uptime, now)
        if POSITION[0] in values:
            x, y, z, *reference, bits = (values[name] for name in STATE)
            self._hear_bits(int(bits))
            self.hear_reference(reference, now)
            self._hear_pose((x, y, z), self._latest.yaw, now, now - self._delay)
        else:
            *variances, degrees, volts, power_state = (values[name] for name in HEALTH)
            self._hear_battery(volts, int(power_state))
            self._latest = replace(self._latest, yaw=math.radians(degrees))
            self.hear_variances(variances, now)

    def hear_uptime(self, uptime: int, now: float) -> None:
        """Take a packet's time by the drone's clock, in milliseconds."""
        self._delay = now - self._clock.measured_at(uptime, now)

    def hear_pose(self, position: Point, yaw: float | None, now: float) -> None:
        """Take the drone's own estimate of its pose, from a packet that came without its time."""
        self._hear_pose(position, yaw, now, min(now - self._delay, self._positioning.next_due))

    def hear_reference(self, values: Sequence[float], now: float) -> None:
        """Take the values of `REFERENCE`, which are all 0 while the motors are off."""
        if len(values) == len(REFERENCE):
            point = (values[0], values[1], values[2]) if any(values) else None
            self._latest = replace(self._latest, reference=point, reference_time=now - self._delay)

    def hear_status(self, bits: int, volts: float, power_state: int) -> None:
        """Take the firmware's supervisor.info, battery voltage and pm.state."""
        self._hear_bits(bits)
        self._hear_battery(volts, power_state)

    def hear_variances(self, values: Sequence[float], now: float | None = None) -> None:
        """Take the values of `VARIANCES`, in order. Any other number of them is ignored.

        Without `now`, they came with the last pose.
        """
        if len(values) == len(VARIANCES):
            height = self._latest.position[2] if self._latest.position else 0.0
            arrival = self._pose_arrival if now is None else now
            self._positioning.hear(values, height, arrival - self._delay)

    def _hear_pose(self, position: Point, yaw: float | None, now: float, measured: float) -> None:
        self._pose_arrival = now
        self._latest = replace(self._latest, position=position, position_time=measured, yaw=yaw)

    def _hear_bits(self, bits: int) -> None:
        self._latest = replace(
            self._latest,
            can_fly=bool(bits & status.CAN_FLY),
            motors=bool(bits & status.FLYING),
            fault=status.fault_in(bits),
            idling=bool(bits & status.ARMED) and not bits & status.ARMS_ITSELF,
        )

    def _hear_battery(self, volts: float, power_state: int) -> None:
        low = power_state == status.LOW_POWER
        self._latest = replace(self._latest, battery=volts, battery_low=low)
