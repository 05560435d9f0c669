"""The filter's side of a flight: it passes time and the operator's commands to the stages."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight import records
from tl_filter_ros.flight.event_log import Logbook, Report
from tl_filter_ros.flight.execution import Course
from tl_filter_ros.flight.inputs import Senses
from tl_filter_ros.flight.settings import FlightSettings, preflight
from tl_filter_ros.flight.stages.beginning import first_stage
from tl_filter_ros.flight.stages.ending import Ending, Landing, Returning
from tl_filter_ros.flight.stages.flying import Flying
from tl_filter_ros.flight.stages.stage import GiveUp, Refused, Stage, Station
from tl_filter_ros.flight.subscribers import Audience
from tl_filter_ros.flight.way_down import best_way_down
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.mission.grid import Point, State
from tl_filter_ros.table.table import Table

Answer = tuple[bool, str]
_FATAL = (GiveUp, TLFilterError)  # with the second, the journal or the table has failed us


class Supervisor:
    """Call `tick` after each pose, and `tick` and `flush` every few hundredths of a second.

    Certified states go to `send`, and the flight's records to `report`. `reason` says why the
    phase is what it is, and `notice` holds a remark that changes nothing.
    """

    in_flight: Callable[[Station, Course, float], Stage] = Flying

    def __init__(
        self,
        table: Table,
        settings: FlightSettings,
        senses: Senses,
        send: Callable[[State], None],
        report: Report,
        audience: Audience | None = None,
    ) -> None:
        if not settings.monitor_only:
            preflight(table, settings)
        self.table, self.settings, self.senses = table, settings, senses
        self.log = Logbook(table, settings, report, senses.frames)
        self._station = Station(
            table, settings, senses, audience or Audience(), self.log, send, self.in_flight
        )
        self._stage = first_stage(self._station)
        self._now = -math.inf

    @property
    def phase(self) -> Phase:
        return self._stage.phase

    @property
    def reason(self) -> str:
        return self._stage.reason

    @property
    def notice(self) -> str:
        for drone, wish in zip(self.table.mission.drones, self.log.wishes, strict=True):
            if wish.problem:
                return f"the nominal {wish.kind} of {drone} {wish.problem}, so it hovers"
        return "; ".join(filter(None, (self._station.notice, self.senses.remark())))

    @property
    def course(self) -> Course | None:
        return self._station.course

    def __str__(self) -> str:
        return str(self._stage)

    def hear_nominal(self, drone: int, point: Point, frame: str) -> None:
        self.log.wishes[drone].hear_points(records.WAYPOINT, [point], frame, self._now)

    def hear_path(self, drone: int, points: Sequence[Point], frame: str) -> None:
        self.log.wishes[drone].hear_points(records.PATH, points, frame, self._now)

    def hear_velocity(self, drone: int, velocity: Point, now: float) -> None:
        self.log.wishes[drone].hear_velocity(velocity, now)

    def hear_click(self, drone: int, point: Point, frame: str) -> None:
        """RViz's goals lie on the floor, so this one is for the drone's present height."""
        height = self.senses.poses[drone].point[2]
        height = height if math.isfinite(height) else self.table.mission.grid.altitude
        self.log.wishes[drone].hear_points(records.WAYPOINT, [point], frame, self._now, height)

    def start(self, now: float) -> Answer:
        self.tick(now)
        try:
            self._stage.start()
        except Refused as refusal:
            return False, str(refusal)
        return self._answer(now)

    def hold(self, now: float) -> Answer:
        if self._stage.over:
            return False, f"cannot hold while {self}"
        self._station.hold(self.log.held or "held by the operator", now)
        return self._answer(now)

    def resume(self, now: float) -> Answer:
        self.tick(now)
        if self._stage.over or not self.log.held:
            return self.phase is Phase.FLYING, f"nothing to resume while {self}"
        try:
            with self._or_land(now):
                self._stage.resume(now)
        except Refused as refusal:
            return False, str(refusal)
        if self._stage.over:
            return False, f"cannot resume: {self}"
        self.log.held = None
        return self._answer(now)

    def land(self, now: float, reason: str = "asked by the operator") -> Answer:
        """End the flight. On a layered map the drones are first led over a free floor."""
        self._end(now, reason)
        return True, str(self)

    def reset(self, now: float) -> Answer:
        """End the flight and forget its history. The next begins at step 0, after the landing."""
        ending = self._end(now, "reset by the operator")
        try:
            self.log.flush()
            self.log.clear()
        except TLFilterError as error:
            return False, str(error)
        ending.forget()
        self.tick(now)
        return True, "the history is cleared"

    def tick(self, now: float) -> None:
        try:  # and no context manager, since every pose comes this way
            jumped, self._now = now < self._now, now
            if jumped:
                self.senses.forget()
                self._stage.clock_jumped(now)
            while (stage := self._stage.tick(now)) is not self._stage:
                self._stage = stage
        except _FATAL as error:
            self.land(now, str(error))

    def flush(self, now: float) -> None:
        """Report, sync and think ahead: the slow work that no waypoint waits for."""
        with self._or_land(now):
            self.log.flush()
            self._stage.idle(now)

    def _end(self, now: float, reason: str) -> Ending:
        stage, station = self._stage, self._station
        if isinstance(stage, Ending):
            return stage
        heading, course, way = stage.heading(), station.course, list[State]()
        if heading:
            with suppress(TLFilterError):  # a failing journal must not keep the drones from landing
                station.sense(now)
        stuck = stage.stuck(now)
        if heading and course and stuck is not None:
            sinking = [course.origin[drone] for drone in stuck if course.under_way]
            way, whole = best_way_down(self.table.mission, heading, stuck, sinking)
            reason += "; no free floor is near, so the drones come down where they are" * (
                not whole
            )
        self._stage = ending = (
            Returning(station, reason, heading, way, now, stuck or set())
            if heading and way
            else Landing(station, reason, heading, now)
        )
        station.write(records.END, reason, now)
        return ending

    @contextmanager
    def _or_land(self, now: float) -> Iterator[None]:
        try:
            yield
        except _FATAL as error:
            self.land(now, str(error))

    def _answer(self, now: float) -> Answer:
        self.tick(now)
        return True, str(self)
