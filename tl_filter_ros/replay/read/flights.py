"""What the filter said in a recording: its flights, their events and their waypoints."""

import heapq
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple

from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.flight.records import END, RETURN, START, STEP, Event, Flight
from tl_filter_ros.link import protocol
from tl_filter_ros.link.protocol import DriverState
from tl_filter_ros.mission.grid import Point, State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.replay.read.recording import BACKWARDS, RECORDED, STAMP, Recording, Series

LANDING = 10.0  # seconds after a flight's end that still belong to it, if no driver says
OFF_CENTRE = 0.01  # cells; a waypoint further than this from a centre is not from this map


class Heard(NamedTuple):
    times: tuple[float, float]  # by RECORDED and by STAMP
    event: Event


@dataclass
class Leg:
    """One flight's part of a recording. With no record and no events, it is all of it."""

    record: Flight | None = None
    events: list[Heard] = field(default_factory=list)
    opened: float = -math.inf  # when its first record was recorded
    following: "Leg | None" = None

    @property
    def drones(self) -> set[str]:
        return set(self.record.mission.drones) if self.record else set()

    def begins(self, clock: int) -> float:
        return self.events[0].times[clock] if self.events else -math.inf

    def limit(self, clock: int) -> float:
        return self.following.begins(clock) if self.following else math.inf

    def ends(self, clock: int) -> float:
        """When the filter ended it, if it did."""
        last = next((heard for heard in reversed(self.events) if heard.event.kind != RETURN), None)
        return last.times[clock] if last and last.event.kind == END else math.inf

    def returns(self, clock: int) -> float:
        """When the filter began to lead the drones to a free floor, if it did."""
        return next((times[clock] for times, e in self.events if e.kind == RETURN), math.inf)


@dataclass
class Mark:
    """A certified step, and how it was flown."""

    time: float
    state: State
    event: Event | None = None
    late: float | None = None  # seconds by which it overran the step period
    error: float | None = None  # metres: the furthest that a drone was from its certified line


def split_flights(recording: Recording, mission: Mission | None) -> list[Leg]:
    """`mission` is for reading the events of a flight whose own record was missed."""
    legs: dict[str, Leg] = {}
    problems = []
    for time, text in recording.texts.pop(protocol.FLIGHT_TOPIC, []):
        try:
            record = Flight.from_json(text, protocol.FLIGHT_TOPIC)
            legs.setdefault(record.id, Leg(record, opened=time))
        except TLFilterError as error:
            problems.append(str(error))
    known = [leg.record.mission for leg in legs.values() if leg.record]
    missions = list({m.digest: m for m in [*known, *filter(None, [mission])]}.values())
    texts = recording.texts.pop(protocol.DECISION_TOPIC, [])[::-1] if missions else []
    while texts:
        time, text = texts.pop()
        try:
            event = _event(text, missions)
        except TLFilterError as error:
            problems.append(str(error))
            continue
        leg = legs.setdefault(event.flight, Leg(opened=time))
        leg.events.append(Heard((time, event.time), event))
    if problems:
        recording.damage.append(f"{plural(len(problems), 'record')} left out. {problems[0]}")
    found = sorted(legs.values(), key=lambda leg: leg.opened)
    # A latched record may be left over from a flight that was over before the recording began.
    found = [leg for leg in found if leg.events] or found[-1:] or [Leg()]
    # In a shared lab, a recording also hears of the neighbours' flights.
    sent = {key.topic for key in recording.series}
    ours = (
        set(mission.drones)
        if mission
        else {
            drone
            for leg in found
            for drone in leg.drones
            if protocol.CERTIFIED_TOPIC.format(drone=drone) in sent
        }
    )
    found = [leg for leg in found if not leg.record or leg.drones & ours] or found
    for number, leg in enumerate(found, start=1):
        later = (
            each
            for each in found[number:]
            if not (leg.record and each.record) or each.drones & leg.drones
        )
        leg.following = next(later, None)
    return found


def _event(text: str, missions: Sequence[Mission]) -> Event:
    """Without what replay works out again, since a long flight has many."""
    try:
        event = Event.from_json(text, missions[0], protocol.DECISION_TOPIC)
    except TLFilterError:
        if missions[1:]:
            return _event(text, missions[1:])
        raise
    decision = replace(event.decision, flags={}, reason=sys.intern(event.decision.reason))
    return replace(event, flight=sys.intern(event.flight), decision=decision)


def waypoints(recording: Recording, topic: str, drone: str) -> list[Series]:
    return recording.on(topic.format(drone=drone))


def points(series: Sequence[Series], clock: int) -> Iterator[tuple[float, Point]]:
    for row in heapq.merge(*series, key=itemgetter(clock)):
        yield row[clock], (row[2], row[3], row[4])


def pick_clock(series: Sequence[Series], legs: Sequence[Leg]) -> tuple[int, str]:
    """Stamps if they can be trusted, or else the recorder's times, and why not."""
    times = [heard.times for leg in legs for heard in leg.events]
    if any(s.zero_stamps for s in series):
        return RECORDED, "some stamps are zero"
    back = any(b[STAMP] < a[STAMP] - BACKWARDS for a, b in zip(times, times[1:], strict=False))
    if back or any(s.stamps_jump for s in series):
        return RECORDED, "the stamps jump backwards, as when a simulator restarts or a bag loops"
    if any(s.count > 1 and s.first[STAMP] == s.last[STAMP] for s in series):
        return RECORDED, "the stamps stand still"
    if series:
        dense = max(series, key=lambda s: s.count)
        ends = [(s.first, s.last) for s in series if s is not dense]
        ends += [(times[0], times[-1])] if times else []
        # Either end will do, since the first messages may reach a recorder late.
        if not all(_same_clock(dense, first) or _same_clock(dense, last) for first, last in ends):
            return RECORDED, "the topics are stamped by different clocks"
    return STAMP, ""


def _same_clock(series: Series, times: tuple[float, float]) -> bool:
    """Whether a stamp fits among those of the messages that were recorded around it."""
    pace = (series.last[STAMP] - series.first[STAMP]) / (
        series.last[RECORDED] - series.first[RECORDED] or math.inf
    )
    near = next((row for row in series if row[RECORDED] >= times[RECORDED]), series.last)
    apart = abs(near[RECORDED] - times[RECORDED]) * max(pace, 1)
    return abs(near[STAMP] - times[STAMP]) <= apart + BACKWARDS * max(pace, 1)


def marks_of(recording: Recording, leg: Leg, mission: Mission, clock: int) -> list[Mark] | None:
    """The certified steps. None if the waypoints are not cell centres of this mission's map."""
    marks = [Mark(h.times[clock], h.event.decision.state, h.event) for h in leg.events]
    marks = [mark for mark in marks if mark.event and mark.event.kind == STEP]
    for mark, after in zip(marks, marks[1:], strict=False):
        mark.late = after.event.late if after.event else None
    if leg.events:
        return marks
    grid, topic = mission.grid, protocol.CERTIFIED_TOPIC
    streams = [points(waypoints(recording, topic, drone), clock) for drone in mission.drones]
    for time, team in _in_rounds(streams):
        state = tuple(grid.cell_at(point) or () for point in team)
        for point, cell in zip(team, state, strict=True):
            if not cell or grid.offset(point, cell) > OFF_CENTRE * grid.cell_size:
                return None
        marks.append(Mark(time, state))
    return marks


def _in_rounds(
    streams: Sequence[Iterator[tuple[float, Point]]],
) -> Iterator[tuple[float, list[Point]]]:
    """A team's waypoints go out together. A round that was recorded only in part is passed over."""
    heard = sorted((t, drone, p) for drone, stream in enumerate(streams) for t, p in stream)
    team: dict[int, tuple[float, Point]] = {}
    for i, (time, drone, point) in enumerate(heard):
        team[drone] = time, point
        if len(team) == len(streams):
            first, oldest = min((t, d) for d, (t, _) in team.items())
            again = next((t for t, d, _ in heard[i + 1 : i + len(streams)] if d == oldest), None)
            if again is None or again - time > time - first:
                yield first, [team[d][1] for d in sorted(team)]
                team = {}


def touchdown(recording: Recording, leg: Leg, drones: Sequence[str], clock: int) -> float:
    """When the flight is over. What is done with the drones after that is no part of it."""
    if not leg.events:
        return math.inf
    last = leg.events[-1].times
    landed = []
    for drone in drones:
        reports = recording.texts.get(protocol.DRIVER_TOPIC.format(drone=drone), [])
        down = (t for t, text in reports if text.startswith(DriverState.LANDED.value))
        landed.append(next((t for t in down if t >= last[RECORDED]), math.inf))
    same_pace = (
        clock == RECORDED
        or abs((last[STAMP] - leg.begins(STAMP)) - (last[RECORDED] - leg.begins(RECORDED))) < 1
    )
    if max(landed) < math.inf and same_pace:
        return min(last[clock] + max(landed) - last[RECORDED], leg.limit(clock))
    return min(max(leg.ends(clock), last[clock]) + LANDING, leg.limit(clock))


def missed_steps(leg: Leg) -> int:
    """How many steps the flight had taken, beyond its start, before the recording began."""
    if not leg.events or (first := leg.events[0].event).kind == START:
        return 0
    return max(0, first.decision.step - first.moves_history)
