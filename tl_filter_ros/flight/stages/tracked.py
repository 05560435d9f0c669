"""What the stages in the air share: a tracker, which turns their measurements into the run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, TypeVar

from tl_filter_ros.flight.stages.stage import FlightContext, Stage
from tl_filter_ros.tracking.doubts import Doubt
from tl_filter_ros.tracking.execution import Execution
from tl_filter_ros.tracking.poses import PoseTrack
from tl_filter_ros.tracking.tracker import Tracker, TrackerOptions

RULING_PERIOD = 0.5  # seconds between looks at the stopwatch

T = TypeVar("T", bound=Tracker)


class Tracked(Stage, ABC, Generic[T]):
    """The base class of a stage in which a tracker keeps the run."""

    def __init__(self, context: FlightContext, execution: Execution, now: float) -> None:
        super().__init__(context)
        self._execution = execution
        self._ruled_at = -math.inf
        self._track(now, resumed=now != context.log.began)

    def rejoin(self, now: float) -> None:
        """Note that nothing watched the flight since its last record."""
        since = self.context.log.last.time if self.context.log.last else now
        reason = f"the filter was not running for up to {abs(now - since):.1f} s"
        self._tracker.doubts.append(Doubt(reason, since, now))

    def idle(self, now: float) -> None:
        """Look at the stopwatch, if that is due."""
        if abs(now - self._ruled_at) >= RULING_PERIOD:
            heard = self._heard_until(self.context.inputs.tracks, now)
            self.context.ruling, self._ruled_at = self._tracker.ruling(heard), now

    def finish(self, now: float) -> None:
        """Settle the run, and take a last look at the stopwatch."""
        self._tracker.finish(now)
        self._ruled_at = -math.inf
        Tracked.idle(self, now)

    def clock_jumped(self, now: float) -> None:
        """Move the flight's clock, so that the last step has just ended, and track from there."""
        context, doubts = self.context, self._tracker.doubts
        context.log.began = now - self._execution.history.step * context.period
        self._track(now, resumed=True)
        self._tracker.doubts += [*doubts, Doubt("the clock jumped backwards", now, now)]

    @abstractmethod
    def _new_tracker(self, options: TrackerOptions) -> T:
        """Make this stage's kind of tracker."""

    def _track(self, now: float, resumed: bool) -> None:
        self._tracker = self._new_tracker(self.context.tracker_options(now, resumed))
        self.context.tracker = self._tracker

    def _heard_until(self, tracks: Iterable[PoseTrack], now: float) -> float:
        """The time up to which these bodies' poses are all in, leaving out any that are stale."""
        stale = now - self.context.settings.pose_timeout
        return max(stale, min(track.measured_at for track in tracks))
