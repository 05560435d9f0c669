"""The flight's phases: when to start, take a step, hold and land."""

import math
from collections.abc import Callable

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.filter.safety_filter import SafetyFilter
from tl_filter_ros.flight import records
from tl_filter_ros.flight.course import Course
from tl_filter_ros.flight.logbook import Logbook, Report
from tl_filter_ros.flight.poses import point_problem
from tl_filter_ros.flight.protocol import DriverState, Phase
from tl_filter_ros.flight.senses import Senses
from tl_filter_ros.flight.settings import FlightSettings, preflight
from tl_filter_ros.table.table import Table
from tl_filter_ros.world.grid import Point, State

RESEND_AFTER = 1.0  # seconds past the step period, for a waypoint that a crash may have swallowed
OLD_JOURNAL = 60.0  # seconds past the step period; a restart after a crash takes far less
_AIRBORNE = (DriverState.AIRBORNE,)
_FIT_TO_START = (DriverState.GROUNDED, DriverState.TAKING_OFF, DriverState.AIRBORNE)
Answer = tuple[bool, str]


class Supervisor:
    """Call `tick` after each pose, and `tick` and `flush` every few hundredths of a second.

    Certified states go to `send`, and the flight's records to `report`. `reason` says why the
    phase is what it is, and `notice` holds a remark that changes nothing.
    """

    def __init__(
        self,
        table: Table,
        settings: FlightSettings,
        senses: Senses,
        send: Callable[[State], None],
        report: Report,
    ) -> None:
        if not settings.monitor_only:
            preflight(table, settings)
        self.table, self.settings, self.senses, self._send = table, settings, senses, send
        self._grid, self._drones = table.mission.grid, list(table.mission.drones)
        self._tolerance = settings.tolerance(self._grid)
        self.log = Logbook(table, settings, report)
        self._now = -math.inf
        self._clear()
        self._reopen()

    def _clear(self) -> None:
        self.phase, self.reason, self.notice = Phase.WAITING, "starting up", ""
        self.course: Course | None = None
        self._blocked: str | None = None  # why only a reset can go on
        self._started = self._autostart = self.settings.autostart
        self._found: SafetyFilter | None = None  # the filter that a start would begin with
        self._sent: State | None = None  # the last state published by this process
        self._resend_at = math.inf
        self._step_began = -math.inf
        self._seen: list[Point] = []  # where the drones were last; empty until a flight is joined
        self._troubled_since: float | None = None

    def _reopen(self) -> None:
        try:
            self.course, self.notice = self.log.reopen()
        except TLFilterError as error:
            self._blocked = f"{error} Call reset to set it aside and begin a new flight."
        if self.notice and self.settings.wait_for_drivers:
            # The drivers may have missed the last flight's end, and still be in the air.
            self._started = self._autostart = False

    def hear_nominal(self, drone: int, point: Point, frame: str) -> None:
        problem = point_problem(point, frame, self._grid)
        self.log.goals[drone] = None if problem else point
        about = f"the nominal waypoint of {self._drones[drone]} "
        if problem or self.notice.startswith(about):
            self.notice = f"{about}{problem}, so it hovers" if problem else ""

    def start(self, now: float) -> Answer:
        self.tick(now)
        if self.phase is not Phase.READY:
            return False, f"cannot start while {self}"
        self._started = True
        return self._answer(now)

    def hold(self, now: float) -> Answer:
        if self.phase is Phase.LANDING:
            return False, f"cannot hold while {self}"
        self._hold(self.log.held or "held by the operator", now)
        return self._answer(now)

    def resume(self, now: float) -> Answer:
        self.tick(now)
        if self.phase is Phase.LANDING or not self.log.held:
            return self.phase is Phase.FLYING, f"nothing to resume while {self}"
        if self.course:
            cells = self.senses.locate(now)
            if isinstance(cells, str) or not self._seen:
                return False, f"cannot resume: {cells if isinstance(cells, str) else self.reason}"
            guard = self.course.guard
            if cells != guard.state and self._sent not in (None, guard.state):
                try:
                    self._follow(self.course, self._seen, now)  # it is going back to its waypoint
                except TLFilterError as error:
                    self.land(now, str(error))
            if guard.loss or self.phase is Phase.LANDING:
                return False, f"cannot resume: {self.log.held if guard.loss else self}"
            self._write(records.RESUME, "resumed by the operator", now)
            self._step_began = now
            if self._sent != guard.state:
                self._resend_at = now
        self.log.held = None
        return self._answer(now)

    def land(self, now: float, reason: str = "asked by the operator") -> Answer:
        if self.phase is not Phase.LANDING:
            self.phase, self.reason = Phase.LANDING, reason
            self._write(records.END, reason, now)
        return True, str(self)

    def reset(self, now: float) -> Answer:
        """End the flight and forget its history, so that the next begins again at step 0."""
        self.land(now, "reset by the operator")
        try:
            self.log.flush()
            self.log.clear()
        except TLFilterError as error:
            return False, str(error)
        self._clear()
        return True, "the history is cleared"

    def tick(self, now: float) -> None:
        try:
            if now < self._now:
                self.senses.forget()
                self._step_began, self._troubled_since = now, None
                if self.course and self.phase is not Phase.LANDING:
                    self._clock_jumped(now)
            self._now = now
            if self._blocked and self.phase is not Phase.LANDING:
                self.phase, self.reason = Phase.WAITING, self._blocked
            elif self.phase is not Phase.LANDING:
                self._advance(now)
        except TLFilterError as error:  # the journal or the table has failed us
            self.land(now, str(error))

    def flush(self, now: float) -> None:
        """Report and sync the latest records: the slow work that no waypoint waits for."""
        try:
            self.log.flush()
        except TLFilterError as error:
            self.land(now, str(error))

    def __str__(self) -> str:
        return self.phase.value + (f": {self.reason}" if self.reason else "")

    def _answer(self, now: float) -> Answer:
        self.tick(now)
        return True, str(self)

    def _clock_jumped(self, now: float) -> None:
        self._hold(self.log.held or "the clock jumped backwards", now)

    def _advance(self, now: float) -> None:
        down = self.senses.driver_down()
        if down and (self._seen or self.phase is Phase.STARTING):
            self.land(now, down)
        elif self.course is None:
            self._prepare(now)
        elif not self._seen:
            self._rejoin(self.course, now)
        else:
            self._fly(self.course, now)

    def _prepare(self, now: float) -> None:
        climbing = self.senses.driver_problem(now, _AIRBORNE)
        cells = self.senses.locate(now, on_ground=climbing is not None)
        problem = self.senses.driver_problem(now, _FIT_TO_START)
        if not isinstance(cells, str):
            if self._found is None or self._found.state != cells:
                patience, fallback = self.settings.filter_patience, self.settings.fallback
                self._found = SafetyFilter(self.table, cells, patience, fallback)
            if self._found.loss and not self.settings.monitor_only:
                problem = f"the mission cannot be met from {cells}: {self._found.loss.reason}"
        if isinstance(cells, str) or problem or self._found is None:
            # A start does not outlive a fault: nobody expects a takeoff minutes after asking.
            self.phase, self.reason = Phase.WAITING, problem or str(cells)
            self._started = self._autostart
        elif not self._started or (self.log.held and climbing):
            self.phase, self.reason = Phase.READY, self.log.held or "call /tl_filter/start"
        elif climbing:
            self.phase, self.reason = Phase.STARTING, climbing
        else:
            self.course = self.log.begin(self._found, now)
            self._join(now)
            if self.log.held:
                self._write(records.HOLD, self.log.held, now)
            self._fly(self.course, now)

    def _rejoin(self, course: Course, now: float) -> None:
        """Take up the journal's flight, if the drones are in the air where it ends."""
        cells = self.senses.locate(now)
        if isinstance(cells, str):
            self.reason = cells
        elif problem := self.senses.driver_problem(now, _AIRBORNE):
            self.reason = f"{problem}, and the journal holds an unfinished flight (reset drops it)"
        elif course.strays(self.senses.points, self._tolerance):
            self._blocked = self.reason = (
                f"{self.settings.journal} ends at {course.guard.state}, but the drones are at "
                f"{cells}. Call reset to set it aside and begin a new flight."
            )
        else:
            self._join(now)
            self._resend_at = now + self.settings.step_period + RESEND_AFTER
            if not self.settings.monitor_only:
                age = abs(now - self.log.last.time) if self.log.last else 0.0
                self._note_loss(course, now)
                if age > self.settings.step_period + OLD_JOURNAL and not self.settings.autostart:
                    reason = f"the journal's flight stopped {age:.0f} s ago. Call resume or reset"
                    self._hold(self.log.held or reason, now)
            self._fly(course, now)

    def _join(self, now: float) -> None:
        self._seen, self._step_began = self.senses.points, now

    def _fly(self, course: Course, now: float) -> None:
        cells = self.senses.locate(now)
        blind = cells if isinstance(cells, str) else None
        # The drones that can be seen are still watched while a team-mate cannot.
        points = self.senses.last_seen(self._seen, now) if blind else self.senses.points
        if strays := course.strays(points, self._tolerance):
            self._off_course(course, strays[0], points, now)
        self._seen = points
        if self.phase is Phase.LANDING:
            return
        if blind and not self.log.held and (drone := self.senses.off_map(now)):
            self._hold(f"{drone} was measured outside the map. Call resume to go on", now)
        trouble = blind or self.senses.driver_problem(now, _AIRBORNE)
        if not (trouble or self.log.held):
            trouble = self._step_when_due(course, now)
        self.reason = trouble or self.log.held or ""
        self.phase = Phase.HOLDING if self.reason else Phase.FLYING
        if trouble is None:
            self._troubled_since = None
        elif self._troubled_since is None:
            self._troubled_since = now
        elif now - self._troubled_since >= self.settings.land_after:
            if not blind:
                self._follow(course, points, now)  # takes back a move that was never flown
            self.land(now, trouble)

    def _step_when_due(self, course: Course, now: float) -> str | None:
        """Gives the trouble, if a drone is long overdue."""
        state, tolerance = course.guard.state, self._tolerance
        late = now - self._step_began - self.settings.step_period
        for drone, pose, cell in zip(self._drones, self.senses.poses, state, strict=True):
            # At step 0 no waypoint has gone out, so anywhere in the cell will do.
            away = course.guard.history.step > 0 and self._grid.offset(pose.point, cell) > tolerance
            if away and now >= self._resend_at:
                self._publish(state)
            if away or pose.time <= self._step_began:
                overdue = late > self.settings.step_timeout
                return f"{drone} has not reached {cell}" if overdue else None
        if late >= 0:
            decision = course.step(self.log.goals)
            try:
                self.log.write(records.STEP, decision, now, late)
            except TLFilterError:
                course.retract()
                raise
            self._publish(decision.state)
            self._step_began = now
        return None

    def _publish(self, state: State) -> None:
        self._send(state)
        self._sent, self._resend_at = state, math.inf

    def _off_course(self, course: Course, drone: int, points: list[Point], now: float) -> None:
        origin, target = course.origin[drone], course.guard.state[drone]
        cell = self._grid.nearest_cell(points[drone])
        what = f"{self._drones[drone]} was measured in {cell}, outside its certified cells"
        along = (i != j for i, j, k in zip(origin, cell, target, strict=True) if i != k)
        if origin not in (target, cell) and not any(along):
            what += f" (it was sent from {origin} to {target}; check the axes)"
        self._follow(course, points, now)
        if not course.guard.loss:
            self._hold(self.log.held or f"{what}. Call resume to go on", now)

    def _follow(self, course: Course, points: list[Point], now: float) -> None:
        """Put the cells that the drones really went through into the history."""
        lost_before = course.guard.loss
        paths = list(map(self._grid.cells_along, self._seen, points))
        for kind, decision in course.correct(paths):
            self.log.write(kind, decision, now)
        if not lost_before:
            self._note_loss(course, now)

    def _note_loss(self, course: Course, now: float) -> None:
        if loss := course.guard.loss:
            step, conjuncts = course.guard.history.step, " & ".join(loss.conjuncts)
            reason = f"off course, which loses {conjuncts} by step {step}: {loss.reason}"
            self._hold(reason, now)
            if self.settings.on_lost == "land":
                self.land(now, reason)

    def _hold(self, reason: str, now: float) -> None:
        if reason != self.log.held:
            self._write(records.HOLD, reason, now)
        self.log.held = reason

    def _write(self, kind: str, reason: str, now: float) -> None:
        if self.course:
            guard = self.course.guard
            decision = guard.describe(guard.state, False, reason)
            self.notice = self.log.remark(kind, decision, now) or self.notice
