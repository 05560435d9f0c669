"""Why poses may not show what a drone did. The nodes and replay share these checks."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tl_filter_ros.mission.grid import Grid, Point
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.tracking.freezes import FreezeCheck
from tl_filter_ros.tracking.outliers import (
    BELOW_THE_FLOOR,
    BRISK,
    NOISE,
    OutlierRejection,
    Sample,
    floor_of,
)
from tl_filter_ros.tracking.paths import MeasuredPath

ALOFT = 0.15  # metres above the floor, from which a drone is taken to be in the air
BLIND = 1.0  # seconds without a new position, in which a drone could go anywhere near
MOST_DOUBTS = 100  # that are kept of one body; the last then lasts for as long as any would

_SPARSEST = 5.0  # seconds between poses that are too many, even if that is their usual rate
_DROP_WINDOW, _DROP_SHARE = 5.0, 1 / 3  # seconds, and how many of their poses are too many
_LEAPS, _LEAP_PAUSE = 8, 2.0  # leaps to and fro that show two sources, and most seconds between


@dataclass
class Doubt:
    """A reason why the measurements cannot show what happened from `start` to `end`, in seconds."""

    reason: str
    start: float
    end: float = math.inf


@dataclass
class Silence(Doubt):
    """The doubt of a time without poses, which another witness may remove."""


class Pose(NamedTuple):
    """A position that is believed, in metres at a time in seconds."""

    time: float
    point: Point
    jumped: bool = False  # whether it is the first after a jump that no drone could fly


class PoseCheck:
    """Checks one body's poses: it drops the outliers, and notes each doubt in `doubts`.

    `problem` is the reason for a doubt that still lasts. `wary` is as in `OutlierRejection`. A
    body that `flies` is a drone, which is doubted for poses that freeze or stop only in the air.
    """

    def __init__(self, grid: Grid, name: str, wary: bool = False, flies: bool = True) -> None:
        self._grid, self._name, self._flies = grid, name, flies
        self._floor = floor_of(grid)
        self.outliers = OutlierRejection(grid, wary)
        self.doubts: list[Doubt] = []
        self.last: Pose | None = None  # the latest that was believed
        self._open: dict[str, Doubt] = {}  # those that still last, by their reason
        self._heard: Sample | None = None  # the latest, believed or not
        self._jumps = 0
        self._freezes = FreezeCheck(flies)
        self._sank_at = math.inf  # since when it has been below the floor
        self._leaps: deque[Sample] = deque(maxlen=_LEAPS)  # where each set out from
        self._counting_since = math.inf  # when the poses began to be counted, for the share dropped
        self._counted = self._dropped_before = 0

    @property
    def problem(self) -> str | None:
        """Why the poses cannot be trusted at present, or None."""
        return next(iter(self._open), None)

    @property
    def is_aloft(self) -> bool:
        """Whether the body could go anywhere unseen, as a drone on the floor cannot."""
        return self.last is not None and (self.last.point[2] > ALOFT or not self._flies)

    def is_gap(self, seconds: float) -> bool:
        """Whether so long without a pose is too long, for this source."""
        return seconds > max(BLIND, min(3 * self.outliers.interval, _SPARSEST))

    def hear(self, t: float, point: Point) -> list[Pose]:
        """Take a position at `t` seconds, and give the poses that are newly believed, in order."""
        heard, self._heard = self._heard, (t, point)
        frozen = self._freezes.seconds_frozen(t, point) >= BLIND and self.is_aloft
        if frozen or self._open:
            reason = "is frozen: it repeats bit for bit, though it had noise"
            self._note(reason, frozen, self._freezes.since, t)
        if heard and (self._leaps or math.dist(heard[1], point) > NOISE):
            self._check_leap(heard, t, point)
        if point[2] < self._floor or self._sank_at < math.inf:
            self._check_floor(t, point)
        self._count(t)
        return self._believe(self.outliers.hear(t, point))

    def hear_hidden(self) -> None:
        """Drop a pose that has no position, as when motion capture cannot see the body."""
        self._counted += 1
        self.outliers.dropped += 1

    def believed(self, samples: Iterable[Sample]) -> Iterator[Pose]:
        """Check all the poses of a recording, and give those believed. Times never go back."""
        latest = -math.inf
        for time, point in samples:
            if math.isfinite(sum(point)):
                latest = max(latest, time)
                yield from self.hear(latest, point)
            else:
                self.hear_hidden()
        yield from self._believe(self.outliers.finish())
        if latest - self._counting_since >= _DROP_WINDOW / 2:
            self._end_window(latest)

    def forget(self) -> None:
        """Forget where the body was and when, as after the clock has jumped back."""
        self.outliers.forget()
        self.last = self._heard = None
        self._sank_at = self._counting_since = math.inf
        self._freezes = FreezeCheck(self._flies)
        self._leaps.clear()
        self._open.clear()

    def _believe(self, samples: Sequence[Sample]) -> list[Pose]:
        if not samples:
            return []
        poses = [Pose(*sample) for sample in samples]
        if self.outliers.jumps != self._jumps:
            self._jumps, poses[0] = self.outliers.jumps, poses[0]._replace(jumped=True)
        for pose in poses:
            if self.last and pose.time - self.last.time > BLIND:
                self._check_gap(self.last, pose)
            self.last = pose
        return poses

    def _check_gap(self, last: Pose, pose: Pose) -> None:
        silent = pose.time - last.time
        stayed_down = not self.is_aloft and math.dist(last.point, pose.point) <= NOISE
        if self.is_gap(silent) and not stayed_down:
            reason = f"there is no pose of {self._name} for {silent:.1f} s"
            self._add(Silence(reason, last.time, pose.time))

    def _check_leap(self, before: Sample, t: float, point: Point) -> None:
        """Two sources under one name show as leaps, each back to where the last one began."""
        leaps = self._leaps
        if leaps and t - leaps[-1][0] > _LEAP_PAUSE:
            leaps.clear()
        if not self.outliers.could_fly(before, (t, point)):
            if leaps:
                then, origin = leaps[-1]
                if math.dist(origin, point) > NOISE + min(BRISK * (t - then), 0.5):
                    leaps.clear()
            leaps.append(before)
        reason = "comes from two sources: it leaps to and fro between two places"
        self._note(reason, len(leaps) == _LEAPS, leaps[0][0] if leaps else t, t)

    def _check_floor(self, t: float, point: Point) -> None:
        self._sank_at = min(self._sank_at, t) if point[2] < self._floor else math.inf
        # Wrong axes were wrong from the start, even if this is when they first show it.
        self._note(f"is {BELOW_THE_FLOOR}", t - self._sank_at >= BLIND, -math.inf, t)

    def _count(self, t: float) -> None:
        """Count a pose. An open doubt is looked at again sooner, so that it ends promptly."""
        if 0 <= t - self._counting_since < (BLIND if self._open else _DROP_WINDOW):
            self._counted += 1
            return
        if t >= self._counting_since:
            self._end_window(t)
        self._counting_since, self._counted, self._dropped_before = t, 1, self.outliers.dropped

    def _end_window(self, t: float) -> None:
        dropped = self.outliers.dropped - self._dropped_before
        many = self._counted >= 10 and dropped >= _DROP_SHARE * self._counted
        reason = "is impossible or hidden in over a third of its messages"
        self._note(reason, many and self.is_aloft, self._counting_since, t)

    def _note(self, what: str, holds: bool, start: float, end: float) -> None:
        """Open a doubt that `holds` from `start`, or close it at `end` if it no longer does."""
        reason = f"the pose of {self._name} {what}"
        if holds and reason not in self._open:
            self._open[reason] = self._add(Doubt(reason, start))
        elif not holds and reason in self._open:
            self._open.pop(reason).end = end

    def _add(self, doubt: Doubt) -> Doubt:
        if len(self.doubts) < MOST_DOUBTS:
            self.doubts.append(doubt)
        else:
            self.doubts[-1] = Doubt(self.doubts[-1].reason, self.doubts[-1].start)
        return doubt


class NameCheck:
    """Notices drones whose names have been swapped, as motion capture may do.

    `misnamed` has each drone whose pose has jumped to where a team-mate is, with the doubt that
    this has added to `doubts`. Such poses are not that drone's, until they jump away again.
    """

    def __init__(
        self, mission: Mission, paths: Sequence[MeasuredPath], doubts: list[Doubt]
    ) -> None:
        self._names, self._paths, self._doubts = list(mission.drones), paths, doubts
        self.misnamed: dict[int, Doubt] = {}

    def note_jump(self, drone: int, pose: Pose) -> None:
        """Take the first pose after a jump, before the tracker hears it."""
        seen = ((i, path.point) for i, path in enumerate(self._paths) if path.cell)
        apart = {other: math.dist(point, pose.point) for other, point in seen}
        other = min(apart, key=apart.__getitem__, default=drone)
        if drone in self.misnamed:
            self.misnamed.pop(drone).end = pose.time
        if other != drone and apart[other] <= NOISE:
            reason = (
                f"the pose of {self._names[drone]} jumped by {apart.get(drone, 0):.1f} m to where "
                f"{self._names[other]} was, as if their names were swapped"
            )
            self.misnamed[drone] = Doubt(reason, pose.time)
            self._doubts.append(self.misnamed[drone])
