"""Judging a flight that something else commands."""

from tl_filter_ros.flight.course import Course
from tl_filter_ros.flight.protocol import Phase
from tl_filter_ros.flight.records import OBSERVED
from tl_filter_ros.flight.stepper import Stepper
from tl_filter_ros.flight.supervisor import Supervisor


class Monitor(Supervisor):
    """Sends nothing. Each change of cell is a step, and so is a `step_period` without one."""

    def _join(self, now: float) -> None:
        super()._join(now)
        assert self.course is not None
        guard, period = self.course.guard, self.settings.step_period or None
        self._stepper = Stepper(self.table.mission, period, lambda s: guard.history.forbids(s))
        self._heard = [float("-inf")] * len(self._seen)
        self._placed = False  # whether the stepper has said where the drones begin

    def _clock_jumped(self, now: float) -> None:
        self.notice = "the clock jumped backwards"
        if self._seen:
            self._join(now)

    def _fly(self, course: Course, now: float) -> None:
        for drone, pose in enumerate(self.senses.poses):
            if pose.time > self._heard[drone]:
                self._heard[drone] = pose.time
                for step in self._stepper.hear(drone, pose.point, pose.time):
                    if self._placed or step.state != course.guard.state:
                        self.log.write(OBSERVED, course.observe(step.state), now)
                    self._placed = True
        cells, loss = self.senses.locate(now), course.guard.loss
        self.phase, self.reason = Phase.FLYING, "monitoring only"
        if loss:
            self.reason += f"; lost {' & '.join(loss.conjuncts)}: {loss.reason}"
        elif isinstance(cells, str):
            self.phase, self.reason = Phase.HOLDING, f"monitoring only; {cells}"
