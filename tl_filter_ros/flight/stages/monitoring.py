"""Judging a flight that something else commands."""

import math

from tl_filter_ros.flight import records
from tl_filter_ros.flight.execution import Execution, RunEvent
from tl_filter_ros.flight.stages.stage import FlightContext, Stage
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.tracking.stepper import Stepper


class Monitoring(Stage):
    """The stage of a `monitor_only` flight, which records the measured steps and sends nothing.

    Each change of cell is a step, and so is a `step_period` without one.
    """

    def __init__(self, context: FlightContext, execution: Execution, now: float) -> None:
        super().__init__(context)
        self._execution = execution
        self._placed = False  # whether the stepper has said where the drones begin
        self._count_afresh()

    def clock_jumped(self, now: float) -> None:
        """Note the jump, and count step periods afresh, without a hold."""
        self.context.notice = "the clock jumped backwards"
        self._count_afresh()

    def resume(self, now: float) -> None:
        """Record the operator's resume, which is never refused."""
        self.context.write_or_warn(records.RESUME, "resumed by the operator", now)

    def tick(self, now: float) -> Stage:
        """Turn the new poses into observed steps, and bring the phase and the reason up to date."""
        inputs, execution = self.context.inputs, self._execution
        for drone, pose in enumerate(inputs.poses):
            if pose.time > self._heard_at[drone]:
                self._heard_at[drone] = pose.time
                for step in self._stepper.hear(drone, pose.point, pose.time):
                    if self._placed or step.state != execution.state:
                        self.context.sense(now)
                        self.context.apply(RunEvent(records.OBSERVED, step.state), now)
                    self._placed = True
        cells_or_problem = inputs.world_problem(now) or inputs.locate(now)
        loss = execution.loss
        self.phase, self.reason = Phase.FLYING, "monitoring only"
        if loss:
            self.reason += f"; lost {' & '.join(loss.conjuncts)}: {loss.reason}"
        elif inputs.jumps:
            self.reason += f"; but {inputs.last_jump()}"
        period = self.context.table.mission.step_time or 0.0
        if period and execution.history.step > (now - self.context.log.began) / period + 1:
            self.context.notice = "the drones outran the step_time, so bounds are counted in moves"
        if isinstance(cells_or_problem, str) and not loss:
            self.phase, self.reason = Phase.HOLDING, f"monitoring only; {cells_or_problem}"
        return self

    def _count_afresh(self) -> None:
        mission, execution = self.context.table.mission, self._execution
        period = self.context.period or None
        self._stepper = Stepper(mission, period, lambda state: execution.history.forbids(state))
        self._heard_at = [-math.inf] * len(mission.drones)
        self._placed = False
