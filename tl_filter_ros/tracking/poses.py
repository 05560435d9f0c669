"""The latest usable position of a drone or a mover, and the checks that a pose must pass."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Protocol

from tl_filter_ros.mission.grid import Grid, Point
from tl_filter_ros.tracking.doubts import Pose, PoseCheck
from tl_filter_ros.tracking.frames import FrameTree, no_route
from tl_filter_ros.tracking.outliers import NOISE, disagree

BACKLOG = 2_000  # poses of one body that are kept until a tracker takes them


class PoseSettings(Protocol):
    """The part of the filter's settings that says which poses can be used."""

    @property
    def pose_timeout(self) -> float:
        """Seconds after which a pose is too old to fly on."""

    @property
    def check_stamps(self) -> bool:
        """Whether a pose's age is taken from its stamp, as well as from when it arrived."""

    @property
    def aliases(self) -> list[str]:
        """Other names of the map's frame."""

    @property
    def monitor_only(self) -> bool:
        """Whether nothing waits for the poses, so that they can be checked as a recording's are."""


def point_problem(point: Point, frame: str, grid: Grid) -> str | None:
    """Why a point cannot be put on the map without tf, or None if it can.

    An empty frame is taken to be the map's.
    """
    if not math.isfinite(sum(point)):
        return "is not finite"
    return None if FrameTree([grid.frame]).is_map(frame) else no_route(frame, grid)


class PoseTrack:
    """The latest usable position of one drone, or of one mover.

    `point` is in metres in the map's frame, and is NaN until a pose is taken. `source` names the
    topic that poses should come from. `believed` has the poses that no tracker has taken yet.
    `flies` is as in `PoseCheck`.
    """

    def __init__(
        self,
        drone: str,
        source: str,
        grid: Grid,
        settings: PoseSettings,
        frames: FrameTree | None = None,
        flies: bool = True,
    ) -> None:
        self.drone, self.source, self._grid, self._settings = drone, source, grid, settings
        self._frames = frames or FrameTree([grid.frame, *settings.aliases])
        self.check = PoseCheck(grid, drone, settings.monitor_only, flies)
        self.outliers = self.check.outliers
        self.believed: deque[Pose] = deque(maxlen=BACKLOG)
        self.point: Point = (math.nan, math.nan, math.nan)
        self.time = -math.inf  # when it arrived
        self.measured_at = -math.inf  # when it was true, as far as its stamp tells
        self._stamp = -math.inf  # the latest that was taken
        self._rejection: str | None = None  # of the last message, if it was no good

    def take_until(self, until: float) -> Iterator[Pose]:
        """Take out of `believed` the poses up to a time, in order."""
        while self.believed and self.believed[0].time <= until:
            yield self.believed.popleft()

    def hear(self, point: Point, frame: str, stamp: float, now: float) -> None:
        """Take a position in `frame`, unless its stamp, its frame or its value rules it out.

        Times are in seconds. A stamp of zero says nothing about age.
        """
        stamped = stamp and self._settings.check_stamps
        age = now - stamp if stamped else 0.0
        placed = self._frames.to_map(point, frame, now)
        if abs(age) > self._settings.pose_timeout:
            self._rejection = _stamp_problem(age, now)
        elif placed is None:
            self._rejection = no_route(frame, self._grid)
        elif not math.isfinite(sum(placed)):
            self._rejection = "is not finite"
        elif placed is not point and self._is_in_own_frame(point, frame):
            self._rejection = f"is in frame '{frame}', which moves with it. Give it the map's frame"
        elif not (stamped and stamp < self._stamp):  # or else a newer one has overtaken it
            self._rejection = None
            self._stamp = stamp if stamped else -math.inf
            measured_at = now - max(0.0, age)
            if believed := self.check.hear(measured_at, placed):
                self.believed += believed
                self.point, self.time, self.measured_at = placed, now, measured_at

    def hear_hidden(self) -> None:
        """Count an all-zero pose as dropped: motion capture cannot see the body."""
        self._rejection = "is all zeros, as motion capture sends for a body that it cannot see"
        self.check.hear_hidden()

    def hear_among(self, named: Iterable[tuple[str, Point, str, float]], now: float) -> None:
        """Pick this drone by name from a message of (name, point, frame, stamp) entries.

        Two that disagree about one moment are both dropped, since either may be the false one.
        """
        own = [entry[1:] for entry in named if entry[0].lstrip("/") == self.drone]
        if not own:
            return
        point, frame, stamp = max(own, key=lambda entry: entry[2])
        if len(own) > 1 and disagree([other for other, _, when in own if when == stamp]):
            self._rejection = "came twice in one message, in different places"
        else:
            self.hear(point, frame, stamp, now)

    def begin(self, now: float) -> None:
        """Make ready for a new tracker, which is first to hear the latest position as of now."""
        self.believed.clear()
        self.check.doubts.clear()
        if self.time > -math.inf:
            self.believed.append(Pose(now, self.point))

    def forget(self) -> None:
        """Treat the body as never heard, as when the clock jumps back. `point` stays as it is."""
        self.time = self.measured_at = self._stamp = -math.inf
        self.check.forget()
        self.believed.clear()

    def problem(self, now: float) -> str | None:
        """Why there is no fresh position, or None if there is one."""
        if 0 <= now - self.measured_at <= self._settings.pose_timeout:
            return self.check.problem
        if self._rejection:
            return f"the pose of {self.drone} {self._rejection}"
        if self.time == -math.inf:
            return f"no pose of {self.drone} on {self.source}"
        return f"the pose of {self.drone} on {self.source} is stale"

    def _is_in_own_frame(self, point: Point, frame: str) -> bool:
        """Whether it is a position on the map under the wrong frame, which tf would double."""
        return math.hypot(*point) > NOISE and self._frames.moves_with(frame, self.drone)


def _stamp_problem(age: float, now: float) -> str:
    if now == 0:
        return "has come, but no /clock has. Start the simulator, or set use_sim_time:=false"
    return (
        f"is stamped {abs(age):.1f} s {'ago' if age > 0 else 'ahead'} (check use_sim_time "
        "and the clocks, or set check_stamps:=false)"
    )
