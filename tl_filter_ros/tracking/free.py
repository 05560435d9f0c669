"""Tracking drones that something else commands."""

from collections.abc import Iterable

from tl_filter_ros.mission.grid import Point
from tl_filter_ros.tracking.clock import StepClock
from tl_filter_ros.tracking.execution import Execution
from tl_filter_ros.tracking.stepper import Step, Stepper
from tl_filter_ros.tracking.tracker import Apply, Tracker, TrackerOptions


class FreeTracker(Tracker):
    """The tracker of a flight with no certified steps, in which each change of cell is a step.

    So is a period without one. A move's step lasts from when its cells are entered until the next
    step, and a stay's begins with its period. A `stepper` that is given has made step 0 already.
    """

    certified = False

    def __init__(
        self,
        execution: Execution,
        apply: Apply,
        options: TrackerOptions,
        stepper: Stepper | None = None,
    ) -> None:
        self._placed = stepper is not None  # whether the stepper has said where the drones begin
        if stepper is None:
            mission = execution.safety_filter.table.mission
            period = mission.step_time or options.period or None
            stepper = Stepper(mission, period, lambda state: execution.history.forbids(state))
            if mission.step_time:
                clock = StepClock(mission.step_time, options.began)
                stepper.count_from(clock, execution.history.step)
        self._stepper = stepper
        super().__init__(execution, apply, options, stepper.paths)

    def hear(self, drone: int, point: Point, time: float) -> None:
        """Take one drone's position. Give those of all the drones in order of time."""
        if drone in self.names.misnamed:
            return
        self._approach({drone: point}, time)
        if steps := self._stepper.hear(drone, point, time):
            self.take(steps)
        self._arrive(drone, time)

    def finish(self, now: float) -> None:
        """Take the steps that were waiting for the rest of the team, and sense the last."""
        self.take(self._stepper.finish())
        self.sense(now)

    def take(self, steps: Iterable[Step]) -> None:
        """Add the stepper's steps to the run."""
        for time, state in steps:
            stays, first = state == self.execution.state, not self._placed
            self._placed = True
            if stays and (first or time > self.ends):
                continue
            self._end_step(time - (self._period or 0.0) if stays else time)
            self._observe(state, time)

    def _catch_up(self, time: float) -> None:
        if self._crossing:
            self.take(self._stepper.hear(*self._crossing))
        self.take(self._stepper.accept())
