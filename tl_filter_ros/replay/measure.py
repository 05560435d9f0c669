"""One pass over a flight's poses: its steps, its tracks, and where the poses fall short."""

import heapq
import math
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from tl_filter_ros.core.table import Table
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.mission.mission import WALL
from tl_filter_ros.replay.matching import StepMatcher
from tl_filter_ros.replay.read.flights import CertifiedStep
from tl_filter_ros.replay.read.sources import Source
from tl_filter_ros.replay.worlds import RecordedWorld
from tl_filter_ros.tracking.clock import SLOP
from tl_filter_ros.tracking.doubts import Doubt, Pose, PoseCheck
from tl_filter_ros.tracking.outliers import Jump

GAP = 0.5  # seconds without a pose, and at least three usual intervals
MOST_JUMPS = 10_000  # that are kept, of one drone
TRACK_POINTS = 50_000  # of one drone; a longer track is thinned, but keeps a pose in each cell


class Gap(NamedTuple):
    """A time for which a drone has no poses, from `start` to `end` in seconds."""

    drone: str
    start: float
    end: float


class Window(NamedTuple):
    """The times, in seconds, that divide a flight. Those that are not known are infinite.

    From `landing` on, sinking through free layers makes no steps. From `returning` on, only a wall
    does.
    """

    begin: float
    landing: float
    end: float
    returning: float = math.inf


@dataclass
class PoseSummary:
    """What one drone's poses were like."""

    drone: str
    stride: int  # one pose in this many is kept for the track
    longest: float  # the most seconds between two poses that are no gap
    kept: "array[float]" = field(default_factory=lambda: array("d"))
    last: tuple[float, Point] | None = None
    count: int = 0
    not_finite: int = 0
    wandered: bool = False  # whether it went somewhere before the flight began
    gaps: list[Gap] = field(default_factory=list)
    dropped: int = 0  # as outliers
    jumps: list[Jump] = field(default_factory=list)  # that lasted, and were believed
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def track(self) -> np.ndarray:
        """The poses that were kept, as rows of t, x, y, z."""
        return np.array(self.kept).reshape(-1, 4)

    def keep(self, t: float, point: Point) -> None:
        """Add a pose to the track."""
        self.kept.extend((t, *point))


class PosePass:
    """A single pass over all the drones' poses, in order of time.

    After `run`, `matcher` has the steps, and `summaries` has each drone's track, gaps and outliers.
    """

    def __init__(
        self,
        table: Table,
        sources: Sequence[Source],
        clock: int,
        step_period: float | None,
        world: RecordedWorld | None = None,
    ) -> None:
        self._grid, self._sources, self._clock = table.mission.grid, sources, clock
        self._walls = table.mission.regions.get(WALL)
        self.matcher = StepMatcher(table, step_period, world)
        self._returning = math.inf
        self._first = -math.inf  # when the flight began, or else its first pose
        self.summaries = [
            PoseSummary(
                drone, math.ceil(source.count / TRACK_POINTS), _gap_threshold(source, clock)
            )
            for drone, source in zip(table.mission.drones, sources, strict=True)
        ]

    def run(
        self,
        certified_steps: Sequence[CertifiedStep],
        window: Window,
        progress: Callable[[float], None],
    ) -> None:
        """Feed the matcher the poses within `window`, with the certified steps among them.

        `progress` is told how much is done, from 0 to 1.
        """
        matcher, waiting = self.matcher, deque(certified_steps)
        self._returning = window.returning
        matcher.ends = window.landing
        matcher.commanded = matcher.commanded or bool(certified_steps)
        total = sum(source.count for source in self._sources)
        began = False
        before: dict[int, tuple[float, Point, Point]] = {}  # the last time, first and last point
        streams = (self._stream(drone) for drone in range(len(self._sources)))
        for count, (t, drone, point, jumped) in enumerate(heapq.merge(*streams)):
            if not count % 4096:
                progress(count / total)
            if t > window.end:
                break
            if t <= window.begin:
                first = before[drone][1] if drone in before else point
                before[drone] = t, first, point
                continue
            if not began:
                self._begin(before, window.begin)
                began = True
            while waiting and waiting[0].time < t + SLOP:
                matcher.certify(waiting.popleft())
            if jumped and matcher.tracker:
                matcher.tracker.names.note_jump(drone, Pose(t, point))
            self._hear(drone, point, t, landing=t > window.landing)
        if not began:
            self._begin(before, window.begin)
        for certified in waiting:
            matcher.certify(certified)
        matcher.finish()
        self._close(certified_steps[-1].time if certified_steps else -math.inf)

    def _stream(self, drone: int) -> Iterator[tuple[float, int, Point, bool]]:
        """The time, the drone, the point and `jumped` of each of a drone's believed poses."""
        summary = self.summaries[drone]
        check = PoseCheck(self._grid, summary.drone, wary=True)
        summary.doubts = check.doubts
        for time, point, jumped in check.believed(self._counting_hidden(drone)):
            if jumped and check.outliers.jump and len(summary.jumps) < MOST_JUMPS:
                summary.jumps.append(check.outliers.jump)
            summary.dropped = check.outliers.dropped - summary.not_finite
            yield time, drone, point, jumped
        summary.dropped = check.outliers.dropped - summary.not_finite

    def _counting_hidden(self, drone: int) -> Iterator[tuple[float, Point]]:
        """Give all of a drone's samples, and count those that are not finite."""
        for sample in self._sources[drone].points(self._clock):
            if not math.isfinite(sum(sample[1])):
                self.summaries[drone].not_finite += 1
            yield sample

    def _begin(self, before: dict[int, tuple[float, Point, Point]], begin: float) -> None:
        """Step 0 is where the drones were last seen when the flight began."""
        for drone, (t, first, point) in before.items():
            summary = self.summaries[drone]
            summary.wandered = math.dist(first[:2], point[:2]) > self._grid.cell_size
            if begin - t > summary.longest:
                summary.gaps.append(Gap(summary.drone, t, begin))
            self._hear(drone, point, begin, landing=False)
        self._first = begin

    def _hear(self, drone: int, point: Point, t: float, landing: bool) -> None:
        summary, matcher, judged = self.summaries[drone], self.matcher, point
        if self._first == -math.inf:
            self._first = t
        since = summary.last[0] if summary.last else self._first
        after_gap = t - since > summary.longest
        if after_gap:
            summary.gaps.append(Gap(summary.drone, since, t))
        if landing and matcher.tracker and self._grid.layered and not self._in_wall(point):
            judged = (*point[:2], max(point[2], matcher.lowest_height(drone)))
            if t > self._returning:
                judged = self._grid.centre(matcher.tracker.cells[drone])
        path = matcher.stepper.paths[drone]
        cell = path.cell
        matcher.hear(drone, judged, t, after_gap)
        if not landing:
            matcher.note_tracking_error(drone, point)
        if not summary.count % summary.stride or path.cell != cell:
            summary.keep(t, point)
        summary.last = t, point
        summary.count += 1

    def _in_wall(self, point: Point) -> bool:
        cell = self._grid.cell_at(point)
        return self._walls is not None and cell is not None and bool(self._walls[cell])

    def _close(self, last_certified: float) -> None:
        end = max(
            [last_certified, *(summary.last[0] for summary in self.summaries if summary.last)]
        )
        for summary in self.summaries:
            if summary.last:
                if summary.kept[-4] != summary.last[0]:
                    summary.keep(*summary.last)
                if end - summary.last[0] > summary.longest:
                    summary.gaps.append(Gap(summary.drone, summary.last[0], end))


def _gap_threshold(source: Source, clock: int) -> float:
    times = [t for t, _ in islice(source.points(clock), 1000)]
    intervals = [b - a for a, b in pairwise(times) if b > a]
    return max(GAP, 3 * median(intervals)) if len(intervals) > 2 else GAP
