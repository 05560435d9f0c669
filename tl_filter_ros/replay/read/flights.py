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


class RecordedEvent(NamedTuple):
    """One of the filter's events, with its time in seconds by each clock."""

    times: tuple[float, float]  # by RECORDED and by STAMP
    event: Event


@dataclass
class RecordedFlight:
    """One flight's part of a recording. With no record and no events, it is all of it."""

    record: Flight | None = None
    events: list[RecordedEvent] = field(default_factory=list)
    opened: float = -math.inf  # when its first record was recorded
    following: "RecordedFlight | None" = None  # the next flight that may have any of its drones

    @property
    def drones(self) -> set[str]:
        """The names of its drones. There are none if its record is missing."""
        return set(self.record.mission.drones) if self.record else set()

    def begins(self, clock: int) -> float:
        """The time of its first event, or minus infinity if it has none."""
        return self.events[0].times[clock] if self.events else -math.inf

    def limit(self, clock: int) -> float:
        """The time at which the following flight begins, or infinity if none follows."""
        return self.following.begins(clock) if self.following else math.inf

    def ends(self, clock: int) -> float:
        """The time at which the filter ended it, or infinity if it did not."""
        last = next((heard for heard in reversed(self.events) if heard.event.kind != RETURN), None)
        return last.times[clock] if last and last.event.kind == END else math.inf

    def returns(self, clock: int) -> float:
        """The time at which the filter began to lead the drones to a free floor, or infinity."""
        return next((times[clock] for times, e in self.events if e.kind == RETURN), math.inf)


@dataclass
class CertifiedStep:
    """A certified step, and how it was flown."""

    time: float
    state: State
    event: Event | None = None
    late: float | None = None  # seconds by which it overran the step period
    error: float | None = None  # metres: the furthest that a drone was from its certified line


def split_flights(recording: Recording, mission: Mission | None) -> list[RecordedFlight]:
    """List a recording's flights in order. There is always at least one.

    It takes the filter's records out of `recording.texts`. `mission` is for reading the events of
    a flight whose own record was missed, and its drones tell our flights from the neighbours'.
    """
    flights: dict[str, RecordedFlight] = {}
    problems = []
    for time, text in recording.texts.pop(protocol.FLIGHT_TOPIC, []):
        try:
            record = Flight.from_json(text, protocol.FLIGHT_TOPIC)
            flights.setdefault(record.id, RecordedFlight(record, opened=time))
        except TLFilterError as error:
            problems.append(str(error))
    known = [flight.record.mission for flight in flights.values() if flight.record]
    if mission:
        known.append(mission)
    missions = list({each.digest: each for each in known}.values())
    texts = recording.texts.pop(protocol.DECISION_TOPIC, [])[::-1] if missions else []
    while texts:
        time, text = texts.pop()
        try:
            event = _event(text, missions)
        except TLFilterError as error:
            problems.append(str(error))
            continue
        flight = flights.setdefault(event.flight, RecordedFlight(opened=time))
        flight.events.append(RecordedEvent((time, event.time), event))
    if problems:
        recording.damage.append(f"{plural(len(problems), 'record')} left out. {problems[0]}")
    found = sorted(flights.values(), key=lambda flight: flight.opened)
    # A latched record may be left over from a flight that was over before the recording began.
    found = [flight for flight in found if flight.events] or found[-1:] or [RecordedFlight()]
    # In a shared lab, a recording also hears of the neighbours' flights.
    if mission:
        ours = set(mission.drones)
    else:
        topics = {key.topic for key in recording.series}
        ours = {
            drone
            for flight in found
            for drone in flight.drones
            if protocol.CERTIFIED_TOPIC.format(drone=drone) in topics
        }
    found = [flight for flight in found if not flight.record or flight.drones & ours] or found
    for number, flight in enumerate(found, start=1):
        later = (
            each
            for each in found[number:]
            if not (flight.record and each.record) or each.drones & flight.drones
        )
        flight.following = next(later, None)
    return found


def _event(text: str, missions: Sequence[Mission]) -> Event:
    """Read an event by the first mission that fits it.

    What replay works out again is left out, since a long flight has many events.
    """
    try:
        event = Event.from_json(text, missions[0], protocol.DECISION_TOPIC)
    except TLFilterError:
        if missions[1:]:
            return _event(text, missions[1:])
        raise
    decision = replace(event.decision, flags={}, reason=sys.intern(event.decision.reason))
    return replace(event, flight=sys.intern(event.flight), decision=decision)


def waypoints(recording: Recording, topic: str, drone: str) -> list[Series]:
    """List the series on one drone's waypoint topic. `topic` has {drone} in place of its name."""
    return recording.series_on(topic.format(drone=drone))


def points(series: Sequence[Series], clock: int) -> Iterator[tuple[float, Point]]:
    """Yield the times and positions of several series, merged by `clock`, in their own frames."""
    for row in heapq.merge(*series, key=itemgetter(clock)):
        yield row[clock], (row[2], row[3], row[4])


def pick_clock(series: Sequence[Series], flights: Sequence[RecordedFlight]) -> tuple[int, str]:
    """Choose the clock to go by: STAMP if the stamps can be trusted, or else RECORDED.

    Also gives the reason not to trust them, which is empty for STAMP.
    """
    times = [heard.times for flight in flights for heard in flight.events]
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
        if times:
            ends.append((times[0], times[-1]))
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


def certified_steps_of(
    recording: Recording, flight: RecordedFlight, mission: Mission, clock: int
) -> list[CertifiedStep] | None:
    """List a flight's certified steps, from its events or else from the certified waypoints.

    Gives None if the waypoints are not cell centres of this mission's map.
    """
    certified_steps = [
        CertifiedStep(times[clock], event.decision.state, event)
        for times, event in flight.events
        if event.kind == STEP
    ]
    for certified, after in zip(certified_steps, certified_steps[1:], strict=False):
        certified.late = after.event.late if after.event else None
    if flight.events:
        return certified_steps
    grid, topic = mission.grid, protocol.CERTIFIED_TOPIC
    streams = [points(waypoints(recording, topic, drone), clock) for drone in mission.drones]
    for time, team in _in_rounds(streams):
        state = tuple(grid.cell_at(point) or () for point in team)
        for point, cell in zip(team, state, strict=True):
            if not cell or grid.offset(point, cell) > OFF_CENTRE * grid.cell_size:
                return None
        certified_steps.append(CertifiedStep(time, state))
    return certified_steps


def _in_rounds(
    streams: Sequence[Iterator[tuple[float, Point]]],
) -> Iterator[tuple[float, list[Point]]]:
    """Group the drones' waypoints into rounds of one each, with the time of the first.

    A team's waypoints go out together. A round that was recorded only in part is passed over.
    """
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


def touchdown(
    recording: Recording, flight: RecordedFlight, drones: Sequence[str], clock: int
) -> float:
    """The time at which the flight is over, or infinity if nothing says.

    What is done with the drones after that is no part of it.
    """
    if not flight.events:
        return math.inf
    last = flight.events[-1].times
    landed = []
    for drone in drones:
        reports = recording.texts.get(protocol.DRIVER_TOPIC.format(drone=drone), [])
        down = (t for t, text in reports if text.startswith(DriverState.LANDED.value))
        landed.append(next((t for t in down if t >= last[RECORDED]), math.inf))
    stamped_duration = last[STAMP] - flight.begins(STAMP)
    recorded_duration = last[RECORDED] - flight.begins(RECORDED)
    same_pace = clock == RECORDED or abs(stamped_duration - recorded_duration) < 1
    if max(landed) < math.inf and same_pace:
        return min(last[clock] + max(landed) - last[RECORDED], flight.limit(clock))
    return min(max(flight.ends(clock), last[clock]) + LANDING, flight.limit(clock))


def missed_steps(flight: RecordedFlight) -> int:
    """How many steps the flight had taken, beyond its start, before the recording began."""
    if not flight.events:
        return 0
    first = flight.events[0].event
    if first.kind == START:
        return 0
    step_before = first.decision.step - 1 if first.moves_history else first.decision.step
    return max(0, step_before)
