"""Recording a flight, and rebuilding it from its journal after a restart."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.journal import Journal
from tl_filter_ros.flight.nominal_input import TeamNominalInput
from tl_filter_ros.flight.records import (
    END,
    HOLD,
    RESUME,
    RETURN,
    START,
    STEP,
    Change,
    Event,
    Flight,
)
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.tracking.execution import Execution

Report = Callable[[Flight | Event], None]  # is given each record, to publish it


class EventLog:
    """The record of a flight. Each entry goes to the journal, if there is one, and to `report`.

    It also keeps the totals that diagnostics show. Each entry quotes the goals in `nominal`.
    """

    def __init__(
        self, table: Table, settings: FlightSettings, report: Report, nominal: TeamNominalInput
    ) -> None:
        self._table, self._settings, self._report, self._nominal = table, settings, report, nominal
        self._journal = Journal(settings.journal) if settings.journal else None
        self._unreported: list[Flight | Event] = []
        self._id = ""
        self.last: Event | None = None
        self.held: str | None = None  # why the flight waits for the operator
        self.began = 0.0  # when step 0 was
        self.overrides, self.late = 0, 0.0  # over the flight; `late` is in seconds

    def begin(self, safety_filter: SafetyFilter, now: float) -> Execution:
        """Record the start of a new flight, and give its execution at step 0."""
        flight = Flight(uuid.uuid4().hex, self._table.checksum, self._table.mission, self._settings)
        found = safety_filter.describe(safety_filter.state, False, "start")
        start = self._event(flight.id, START, now, found)
        if self._journal:
            self._journal.begin(flight, start)
        self._id, self.overrides, self.late = flight.id, 0, 0.0
        self._unreported.append(flight)
        self._queue(start)
        return Execution(safety_filter)

    def reopen(self) -> tuple[Execution | None, str]:
        """Rebuild the journal's unfinished flight, and give it with a remark for the operator.

        Gives None in its place if there is none. Raises if that flight cannot be ours.
        """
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
        start, table = events[0].decision.state, self._table.for_record_version(flight.version)
        execution = Execution(options.make_filter(table, start))
        for line, event in enumerate(events, start=2):
            try:
                reapply_record(execution, event)
            except TLFilterError as error:
                raise TLFilterError(f"{where}, line {line}: {error}") from None
            self._update_totals(event)
        self._id = flight.id
        self._unreported.append(flight)
        step = execution.history.step
        return execution, f"resuming at step {step} from {where}, with patience {options.patience}"

    def prepare_step(self, decision: Decision, goals: Sequence[Point | None], now: float) -> None:
        """Make the JSON of a step ahead of time, so that its waypoints need not wait for that."""
        replace(self._event(self._id, STEP, now, decision), goals=tuple(goals)).to_json()

    def write(
        self,
        kind: str,
        decision: Decision,
        now: float,
        late: float = 0.0,
        changes: tuple[Change, ...] = (),
    ) -> None:
        """Record an event: in the journal at once, and to `report` at the next `flush`.

        Raises if the journal cannot take it. `late` and `changes` are as in `Event`.
        """
        event = self._event(self._id, kind, now, decision, late, changes)
        if self._journal and kind != RETURN:  # a restart has no use for these
            self._journal.append(event)
        self._queue(event)

    def write_or_warn(self, kind: str, decision: Decision, now: float) -> str | None:
        """Record a hold, a resume, the end or a return, even if the journal cannot take it.

        Gives what went wrong with the journal, or None.
        """
        try:
            self.write(kind, decision, now)
        except TLFilterError as error:
            self._queue(self._event(self._id, kind, now, decision))
            if self._journal and kind == END:  # or a restart would take the flight up again
                with suppress(TLFilterError):
                    self._journal.set_aside()
            return str(error)
        return None

    def flush(self) -> None:
        """Report the waiting records, and sync the journal to disk.

        This is the slow part of writing, left until the waypoints are out.
        """
        records, self._unreported = self._unreported, []
        for record in records:
            self._report(record)
        if records and self._journal:
            self._journal.sync()

    def clear(self) -> None:
        """Forget the flight. Its journal is kept under a numbered name."""
        if self._journal:
            self._journal.set_aside()
        self.last = self.held = None

    def close(self) -> None:
        """Close the journal, if there is one, so that another process may use it."""
        if self._journal:
            self._journal.close()

    def _event(
        self,
        flight: str,
        kind: str,
        now: float,
        decision: Decision,
        late: float = 0.0,
        changes: tuple[Change, ...] = (),
    ) -> Event:
        goals, sources = tuple(self._nominal.goals), self._nominal.sources
        return Event(flight, kind, now, decision, goals, late, sources, changes)

    def _queue(self, event: Event) -> None:
        self._unreported.append(event)
        self._update_totals(event)

    def _update_totals(self, event: Event) -> None:
        self.last = event
        if event.kind == START:
            self.began = event.time
        elif event.kind == STEP:
            if event.decision.intervened:
                self.overrides += 1
            self.late += event.late
        elif event.kind in (HOLD, RESUME):
            self.held = event.decision.reason if event.kind == HOLD else None


def reapply_record(execution: Execution, record: Event) -> None:
    """Apply a journal's record to a run. Raises unless the run then stands as recorded."""
    execution.apply(record.run_event)
    if (execution.history.step, execution.state) != (record.decision.step, record.decision.state):
        raise TLFilterError(f"step {record.decision.step} does not follow from those before it.")
