"""Holding a verdict against its evidence: the doubts of a recording, and the stopwatch."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise

from tl_filter_ros.core.verdict import PENDING, SATISFIED, VIOLATED, Verdict
from tl_filter_ros.flight.records import STEP
from tl_filter_ros.replay.matching import StepMatcher
from tl_filter_ros.replay.measure import PosePass, PoseSummary, Window
from tl_filter_ros.replay.read.flights import RecordedFlight, missed_steps
from tl_filter_ros.replay.read.recording import RECORDED, Recording
from tl_filter_ros.replay.read.sources import Source
from tl_filter_ros.replay.result import Result
from tl_filter_ros.replay.worlds import RecordedWorld
from tl_filter_ros.tracking.clock import SLOP
from tl_filter_ros.tracking.doubts import ALOFT, BLIND, Doubt, Silence
from tl_filter_ros.tracking.stopwatch import Breach

DISCOVERY = 5.0  # seconds that a recorder may take to find a topic
FASTEST_RATE = 10_000  # poses a second, beyond which their times cannot be times


def doubts_of(
    result: Result,
    recording: Recording,
    flight: RecordedFlight,
    sources: Sequence[Source],
    clock: int,
    window: Window,
    poses: PosePass,
    world: RecordedWorld | None,
) -> list[Doubt]:
    """List the doubts that bear on a flight, in seconds since its step 0."""
    tracker = poses.matcher.tracker
    assert tracker is not None
    found = list(tracker.doubts)
    steps = [times[clock] for times, event in flight.events if event.kind == STEP]
    violated = result.began + (math.inf if result.violated_time is None else result.violated_time)
    for summary, source in zip(poses.summaries, sources, strict=True):
        for doubt in summary.doubts:
            # What the filter saw is known only step by step, which is too coarse to convict.
            if doubt.start <= violated <= doubt.end + SLOP or not _filter_saw(doubt, flight, steps):
                found.append(doubt)
        found += _doubts_of_times(summary, source, recording, clock, window)
    end = min(window.landing, tracker.heard_until)
    if poses.matcher.moved_early and (world or result.mission.step_time):
        reason = "a drone flew before all were on the map, which is where the mission's time begins"
        found.append(Doubt(reason, -math.inf))
    if world:
        found += (doubt for doubt in world.doubts(end) if doubt.start < end)
    found = [doubt for doubt in found if doubt.end > window.begin and doubt.start < window.end]
    found = [Doubt(d.reason, d.start - result.began, d.end - result.began) for d in found]
    if missed_steps(flight):
        found.append(Doubt(result.damage[-1], -math.inf, 0.0))
    return sorted(found + list(_lost_only_in_flight(result, flight)), key=lambda d: d.start)


def time_verdict(result: Result, matcher: StepMatcher) -> None:
    """Put the clock's verdict in the result, where whole steps have rounded it the wrong way."""
    tracker, verdict, rows = matcher.tracker, result.verdict, result.rows
    assert tracker is not None
    at, lost = verdict.violated_at, None
    if at is not None:
        if tracker.breach and tracker.breach[0] == at:
            result.broken_time = tracker.breach[1] - result.began
        lost = Breach(result.began + rows[at].time, verdict.conjuncts)
    ruling = tracker.stopwatch.rule(min(tracker.ends, max(p.time for p in tracker.paths)), lost)
    if ruling is None:
        return
    if breach := ruling.breach:
        result.broken_time, step = None, breach.step
        if step is None:
            result.broken_time = breach.time - result.began
            step = bisect_right([row.time for row in rows], result.broken_time) - 1
        value = min(verdict.value, -1.0)
        result.verdict = Verdict(VIOLATED, value, str(breach), step, breach.conjuncts)
        return
    result.broken_time = None
    if ruling.running:
        reason = f"it can no longer be guaranteed, and still owes {', '.join(ruling.owed)}"
        result.verdict = Verdict(PENDING, verdict.value, reason)
        return
    result.warnings.append(
        f"counted in whole steps, {' & '.join(verdict.conjuncts)} is lost at step {at}, but by "
        "the clock it was kept. The flags of the later steps do not show that"
    )
    value = max(rows[0].decision.value, result.mission.threshold)
    if ruling.owed:
        reason = f"still owes {', '.join(ruling.owed)}"
        result.verdict = Verdict(PENDING, value, reason, owed=ruling.owed)
    else:
        result.verdict = Verdict(SATISFIED, value, "nothing is left to do")


def _filter_saw(doubt: Doubt, flight: RecordedFlight, steps: Sequence[float]) -> bool:
    """Whether it is a gap that only the recorder had, since the filter went on stepping in it."""
    if not (isinstance(doubt, Silence) and flight.record):
        return False
    settings = flight.record.settings
    # Until its last pose is stale, the filter may step without seeing anything.
    first = bisect_right(steps, doubt.start + settings.pose_timeout)
    within = steps[first : bisect_left(steps, doubt.end)]
    longest = settings.period(flight.record.mission) + BLIND
    times = pairwise([doubt.start, *within, doubt.end])
    return bool(within) and all(later - earlier <= longest for earlier, later in times)


def _doubts_of_times(
    summary: PoseSummary, source: Source, recording: Recording, clock: int, window: Window
) -> Iterator[Doubt]:
    """Doubt poses that begin or end in the air, in mid-recording, or whose times stand still."""
    series = max(source.poses, key=lambda each: each.last[RECORDED])
    if series.count > 10 and series.last[clock] - series.first[clock] < series.count / FASTEST_RATE:
        yield Doubt(f"the times of the poses of {summary.drone} stand still", -math.inf)
    if summary.last:
        time, *_, height = summary.kept[:4]
        late = time - series.first[clock] + series.first[RECORDED] - recording.earliest
        if window.begin == -math.inf and height > ALOFT and late > DISCOVERY:
            reason = (
                f"the poses of {summary.drone} begin in the air, {late:.1f} s into the recording"
            )
            yield Doubt(reason, -math.inf, time)
        time, point = summary.last
        end = min(window.end, series.last[clock] + recording.latest - series.last[RECORDED])
        if point[2] > ALOFT and end - time > max(BLIND, summary.longest):
            yield Doubt(
                f"the poses of {summary.drone} end in the air, {end - time:.1f} s before the "
                "recording does",
                time,
            )


def _lost_only_in_flight(result: Result, flight: RecordedFlight) -> Iterator[Doubt]:
    """Doubt a flight that the filter held lost, by measurements that the recording lacks."""
    mission = result.mission
    if flight.events and flight.record and flight.record.mission.digest == mission.digest:
        last = flight.events[-1].event.decision
        if last.value < mission.threshold <= result.rows[-1].decision.value:
            reason = f"the filter, by what it heard, held the mission lost by step {last.step}"
            yield Doubt(reason, math.inf)
