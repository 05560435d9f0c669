"""The reference that the Crazyflie's firmware follows for a move from rest to rest."""

from dataclasses import dataclass

from tl_filter_ros.world.grid import Point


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
        s = self._progress(t)
        x, y, z = self._along(s**4 * (35 - 84 * s + 70 * s**2 - 20 * s**3))
        return (self.start[0] + x, self.start[1] + y, self.start[2] + z)

    def velocity(self, t: float) -> Point:
        s = self._progress(t)
        return self._along(140 * (s * (1 - s)) ** 3 / self.duration)

    def acceleration(self, t: float) -> Point:
        s = self._progress(t)
        return self._along(420 * (s * (1 - s)) ** 2 * (1 - 2 * s) / self.duration**2)

    def _progress(self, t: float) -> float:
        return min(max((t - self.t0) / self.duration, 0.0), 1.0)

    def _along(self, share: float) -> Point:
        x, y, z = (share * (b - a) for a, b in zip(self.start, self.goal, strict=True))
        return (x, y, z)
