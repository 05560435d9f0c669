"""Telling a pose that has frozen from a body that is at rest."""

import math

from tl_filter_ros.mission.grid import Point

_MEMORY = 40  # poses over which the share of noisy ones is taken
_NOISY = 0.1  # that share, in a source that has noise
_ROUNDING = 1e-14  # square metres, in a turn
_MOVING = 0.03  # m/s


class FreezeCheck:
    """Notices when a source that had noise repeats itself, as one does that has lost its body.

    Noise shows as a change on every axis, on a path that zigzags. Neither a simulator's smooth path
    nor a coarse pose that flickers between two values has that.

    A body that does not fly keeps its height, and its odometry is rightly constant once it has
    slowed to rest. So its pose is frozen only if it stops dead.
    """

    def __init__(self, flies: bool) -> None:
        self._flies = flies
        self._point: Point | None = None
        self._time = self.since = math.inf  # of the last pose, and of the last change
        self._dx = self._dy = 0.0  # the last change
        self._turn = 0.0  # the cross product of the last two changes, which is positive to the left
        self._repeats = 0  # poses since the last change
        self._noisy_share = 0.0
        self._suspect = False  # whether a repeat would be a freeze

    def seconds_frozen(self, time: float, point: Point) -> float:
        """Take the next pose, and say for how long the pose has been frozen, which is mostly 0."""
        before, interval = self._point, time - self._time
        self._point, self._time = point, time
        if point == before:
            self._repeats += 1
            return time - self.since if self._suspect else 0.0
        if before is not None:
            dx, dy = point[0] - before[0], point[1] - before[1]
            turn = self._dx * dy - self._dy * dx
            every_axis = dx and dy and (point[2] != before[2] or not self._flies)
            noisy = every_axis and turn * self._turn < 0 and abs(turn) > _ROUNDING
            fading = (1 - 1 / _MEMORY) ** (1 + self._repeats)
            self._noisy_share = fading * self._noisy_share + (1 / _MEMORY if noisy else 0.0)
            self._dx, self._dy, self._turn = dx, dy, turn
            self._suspect = self._noisy_share > _NOISY and (
                self._flies or math.dist(before, point) > _MOVING * interval
            )
        self.since, self._repeats = time, 0
        return 0.0
