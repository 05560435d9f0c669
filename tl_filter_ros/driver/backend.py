"""The interface between a driver and one drone, which each back end implements."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from tl_filter_ros.driver.trajectory import Trajectory
from tl_filter_ros.mission.grid import Point

COMMAND_GAP = 0.04  # seconds between commands, so that uneven latency cannot make them overlap


@dataclass(frozen=True)
class Telemetry:
    """What a back end last heard from its drone. None means that it does not report that."""

    connected: bool = False
    position: Point | None = None
    position_time: float | None = None  # when it was measured, on the clock given to `poll`
    can_fly: bool | None = None
    battery: float | None = None  # volts
    fault: str | None = None  # such as "tumbled" or "link lost"
    motors: bool | None = None  # whether they run; the firmware says so for 2 s too long
    yaw: float | None = None  # radians
    battery_low: bool = False  # by the drone's own limit, which depends on its model
    blind: str | None = None  # why `position`, however fresh, is no measurement
    # The point that the controller steers to. With a time but no point, the drone has none.
    reference: Point | None = None
    reference_time: float | None = None
    idling: bool = False  # armed, on a model whose propellers then turn, such as the Brushless
    stops_motors: bool = False  # whether its firmware is known to obey `Piece.motor_stop`
    uploading: bool = False  # whether the back end is still at work on uploads, ours or others'

    def fresh(self, now: float, timeout: float) -> Point | None:
        """The position, if it is real and at most `timeout` seconds old, and otherwise None."""
        if self.position is None or self.position_time is None or self.blind or not self.connected:
            return None
        usable = 0 <= now - self.position_time <= timeout and math.isfinite(sum(self.position))
        return self.position if usable else None


class Backend(Protocol):
    """The commands and the telemetry of one drone, real or simulated.

    No call blocks, and none promises that the drone obeyed: only poses show that. Lengths are
    metres in the map's frame, times are seconds and yaw is in radians.

    A move is commanded once. If the drone takes only setpoints, stream a `trajectory.Move` from
    `poll`. Nothing lands the drone when the driver dies, unless the back end is also a `Firmware`
    or is `Watched`.
    """

    def poll(self, now: float) -> Telemetry:
        """Do the periodic work that is due by `now`, and give the latest telemetry."""

    def arm(self) -> None:
        """Ask the drone to arm, which lets its motors start."""

    def takeoff(self, height: float, duration: float) -> None:
        """Rise straight from the floor to `height`, and hover there."""

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Fly one rest-to-rest move, and then hold the goal."""

    def land(self, height: float, duration: float) -> None:
        """Descend straight to `height`, and stop the motors when the time is up."""

    def emergency_stop(self) -> None:
        """Cut the motors."""

    def close(self) -> None:
        """Release the connection. This neither lands the drone nor cuts its motors."""


@runtime_checkable
class Firmware(Backend, Protocol):
    """A back end with the rest of the Crazyflie's high-level commander, as the failsafe needs."""

    def notify_stop(self) -> None:
        """Undo a streamed setpoint, which masks all other commands."""

    def upload(self, trajectories: Sequence[Trajectory], done: Callable[[], None]) -> None:
        """Store trajectories in the drone's memory, and define their numbers.

        `done` is called, on any thread, if that succeeds.
        """

    def start(self, number: int, relative: bool) -> None:
        """Fly a stored trajectory, shifted to begin at the present reference if `relative`."""


@runtime_checkable
class Disarms(Protocol):
    """What a back end also has, if its drone may report `idling`."""

    def disarm(self) -> None:
        """Ask the drone to disarm. This stops its motors, so a drone in flight would fall."""


@runtime_checkable
class Watched(Protocol):
    """What a back end also has, if a watchdog lands its drone when the driver stalls."""

    def let_go(self) -> None:
        """Send nothing until the next move, which leaves the drone to the watchdog."""
