"""Opening, resuming and recording a flight."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.safety_filter import SafetyFilter
from tl_filter_ros.flight.execution import Course
from tl_filter_ros.flight.journal import Journal
from tl_filter_ros.flight.nominal_input import Wish
from tl_filter_ros.flight.records import END, HOLD, RESUME, RETURN, START, STEP, Event, Flight
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.mission.grid import Point, State
from tl_filter_ros.table.table import Table
from tl_filter_ros.tracking.frames import FrameTree

Report = Callable[[Flight | Event], None]


class Logbook:
    """Every record goes first to the journal, if there is one, and then to `report`."""

    def __init__(
        self,
        table: Table,
        settings: FlightSettings,
        report: Report,
        frames: FrameTree | None = None,
    ) -> None:
        self._frames = frames or FrameTree([table.mission.grid.frame])
        self._table, self._settings, self._report = table, settings, report
        self._journal = Journal(settings.journal) if settings.journal else None
        self._unreported: list[Flight | Event] = []
        self._id = ""
        self.goals: list[Point | None] = []  # as they were at the last step
        self._forget_pilots()
        self.last: Event | None = None
        self.held: str | None = None  # why the flight waits for the operator
        self.began = 0.0  # when step 0 was
        self.overrides, self.late = 0, 0.0  # over the flight; `late` is in seconds

    def begin(self, guard: SafetyFilter, now: float) -> Course:
        flight = Flight(uuid.uuid4().hex, self._table.checksum, self._table.mission, self._settings)
        found = guard.describe(guard.state, False, "start")
        start = self._event(flight.id, START, now, found)
        if self._journal:
            self._journal.begin(flight, start)
        self._id, self.overrides, self.late = flight.id, 0, 0.0
        self._unreported.append(flight)
        self._enter(start)
        return Course(guard)

    def reopen(self) -> tuple[Course | None, str]:
        """The journal's unfinished flight, and a remark. Raises if that flight cannot be ours."""
        stored = self._journal.read() if self._journal else None
        if stored is None:
            return None, ""
        flight, events = stored
        where, options = self._settings.journal, flight.settings
        if events[-1].kind == END:
            return None, f"the flight in {where} is finished, so this is a new one"
        if flight.table != self._table.checksum:
            raise TLFilterError(f"{where}: its unfinished flight used another table.")
        if options.monitor_only != self._settings.monitor_only:
            raise TLFilterError(f"{where}: its unfinished flight had another monitor_only.")
        start = events[0].decision.state
        course = Course(options.guard(self._table, start))
        for line, event in enumerate(events, start=2):
            try:
                course.restore(event)
            except TLFilterError as error:
                raise TLFilterError(f"{where}, line {line}: {error}") from None
            self._note(event)
        self._id, self.goals = flight.id, list(events[-1].goals)
        for drone, wish in enumerate(self.wishes):
            wish.restore(events[-1].pilot(drone), self.goals[drone])
        self._unreported.append(flight)
        step = course.guard.history.step
        return course, f"resuming at step {step} from {where}, with patience {options.patience}"

    def take_goals(self, state: State, now: float) -> list[Point | None]:
        """Where the pilots want to go from these cells. The next records say so."""
        self.goals = [wish.goal(cell, now) for wish, cell in zip(self.wishes, state, strict=True)]
        return self.goals

    def foresee(self, course: Course, now: float) -> None:
        """Have the next step and its record ready, for if the pilots want the same by then."""
        if course.unsensed:
            return
        cells = zip(self.wishes, course.guard.state, strict=True)
        goals = [wish.goal(cell, now, there=False) for wish, cell in cells]
        event = self._event(self._id, STEP, now, course.foresee(goals))
        replace(event, goals=tuple(goals)).to_json()

    def write(self, kind: str, decision: Decision, now: float, late: float = 0.0) -> None:
        """Raises if the journal cannot take it."""
        event = self._event(self._id, kind, now, decision, late)
        if self._journal and kind != RETURN:  # a restart has no use for these
            self._journal.append(event)
        self._enter(event)

    def remark(self, kind: str, decision: Decision, now: float) -> str | None:
        """Record a hold, a resume or the end, journal or no journal. Gives what went wrong."""
        try:
            self.write(kind, decision, now)
        except TLFilterError as error:
            self._enter(self._event(self._id, kind, now, decision))
            if self._journal and kind == END:  # or a restart would take the flight up again
                with suppress(TLFilterError):
                    self._journal.set_aside()
            return str(error)
        return None

    def flush(self) -> None:
        """The slow part of writing, left until the waypoints are out."""
        records, self._unreported = self._unreported, []
        for record in records:
            self._report(record)
        if records and self._journal:
            self._journal.sync()

    def clear(self) -> None:
        """Forget the flight. Its journal is kept under a numbered name."""
        if self._journal:
            self._journal.set_aside()
        self._forget_pilots()
        self.last = self.held = None

    def close(self) -> None:
        if self._journal:
            self._journal.close()

    def _forget_pilots(self) -> None:
        mission = self._table.mission
        self.wishes = [Wish(mission.grid, self._frames, mission.diagonal) for _ in mission.drones]
        self.goals = [None] * len(mission.drones)

    def _event(
        self, flight: str, kind: str, now: float, decision: Decision, late: float = 0.0
    ) -> Event:
        pilots = tuple([wish.kind for wish in self.wishes])
        return Event(flight, kind, now, decision, tuple(self.goals), late, pilots)

    def _enter(self, event: Event) -> None:
        self._unreported.append(event)
        self._note(event)

    def _note(self, event: Event) -> None:
        self.last, self.began = event, event.time if event.kind == START else self.began
        if event.kind == STEP:
            self.overrides += event.decision.intervened
            self.late += event.late
        elif event.kind in (HOLD, RESUME):
            self.held = event.decision.reason if event.kind == HOLD else None
