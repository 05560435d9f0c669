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
from tl_filter_ros.tracking.outliers import Jump, OutlierRejection

GAP = 0.5  # seconds without a pose, and at least three usual intervals
MOST_JUMPS = 10_000  # that are kept, of one drone
TRACK_POINTS = 50_000  # of one drone; a longer track is thinned, but keeps a pose of each step


class Gap(NamedTuple):
    drone: str
    start: float
    end: float


class Window(NamedTuple):
    """A flight's times. From `landing` on, sinking through free layers makes no steps.

    From `returning` on, only a wall does.
    """

    begin: float
    landing: float
    end: float
    returning: float = math.inf


@dataclass
class PoseSummary:
    """What one drone's poses were like."""

    drone: str
    stride: int
    longest: float  # seconds between two poses that are no gap
    kept: "array[float]" = field(default_factory=lambda: array("d"))
    last: tuple[float, Point] | None = None
    count: int = 0
    not_finite: int = 0
    wandered: bool = False  # whether it went somewhere before the flight began
    gaps: list[Gap] = field(default_factory=list)
    dropped: int = 0  # as implausible
    jumps: list[Jump] = field(default_factory=list)  # that lasted, and were believed

    @property
    def track(self) -> np.ndarray:
        """Rows of t, x, y, z."""
        return np.array(self.kept).reshape(-1, 4)

    def keep(self, t: float, point: Point) -> None:
        self.kept.extend((t, *point))


class PosePass:
    def __init__(
        self, table: Table, sources: Sequence[Source], clock: int, step_period: float | None
    ) -> None:
        self._grid, self._sources, self._clock = table.mission.grid, sources, clock
        self._walls = table.mission.regions.get(WALL)
        self.matcher = StepMatcher(table, step_period)
        self._returning = math.inf
        self._first = -math.inf  # when the flight began, or else its first pose
        self.summaries = [
            PoseSummary(drone, -(-source.count // TRACK_POINTS), _longest(source, clock))
            for drone, source in zip(table.mission.drones, sources, strict=True)
        ]

    def run(
        self,
        certified_steps: Sequence[CertifiedStep],
        window: Window,
        progress: Callable[[float], None],
    ) -> None:
        matcher, waiting, self._returning = self.matcher, deque(certified_steps), window.returning
        matcher.ends = window.landing
        total, began = sum(source.count for source in self._sources), False
        before: dict[int, tuple[float, Point, Point]] = {}  # the last time, first and last point
        streams = (self._stream(drone) for drone in range(len(self._sources)))
        for count, (t, drone, point) in enumerate(heapq.merge(*streams)):
            if not count % 4096:
                progress(count / total)
            if t > window.end:
                break
            if t <= window.begin:
                before[drone] = t, before[drone][1] if drone in before else point, point
                continue
            if not began:
                self._begin(before, window.begin)
                began = True
            while waiting and waiting[0].time < t:
                matcher.certify(waiting.popleft())
            self._hear(drone, point, t, landing=t > window.landing)
        if not began:
            self._begin(before, window.begin)
        for certified in waiting:
            matcher.certify(certified)
        matcher.finish()
        matcher.keep_time(
            min(window.landing, max((t.last[0] for t in self.summaries if t.last), default=0))
        )
        self._close(certified_steps[-1].time if certified_steps else -math.inf)

    def _stream(self, drone: int) -> Iterator[tuple[float, int, Point]]:
        summary, latest = self.summaries[drone], -math.inf
        test, jumps = OutlierRejection(self._grid, wary=True), 0
        for t, point in self._sources[drone].points(self._clock):
            if not math.isfinite(sum(point)):
                summary.not_finite += 1
                continue
            latest = max(latest, t)
            believed = test.hear(latest, point)
            if test.jump and test.jumps > jumps:
                jumps = test.jumps
                summary.jumps += [test.jump] * (len(summary.jumps) < MOST_JUMPS)
            summary.dropped = test.dropped
            for when, where in believed:
                yield when, drone, where
        yield from ((when, drone, where) for when, where in test.finish())
        summary.dropped = test.dropped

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
        if gap := t - since > summary.longest:
            summary.gaps.append(Gap(summary.drone, since, t))
        if landing and matcher.steps and self._grid.layered and not self._in_wall(point):
            judged = (*point[:2], max(point[2], matcher.floor(drone)))
            if t > self._returning:
                judged = self._grid.centre(matcher.steps[-1].state[drone])
        steps = len(matcher.steps)
        matcher.hear(drone, judged, t, gap)
        if not landing:
            matcher.track(drone, point)
        if not summary.count % summary.stride or len(matcher.steps) > steps:
            summary.keep(t, point)
        summary.last, summary.count = (t, point), summary.count + 1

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


def _longest(source: Source, clock: int) -> float:
    times = [t for t, _ in islice(source.points(clock), 1000)]
    intervals = [b - a for a, b in pairwise(times) if b > a]
    return max(GAP, 3 * median(intervals)) if len(intervals) > 2 else GAP
