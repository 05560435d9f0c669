"""Making sure that motors which should stand still do."""

import math

from tl_filter_ros.driver.backend import Backend, Disarms
from tl_filter_ros.driver.vehicle_state import VehicleState

STOP_PERIOD = 0.1  # seconds between the repeats of an emergency stop
DISARM_PERIOD = 0.5  # seconds between requests to disarm


class MotorStopper:
    """Sends one drone's emergency stop and disarms it, each until the drone confirms that.

    A drone that does not report its motors can confirm nothing, and gets `repeats` more stops.
    """

    def __init__(self, backend: Backend, vehicle: VehicleState, repeats: int) -> None:
        self._backend, self._vehicle, self._repeats = backend, vehicle, repeats
        self._stops = 0  # sent for the present emergency; 0 once that is confirmed
        self._has_answered = self._reports_motors = False
        self._stopped_at = self._disarmed_at = -math.inf

    def emergency_stop(self, now: float) -> None:
        """Cut the motors."""
        self._stops = 0
        self._send_stop(now)

    def tick(self, now: float, may_idle: bool) -> None:
        """Repeat an unconfirmed stop. Unless the drone `may_idle`, disarm it on the ground."""
        vehicle, telemetry = self._vehicle, self._vehicle.telemetry
        self._reports_motors |= telemetry.motors is not None
        self._has_answered |= telemetry.connected
        locked = telemetry.connected and telemetry.fault and telemetry.motors is False
        cannot_confirm = self._has_answered and not self._reports_motors
        if self._stops > self._repeats and (locked or cannot_confirm):
            self._stops = 0
        elif self._stops and abs(now - self._stopped_at) >= STOP_PERIOD:
            self._send_stop(now)
        due = abs(now - self._disarmed_at) >= DISARM_PERIOD
        needless = vehicle.idling and not may_idle and self._is_grounded()
        if needless and due and isinstance(self._backend, Disarms):
            self._disarmed_at = now
            self._backend.disarm()

    def _is_grounded(self) -> bool:
        """Whether disarming cannot drop the drone. Word of its motors lags, so it is not enough."""
        vehicle = self._vehicle
        if vehicle.telemetry.motors is False:
            return vehicle.position is None or vehicle.down or vehicle.still
        return vehicle.down and vehicle.reference.idle

    def _send_stop(self, now: float) -> None:
        self._stops, self._stopped_at = self._stops + 1, now
        self._backend.emergency_stop()
