"""Putting into words what is amiss with a recording."""

from collections.abc import Sequence

import numpy as np

from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.replay.audit import format_point
from tl_filter_ros.replay.measure import GAP, PosePass, PoseSummary
from tl_filter_ros.replay.read.flights import CertifiedStep, RecordedFlight, missed_steps
from tl_filter_ros.replay.read.logs.reader import TOPIC as CSV
from tl_filter_ros.replay.read.recording import Recording
from tl_filter_ros.replay.result import Result
from tl_filter_ros.tracking.outliers import unit_or_axis_problem


def no_mission(recording: Recording) -> TLFilterError:
    """The error for a recording that holds no mission, when the user has named none."""
    return TLFilterError(
        f"{recording.source}: it has no {protocol.FLIGHT_TOPIC} record to say what the mission "
        f"was. Name one with --mission. It holds:\n{recording.contents()}"
    )


def never_on_map(
    recording: Recording, mission: Mission, summaries: Sequence[PoseSummary]
) -> TLFilterError:
    """The error for a flight that has no step on the map. It says where each drone was."""
    grid, seen = mission.grid, []
    corners = grid.centre((0,) * len(grid.shape)), grid.centre(tuple(n - 1 for n in grid.shape))
    axes = len(grid.shape)
    for summary in summaries:
        points = summary.track[:, 1 : axes + 1]
        where = "has no finite pose"
        if len(points):
            where = f"stays between {format_point(points.min(0))} and {format_point(points.max(0))}"
        seen.append(f"{summary.drone} {where}")
        if odd := _oddity(summary.track, mission):
            seen.append(f"its poses {odd}")
    damage = "".join(f"\n  DAMAGED: {problem}" for problem in recording.damage)
    return TLFilterError(
        f"{recording.source}: the flight is outside the map, whose cell centres go from "
        f"{format_point(corners[0][:axes])} to {format_point(corners[1][:axes])}: "
        f"{'; '.join(seen)}. Check the origin and cell_size in {mission.source}, "
        f"and the pose topic.{damage}"
    )


def _oddity(track: np.ndarray, mission: Mission) -> str | None:
    """What a track suggests is wrong with its units or axes, if anything."""
    if not len(track):
        return None
    low, high = (tuple(pick(track[:, 1:], axis=0).tolist()) for pick in (np.min, np.max))
    return unit_or_axis_problem(low, high, mission.grid)


def clock_warnings(recording: Recording, why_not_stamps: str) -> list[str]:
    """List the warnings about a recording's times.

    `why_not_stamps` is the reason that `pick_clock` gave, which is empty if the stamps are used.
    """
    found = []
    if CSV in recording.topics:
        if "backwards" in why_not_stamps:
            found.append("time jumps backwards. The rows are judged as one flight, in their order")
    elif why_not_stamps:
        found.append(f"{why_not_stamps}, so times are those at which messages were recorded")
    if recording.jumps:
        found.append(
            f"time jumps backwards {plural(len(recording.jumps), 'time')}, first by "
            f"{recording.jumps[0]:.1f} s. The poses are judged as one flight, in the order recorded"
        )
    return found


def add_flight_warnings(
    result: Result,
    flown: PosePass,
    flight: RecordedFlight,
    certified_steps: Sequence[CertifiedStep],
) -> None:
    """Add to a result's damage and warnings what is amiss with the flight's poses and steps."""
    say, matcher = result.warnings.append, flown.matcher
    if missed := missed_steps(flight):
        result.damage.append(
            f"it begins {plural(missed, 'step')} into the flight. What came before is unknown, "
            "so the mission is judged as if it began there"
        )
    elif certified_steps and (late := result.began - certified_steps[0].time) > GAP:
        result.damage.append(
            f"the poses begin {late:.1f} s after the first certified waypoint, so the mission is "
            "judged as if it began there"
        )
    for summary in flown.summaries:
        drone = summary.drone
        if gaps := [gap for gap in result.gaps if gap.drone == drone]:
            longest = max(gaps, key=lambda gap: gap.end - gap.start)
            say(
                f"{plural(len(gaps), 'gap')} in the poses of {drone}, the longest for "
                f"{longest.end - longest.start:.2f} s from {longest.start:.2f} s. Where it went "
                "meanwhile is inferred, not measured"
            )
        if away := [excursion for excursion in result.off_map if excursion.drone == drone]:
            say(
                f"{drone} was off the map {plural(len(away), 'time')}, first at "
                f"{away[0].start:.2f} s at {format_point(away[0].point)}. That part is not judged"
            )
        if summary.not_finite:
            say(
                f"{plural(summary.not_finite, 'pose')} of {drone} with NaN, infinity or only "
                "zeros, left out"
            )
        if summary.dropped:
            say(
                f"{plural(summary.dropped, 'pose')} that {drone} could not have flown to and back "
                "from, left out"
            )
        if jumps := [jump for jump in result.jumps if jump.drone == drone]:
            say(
                f"the pose of {drone} jumps {plural(len(jumps), 'time')} and stays, first by "
                f"{jumps[0].metres:.1f} m at {jumps[0].time:.2f} s. It is judged as if it had "
                "flown straight there"
            )
        if odd := _oddity(summary.track, result.mission):
            say(f"the poses of {drone} {odd}")
        if summary.wandered:
            say(f"{drone} moved before the filter's flight began, which is not judged")
    if matcher.unmeasured:
        say(f"{plural(len(matcher.unmeasured), 'certified step')} in gaps, taken as flown")
    if matcher.unflown:
        say(f"{plural(len(matcher.unflown), 'certified step')} not seen flown, and not counted")
    strays = [row for row in result.rows if row.kind == "observed"]
    if strays and (matcher.unflown or len(strays) + 1 < len(result.rows)):
        first = strays[0].decision.step
        say(f"{plural(len(strays), 'step')} that no waypoint certified, the first at step {first}")
