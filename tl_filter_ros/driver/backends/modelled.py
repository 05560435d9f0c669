"""Stock firmware around a body: what the simulator and the tests' drones have in common."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.backends.commander import HighLevelCommander, Pose
from tl_filter_ros.driver.trajectory import Trajectory
from tl_filter_ros.mission.grid import Point

MAX_CATCH_UP = 1.0  # seconds; a longer gap between polls is a jump of the clock, not flight
MAX_SPEED = 1.1  # m/s on each axis, as the PID controller limits it
HEIGHT_ERROR = 0.03  # metres too high; its thrust is set for a lighter or heavier drone
FLYING_FOR = 2.0  # seconds after the motors stop, for which the firmware still says "flying"
SETPOINT_TIMEOUT = 2.0  # seconds without a new setpoint, after which the firmware locks the drone
BAROMETER = 140.0  # metres above the sea


def pid(error: float, speed: float, gains: tuple[float, float]) -> float:
    """The acceleration that the firmware's position loop asks for along one axis, in m/s².

    `gains` are on position and on velocity. PID has no feed-forward, so it lags a moving reference.
    """
    return gains[1] * (min(max(gains[0] * error, -MAX_SPEED), MAX_SPEED) - speed)


class ModelledDrone(ABC):
    """A simulated drone that meets `Firmware`. A subclass gives it a body, in `pose` and `fly`.

    With `linked` off it hears and says nothing, and flies on. `pose_noise` is each axis's sigma, in
    metres. Without `positioning`, all that it has is a barometer.
    """

    step: float  # seconds between updates of the body

    def __init__(self, pose_noise: float, seed: int, positioning: bool) -> None:
        self.commander = HighLevelCommander()
        self.linked = True
        self.locked = False  # until a reboot
        self.time = self._thrust_at = -math.inf
        self._noise, self._random, self._positioning = pose_noise, random.Random(seed), positioning
        self._telemetry = Telemetry(connected=True)

    @property
    @abstractmethod
    def pose(self) -> Pose:
        """The true x, y, z and yaw, without noise."""

    @abstractmethod
    def fly(self, reference: Pose | None) -> None:
        """Move the body on by one step. With no reference the motors are off."""

    @property
    def position(self) -> Point:
        """The true position, without noise."""
        x, y, z, _ = self.pose
        return (x, y, z)

    @property
    def says_flying(self) -> bool:
        """Whether the firmware would report "flying", as it does for a while after a landing."""
        return not self.locked and self.time < self._thrust_at + FLYING_FOR

    def advance(self, now: float) -> bool:
        """Simulate the whole steps that are due by `now`, and say whether there were any."""
        if not -self.step < now - self.time <= MAX_CATCH_UP:
            self.time = now - self.step
        steps = int((now - self.time) / self.step + 1e-6)
        for _ in range(steps):
            self.time += self.step
            if self.time > self.commander.disabled_at + SETPOINT_TIMEOUT:
                self._lock()
            reference = self.commander.advance(self.time, self.pose)
            if reference:
                self._thrust_at = self.time
            self.fly(reference)
        return steps > 0

    def measure(self) -> Point:
        """The position that the drone would report: noisy, or only a barometer's height."""
        x, y, z = (self._random.gauss(value, self._noise) for value in self.position)
        return (x, y, z) if self._positioning else (0.0, 0.0, BAROMETER + z)

    def poll(self, now: float) -> Telemetry:
        """Simulate up to `now`, and give the latest telemetry that has come over the link."""
        if self.advance(now) and self.linked:
            setpoint = self.commander.setpoint
            self._telemetry = Telemetry(
                connected=True,
                position=self.measure(),
                position_time=now,
                can_fly=not self.locked,
                fault="locked by an emergency stop or the failsafe" if self.locked else None,
                motors=self.says_flying,
                yaw=self.pose[3],
                reference=(setpoint[0], setpoint[1], setpoint[2]) if setpoint else None,
                reference_time=now,
                stops_motors=True,
            )
        return self._telemetry

    def obeys(self, command: str) -> bool:
        """Whether the drone hears and accepts a command. A subclass may drop some by name."""
        return self.linked and not self.locked

    def arm(self) -> None:  # noqa: B027
        """Do nothing, since a brushed Crazyflie arms itself."""

    def takeoff(self, height: float, duration: float) -> None:
        """Rise to `height`, if the drone obeys and its motors are off."""
        if self.obeys("takeoff"):
            self.commander.takeoff(height, duration)

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Fly straight to `goal`, if the drone obeys."""
        if self.obeys("go_to"):
            self.commander.go_to(goal, yaw, duration)

    def land(self, height: float, duration: float) -> None:
        """Descend to `height` and stop the motors, if the drone obeys."""
        if self.obeys("land"):
            self.commander.land(height, duration)

    def notify_stop(self) -> None:
        """Undo a streamed setpoint, if the drone obeys."""
        if self.obeys("notify_stop"):
            self.commander.notify_stop()

    def upload(self, trajectories: Sequence[Trajectory], done: Callable[[], None]) -> None:
        """Store the trajectories and call `done` at once, unless the link is cut."""
        if self.linked:
            self.commander.store(trajectories)
            done()

    def start(self, number: int, relative: bool) -> None:
        """Fly a stored trajectory, if the drone obeys."""
        if self.obeys("start"):
            self.commander.start(number, relative)

    def emergency_stop(self) -> None:
        """Cut the motors and lock the drone against further commands, if it obeys."""
        if self.obeys("emergency"):
            self._lock()

    def close(self) -> None:  # noqa: B027
        """Do nothing, since there is nothing to release."""

    def _lock(self) -> None:
        self.commander.stop()
        self.locked = True
