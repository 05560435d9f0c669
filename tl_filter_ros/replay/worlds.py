"""What the world did in a recorded flight: by its own topics, or else by the filter's records."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from heapq import merge
from itertools import chain
from typing import NamedTuple, cast

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.records import DELAYED, SENSED, START
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.grid import Cell
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.space import mover_regions
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.replay.read.flights import RecordedFlight
from tl_filter_ros.replay.read.recording import BACKWARDS, RECORDED, STAMP, Recording, Series
from tl_filter_ros.replay.read.sources import Source, find_sources
from tl_filter_ros.tracking.clock import SLOP
from tl_filter_ros.tracking.doubts import BLIND, Doubt, PoseCheck
from tl_filter_ros.tracking.movers import mover_cell
from tl_filter_ros.tracking.readings import Feed, Observation
from tl_filter_ros.tracking.sensing import UNSEEN


class _FilterReading(NamedTuple):
    """The world as the filter read it, for a step that ended at a time in seconds."""

    time: float
    world: WorldState


class RecordedWorld(Feed):
    """A recording's events and movers, as a tracker's feed. Times are seconds by `clock`.

    `movers` has the sources of the movers' poses, or none. For the names in `verbatim` there is no
    topic, so the filter's readings are taken. It raises if something has neither. Events have no
    stamps, so they are timed by the drone's `poses` that were recorded beside them.
    """

    def __init__(
        self,
        recording: Recording,
        flight: RecordedFlight,
        mission: Mission,
        movers: Sequence[Source],
        clock: int,
        poses: Series | None = None,
    ) -> None:
        self._mission, self._flight, self._clock = mission, flight, clock
        self._readings = _filter_readings(flight, mission, clock)
        self._checks = {
            name: PoseCheck(mission.grid, name, wary=True, flies=False)
            for name, _ in zip(mission.world.movers, movers, strict=False)
        }
        streams = {
            name: positions(name, check, source, clock)
            for (name, check), source in zip(self._checks.items(), movers, strict=True)
        }
        for name in mission.world.events:
            values = _on_clock(recording.event_values(name), poses, clock)
            streams[name] = self._as_heard_by_the_filter(name, values)
        firsts = ((name, next(stream, None)) for name, stream in streams.items())
        self._first = {name: first for name, first in firsts if first}
        self.verbatim = mission.world.start.keys() - self._first.keys()
        if self.verbatim and not self._readings:
            name = min(self.verbatim)
            what = protocol.EVENT_TOPIC.format(event=name) if name in mission.world.events else name
            raise TLFilterError(
                f"{recording.source}: the mission needs {what}, which was not recorded. "
                "Record it too."
            )
        heard = (chain([first], streams[name]) for name, first in self._first.items())
        self._stream = merge(*heard, self._verbatim(), key=lambda observation: observation.time)
        self._next = next(self._stream, None)
        self._held: list[Observation] = []  # how things were at the start, to be given first
        self._late: list[Doubt] = []

    def observations(self, until: float) -> Iterator[Observation]:
        """Give the observations up to a time that have not been given before."""
        while self._held:
            yield self._held.pop()
        while (observation := self._next) and observation.time <= until:
            self._next = next(self._stream, None)
            yield observation

    def reading_at(self, time: float) -> WorldState:
        """The world as the filter last read it by this time."""
        index = bisect_right(self._readings, time + SLOP, key=lambda reading: reading.time)
        return self._readings[index - 1].world if index else {}

    def start(self, time: float) -> WorldState:
        """Pass over all before step 0, which is at this time, and give the world as it then is."""
        known = {name: first for name, first in self._first.items() if first.time <= time + BLIND}
        known |= {observation.name: observation for observation in self.observations(time)}
        self._held = [observation._replace(time=time) for observation in known.values()]
        for name in self._first.keys() - known.keys():
            if name in self._checks or not self._readings:
                heard = self._first[name].time
                self._late.append(
                    Doubt(f"{name} is first heard {heard - time:.1f} s in", time, heard)
                )
        if self._readings:
            return self._readings[0].world
        world, grid = dict(self._mission.world.start), self._mission.grid
        regions = dict(zip(self._mission.world.movers, mover_regions(self._mission), strict=True))
        for _, name, value in known.values():
            if isinstance(value, tuple):
                world[name] = mover_cell(grid, regions[name], value) or grid.nearest_cell(value)
            else:
                world[name] = value
        return world

    def doubts(self, end: float) -> list[Doubt]:
        """List why the recording may not show what the world did, in a run that ends at `end`."""
        found = list(self._late)
        for name, check in self._checks.items():
            found += check.doubts
            if check.last and check.is_gap(end - check.last.time):
                found.append(Doubt(f"the poses of {name} end before the flight", check.last.time))
        events, names = self._flight.events, ", ".join(sorted(self.verbatim))
        for before, (times, event) in zip(events, events[1:], strict=False) if names else ():
            if event.decision.reason == UNSEEN:
                reason = f"the filter was away for a time, and nothing else recorded {names}"
                found.append(Doubt(reason, before.times[self._clock], times[self._clock]))
        return found

    def _verbatim(self) -> Iterator[Observation]:
        centre = self._mission.grid.centre
        for time, world in self._readings:
            for name in self.verbatim:
                value = world[name]
                is_event = name in self._mission.world.events
                yield Observation(
                    time, name, bool(value) if is_event else centre(cast(Cell, value))
                )

    def _as_heard_by_the_filter(
        self, name: str, values: Iterable[tuple[float, bool]]
    ) -> Iterator[Observation]:
        """Give an event's changes, each at the time when the filter heard it, if it did.

        The recorder hears a message at a slightly different time, which may be in another step.
        """
        heard = deque(
            (time + times[self._clock] - event.time, value)
            for times, event in self._flight.events
            for time, event_name, value in event.changes
            if event_name == name
        )
        last, since = None, -math.inf
        for time, value in values:
            if value == last:
                continue
            while heard and heard[0][0] < time - SLOP:
                heard.popleft()
            when = next((when for when, same in heard if same == value), math.inf)
            last, since = value, max(since, when if when <= time + SLOP else time)
            yield Observation(since, name, value)


def mover_sources(
    recording: Recording, mission: Mission, topics: Sequence[str], warnings: list[str], needed: bool
) -> list[Source]:
    """Find the poses of each mover in a recording.

    `topics` are as the user gave them, perhaps for the drones alone. If poses are missing it raises
    when they are `needed`, and otherwise adds a warning and gives none.
    """
    movers = {name: mover.start for name, mover in mission.world.movers.items()}
    movers_as_drones = replace(mission, drones={**mission.drones, **movers})
    all_topics = list(topics)
    if len(topics) == len(mission.drones) and "{drone}" not in topics[0]:
        all_topics += [""] * len(movers)
    if not movers:
        return []
    try:
        sources = find_sources(recording, movers_as_drones, all_topics, warnings)
    except TLFilterError:
        if needed:
            raise
        warnings.append("the movers' poses are missing, so the filter's word for them is taken")
        return []
    return sources[len(mission.drones) :]


def has_readings(flight: RecordedFlight, mission: Mission) -> bool:
    """Whether the filter's records have all of this mission's events and movers."""
    names = mission.world.start.keys()
    return bool(flight.events) and flight.events[0].event.decision.world.keys() == names


def _filter_readings(flight: RecordedFlight, mission: Mission, clock: int) -> list[_FilterReading]:
    readings: list[_FilterReading] = []
    for times, event in flight.events if has_readings(flight, mission) else ():
        if event.kind in (SENSED, DELAYED) or not readings:
            time = times[clock]
            if mission.step_time and flight.events[0].event.kind == START:
                # Its steps are the clock's. A delay has the world of the step before.
                step = event.decision.step - (1 if event.kind == DELAYED else 0)
                time = min(time, flight.begins(clock) + step * mission.step_time)
            time = max(time, readings[-1].time) if readings else time
            readings.append(_FilterReading(time, event.decision.world))
    return readings


def positions(name: str, check: PoseCheck, source: Source, clock: int) -> Iterator[Observation]:
    """Give each believed pose of a mover."""
    return (Observation(time, name, at) for time, at, _ in check.believed(source.points(clock)))


def _on_clock(
    values: Iterable[tuple[float, bool]], poses: Series | None, clock: int
) -> Iterator[tuple[float, bool]]:
    """Give messages that have no stamps the times that their stamps would have had."""
    if poses is None:
        yield from values
        return
    first, last = (times[clock] - times[RECORDED] for times in (poses.first, poses.last))
    if abs(last - first) < BACKWARDS:  # then both clocks run at one pace
        # A pose takes a while to arrive. So the quicker is the truer, and a small shift is no more.
        shift = max(first, last) if abs(max(first, last)) > BACKWARDS else 0.0
        yield from ((time + shift, value) for time, value in values)
        return
    rows, row = iter(poses), poses.first
    for time, value in values:
        while row[RECORDED] < time and (later := next(rows, None)):
            row = later[RECORDED], later[STAMP]
        yield row[STAMP], value
