"""The last part of a landing: straight down, until the motors have stopped.

An idle Crazyflie takes `land` as an order to fly, and starts its motors. So one is sent only to a
drone that is known to be flying. A repeat during the descent is harmless: the firmware refuses it.
"""

import math

from tl_filter_ros.driver.backend import COMMAND_GAP, Backend
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.vehicle_state import VehicleState

UNDERSHOOT = 0.1  # metres below the floor to aim for, since a drone may hover that much too high
MOTOR_STATUS_DELAY = (
    3.5  # seconds; the firmware says "flying" for 2 s too long, and may report at 1 Hz
)
REPEAT = 0.1  # seconds between the repeats of a command that no pose can confirm


class Descent:
    """One drone's descent, which sends `land` until the drone is seen to be down.

    `height` is where the drone was last, and `flying` says whether it is surely still flying.
    """

    def __init__(
        self,
        backend: Backend,
        vehicle: VehicleState,
        settings: DriverSettings,
        height: float,
        flying: bool,
    ) -> None:
        self._backend, self._vehicle, self._settings = backend, vehicle, settings
        self._height, self._flying = height, flying
        self.attempts = 0  # landings commanded, not counting repeats
        self._repeats = 0  # of the last attempt
        self._elapsed = 0.0  # seconds since the last command, or since the beginning
        self._duration = 0.0  # of that command

    @property
    def landed(self) -> bool:
        """Whether the last command is over, and the drone is down with no motors seen running."""
        vehicle, motors = self._vehicle, self._vehicle.telemetry.motors
        if (self._flying and motors is not False) or self._elapsed < self._duration + COMMAND_GAP:
            return False
        if vehicle.telemetry.idling:
            return False
        # With its motors off, it may also be on something that the map does not have.
        return (vehicle.down and not motors) or (motors is False and vehicle.still)

    @property
    def failed(self) -> bool:
        """Whether all has been tried in vain. If the drone is seen again, it may yet land."""
        unseen = self._vehicle.position is None and not self._vehicle.motors_running
        spent = self.attempts > self._settings.retries or unseen
        return (
            spent
            and self._elapsed >= self._duration + MOTOR_STATUS_DELAY + self._settings.settle_time
        )

    def advance(self, seconds: float) -> None:
        """Let `seconds` pass, and send `land` if a first attempt, a retry or a repeat is due."""
        vehicle, settings = self._vehicle, self._settings
        self._elapsed += seconds
        if vehicle.telemetry.motors is False or (vehicle.reference.idle and vehicle.position):
            self._flying = False
        elif self._flying or (self.attempts <= settings.retries and self._still_flying()):
            self._height = vehicle.position[2] if vehicle.position else self._height
            if self.attempts and (notify_stop := getattr(self._backend, "notify_stop", None)):
                notify_stop()  # not at first, since it moves the reference to where the drone lags
            self._duration = settings.vertical_time(self._height, settings.land_duration)
            self._flying, self._repeats = False, 0
            self.attempts += 1
            self._land()
        elif vehicle.position is None and self._repeat_is_due():
            self._repeats += 1
            self._land()

    def _still_flying(self) -> bool:
        vehicle, motors = self._vehicle, self._vehicle.telemetry.motors
        aloft = vehicle.position is not None and not vehicle.down
        if not (aloft or vehicle.motors_running):
            return False
        # A reference that still rests shows a lost command long before the position does.
        news_due = self._elapsed >= self._settings.pose_timeout + 2 * REPEAT
        if news_due and vehicle.motors_running and vehicle.reference.at_rest:
            return True
        wait = self._settings.settle_time if motors is None else MOTOR_STATUS_DELAY
        return (aloft and not self.attempts) or self._elapsed >= self._duration + COMMAND_GAP + wait

    def _repeat_is_due(self) -> bool:
        """Whether to send the last command again, to a drone whose position is unknown.

        All repeats must arrive while the first command, if that got through, still runs.
        """
        most = min(self._settings.retries, math.floor(self._duration / (4 * REPEAT)))
        return self._repeats < most and REPEAT <= self._elapsed + 1e-9 < 2 * REPEAT

    def _land(self) -> None:
        self._backend.land(self._settings.floor - UNDERSHOOT, self._duration)
        self._elapsed = 0.0
