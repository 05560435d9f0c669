"""Checking the goals in the filter's records against what the pilots really sent."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from tl_filter_ros.flight import nominal_input, records
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.grid import Cell, Grid, Point
from tl_filter_ros.replay.read.flights import RecordedFlight, points
from tl_filter_ros.replay.read.recording import RECORDED, Recording
from tl_filter_ros.replay.read.sources import points_on_map
from tl_filter_ros.tracking.frames import is_body_frame

SAME_GOAL = 0.05  # cells; tf may have moved a little between the filter's look and the recorder's
SLOP = 0.2  # seconds by which the recorder may hear a message and a record in the wrong order


class Finding(NamedTuple):
    """A goal that no message bears out. `sent` is what the pilot said instead, if that is sure."""

    step: int
    kind: str  # the event's kind of pilot: a waypoint, a velocity or a path
    goal: Point | None
    sent: str | None


def check_goals(
    recording: Recording, flight: RecordedFlight, grid: Grid, name: str, drone: int
) -> Iterator[Finding]:
    """Find the recorded goals of one drone that its pilot's messages do not bear out.

    `name` is the drone's name, and `drone` its index in the team. A recorder can miss a message,
    so a goal is surely wrong only if two in a row say otherwise.
    """
    aliases = flight.record.settings.aliases if flight.record else []
    map_frames = [grid.frame, *aliases]

    def heard(topic: str) -> Iterator[tuple[float, Point]]:
        return points_on_map(recording, topic.format(drone=name), map_frames, RECORDED)

    def rough(point: Sequence[float]) -> tuple[int, ...]:
        return tuple(round(i / (SAME_GOAL * grid.cell_size)) for i in point)

    def near(point: Sequence[float], known: set[tuple[int, ...]]) -> bool:
        x, y, *z = rough(point)
        return any((x + i, y + j, *z) in known for i in (0, -1, 1) for j in (0, -1, 1))

    def all_of(topic: str, axes: int = 3) -> set[tuple[int, ...]]:
        return {rough(p)[:axes] for _, p in heard(topic) if math.isfinite(sum(p))}

    clicked = all_of(protocol.GOAL_TOPIC, axes=2)
    sent = {
        records.WAYPOINT: all_of(protocol.NOMINAL_TOPIC),
        records.PATH: all_of(protocol.PATH_TOPIC),
    }
    waypoints = _Recent(heard(protocol.NOMINAL_TOPIC))
    velocities = _velocities(recording, name, map_frames)
    path_times = sorted({time for time, _ in heard(protocol.PATH_TOPIC)})
    cell: Cell = ()
    diagonal = flight.record is not None and flight.record.mission.diagonal
    for (time, _), event in flight.events:
        kind, goal, step = event.pilot(drone), event.goals[drone], event.decision.step
        if event.kind == records.STEP and kind == records.VELOCITY and cell:
            heading = partial(nominal_input.heading, cell=cell, grid=grid, diagonal=diagonal)
            yield from _check_velocity(velocities, time, step, goal, heading)
        elif event.kind == records.STEP and goal and kind in sent and not near(goal, sent[kind]):
            if kind == records.PATH:
                sure = bisect_left(path_times, time) > 1
                yield Finding(step, kind, goal, "no such point" if sure else None)
            elif not near(goal[:2], clicked):
                last = waypoints.before(time)
                sure = len(last) == 2 and last[0] == last[1]
                yield Finding(step, kind, goal, str(last[0]) if sure else None)
        cell = event.decision.state[drone]


def _velocities(
    recording: Recording, drone: str, map_frames: Sequence[str]
) -> list[tuple[float, Point]]:
    """List a drone's nominal velocities along the map's axes, in the order of their times.

    One in the drone's own frame is listed both as tf turns it and as it was sent, since the filter
    takes it as sent until it hears tf.
    """
    topic = protocol.VELOCITY_TOPIC.format(drone=drone)
    in_body_frame = [
        series
        for key, series in recording.series.items()
        if key.topic == topic and is_body_frame(key.frame, drone)
    ]
    found = list(recording.velocities(topic))
    # A stamped velocity is stored as two points: its tail, and then its tip.
    turned = points_on_map(recording, topic, map_frames, RECORDED)
    for ends in (turned, points(in_body_frame, RECORDED)):
        for (time, tail), (_, tip) in zip(ends, ends, strict=True):
            found.append((time, nominal_input.arrow(tail, tip)))
    return sorted(found, key=itemgetter(0))


def _check_velocity(
    velocities: list[tuple[float, Point]],
    time: float,
    step: int,
    goal: Point | None,
    heading: Callable[[Point], Point | None],
) -> Iterator[Finding]:
    """Give a finding if none of the velocities sent around `time` heads for the goal.

    The recorder's clock may not be the filter's, so silence is never held against it.
    """
    first, now, last = (bisect_left(velocities, (time + shift,)) for shift in (-SLOP, 0, SLOP))
    around = [velocity for _, velocity in velocities[max(first - 2, 0) : last]]
    if goal is not None and goal not in map(heading, around):
        sure = now >= 2 and len(set(map(heading, around))) == 1
        yield Finding(step, records.VELOCITY, goal, f"the velocity {around[0]}" if sure else None)


class _Recent:
    """A reader of timed points that remembers the last two."""

    def __init__(self, heard: Iterable[tuple[float, Point]]) -> None:
        self._heard = iter(heard)
        self._coming = next(self._heard, None)
        self._last: deque[Point] = deque(maxlen=2)

    def before(self, time: float) -> list[Point]:
        """The last two points before `time`, oldest first, or fewer. Times must not fall."""
        while self._coming and self._coming[0] < time:
            self._last.append(self._coming[1])
            self._coming = next(self._heard, None)
        return list(self._last)
