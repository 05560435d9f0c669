"""In the air: steps are certified when they are due, and the drones are held to them."""

import math

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.filter.verdict import is_done
from tl_filter_ros.flight import records
from tl_filter_ros.flight.execution import Course
from tl_filter_ros.flight.stages.stage import GiveUp, Refused, Stage, Station
from tl_filter_ros.link.protocol import DriverState, Phase, arrived
from tl_filter_ros.mission.grid import Point, State

RESEND_AFTER = 1.0  # seconds past the step period, for a waypoint that a crash may have swallowed
OLD_JOURNAL = 60.0  # seconds past the step period; a restart after a crash takes far less
LATEST_START = 0.25  # of a step_time
MOST_MISSED = 1_000  # steps of the clock that are made up for at once


class Flying(Stage):
    """Its phase is HOLDING during a trouble, which may pass, or a hold, which needs `resume`."""

    phase, reason = Phase.FLYING, ""

    def __init__(self, station: Station, course: Course, now: float) -> None:
        super().__init__(station)
        self._course, self._grid = course, station.table.mission.grid
        self._drones = list(station.table.mission.drones)
        self._seen = station.senses.points  # where the drones were last
        self._jumps = station.senses.jumps
        self._clocked = station.table.mission.step_time is not None
        self._step_began = now
        self._sent: State | None = None  # the last state published by this process
        self._followed = station.audience.followed()  # as of the last idle moment
        self._unheard = False  # whether nobody was subscribed to that state
        self._resend_at = math.inf
        self._troubled_since: float | None = None

    def rejoin(self, now: float) -> None:
        settings, log = self.station.settings, self.station.log
        self._resend_at = now + self.station.period + RESEND_AFTER
        age = abs(now - log.last.time) if log.last else 0.0
        self._note_loss(now)
        if age > self.station.period + OLD_JOURNAL and not settings.autostart:
            reason = f"the journal's flight stopped {age:.0f} s ago. Call resume or reset"
            self.station.hold(log.held or reason, now)

    def idle(self, now: float) -> None:
        self._followed = self.station.audience.followed()
        if self.phase is Phase.FLYING:
            self.station.log.foresee(self._course, now)

    def heading(self) -> State:
        return self._sent or self._course.guard.state

    def stuck(self, now: float) -> set[int] | None:
        senses, stuck = self.station.senses, set(self.station.senses.past_steering(now))
        if self._troubled_since is not None and not stuck:  # then one is long overdue
            stuck = senses.away(self.heading(), self.station.tolerance, now)
        unsafe = senses.rival or senses.world_problem(now)
        return None if unsafe or len(stuck) == len(self._drones) else stuck

    def clock_jumped(self, now: float) -> None:
        self._step_began, self._troubled_since = now, None
        self.station.log.began = now - self._course.guard.history.step * self.station.period
        super().clock_jumped(now)

    def resume(self, now: float) -> None:
        guard, cells = self._course.guard, self.station.senses.locate(now)
        if isinstance(cells, str):
            raise Refused(f"cannot resume: {cells}")
        if cells != guard.state and self._sent not in (None, guard.state):
            self._follow(self._seen, now)  # it is going back to its waypoint
        if self._course.loss:
            raise Refused(f"cannot resume: {self.station.log.held}")
        self.station.write(records.RESUME, "resumed by the operator", now)
        self._step_began = now
        if self._sent != guard.state:
            self._resend_at = now

    def tick(self, now: float) -> Stage:
        station, senses = self.station, self.station.senses
        if down := senses.driver_down():
            raise GiveUp(down)
        blind = self._watch(now)
        if self._clocked:
            self._keep_time(now)
        trouble = blind or senses.rival or senses.driver_problem(now, (DriverState.AIRBORNE,))
        trouble = trouble or senses.world_problem(now)
        if not (trouble or station.log.held):
            trouble = self._step_when_due(now)
        self.reason = trouble or station.log.held or ""
        self.phase = Phase.HOLDING if self.reason else Phase.FLYING
        if trouble is None:
            self._troubled_since = None
        elif self._troubled_since is None:
            self._troubled_since = now
        elif now - self._troubled_since >= station.settings.land_after:
            if not blind:
                self._follow(self._seen, now)  # takes back a move that was never flown
            raise GiveUp(trouble)
        return self

    def _watch(self, now: float) -> str | None:
        """Hold the drones against their certified cells. Gives why some cannot be seen."""
        station, senses = self.station, self.station.senses
        cells = senses.locate(now)
        blind = cells if isinstance(cells, str) else None
        # The drones that can be seen are still watched while a team-mate cannot.
        points = senses.last_seen(self._seen, now) if blind else senses.points
        if strays := self._course.strays(points, station.tolerance):
            blown = self._course.gust(strays[0], points[strays[0]])
            if blown and not (strays[1:] or station.log.held):
                self._ride_out(blown, now)
            else:
                self._off_course(strays[0], points, now)
        self._seen = points
        if senses.jumps != self._jumps:
            self._jumps = senses.jumps
            station.hold(station.log.held or f"{senses.last_jump()}. Call resume to go on", now)
        if blind and not station.log.held and (drone := senses.off_map(now)):
            station.hold(f"{drone} was measured outside the map. Call resume to go on", now)
        return blind

    def _keep_time(self, now: float) -> None:
        """Each step_time that has passed is a step, whether or not the drones have moved."""
        course, log, surroundings = self._course, self.station.log, self.station.senses.surroundings
        ended = math.floor((now - log.began) / self.station.period)
        if ended - course.guard.history.step > MOST_MISSED:
            raise GiveUp("the mission's clock has run on for too long without the filter")
        lost_before = course.loss
        while True:
            step, moving = (
                course.guard.history.step,
                course.under_way and course.origin != course.guard.state,
            )
            if moving and step <= ended:
                world = surroundings.take(surroundings.last_known(course.world, now))
                log.write(records.DELAYED, course.delay(world), now)
            elif step < ended:
                self.station.sense(now)
                log.write(records.OBSERVED, course.observe(course.guard.state), now)
            else:
                break
        if not lost_before:
            self._note_loss(now, "behind the clock")

    def _step_when_due(self, now: float) -> str | None:
        """Gives the trouble, if a drone is long overdue."""
        station, guard = self.station, self._course.guard
        late = waited = now - self._step_began - station.period
        if self._clocked:
            late = now - station.log.began - guard.history.step * station.period
        if self._unheard and self._sent and self._followed:
            self._publish(self._sent)
        for drone, pose, cell in zip(self._drones, station.senses.poses, guard.state, strict=True):
            # At step 0 no waypoint has gone out, so anywhere in the cell will do.
            there = arrived(self._grid, pose.point, cell, station.tolerance)
            away = guard.history.step > 0 and not there
            if away and now >= self._resend_at:
                self._publish(guard.state)
            if away or pose.time <= self._step_began:
                overdue = waited > station.settings.step_timeout
                return f"{drone} has not reached {cell}" if overdue else None
        if self._clocked and late > LATEST_START * station.period:
            return None  # a move could not be flown in what is left of this step, so it is a stay
        if late >= 0:
            station.sense(now)
            if self._course.loss:
                self._note_loss(now, "the world acted")
                return None
            if station.settings.on_done == "land" and is_done(guard.history):
                raise GiveUp("the mission has nothing left to do")
            self._step(now, late)
        return None

    def _step(self, now: float, late: float) -> None:
        log = self.station.log
        decision = self._course.step(log.take_goals(self._course.guard.state, now))
        try:
            log.write(records.STEP, decision, now, late)
        except TLFilterError:
            self._course.retract()
            raise
        self._publish(decision.state)
        self._step_began = now

    def _publish(self, state: State) -> None:
        self._unheard = not self._followed
        self.station.send(state)
        self._sent, self._resend_at = state, math.inf

    def _ride_out(self, blown: State, now: float) -> None:
        """The step ends where the gust has left the drone, and the next waits until it is there."""
        course = self._course
        self.station.log.write(records.SENSED, course.sense(course.world, blown), now)
        self._publish(blown)
        self._step_began = now

    def _off_course(self, drone: int, points: list[Point], now: float) -> None:
        course = self._course
        origin, target = course.origin[drone], course.guard.state[drone]
        cell = self._grid.nearest_cell(points[drone])
        what = f"{self._drones[drone]} was measured in {cell}, outside its certified cells"
        along = (i != j for i, j, k in zip(origin, cell, target, strict=True) if i != k)
        if origin not in (target, cell) and not any(along):
            what += f" (it was sent from {origin} to {target}; check the axes)"
        self._follow(points, now)
        if not course.loss:
            self.station.hold(self.station.log.held or f"{what}. Call resume to go on", now)

    def _follow(self, points: list[Point], now: float) -> None:
        """Put the cells that the drones really went through into the history."""
        lost_before = self._course.loss
        paths = list(map(self._grid.cells_along, self._seen, points))
        for kind, decision in self._course.correct(paths):
            self.station.log.write(kind, decision, now)
        self.station.sense(now)
        if not lost_before:
            self._note_loss(now)

    def _note_loss(self, now: float, how: str = "off course") -> None:
        guard = self._course.guard
        if loss := self._course.loss:
            conjuncts = " & ".join(loss.conjuncts)
            reason = f"{how}, which loses {conjuncts} by step {guard.history.step}: {loss.reason}"
            self.station.hold(reason, now)
            if self.station.settings.on_lost == "land":
                raise GiveUp(reason)
