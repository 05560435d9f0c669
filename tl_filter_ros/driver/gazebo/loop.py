"""The position loop that Gazebo's velocity controller lacks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.gazebo.model import VELOCITY_LAG
from tl_filter_ros.driver.trajectory import Move
from tl_filter_ros.mission.grid import Point

POSITION_GAIN = 1.8  # m/s per metre of error
LEAD = 0.08  # seconds that the drone takes to lean, by which the feed-forward looks ahead
MAX_SPEED = 1.0  # m/s
MAX_ACCELERATION = 3.0  # m/s², of the command
YAW_GAIN = 2.0  # rad/s per radian of error
MAX_YAW_RATE = 1.0  # rad/s
ODOMETRY_TIMEOUT = 0.2  # seconds
TUMBLED = math.cos(math.radians(70))  # the cosine of the tilt beyond which a drone has tumbled


class Command(NamedTuple):
    """What to send to Gazebo's velocity controller in one cycle."""

    rotors_on: bool
    velocity: Point = (0.0, 0.0, 0.0)  # m/s, in the body's frame
    yaw_rate: float = 0.0  # rad/s


class Fix(NamedTuple):
    """One measurement of the drone's pose, from Gazebo's odometry, and when it arrived."""

    position: Point
    attitude: np.ndarray  # the rotation from the body's frame to the map's
    time: float

    @property
    def yaw(self) -> float:
        """The heading in radians, anticlockwise from the map's x axis."""
        return math.atan2(self.attitude[1, 0], self.attitude[0, 0])


class PositionLoop:
    """A controller that flies one drone as the firmware would, by commanding its velocity.

    Moves begin at the time of the latest `step`.
    """

    def __init__(self) -> None:
        self._now = -math.inf
        self._fix: Fix | None = None
        self._move: Move | None = None
        self._yaw = 0.0
        self._landing = False
        self._fault: str | None = None
        self._velocity = np.zeros(3)  # the last command, in the map's frame

    def observe(self, position: Point, orientation: Sequence[float], now: float) -> None:
        """Take in odometry, unless it is not finite. `orientation` is x, y, z, w."""
        norm = math.hypot(*orientation)
        if all(map(math.isfinite, position)) and 0 < norm < math.inf:
            self._fix = Fix(position, _rotation(*(part / norm for part in orientation)), now)
            if self._fix.attitude[2, 2] < TUMBLED:
                self.stop("tumbled")

    def fly_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Begin a rest-to-rest move to `goal`. Before any odometry, this does nothing."""
        if start := self._reference():
            self._move = Move(start, goal, self._now, duration)
            self._yaw, self._landing = yaw, False

    def climb_to(self, height: float, duration: float) -> None:
        """Begin a vertical move to `height`, up or down, and keep the heading."""
        if self._fix and (start := self._reference()):
            yaw = self._yaw if self._flying() else self._fix.yaw
            self.fly_to((start[0], start[1], height), yaw, duration)

    def land(self, height: float, duration: float) -> None:
        """Descend, and cut the rotors when the time is up."""
        if not (self._landing and self._flying()):
            self.climb_to(height, duration)
            self._landing = self._move is not None

    def let_go(self) -> None:
        """Command nothing until the next move, which starts from where the drone then is."""
        self._move, self._landing, self._velocity = None, False, np.zeros(3)

    def stop(self, fault: str) -> None:
        """Cut the rotors for good."""
        self._fault = self._fault or fault

    def step(self, now: float) -> Command | None:
        """Run one cycle of the loop, and give the command to send.

        That is None until the first move: a restarted driver must not drop a drone that hovers.
        """
        if now < self._now:
            self.stop("the simulation's time went backwards")
        stalled = now - self._now > ODOMETRY_TIMEOUT
        if stalled and self._landing and self._move and self._fix and self._flying():
            # The brake has held the drone meanwhile, so ending on time would drop it.
            self._move = Move(self._fix.position, self._move.goal, now, self._move.duration)
            self._velocity = np.zeros(3)
        elapsed = min(now - self._now, ODOMETRY_TIMEOUT)
        self._now = now
        if self._fault is None and self._move is None:
            return None
        if self._fault or not (self._move and self._fix and self._flying()):
            self._velocity = np.zeros(3)
            return Command(rotors_on=False)
        if self._fresh():
            return self._track(self._move, self._fix, elapsed)
        # Without odometry the drone stands still. But a landing goes on blind, or else its end
        # would drop the drone from where it hovers.
        sink = max(self._move.velocity(now)[2], -MAX_SPEED) if self._landing else 0.0
        self._velocity = np.array([0.0, 0.0, sink])
        return Command(True, (0.0, 0.0, sink))

    def telemetry(self) -> Telemetry:
        """The latest odometry, any fault and whether the rotors run, as a back end reports them."""
        if self._fix is None:
            return Telemetry(fault=self._fault)
        motors: bool | None
        if self._fault:
            motors = False
        elif self._move is None:
            # Until its first command, it does not know what an earlier driver has left running.
            motors = None
        else:
            motors = self._flying()
        return Telemetry(
            connected=True,
            position=self._fix.position,
            position_time=self._fix.time,
            can_fly=self._fault is None,
            fault=self._fault,
            motors=motors,
            yaw=self._fix.yaw,
        )

    def _track(self, move: Move, fix: Fix, elapsed: float) -> Command:
        error = np.subtract(move.position(fix.time), fix.position)
        feed_forward = VELOCITY_LAG * np.array(move.acceleration(self._now + LEAD))
        wanted = _capped(move.velocity(self._now) + feed_forward + POSITION_GAIN * error, MAX_SPEED)
        self._velocity += _capped(wanted - self._velocity, MAX_ACCELERATION * elapsed)
        x, y, z = map(float, fix.attitude.T @ self._velocity)
        turn = YAW_GAIN * math.remainder(self._yaw - fix.yaw, math.tau)
        return Command(True, (x, y, z), min(max(turn, -MAX_YAW_RATE), MAX_YAW_RATE))

    def _fresh(self) -> bool:
        return self._fix is not None and self._now - self._fix.time <= ODOMETRY_TIMEOUT

    def _flying(self) -> bool:
        move = self._move
        return move is not None and not (self._landing and self._now >= move.t0 + move.duration)

    def _reference(self) -> Point | None:
        """Where the next move starts."""
        if self._move and self._flying():
            return self._move.position(self._now)
        return self._fix.position if self._fix else None


def _capped(vector: np.ndarray, length: float) -> np.ndarray:
    norm = float(np.linalg.norm(vector))
    return vector * (length / norm) if norm > length else vector


def _rotation(x: float, y: float, z: float, w: float) -> np.ndarray:
    """The rotation matrix of a unit quaternion."""
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross
