"""Judging a recording: `replay` reads it, turns each flight into steps, and judges those."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np

from tl_filter_ros.core.decision import PROMISES_KEPT, Decision
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.core.table_file import is_table
from tl_filter_ros.core.verdict import Verdict
from tl_filter_ros.errors import LimitError, TLFilterError, plural
from tl_filter_ros.files import PathLike
from tl_filter_ros.flight.records import END, HOLD, RESUME, SENSED, START, STEP, Flight
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.read.loader import load_mission
from tl_filter_ros.replay import audit, evidence, remarks, worlds
from tl_filter_ros.replay.matching import FlownStep
from tl_filter_ros.replay.measure import TRACK_POINTS, PosePass, Window
from tl_filter_ros.replay.read import flights
from tl_filter_ros.replay.read.flights import CertifiedStep, RecordedFlight
from tl_filter_ros.replay.read.logs.columns import LogFormat
from tl_filter_ros.replay.read.reader import read_recording
from tl_filter_ros.replay.read.recording import Recording
from tl_filter_ros.replay.read.sources import Source, find_sources, points_on_map
from tl_filter_ros.replay.result import Note, Override, PoseJump, Result, Row
from tl_filter_ros.solving import load_table, solve
from tl_filter_ros.tracking.stepper import check_period

Progress = Callable[[str, float], None]  # is told the stage, and how much of it is done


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
    job = _Job(recording, found, given, tables, pose_topics, step_period, patience, progress)
    numbers = [flight] if flight else range(1, len(found) + 1)
    results = [replace(job.judge(found[number - 1]), flight=number) for number in numbers]
    result = next((result for result in results if result.status), results[-1])
    result.flights = [f"{each.flight}: {each.outcome}" for each in results]
    if len(found) > 1:
        result.warnings.append(
            f"this is flight {result.flight} of {len(found)}; choose another with --flight"
        )
    return result


class _MeasuredFlight(NamedTuple):
    """The steps of one flight as its poses show them, with what they were worked out from."""

    sources: list[Source]  # of each drone's poses
    clock: int  # RECORDED or STAMP; every time here is by that clock
    certified_steps: list[CertifiedStep]
    window: Window
    poses: PosePass
    steps: list[FlownStep]  # never empty
    world: worlds.RecordedWorld | None  # None if the mission has no events and no movers


@dataclass
class _Job:
    """One call of `replay`: the recording, the user's options, and the tables solved so far."""

    recording: Recording
    recorded_flights: list[RecordedFlight]
    given: Mission | None  # the user's mission, which takes the place of the recorded one
    tables: dict[str, Table]  # by the mission's digest
    pose_topics: Sequence[str]
    step_period: float | None
    patience: int | None
    progress: Progress

    def judge(self, flight: RecordedFlight) -> Result:
        """Judge one flight by its measured poses, and audit it if it has certified steps."""
        mission = self.given or _recorded_mission(flight)
        if mission is None:
            raise remarks.no_mission(self.recording)
        warnings = [*mission.warnings, *self.recording.warnings]
        measured = self._measure(flight, mission, warnings)
        result = self._judge_steps(mission, measured, warnings)
        _add_outliers(result, measured)
        _add_events(result, flight, measured.steps, measured.clock)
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

    def _measure(
        self, flight: RecordedFlight, mission: Mission, warnings: list[str]
    ) -> _MeasuredFlight:
        """Turn a flight's poses into steps. Raises if they give none, as when off the map."""
        aliases = flight.record.settings.aliases if flight.record else []
        sources = find_sources(self.recording, mission, self.pose_topics, warnings, aliases)
        clock = self._pick_clock(mission, sources, warnings)
        certified_steps = self._certified_steps(flight, mission, clock, warnings)
        self._fill_in_lateness(certified_steps, flight, mission, warnings)
        window = self._window(flight, mission, certified_steps, clock)
        world = self._world(flight, mission, sources[0], clock, warnings)
        poses = PosePass(self._table(mission), sources, clock, self._period(flight, mission), world)
        if (record := flight.record) and _same_grid_and_team(record.mission, mission):
            poses.matcher.commanded = bool(flight.events) and not record.settings.monitor_only
            poses.matcher.tolerance = record.settings.tolerance(mission.grid)
        poses.run(certified_steps, window, partial(self.progress, "judging"))
        if not poses.matcher.steps:
            raise remarks.never_on_map(self.recording, mission, poses.summaries)
        steps = poses.matcher.steps
        return _MeasuredFlight(sources, clock, certified_steps, window, poses, steps, world)

    def _world(
        self,
        flight: RecordedFlight,
        mission: Mission,
        drone: Source,
        clock: int,
        warnings: list[str],
    ) -> worlds.RecordedWorld | None:
        if not mission.world.start:
            return None
        needed = not worlds.has_readings(flight, mission)
        movers = worlds.mover_sources(self.recording, mission, self.pose_topics, warnings, needed)
        return worlds.RecordedWorld(self.recording, flight, mission, movers, clock, drone.poses[0])

    def _pick_clock(self, mission: Mission, sources: list[Source], warnings: list[str]) -> int:
        """Choose one clock for the certified waypoints, the poses and the tf links that move."""
        timed = []
        for drone in mission.drones:
            timed += flights.waypoints(self.recording, protocol.CERTIFIED_TOPIC, drone)
        for source in sources:
            timed += source.poses
            timed += [link for link, static in source.chain if not static]
        clock, why_not_stamps = flights.pick_clock(timed, self.recorded_flights)
        warnings += remarks.clock_warnings(self.recording, why_not_stamps)
        return clock

    def _certified_steps(
        self, flight: RecordedFlight, mission: Mission, clock: int, warnings: list[str]
    ) -> list[CertifiedStep]:
        """List the flight's certified steps, or none if they are for another map or team."""
        recorded = _recorded_mission(flight)
        if recorded is None or _same_grid_and_team(recorded, mission):
            certified_steps = flights.certified_steps_of(self.recording, flight, mission, clock)
            if certified_steps is not None:
                return certified_steps
        warnings.append("the certified waypoints are for another map or team, and are not used")
        return []

    def _window(
        self,
        flight: RecordedFlight,
        mission: Mission,
        certified_steps: list[CertifiedStep],
        clock: int,
    ) -> Window:
        """Work out when the flight begins, lands and is over."""
        if certified_steps and not flight.events:
            begin = certified_steps[0].time
        else:
            begin = flight.begins(clock)
        flown_mission = _recorded_mission(flight) or mission
        end = flights.touchdown(self.recording, flight, list(flown_mission.drones), clock)
        return Window(begin, flight.ends(clock), end, flight.returns(clock))

    def _judge_steps(
        self,
        mission: Mission,
        measured: _MeasuredFlight,
        warnings: list[str],
    ) -> Result:
        """Judge the steps, and make the result, timed from step 0.

        The result holds `warnings` itself, so it also gets those that are added later.
        """
        recording, table = self.recording, self._table(mission)
        steps, clock, poses = measured.steps, measured.clock, measured.poses
        turns = [step.turn for step in steps]
        lapses = {number for number, step in enumerate(steps) if step.lapse}
        verdict, decisions = table.judge_with_lapses(turns, lapses)
        _blame(decisions, verdict)
        began = steps[0].time
        shift = np.array([began, 0, 0, 0])
        sources = zip(mission.drones, measured.sources, strict=True)
        result = Result(
            source=recording.source,
            mission=mission,
            verdict=verdict,
            rows=list(map(partial(_row, began), steps, decisions)),
            began=began,
            pose_topics={drone: source.label for drone, source in sources},
            tracks={summary.drone: summary.track - shift for summary in poses.summaries},
            nominal={
                drone: self._nominal_track(mission, drone, clock, measured.window) - shift
                for drone in mission.drones
            },
            gaps=[
                gap._replace(start=gap.start - began, end=gap.end - began)
                for summary in poses.summaries
                for gap in summary.gaps
            ],
            off_map=[
                replace(away, start=away.start - began, end=away.end - began)
                for away in poses.matcher.stepper.off_map
            ],
            warnings=warnings,
            damage=list(recording.damage),
            turns=turns,
        )
        evidence.time_verdict(result, poses.matcher)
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

    def _period(self, flight: RecordedFlight, mission: Mission) -> float | None:
        recorded = flight.record.settings.step_period if flight.record else None
        return mission.step_time or self.step_period or recorded or None

    def _fill_in_lateness(
        self,
        certified_steps: list[CertifiedStep],
        flight: RecordedFlight,
        mission: Mission,
        warnings: list[str],
    ) -> None:
        """Work out lateness, where the filter's own figures are not there."""
        if certified_steps and self.step_period:
            warnings.append("certified waypoints mark the steps, so the step period adds none")
        if not flight.events and (period := self._period(flight, mission)):
            for certified, after in zip(certified_steps, certified_steps[1:], strict=False):
                certified.late = max(0.0, after.time - certified.time - period)

    def _nominal_track(
        self, mission: Mission, drone: str, clock: int, window: Window
    ) -> np.ndarray:
        """Rows of t, x, y, z: one for each change of a drone's nominal waypoint, thinned."""
        begin, end = window.begin, window.end
        series = flights.waypoints(self.recording, protocol.NOMINAL_TOPIC, drone)
        rows: list[tuple[float, ...]] = []
        stride = 1 + sum(each.count for each in series) // TRACK_POINTS
        topic = protocol.NOMINAL_TOPIC.format(drone=drone)
        heard = points_on_map(self.recording, topic, [mission.grid.frame], clock)
        for count, (time, point) in enumerate(heard):
            if not count % stride and time <= end and math.isfinite(sum(point)):
                if time <= begin:
                    rows = [(begin, *point)]
                elif not rows or rows[-1][1:] != point:
                    rows.append((time, *point))
        return np.array(rows).reshape(-1, 4)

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
                    _add_override(result, decision.step, result.rows[decision.step].time, decision)


def _recorded_mission(flight: RecordedFlight) -> Mission | None:
    return flight.record.mission if flight.record else None


def _same_grid_and_team(recorded: Mission, mission: Mission) -> bool:
    same_grid = replace(recorded.grid, frame="") == replace(mission.grid, frame="")
    return same_grid and list(recorded.drones) == list(mission.drones)


def _blame(decisions: list[Decision], verdict: Verdict) -> None:
    """Flag as lost only the conjuncts at fault. The others stay as they were."""
    if at := verdict.violated_at:
        flags = {**decisions[at - 1].flags, **dict.fromkeys(verdict.conjuncts, "lost")}
        decisions[at:] = [replace(decision, flags=flags) for decision in decisions[at:]]


def _row(began: float, step: FlownStep, decision: Decision) -> Row:
    time, certified = step.time - began, step.certified
    if certified is None:
        return Row(time, "observed" if decision.step else "start", decision, None, None)
    reason = certified.event.decision.reason if certified.event else ""
    return Row(time, "certified", replace(decision, reason=reason), certified.error, certified.late)


def _add_outliers(result: Result, measured: _MeasuredFlight) -> None:
    """Add the jumps that fall within the flight, and count the poses that were left out."""
    window = measured.window
    for summary in measured.poses.summaries:
        for time, metres in summary.jumps:
            if window.begin < time <= window.end:
                result.jumps.append(PoseJump(summary.drone, time - result.began, metres))
        result.dropped += summary.dropped + summary.not_finite


def _add_events(result: Result, flight: RecordedFlight, steps: list[FlownStep], clock: int) -> None:
    """Add the overrides and the notes that the filter's own events tell of."""
    step_numbers = {
        id(step.certified.event): number for number, step in enumerate(steps) if step.certified
    }
    for times, event in flight.events:
        time, decision = times[clock] - result.began, event.decision
        if event.kind == STEP and decision.intervened:
            _add_override(result, step_numbers.get(id(event)), time, decision)
        elif event.kind in (HOLD, RESUME, END) or (
            event.kind == SENSED and decision.reason != PROMISES_KEPT
        ):
            result.log.append(Note(time, event.kind, decision.reason))


def _add_override(result: Result, number: int | None, time: float, made: Decision) -> None:
    """List an override in the result, and show it in the row of its step.

    `number` is its step in the measured history, or None if it was never flown.
    """
    step = made.step if number is None else number
    result.overrides.append(Override(step, time, made.nominal, made.state, made.reason))
    if number is not None:
        row = result.rows[number]
        decision = replace(row.decision, nominal=made.nominal, intervened=True, reason=made.reason)
        result.rows[number] = row._replace(decision=decision)
