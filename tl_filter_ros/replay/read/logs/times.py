"""Whether one body's times are times at all, and which single ones are stray."""

import math
from collections import deque

from tl_filter_ros.replay.read.logs.rows import Pose
from tl_filter_ros.replay.read.recording import BACKWARDS, LATEST

AHEAD = 3  # rows after one, by which its time is judged
ALONE = 3600.0  # seconds from the rest, beyond which a first or last row is not of the flight
RESET = 3e7  # seconds, about a year; a leap this long is a clock being set
COARSEST = 0.11  # seconds between ticks of a clock that is fine enough, though rows share its times
STALL_ROWS, STALL_METRES = 10, 0.3  # flown at one time, these show that the clock has stopped
SHARED = 0.25  # the share of rows that may have the time of the row before
DISORDER, FEW = 0.05, 3  # the share and the number of rows at which the time may go back


class StrayTimes:
    """Drops single poses whose time is far from those around it, such as a first stamp of zero."""

    def __init__(self) -> None:
        self.count = self.line = 0  # how many were dropped, and the line of the first
        self._waiting: deque[Pose] = deque()
        self._before: float | None = None  # the time of the last pose that was kept

    def add(self, pose: Pose) -> list[Pose]:
        """Take the next pose, and give the one that is now known to be sound, if any."""
        self._waiting.append(pose)
        return self._release() if len(self._waiting) > AHEAD else []

    def finish(self) -> list[Pose]:
        """Give the sound ones of the poses that still wait."""
        return [pose for _ in range(len(self._waiting)) for pose in self._release()]

    def _release(self) -> list[Pose]:
        pose = self._waiting.popleft()
        if not self._is_stray(pose.t):
            self._before = pose.t
            return [pose]
        self.count += 1
        self.line = self.line or pose.line
        return []

    def _is_stray(self, t: float) -> bool:
        before, after = self._before, self._waiting
        if before is not None and 0 <= t - before <= BACKWARDS:
            return False
        if not after:
            return before is not None and not -LATEST <= t - before <= ALONE
        later = [pose.t for pose in after]
        if before is None:
            gap = min(later) - t
            is_alone = gap > max(ALONE, 100 * (max(later) - min(later)))
            return len(later) == AHEAD and (is_alone or t > max(later) + BACKWARDS)
        # The rows around it must agree, or else the clock has begun again or they are late.
        return later[0] >= before and (t > max(later) + BACKWARDS or t < before - LATEST)


class Timeline:
    """Follows the times of one body, to tell whether they can be a clock's."""

    def __init__(self, first: Pose) -> None:
        self._recorded = self._earliest = self._latest = first.t
        self._interval = 0.0  # seconds between the last two rows that were in order
        self._last = self._tick = first  # the last pose, and the first with its time
        self._rows = self._ticks = self._shared = self._backs = self._falls = 0
        self._at_tick = 0  # rows that have moved since the time last did
        self._falling = False
        self._deepest = 0.0  # seconds by which a row was behind the latest
        self._first_shared = self._first_back = 0  # lines
        self._broken: tuple[int, str] | None = None

    def advance(self, pose: Pose) -> float:
        """Take the next pose. Gives the time at which a recorder would have had it.

        That never goes back, so replay can go by it after a clock has begun again.
        """
        step = pose.t - self._last.t
        self._rows += 1
        if step:
            self._note_step(pose, step)
        elif pose.is_seen and self._tick.is_seen and pose.point != self._last.point:
            self._note_shared(pose)
        if pose.t >= self._latest:
            self._interval, self._latest = pose.t - self._latest, pose.t
        elif step >= 0:
            self._interval = step
        self._recorded += self._interval
        self._last = pose
        return self._recorded

    def problem(self) -> tuple[int, str] | None:
        """A line, and what it shows to be wrong with the times. None if they are sound."""
        span = self._latest - self._earliest
        if self._shared and not self._ticks:
            return self._first_shared, "stands still while the position changes"
        many = max(FEW, DISORDER * self._rows)
        if self._falls > many or (self._backs > many and self._deepest > span / 2):
            return self._first_back, f"goes back in {self._backs:,} of {self._rows:,} rows"
        if self._shared > max(FEW, SHARED * self._rows) and span / self._ticks > COARSEST:
            return self._first_shared, (
                f"moves only every {span / self._ticks:.2g} s, so that about "
                f"{self._rows / (self._ticks + 1):.0f} rows share each value"
            )
        return self._broken

    def _note_step(self, pose: Pose, step: float) -> None:
        self._ticks += 1
        self._tick, self._at_tick = pose, 0
        if step < 0:
            self._backs += 1
            self._falls += self._falling
            self._first_back = self._first_back or pose.line
            self._earliest = min(self._earliest, pose.t)
            self._deepest = max(self._deepest, self._latest - pose.t)
        elif step > RESET and not self._broken:
            self._broken = pose.line, f"leaps by {step / 86400:,.0f} days, as when a clock is set"
        self._falling = step < 0

    def _note_shared(self, pose: Pose) -> None:
        self._shared += 1
        self._at_tick += 1
        self._first_shared = self._first_shared or pose.line
        is_far = self._at_tick >= STALL_ROWS and (
            math.dist(pose.point, self._tick.point) > STALL_METRES
        )
        if is_far and not self._broken:
            self._broken = self._tick.line, "stands still from here while the position changes"
