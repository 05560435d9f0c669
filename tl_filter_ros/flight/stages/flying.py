"""In the air: steps are certified when they are due, and the drones are held to them."""

import math

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight import records
from tl_filter_ros.flight.execution import Execution, RunEvent
from tl_filter_ros.flight.stages.stage import FlightContext, GiveUp, Refused, Stage
from tl_filter_ros.link.protocol import DriverState, Phase, arrived
from tl_filter_ros.mission.grid import Point, State

RESEND_AFTER = 1.0  # seconds past the step period, for a waypoint that a crash may have swallowed
OLD_JOURNAL = 60.0  # seconds past the step period; a restart after a crash takes far less
LATEST_START = 0.25  # the fraction of a step_time after which no move is begun in it
MOST_MISSED = 1_000  # steps of the clock that are made up for at once


class Flying(Stage):
    """The stage that certifies steps, sends their waypoints and watches the drones fly them.

    Its phase is HOLDING during a trouble, which may pass, or a hold, which needs `resume`.
    """

    phase, reason = Phase.FLYING, ""

    def __init__(self, context: FlightContext, execution: Execution, now: float) -> None:
        super().__init__(context)
        self._execution, self._grid = execution, context.table.mission.grid
        self._drones = list(context.table.mission.drones)
        self._seen = context.inputs.points  # where the drones were last seen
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
        self.context.log.began = now - self._execution.history.step * self.context.period
        super().clock_jumped(now)

    def resume(self, now: float) -> None:
        """Go on after a hold. Refused if a drone cannot be located, or the mission is lost."""
        execution = self._execution
        cells = self.context.inputs.locate(now)
        if isinstance(cells, str):
            raise Refused(f"cannot resume: {cells}")
        if cells != execution.state and self._sent not in (None, execution.state):
            self._correct_history(self._seen, now)  # it is going back to its waypoint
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
        if self._clocked:
            self._keep_time(now)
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
                self._correct_history(self._seen, now)  # takes back a move that was never flown
            raise GiveUp(trouble)
        return self

    def _watch(self, now: float) -> str | None:
        """Check the drones against their certified cells. Gives why some cannot be seen."""
        context, inputs = self.context, self.context.inputs
        cells = inputs.locate(now)
        pose_problem = cells if isinstance(cells, str) else None
        # The drones that can be seen are still watched while a team-mate cannot.
        points = inputs.last_seen(self._seen, now) if pose_problem else inputs.points
        if strays := self._execution.move.strays(points, context.tolerance):
            blown = self._execution.gust(strays[0], points[strays[0]])
            if blown and len(strays) == 1 and not context.log.held:
                self._ride_out_gust(blown, now)
            else:
                self._off_course(strays[0], points, now)
        self._seen = points
        if inputs.jumps != self._jumps:
            self._jumps = inputs.jumps
            context.hold(context.log.held or f"{inputs.last_jump()}. Call resume to go on", now)
        if pose_problem and not context.log.held and (drone := inputs.off_map(now)):
            context.hold(f"{drone} was measured outside the map. Call resume to go on", now)
        return pose_problem

    def _keep_time(self, now: float) -> None:
        """Put in a stay for each `step_time` that has passed without a step.

        Each is a step of the mission, whether or not the drones have moved.
        """
        execution, log, world_inputs = self._execution, self.context.log, self.context.inputs.world
        ended = math.floor((now - log.began) / self.context.period)
        if ended - execution.history.step > MOST_MISSED:
            raise GiveUp("the mission's clock has run on for too long without the filter")
        lost_before = execution.loss
        while True:
            step, move = execution.history.step, execution.move
            moving = move.under_way and move.origin != move.target
            if moving and step <= ended:
                world = world_inputs.take_reading(world_inputs.last_known(execution.world, now))
                self.context.apply(RunEvent(records.DELAYED, world=world), now)
            elif step < ended:
                self.context.sense(now)
                self.context.apply(RunEvent(records.OBSERVED, execution.state), now)
            else:
                break
        if not lost_before:
            self._note_loss(now, "behind the clock")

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
            there = arrived(self._grid, pose.point, cell, context.tolerance)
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
        execution.apply(RunEvent(records.STEP, decision=decision))
        try:
            context.log.write(records.STEP, decision, now, late)
        except TLFilterError:  # a step that is not in the journal is never sent
            execution.apply(RunEvent(records.RETRACTED))
            raise
        self._publish(decision.state)
        self._step_began = now

    def _publish(self, state: State) -> None:
        self._unheard = not self._followed
        self.context.send(state)
        self._sent, self._resend_at = state, math.inf

    def _ride_out_gust(self, blown: State, now: float) -> None:
        """End the step where a gust has left the drone. The next waits until it is there."""
        self.context.apply(RunEvent(records.SENSED, blown, self._execution.world), now)
        self._publish(blown)
        self._step_began = now

    def _off_course(self, drone: int, points: list[Point], now: float) -> None:
        execution = self._execution
        origin, target = execution.move.origin[drone], execution.state[drone]
        cell = self._grid.nearest_cell(points[drone])
        what = f"{self._drones[drone]} was measured in {cell}, outside its certified cells"
        axes = zip(origin, cell, target, strict=True)
        moved_on_right_axis = any(at != start for start, at, end in axes if start != end)
        if origin not in (target, cell) and not moved_on_right_axis:
            what += f" (it was sent from {origin} to {target}; check the axes)"
        self._correct_history(points, now)
        if not execution.loss:
            self.context.hold(self.context.log.held or f"{what}. Call resume to go on", now)

    def _correct_history(self, points: list[Point], now: float) -> None:
        """Put the cells that the drones really went through into the history."""
        lost_before = self._execution.loss
        paths = list(map(self._grid.cells_along, self._seen, points))
        for event in self._execution.corrections(paths):
            self.context.apply(event, now)
        self.context.sense(now)
        if not lost_before:
            self._note_loss(now)

    def _note_loss(self, now: float, how: str = "off course") -> None:
        if loss := self._execution.loss:
            conjuncts, step = " & ".join(loss.conjuncts), self._execution.history.step
            reason = f"{how}, which loses {conjuncts} by step {step}: {loss.reason}"
            self.context.hold(reason, now)
            if self.context.settings.on_lost == "land":
                raise GiveUp(reason)
