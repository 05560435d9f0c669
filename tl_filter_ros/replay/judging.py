"""From a recording to its result."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from tl_filter_ros import extras
from tl_filter_ros.errors import LimitError, TLFilterError, plural
from tl_filter_ros.files import PathLike
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.safety_filter import SafetyFilter
from tl_filter_ros.filter.threats import KEPT
from tl_filter_ros.filter.verdict import Verdict
from tl_filter_ros.flight.records import END, HOLD, RESUME, SENSED, START, STEP, Flight
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.kinds import kind_of
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.read.loader import load_mission
from tl_filter_ros.replay import audit, remarks, worlds
from tl_filter_ros.replay.matching import Flown
from tl_filter_ros.replay.measure import TRACK_POINTS, Pass, Window
from tl_filter_ros.replay.read import flights
from tl_filter_ros.replay.read.flights import Leg, Mark
from tl_filter_ros.replay.read.logs import LogFormat, is_text, read_log
from tl_filter_ros.replay.read.recording import Recording
from tl_filter_ros.replay.read.sources import find_sources, on_map
from tl_filter_ros.replay.result import Note, Override, PoseJump, Result, Row
from tl_filter_ros.solver.solve import solve
from tl_filter_ros.table.posing import version_of
from tl_filter_ros.table.store import is_table
from tl_filter_ros.table.table import Table, load_table
from tl_filter_ros.tracking.stepper import check_period

Progress = Callable[[str, float], None]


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
    tables = {mission.mission.digest: mission} if isinstance(mission, Table) else {}
    given = mission.mission if isinstance(mission, Table) else mission
    with TemporaryFile() as spool:
        recording = _read(
            Path(bag), Recording(str(bag), spool), partial(progress, "reading"), log_format
        )
        legs = flights.split_flights(recording, given)
        if flight is not None and not 1 <= flight <= len(legs):
            raise TLFilterError(
                f"{bag}: it holds {plural(len(legs), 'flight')}. Give a number up to that."
            )
        job = _Job(recording, legs, given, tables, pose_topics, step_period, patience, progress)
        numbers = [flight] if flight else range(1, len(legs) + 1)
        results = [replace(job.judge(legs[number - 1]), flight=number) for number in numbers]
    result = next((result for result in results if result.status), results[-1])
    result.flights = [f"{each.flight}: {each.verdict}" for each in results]
    if legs[1:]:
        result.warnings.append(
            f"this is flight {result.flight} of {len(legs)}; choose another with --flight"
        )
    return result


def _read(
    path: Path,
    recording: Recording,
    progress: Callable[[float], None],
    log_format: LogFormat | None,
) -> Recording:
    if is_text(path):
        read_log(path, recording, progress, log_format or LogFormat())
    elif log_format not in (None, LogFormat()):
        raise TLFilterError(f"{path}: columns and units are for a text log. Leave them out.")
    else:
        extras.require("replay")
        from tl_filter_ros.replay.read.messages import read_bag

        read_bag(path, recording, progress)
    if not recording.topics:
        problems = "".join(f" {problem}." for problem in recording.damage)
        raise TLFilterError(f"{path}: there is no message in it to judge.{problems}")
    return recording


@dataclass
class _Job:
    recording: Recording
    legs: list[Leg]
    given: Mission | None
    tables: dict[str, Table]  # by the mission's digest
    pose_topics: Sequence[str]
    step_period: float | None
    patience: int | None
    progress: Progress

    def judge(self, leg: Leg) -> Result:
        recording, recorded = self.recording, leg.record.mission if leg.record else None
        if (mission := self.given or recorded) is None:
            raise remarks.no_mission(recording)
        warnings = [*mission.warnings, *recording.warnings]
        aliases = leg.record.settings.aliases if leg.record else []
        sources = find_sources(recording, mission, self.pose_topics, warnings, aliases)
        topic = protocol.CERTIFIED_TOPIC
        timed = [s for drone in mission.drones for s in flights.waypoints(recording, topic, drone)]
        for source in sources:
            timed += [*source.poses, *(link for link, static in source.chain if not static)]
        clock, why = flights.pick_clock(timed, self.legs)
        warnings += remarks.on_clock(recording, why)
        comparable = recorded is None or _same_ground(recorded, mission)
        marks = flights.marks_of(recording, leg, mission, clock) if comparable else None
        if marks is None:
            warnings.append("the certified waypoints are for another map or team, and are not used")
        marks = marks or []
        self._time(marks, leg, mission, warnings)
        begin = leg.begins(clock) if leg.events or not marks else marks[0].time
        end = flights.touchdown(recording, leg, list((recorded or mission).drones), clock)
        table = self._table(mission)
        flown = Pass(table, sources, clock, None if marks else self._period(leg, mission))
        window = Window(begin, leg.ends(clock), end, leg.returns(clock))
        flown.run(marks, window, partial(self.progress, "judging"))
        if not (steps := flown.follower.steps):
            raise remarks.never_on_map(recording, mission, flown.traces)
        began = steps[0].time
        steps = worlds.merge_gusts(steps, leg)
        movers = partial(worlds.mover_sources, recording, mission, self.pose_topics, warnings)
        turns = worlds.turns(steps, recording, leg, table, movers, clock)
        verdict, decisions = kind_of(table).judge(turns)
        _blame(decisions, verdict)
        shift = np.array([began, 0, 0, 0])
        result = Result(
            recording.source,
            mission,
            verdict,
            list(map(partial(_row, began), steps, decisions)),
            began,
            {drone: source.label for drone, source in zip(mission.drones, sources, strict=True)},
            {trace.drone: trace.track - shift for trace in flown.traces},
            {
                drone: self._nominal(mission, drone, clock, begin, end) - shift
                for drone in mission.drones
            },
            [
                gap._replace(start=gap.start - began, end=gap.end - began)
                for trace in flown.traces
                for gap in trace.gaps
            ],
            [
                replace(away, start=away.start - began, end=away.end - began)
                for away in flown.follower.stepper.off_map
            ],
            warnings,
            list(recording.damage),
            turns=turns,
        )
        for trace in flown.traces:
            during = (jump for jump in trace.jumps if begin < jump.time <= end)
            result.jumps += [PoseJump(trace.drone, time - began, way) for time, way in during]
            result.dropped += trace.dropped + trace.not_finite
        _add_events(result, leg, steps, clock)
        remarks.on_flight(result, flown, leg, marks)
        if marks:
            self._audit(result, leg, steps, clock)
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
        """Each format breaks the policy's ties in its own way, and the flight may have used 1."""
        table = self._table(record.mission)
        if (
            table.kind == Table.kind
            and table.checksum != record.table
            and version_of(table.graph) > 1
        ):
            with suppress(LimitError):
                older = solve(record.mission, version=1)
                return older if record.version == 1 or older.checksum == record.table else table
        return table

    def _period(self, leg: Leg, mission: Mission) -> float | None:
        recorded = leg.record.settings.step_period if leg.record else None
        return mission.step_time or self.step_period or recorded or None

    def _time(self, marks: list[Mark], leg: Leg, mission: Mission, warnings: list[str]) -> None:
        """Work out lateness, where the filter's own figures are not there."""
        if marks and self.step_period:
            warnings.append("certified waypoints mark the steps, so the step period adds none")
        if not leg.events and (period := self._period(leg, mission)):
            for mark, after in zip(marks, marks[1:], strict=False):
                mark.late = max(0.0, after.time - mark.time - period)

    def _nominal(
        self, mission: Mission, drone: str, clock: int, begin: float, end: float
    ) -> np.ndarray:
        series = flights.waypoints(self.recording, protocol.NOMINAL_TOPIC, drone)
        rows: list[tuple[float, ...]] = []
        stride = 1 + sum(each.count for each in series) // TRACK_POINTS
        topic = protocol.NOMINAL_TOPIC.format(drone=drone)
        heard = on_map(self.recording, topic, [mission.grid.frame], clock)
        for count, (time, point) in enumerate(heard):
            if not count % stride and time <= end and math.isfinite(sum(point)):
                if time <= begin:
                    rows = [(begin, *point)]
                elif not rows or rows[-1][1:] != point:
                    rows.append((time, *point))
        return np.array(rows).reshape(-1, 4)

    def _audit(self, result: Result, leg: Leg, steps: list[Flown], clock: int) -> None:
        recording, record, mission = self.recording, leg.record, result.mission
        settings = record.settings if record else FlightSettings()
        other = settings if self.patience is None else replace(settings, patience=self.patience)
        first = leg.events[0].event if leg.events else None
        start = first.decision.state if first and first.kind == START else steps[0].state

        def guard(mission: Mission, settings: FlightSettings) -> SafetyFilter:
            return settings.guard(self._table(mission), start)

        if leg.events and record:
            result.audit, _ = audit.rerun(
                settings.guard(self._flown_table(record), start), audit.recorded_inputs(leg)
            )
            audit.check_topics(result.audit, recording, leg, record.mission)
            if mission.digest != record.mission.digest or self.patience is not None:
                result.what_if, _ = audit.rerun(guard(mission, other), audit.recorded_inputs(leg))
                which = "the same" if mission.digest == record.mission.digest else "the given"
                result.what_if.notes.append(f"with {which} mission and patience {other.patience}")
        elif leg.events or (any(map(len, result.nominal.values())) and not mission.world):
            inputs = list(audit.recorded_inputs(leg))
            inputs = inputs or audit.inferred_inputs(recording, steps, mission, clock)
            result.what_if, overrides = audit.rerun(guard(mission, other), inputs)
            result.what_if.notes.append(
                "the recording lacks the filter's own records, so its inputs or settings are "
                f"inferred, with patience {other.patience}; a difference proves no fault"
            )
            for decision in () if leg.events else overrides:
                _add_override(result, decision.step, result.rows[decision.step].time, decision)


def _same_ground(recorded: Mission, mission: Mission) -> bool:
    same_grid = replace(recorded.grid, frame="") == replace(mission.grid, frame="")
    return same_grid and list(recorded.drones) == list(mission.drones)


def _blame(decisions: list[Decision], verdict: Verdict) -> None:
    """Flag as lost only the conjuncts at fault. The others stay as they were."""
    if at := verdict.violated_at:
        flags = {**decisions[at - 1].flags, **dict.fromkeys(verdict.conjuncts, "lost")}
        decisions[at:] = [replace(decision, flags=flags) for decision in decisions[at:]]


def _row(began: float, step: Flown, decision: Decision) -> Row:
    if step.mark is None:
        return Row(
            step.time - began, "observed" if decision.step else "start", decision, None, None
        )
    decision = replace(decision, reason=step.mark.event.decision.reason if step.mark.event else "")
    return Row(step.time - began, "certified", decision, step.mark.error, step.mark.late)


def _add_events(result: Result, leg: Leg, steps: list[Flown], clock: int) -> None:
    flown = {id(step.mark.event): number for number, step in enumerate(steps) if step.mark}
    for times, event in leg.events:
        time, decision = times[clock] - result.began, event.decision
        if event.kind == STEP and decision.intervened:
            number = flown.get(id(event))
            _add_override(result, number, time, decision)
        elif decision.reason != KEPT if event.kind == SENSED else event.kind in (HOLD, RESUME, END):
            result.log.append(Note(time, event.kind, decision.reason))


def _add_override(result: Result, number: int | None, time: float, made: Decision) -> None:
    """`number` is its step in the measured history, or None if it was never flown."""
    step = made.step if number is None else number
    result.overrides.append(Override(step, time, made.nominal, made.state, made.reason))
    if number is not None:
        row = result.rows[number]
        decision = replace(row.decision, nominal=made.nominal, intervened=True, reason=made.reason)
        result.rows[number] = row._replace(decision=decision)
