"""Judging a flight that something else commands."""

import math

from tl_filter_ros.flight import records
from tl_filter_ros.flight.stages.tracked import Tracked
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.tracking.free import FreeTracker
from tl_filter_ros.tracking.tracker import TrackerOptions


class Monitoring(Tracked[FreeTracker]):
    """The stage of a `monitor_only` flight, which records the measured steps and sends nothing.

    Each change of cell is a step, and so is a `step_period` without one.
    """

    def clock_jumped(self, now: float) -> None:
        """Note the jump, and count step periods afresh, without a hold."""
        self.context.notice = "the clock jumped backwards"
        super().clock_jumped(now)

    def resume(self, now: float) -> None:
        """Record the operator's resume, which is never refused."""
        self.context.write_or_warn(records.RESUME, "resumed by the operator", now)

    def finish(self, now: float) -> None:
        """Take the poses that were waiting for those of other bodies, and settle the run."""
        self._hear_poses(math.inf)
        super().finish(now)

    def tick(self, now: float) -> "Monitoring":
        """Turn the new poses into observed steps, and bring the phase and the reason up to date."""
        inputs, execution = self.context.inputs, self._execution
        self._hear_poses(self._heard_until(inputs.tracks, now))
        cells_or_problem = inputs.world_problem(now) or inputs.locate(now)
        loss = self._loss()
        self.phase, self.reason = Phase.FLYING, "monitoring only"
        if loss:
            self.reason += f"; lost {loss}"
        elif inputs.jumps:
            self.reason += f"; but {inputs.last_jump()}"
        period = self.context.table.mission.step_time or 0.0
        if period and execution.history.step > (now - self.context.log.began) / period + 1:
            self.context.notice = "the drones outran the step_time, so bounds are counted in moves"
        if isinstance(cells_or_problem, str) and not loss:
            self.phase, self.reason = Phase.HOLDING, f"monitoring only; {cells_or_problem}"
        return self

    def _new_tracker(self, options: TrackerOptions) -> FreeTracker:
        return FreeTracker(self._execution, self.context.apply, options)

    def _hear_poses(self, until: float) -> None:
        """Give the tracker the poses in the order of their stamps, as replay does."""
        due = []
        for drone, track in enumerate(self.context.inputs.poses):
            due += [(pose.time, drone, pose) for pose in track.take_until(until)]
        for time, drone, pose in sorted(due, key=lambda each: each[:2]):
            if pose.jumped:
                self._tracker.names.note_jump(drone, pose)
            self._tracker.hear(drone, pose.point, time)

    def _loss(self) -> str:
        """Which conjuncts are lost and how, or an empty string."""
        loss, ruling = self._tracker.loss, self.context.ruling
        if ruling and not ruling.running:
            return f"the mission: {ruling.breach}" if ruling.breach else ""
        if loss:
            return f"{' & '.join(loss.conjuncts)}: {loss.reason}"
        return "the mission, after a broken promise" if self._execution.violated else ""
