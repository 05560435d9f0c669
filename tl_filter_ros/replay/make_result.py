"""Making the `Result` of a measured flight: its verdict, rows, tracks, overrides and notes."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from tl_filter_ros.core.decision import PROMISES_KEPT, Decision
from tl_filter_ros.core.table import Table
from tl_filter_ros.core.verdict import Verdict
from tl_filter_ros.flight.records import END, HOLD, RESUME, SENSED, STEP
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.replay import evidence
from tl_filter_ros.replay.matching import FlownStep
from tl_filter_ros.replay.measure import TRACK_POINTS, Window
from tl_filter_ros.replay.measured_flight import MeasuredFlight
from tl_filter_ros.replay.read import flights
from tl_filter_ros.replay.read.flights import RecordedFlight
from tl_filter_ros.replay.read.recording import Recording
from tl_filter_ros.replay.read.sources import points_on_map
from tl_filter_ros.replay.result import Note, Override, PoseJump, Result, Row


def make_result(
    recording: Recording,
    flight: RecordedFlight,
    mission: Mission,
    table: Table,
    measured: MeasuredFlight,
    warnings: list[str],
) -> Result:
    """Judge the steps, and make the result, timed from step 0.

    The result holds `warnings` itself, so it also gets those that are added later.
    """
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
            drone: _nominal_track(recording, mission, drone, clock, measured.window) - shift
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
    _add_outliers(result, measured)
    _add_events(result, flight, steps, clock)
    return result


def _nominal_track(
    recording: Recording, mission: Mission, drone: str, clock: int, window: Window
) -> np.ndarray:
    """Rows of t, x, y, z: one for each change of a drone's nominal waypoint, thinned."""
    begin, end = window.begin, window.end
    series = flights.waypoints(recording, protocol.NOMINAL_TOPIC, drone)
    rows: list[tuple[float, ...]] = []
    stride = 1 + sum(each.count for each in series) // TRACK_POINTS
    topic = protocol.NOMINAL_TOPIC.format(drone=drone)
    heard = points_on_map(recording, topic, [mission.grid.frame], clock)
    for count, (time, point) in enumerate(heard):
        if not count % stride and time <= end and math.isfinite(sum(point)):
            if time <= begin:
                rows = [(begin, *point)]
            elif not rows or rows[-1][1:] != point:
                rows.append((time, *point))
    return np.array(rows).reshape(-1, 4)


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


def _add_outliers(result: Result, measured: MeasuredFlight) -> None:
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
            add_override(result, step_numbers.get(id(event)), time, decision)
        elif event.kind in (HOLD, RESUME, END) or (
            event.kind == SENSED and decision.reason != PROMISES_KEPT
        ):
            result.log.append(Note(time, event.kind, decision.reason))


def add_override(result: Result, number: int | None, time: float, made: Decision) -> None:
    """List an override in the result, and show it in the row of its step.

    `number` is its step in the measured history, or None if it was never flown.
    """
    step = made.step if number is None else number
    result.overrides.append(Override(step, time, made.nominal, made.state, made.reason))
    if number is not None:
        row = result.rows[number]
        decision = replace(row.decision, nominal=made.nominal, intervened=True, reason=made.reason)
        result.rows[number] = row._replace(decision=decision)
