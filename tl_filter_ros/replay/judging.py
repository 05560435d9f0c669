"""Judging a recording: `replay` reads it, turns each flight into steps, and judges those."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile

from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.core.table_file import is_table
from tl_filter_ros.errors import LimitError, TLFilterError, plural
from tl_filter_ros.files import PathLike
from tl_filter_ros.flight.records import START, Flight
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.read.loader import load_mission
from tl_filter_ros.replay import audit, evidence, remarks
from tl_filter_ros.replay.make_result import add_override, make_result
from tl_filter_ros.replay.matching import FlownStep
from tl_filter_ros.replay.measured_flight import Measurer, Progress, recorded_mission
from tl_filter_ros.replay.read import flights
from tl_filter_ros.replay.read.flights import RecordedFlight
from tl_filter_ros.replay.read.logs.columns import LogFormat
from tl_filter_ros.replay.read.reader import read_recording
from tl_filter_ros.replay.read.recording import Recording
from tl_filter_ros.replay.result import Result
from tl_filter_ros.solving import load_table, solve
from tl_filter_ros.tracking.stepper import check_period


def replay(
    bag: PathLike,
    mission: PathLike | Mission | Table | None = None,
    *,
    pose_topics: Sequence[str] = (),
    step_period: float | None = None,
    patience: int | None = None,
    flight: int | None = None,
    progress: Progress = lambda *_: None,
    log_format: LogFormat | None = None,
) -> Result:
    """Judge a bag or a text log, and audit it if our filter flew it.

    `mission` and `patience` (-1 is off) default to the recorded ones. Of several flights, counted
    from 1, the first that is not fine is given, or else the last. `progress` is told the stage,
    and how much of it is done, from 0 to 1.
    """
    if patience is not None and patience < -1:
        raise TLFilterError(f"The patience is {patience}. Give steps, or -1 for off.")
    check_period(step_period)
    if not isinstance(mission, Mission | Table | None):
        mission = load_table(mission) if is_table(mission) else load_mission(mission)
    with TemporaryFile() as spool:
        recording = read_recording(
            Path(bag), Recording(str(bag), spool), partial(progress, "reading"), log_format
        )
        return judge(recording, mission, pose_topics, step_period, patience, flight, progress)


def judge(
    recording: Recording,
    mission: Mission | Table | None,
    pose_topics: Sequence[str] = (),
    step_period: float | None = None,
    patience: int | None = None,
    flight: int | None = None,
    progress: Progress = lambda *_: None,
) -> Result:
    """Judge a recording that has been read. The other arguments are as `replay` takes them."""
    tables = {mission.mission.digest: mission} if isinstance(mission, Table) else {}
    given = mission.mission if isinstance(mission, Table) else mission
    found = flights.split_flights(recording, given)
    if flight is not None and not 1 <= flight <= len(found):
        raise TLFilterError(
            f"{recording.source}: it holds {plural(len(found), 'flight')}. "
            "Give a number up to that."
        )
    measurer = Measurer(recording, found, pose_topics, step_period, progress)
    job = _Job(recording, measurer, given, tables, patience, progress)
    numbers = [flight] if flight else range(1, len(found) + 1)
    results = [replace(job.judge(found[number - 1]), flight=number) for number in numbers]
    result = next((result for result in results if result.status), results[-1])
    result.flights = [f"{each.flight}: {each.outcome}" for each in results]
    if len(found) > 1:
        result.warnings.append(
            f"this is flight {result.flight} of {len(found)}; choose another with --flight"
        )
    return result


@dataclass
class _Job:
    """One call of `replay`: the recording, the user's options, and the tables solved so far."""

    recording: Recording
    measurer: Measurer
    given: Mission | None  # the user's mission, which takes the place of the recorded one
    tables: dict[str, Table]  # by the mission's digest
    patience: int | None
    progress: Progress

    def judge(self, flight: RecordedFlight) -> Result:
        """Judge one flight by its measured poses, and audit it if it has certified steps."""
        mission = self.given or recorded_mission(flight)
        if mission is None:
            raise remarks.no_mission(self.recording)
        warnings = [*mission.warnings, *self.recording.warnings]
        measured = self.measurer.measure(flight, mission, self._table, warnings)
        result = make_result(
            self.recording, flight, mission, self._table(mission), measured, warnings
        )
        remarks.add_flight_warnings(result, measured.poses, flight, measured.certified_steps)
        result.evidence = evidence.doubts_of(
            result,
            self.recording,
            flight,
            measured.sources,
            measured.clock,
            measured.window,
            measured.poses,
            measured.world,
        )
        if measured.certified_steps:
            self._audit(result, flight, measured.steps, measured.clock)
        if self.patience is not None and result.what_if is None:
            warnings.append("no decisions of a filter were recorded, so the patience plays no part")
        return result

    def _table(self, mission: Mission) -> Table:
        if mission.digest not in self.tables:
            self.progress("solving", 0)
            table = solve(mission, lambda done, total: self.progress("solving", done / total))
            self.tables[mission.digest] = table
        return self.tables[mission.digest]

    def _flown_table(self, record: Flight) -> Table:
        """The table that the recorded flight was flown with.

        Each format breaks the policy's ties in its own way, and the flight may have used 1.
        """
        table = self._table(record.mission)
        if table.checksum != record.table:
            with suppress(LimitError):
                older = table.in_format_1()
                if older and (record.version == 1 or older.checksum == record.table):
                    return older
        return table.for_record_version(record.version)

    def _audit(
        self, result: Result, flight: RecordedFlight, steps: list[FlownStep], clock: int
    ) -> None:
        """Run the filter again, to set the result's `audit`, its `what_if`, both or neither."""
        recording, record, mission = self.recording, flight.record, result.mission
        settings = record.settings if record else FlightSettings()
        other = settings if self.patience is None else replace(settings, patience=self.patience)
        first = flight.events[0].event if flight.events else None
        start = first.decision.state if first and first.kind == START else steps[0].state

        def filter_for(mission: Mission, settings: FlightSettings) -> SafetyFilter:
            return settings.make_filter(self._table(mission), start)

        if flight.events and record:
            result.audit, _ = audit.rerun(
                settings.make_filter(self._flown_table(record), start),
                audit.recorded_inputs(flight),
            )
            audit.check_topics(result.audit, recording, flight, record.mission)
            if mission.digest != record.mission.digest or self.patience is not None:
                result.what_if, _ = audit.rerun(
                    filter_for(mission, other), audit.recorded_inputs(flight)
                )
                which = "the same" if mission.digest == record.mission.digest else "the given"
                result.what_if.notes.append(f"with {which} mission and patience {other.patience}")
        elif flight.events or (any(map(len, result.nominal.values())) and not mission.world):
            inputs = list(audit.recorded_inputs(flight))
            inputs = inputs or audit.inferred_inputs(recording, steps, mission, clock)
            result.what_if, overrides = audit.rerun(filter_for(mission, other), inputs)
            result.what_if.notes.append(
                "the recording lacks the filter's own records, so its inputs or settings are "
                f"inferred, with patience {other.patience}; a difference proves no fault"
            )
            if not flight.events:
                for decision in overrides:
                    add_override(result, decision.step, result.rows[decision.step].time, decision)
