"""Judging a flight that something else commands."""

import math

from tl_filter_ros.flight import records
from tl_filter_ros.flight.execution import Course
from tl_filter_ros.flight.stages.stage import Stage, Station
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.tracking.stepper import Stepper


class Monitoring(Stage):
    """Sends nothing. Each change of cell is a step, and so is a `step_period` without one."""

    def __init__(self, station: Station, course: Course, now: float) -> None:
        super().__init__(station)
        self._course = course
        self._placed = False  # whether the stepper has said where the drones begin
        self._count_afresh()

    def clock_jumped(self, now: float) -> None:
        self.station.notice = "the clock jumped backwards"
        self._count_afresh()

    def resume(self, now: float) -> None:
        self.station.write(records.RESUME, "resumed by the operator", now)

    def tick(self, now: float) -> Stage:
        senses, course = self.station.senses, self._course
        for drone, pose in enumerate(senses.poses):
            if pose.time > self._heard[drone]:
                self._heard[drone] = pose.time
                for step in self._stepper.hear(drone, pose.point, pose.time):
                    if self._placed or step.state != course.guard.state:
                        self.station.sense(now)
                        self.station.log.write(records.OBSERVED, course.observe(step.state), now)
                    self._placed = True
        cells, loss = senses.world_problem(now) or senses.locate(now), course.loss
        self.phase, self.reason = Phase.FLYING, "monitoring only"
        if loss:
            self.reason += f"; lost {' & '.join(loss.conjuncts)}: {loss.reason}"
        elif senses.jumps:
            self.reason += f"; but {senses.last_jump()}"
        period = self.station.table.mission.step_time or 0.0
        if period and course.guard.history.step > (now - self.station.log.began) / period + 1:
            self.station.notice = "the drones outran the step_time, so bounds are counted in moves"
        if isinstance(cells, str) and not loss:
            self.phase, self.reason = Phase.HOLDING, f"monitoring only; {cells}"
        return self

    def _count_afresh(self) -> None:
        mission, guard = self.station.table.mission, self._course.guard
        period = self.station.period or None
        self._stepper = Stepper(mission, period, lambda state: guard.history.forbids(state))
        self._heard = [-math.inf] * len(mission.drones)
        self._placed = False
