"""In the air: steps are certified when they are due, and the drones are held to them."""

import math

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight import records
from tl_filter_ros.flight.stages.stage import FlightContext, GiveUp, Refused, Stage
from tl_filter_ros.flight.stages.tracked import Tracked
from tl_filter_ros.link.protocol import DriverState, Phase, arrived
from tl_filter_ros.mission.grid import State
from tl_filter_ros.tracking.certified import CertifiedTracker, Stray
from tl_filter_ros.tracking.execution import Execution, RunEvent
from tl_filter_ros.tracking.tracker import TrackerOptions

RESEND_AFTER = 1.0  # seconds past the step period, for a waypoint that a crash may have swallowed
OLD_JOURNAL = 60.0  # seconds past the step period; a restart after a crash takes far less
LATEST_START = 0.25  # the fraction of a step_time after which no move is begun in it
MOST_MISSED = 1_000  # steps of the clock that are made up for at once


class Flying(Tracked[CertifiedTracker]):
    """The stage that certifies steps, sends their waypoints and watches the drones fly them.

    Its phase is HOLDING during a trouble, which may pass, or a hold, which needs `resume`.
    """

    phase, reason = Phase.FLYING, ""

    def __init__(self, context: FlightContext, execution: Execution, now: float) -> None:
        super().__init__(context, execution, now)
        self._grid, self._drones = context.table.mission.grid, list(context.table.mission.drones)
        self._tolerance = context.tolerance
        self._told = False  # whether the operator has been told of the present loss
        self._late = 0.0  # seconds by which the step that is being taken is late
        self._jumps = context.inputs.jumps
        self._clocked = context.table.mission.step_time is not None
        self._step_began = now
        self._sent: State | None = None  # the last state published by this process
        self._followed = context.subscribers.followed()  # as of the last idle moment
        self._unheard = False  # whether nobody was subscribed to that state
        self._resend_at = math.inf
        self._troubled_since: float | None = None

    def rejoin(self, now: float) -> None:
        """Take up a journal's flight, and plan to send its last waypoints again if need be.

        It holds if the mission is lost, or if the journal is old and `autostart` is off.
        """
        super().rejoin(now)
        settings, log = self.context.settings, self.context.log
        self._resend_at = now + self.context.period + RESEND_AFTER
        age = abs(now - log.last.time) if log.last else 0.0
        self._note_loss(now)
        if age > self.context.period + OLD_JOURNAL and not settings.autostart:
            reason = f"the journal's flight stopped {age:.0f} s ago. Call resume or reset"
            self.context.hold(log.held or reason, now)

    def idle(self, now: float) -> None:
        """Check for subscribers to the waypoints, and decide the next step ahead of time."""
        self._followed = self.context.subscribers.followed()
        execution = self._execution
        super().idle(now)
        if (ruling := self.context.ruling) and ruling.breach:
            self.context.notice = str(ruling.breach)
        if self.phase is Phase.FLYING and not execution.awaits_world:
            # Have the next step and its record ready, in case the pilots want the same by then.
            goals = self.context.nominal.expected_goals(execution.state, now)
            self.context.log.prepare_step(execution.decide(goals), goals, now)

    def target(self) -> State:
        """The cells that were last sent, or the run's own if this process has sent none."""
        return self._sent or self._execution.state

    def stuck(self, now: float) -> set[int] | None:
        """The drones that cannot be seen or steered, or else those that are long overdue.

        Gives None if no waypoints may be sent: all are stuck, another filter commands one, or the
        world is not known.
        """
        inputs = self.context.inputs
        stuck = set(inputs.unsteerable(now))
        if self._troubled_since is not None and not stuck:  # then one is long overdue
            stuck = inputs.not_arrived(self.target(), self.context.tolerance, now)
        unsafe = inputs.rival or inputs.world_problem(now)
        return None if unsafe or len(stuck) == len(self._drones) else stuck

    def clock_jumped(self, now: float) -> None:
        """Move the timers to the new clock, and hold."""
        self._step_began, self._troubled_since = now, None
        super().clock_jumped(now)
        self.context.hold(self.context.log.held or "the clock jumped backwards", now)

    def resume(self, now: float) -> None:
        """Go on after a hold. Refused if a drone cannot be located, or the mission is lost."""
        execution = self._execution
        cells = self.context.inputs.locate(now)
        if isinstance(cells, str):
            raise Refused(f"cannot resume: {cells}")
        if doubt := next(iter(self._tracker.names.misnamed.values()), None):
            raise Refused(f"cannot resume: {doubt.reason}")
        if cells != execution.state and self._sent not in (None, execution.state):
            self._correct_history(now)  # it is going back to its waypoint
        if self._execution.loss:
            raise Refused(f"cannot resume: {self.context.log.held}")
        self.context.write_or_warn(records.RESUME, "resumed by the operator", now)
        self._step_began = now
        if self._sent != execution.state:
            self._resend_at = now

    def tick(self, now: float) -> Stage:
        """Watch the drones, and take a step if one is due and nothing is amiss.

        Raises `GiveUp` when the flight must end, as after `land_after` seconds of trouble.
        """
        context, inputs = self.context, self.context.inputs
        if down := inputs.driver_down():
            raise GiveUp(down)
        pose_problem = self._watch(now)
        trouble = (
            pose_problem or inputs.rival or inputs.driver_problem(now, (DriverState.AIRBORNE,))
        )
        trouble = trouble or inputs.world_problem(now)
        if not (trouble or context.log.held):
            trouble = self._step_when_due(now)
        self.reason = trouble or context.log.held or ""
        self.phase = Phase.HOLDING if self.reason else Phase.FLYING
        if trouble is None:
            self._troubled_since = None
        elif self._troubled_since is None:
            self._troubled_since = now
        elif now - self._troubled_since >= context.settings.land_after:
            if not pose_problem:
                self._correct_history(now)  # takes back a move that was never flown
            raise GiveUp(trouble)
        return self

    def _new_tracker(self, options: TrackerOptions) -> CertifiedTracker:
        return CertifiedTracker(self._execution, self._apply, options, self.context.tolerance)

    def _watch(self, now: float) -> str | None:
        """Bring the run up to date with the measurements. Gives why some drone cannot be seen."""
        context, inputs, tracker = self.context, self.context.inputs, self._tracker
        if tracker.clock and tracker.clock.ended(now) - self._execution.history.step > MOST_MISSED:
            raise GiveUp("the mission's clock has run on for too long without the filter")
        self._hear_poses(now)
        tracker.keep_time(now)
        if self._execution.world_acts:
            tracker.hear_world(self._heard_until(inputs.poses, now))
        behind = tracker.clock and not self._execution.world_acts
        self._note_loss(now, "behind the clock" if behind else "the world acted")
        if inputs.jumps != self._jumps:
            self._jumps = inputs.jumps
            swaps = (doubt.reason for doubt in tracker.names.misnamed.values())
            jump = next(swaps, None) or inputs.last_jump()
            context.hold(context.log.held or f"{jump}. Call resume to go on", now)
        seen = zip(inputs.poses, tracker.paths, strict=True)
        if all(path.inside and not pose.problem(now) for pose, path in seen):
            return None
        if not context.log.held and (drone := inputs.off_map(now)):
            context.hold(f"{drone} was measured outside the map. Call resume to go on", now)
        cells = inputs.locate(now)
        return cells if isinstance(cells, str) else None

    def _hear_poses(self, now: float) -> None:
        """Give the tracker the new poses, in rounds of one for each drone that has any."""
        tracker, tracks = self._tracker, self.context.inputs.poses
        while poses := {
            i: track.believed.popleft() for i, track in enumerate(tracks) if track.believed
        }:
            time, points = -math.inf, {}
            for drone, pose in poses.items():
                time, points[drone] = max(time, pose.time), pose.point
                if pose.jumped:
                    tracker.names.note_jump(drone, pose)
            tracker.keep_time(time)
            stray = tracker.hear(points, time, gusts=not self.context.log.held)
            if stray and stray.gust:
                # The step ends where the gust has left the drone. The next waits until it is there.
                self._publish(self._execution.state)
                self._step_began = now
            elif stray:
                self.context.sense(now)
                self._note_loss(now)
                self._hold_for(stray, now)

    def _step_when_due(self, now: float) -> str | None:
        """Take the next step once it is due and every drone has arrived.

        Gives the trouble, if a drone is long overdue.
        """
        context, execution = self.context, self._execution
        # Seconds past the period since the last step, and past the time when this one was due.
        waited = late = now - self._step_began - context.period
        if self._clocked:
            late = now - context.log.began - execution.history.step * context.period
        if self._unheard and self._sent and self._followed:
            self._publish(self._sent)
        for drone, pose, cell in zip(
            self._drones, context.inputs.poses, execution.state, strict=True
        ):
            # At step 0 no waypoint has gone out, so anywhere in the cell will do.
            there = arrived(self._grid, pose.point, cell, self._tolerance)
            away = execution.history.step > 0 and not there
            if away and now >= self._resend_at:
                self._publish(execution.state)
            if away or pose.time <= self._step_began:
                overdue = waited > context.settings.step_timeout
                return f"{drone} has not reached {cell}" if overdue else None
        if self._clocked and late > LATEST_START * context.period:
            return None  # a move could not be flown in what is left of this step, so it is a stay
        if late >= 0:
            context.sense(now)
            if self._execution.loss:
                self._note_loss(now, "the world acted")
                return None
            if context.settings.on_done == "land" and execution.history.done:
                raise GiveUp("the mission has nothing left to do")
            self._step(now, late)
        return None

    def _step(self, now: float, late: float) -> None:
        context, execution = self.context, self._execution
        decision = execution.decide(context.nominal.take_goals(execution.state, now))
        self._late = late
        self._tracker.certify(RunEvent(records.STEP, decision=decision), now)
        self._publish(decision.state)
        self._step_began = now

    def _apply(self, event: RunEvent, time: float) -> Decision:
        if event.kind != records.STEP:
            return self.context.apply(event, time)
        decision = self._execution.apply(event)
        try:
            self.context.log.write(records.STEP, decision, time, self._late)
        except TLFilterError:  # a step that is not in the journal is never sent
            self._execution.apply(RunEvent(records.RETRACTED))
            raise
        return decision

    def _publish(self, state: State) -> None:
        self._unheard = not self._followed
        self.context.send(state)
        self._sent, self._resend_at = state, math.inf

    def _hold_for(self, stray: Stray, now: float) -> None:
        drone, cell, origin, target, _ = stray
        what = f"{self._drones[drone]} was measured in {cell}, outside its certified cells"
        axes = zip(origin, cell, target, strict=True)
        moved_on_right_axis = any(at != start for start, at, end in axes if start != end)
        if origin not in (target, cell) and not moved_on_right_axis:
            what += f" (it was sent from {origin} to {target}; check the axes)"
        if not self._execution.loss:
            self.context.hold(self.context.log.held or f"{what}. Call resume to go on", now)

    def _correct_history(self, now: float) -> None:
        """Make the run end in the cells where the drones really are."""
        self._tracker.correct(now)
        self.context.sense(now)
        self._note_loss(now)

    def _note_loss(self, now: float, how: str = "off course") -> None:
        """Hold or land if the mission is lost, unless that has been done already."""
        loss, told = self._execution.loss, self._told
        self._told = loss is not None
        if loss and not told:
            conjuncts, step = " & ".join(loss.conjuncts), self._execution.history.step
            reason = f"{how}, which loses {conjuncts} by step {step}: {loss.reason}"
            self.context.hold(reason, now)
            if self.context.settings.on_lost == "land":
                raise GiveUp(reason)
