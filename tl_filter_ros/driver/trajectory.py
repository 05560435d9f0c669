"""The references that the Crazyflie's firmware follows: a move, and a stored trajectory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from tl_filter_ros.mission.grid import Point


@dataclass(frozen=True)
class Move:
    """A straight line under a degree-7 polynomial, with no jerk at either end.

    It rests at `start` before `t0` and at `goal` after `t0 + duration`. `duration` is positive.
    """

    start: Point
    goal: Point
    t0: float
    duration: float

    def position(self, t: float) -> Point:
        """The reference's position at time `t`, in metres."""
        s = self._progress(t)
        x, y, z = self._along(s**4 * (35 - 84 * s + 70 * s**2 - 20 * s**3))
        return (self.start[0] + x, self.start[1] + y, self.start[2] + z)

    def velocity(self, t: float) -> Point:
        """The reference's velocity at time `t`, in m/s."""
        s = self._progress(t)
        return self._along(140 * (s * (1 - s)) ** 3 / self.duration)

    def acceleration(self, t: float) -> Point:
        """The reference's acceleration at time `t`, in m/s²."""
        s = self._progress(t)
        return self._along(420 * (s * (1 - s)) ** 2 * (1 - 2 * s) / self.duration**2)

    def _progress(self, t: float) -> float:
        return min(max((t - self.t0) / self.duration, 0.0), 1.0)

    def _along(self, share: float) -> Point:
        x, y, z = (share * (b - a) for a, b in zip(self.start, self.goal, strict=True))
        return (x, y, z)


PIECE_BYTES = 132  # in the drone's memory
Poly = tuple[float, ...]  # eight coefficients, from the constant up, over seconds


class Piece(NamedTuple):
    """A part of a stored trajectory: one polynomial for each axis, and one for the yaw."""

    duration: float
    x: Poly
    y: Poly
    z: Poly
    yaw: Poly

    @staticmethod
    def move(start: Point, goal: Point, duration: float, yaws: tuple[float, float]) -> "Piece":
        """The same reference as a `Move`, while it turns the short way between the two yaws."""
        turned = yaws[0] + math.remainder(yaws[1] - yaws[0], math.tau)
        shape = [weight / duration**power for power, weight in enumerate((35, -84, 70, -20), 4)]
        ends = zip((*start, yaws[0]), (*goal, turned), strict=True)
        polynomials = []
        for first, last in ends:
            high_terms = [(last - first) * weight for weight in shape]
            polynomials.append((first, 0.0, 0.0, 0.0, *high_terms))
        return Piece(duration, *polynomials)

    @staticmethod
    def sink(start: Point, speed: float, duration: float, yaw: float) -> "Piece":
        """A piece that goes straight down at `speed` m/s. With a speed of 0, it is a hover."""
        lines = zip((*start, yaw), (0.0, 0.0, -speed, 0.0), strict=True)
        return Piece(duration, *((at, rate, *(0.0,) * 6) for at, rate in lines))

    @staticmethod
    def motor_stop() -> "Piece":
        """A piece that is not a number, at which stock firmware stops its motors 2 s later.

        The high-level commander takes it for a programming error, and gives no more setpoints. The
        supervisor's setpoint watchdog then cuts the motors, and locks the drone until a reboot.
        """
        return Piece(1.0, *[(math.nan,) * 8] * 4)

    def at(self, t: float) -> tuple[float, ...]:
        """The reference's x, y, z and yaw, `t` seconds into the piece."""
        return tuple(
            a + t * (b + t * (c + t * (d + t * (e + t * (f + t * (g + t * h))))))
            for a, b, c, d, e, f, g, h in (self.x, self.y, self.z, self.yaw)
        )


class Trajectory(NamedTuple):
    """Pieces that are flown in turn, with their number and their place in the drone's memory."""

    number: int
    offset: int  # pieces from the beginning of the drone's memory
    pieces: tuple[Piece, ...]


def pieces_by_place(trajectories: Iterable[Trajectory]) -> dict[int, Piece]:
    """The trajectories' pieces, by their places in the memory. Trajectories may share pieces."""
    return {
        place: piece
        for _, offset, pieces in trajectories
        for place, piece in enumerate(pieces, offset)
    }
