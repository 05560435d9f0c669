"""Which measurements to believe."""

import math
from collections.abc import Iterable
from typing import Protocol

from tl_filter_ros.mission.grid import Grid, Point
from tl_filter_ros.tracking.frames import FrameTree, no_route
from tl_filter_ros.tracking.outliers import OutlierRejection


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

    def tolerance(self, grid: Grid) -> float:
        """Metres within which two positions count as the same place."""


def point_problem(point: Point, frame: str, grid: Grid) -> str | None:
    """Why a point cannot be put on the map without tf. An empty frame is taken to be the map's."""
    if not math.isfinite(sum(point)):
        return "is not finite"
    return None if FrameTree([grid.frame]).is_map(frame) else no_route(frame, grid)


class PoseTrack:
    """One drone's latest usable position. `source` names where it should come from."""

    def __init__(
        self,
        drone: str,
        source: str,
        grid: Grid,
        settings: PoseSettings,
        frames: FrameTree | None = None,
    ) -> None:
        self.drone, self.source, self._grid, self._settings = drone, source, grid, settings
        self._frames = frames or FrameTree([grid.frame, *settings.aliases])
        self.outliers = OutlierRejection(grid)
        self.point: Point = (math.nan, math.nan, math.nan)
        self.time = -math.inf  # when it arrived
        self._measured = -math.inf  # when it was true, as far as its stamp tells
        self._stamp = -math.inf  # the latest that was taken
        self._rejection: str | None = None  # of the last message, if it was no good

    def hear(self, point: Point, frame: str, stamp: float, now: float) -> None:
        """A stamp of zero says nothing about age."""
        stamped = stamp and self._settings.check_stamps
        age, placed = now - stamp if stamped else 0.0, self._frames.carry(point, frame, now)
        if abs(age) > self._settings.pose_timeout:
            self._rejection = _stamp_problem(age, now)
        elif placed is None:
            self._rejection = no_route(frame, self._grid)
        elif not math.isfinite(sum(placed)):
            self._rejection = "is not finite"
        elif not (stamped and stamp < self._stamp):  # or else a newer one has overtaken it
            self._rejection, self._stamp = None, stamp if stamped else -math.inf
            if self.outliers.hear(now - age, placed):
                self.point, self.time, self._measured = placed, now, now - max(0.0, age)

    def hear_hidden(self) -> None:
        self._rejection = "is all zeros, as motion capture sends for a body that it cannot see"
        self.outliers.dropped += 1

    def hear_among(self, named: Iterable[tuple[str, Point, str, float]], now: float) -> None:
        """Pick this drone by name from a message of (name, point, frame, stamp) entries.

        Two that disagree about one moment are both dropped, since either may be the ghost.
        """
        own = [entry[1:] for entry in named if entry[0].lstrip("/") == self.drone]
        if own:
            point, frame, stamp = max(own, key=lambda entry: entry[2])
            rivals = (other for other, _, when in own if when == stamp)
            if any(
                math.dist(point, other) > self._settings.tolerance(self._grid) for other in rivals
            ):
                self._rejection = "came twice in one message, in different places"
            else:
                self.hear(point, frame, stamp, now)

    def forget(self) -> None:
        self.time = self._measured = self._stamp = -math.inf
        self.outliers.forget()

    def problem(self, now: float) -> str | None:
        """Why there is no fresh position, if there is none."""
        if 0 <= now - self._measured <= self._settings.pose_timeout:
            return None
        if self._rejection:
            return f"the pose of {self.drone} {self._rejection}"
        if self.time == -math.inf:
            return f"no pose of {self.drone} on {self.source}"
        return f"the pose of {self.drone} on {self.source} is stale"


def _stamp_problem(age: float, now: float) -> str:
    if now == 0:
        return "has come, but no /clock has. Start the simulator, or set use_sim_time:=false"
    return (
        f"is stamped {abs(age):.1f} s {'ago' if age > 0 else 'ahead'} (check use_sim_time "
        "and the clocks, or set check_stamps:=false)"
    )
