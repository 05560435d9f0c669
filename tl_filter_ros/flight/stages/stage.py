"""What every stage has to work with, and how it answers unless it knows better."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

from tl_filter_ros.filter.threats import KEPT
from tl_filter_ros.flight import records
from tl_filter_ros.flight.event_log import Logbook
from tl_filter_ros.flight.execution import Course
from tl_filter_ros.flight.inputs import Senses
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.subscribers import Audience
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.mission.grid import State
from tl_filter_ros.table.plays import Play
from tl_filter_ros.table.table import Table


class Refused(Exception):
    """The operator's command does not apply. The message says why."""


class GiveUp(Exception):
    """The flight cannot go on, and must land. The message says why."""


@dataclass
class Station:
    """All that outlasts a stage. `join` makes the stage that flies a course, from a time on."""

    table: Table
    settings: FlightSettings
    senses: Senses
    audience: Audience
    log: Logbook
    send: Callable[[State], None]
    join: Callable[[Station, Course, float], Stage]
    course: Course | None = None
    notice: str = ""  # a remark that changes nothing

    @property
    def tolerance(self) -> float:
        return self.settings.tolerance(self.table.mission.grid)

    @property
    def period(self) -> float:
        return self.settings.period(self.table.mission)

    def hold(self, reason: str, now: float) -> None:
        """Take no step until the operator resumes."""
        if reason != self.log.held:
            self.write(records.HOLD, reason, now)
        self.log.held = reason

    def sense(self, now: float) -> None:
        """End the last step with what the world did in it, or bring that up to date."""
        course, surroundings = self.course, self.senses.surroundings
        if not (course and course.acts):
            return
        guard, state = course.guard, course.guard.state
        world = surroundings.last_known(course.world, now)
        reading = surroundings.take(world, again=not course.unsensed)
        if reading == world == course.world and not course.unsensed:
            return
        decision = course.sense(reading, state)
        self.log.write(records.SENSED, decision, now)
        # If an event has changed back against a promise, no move may count on its reading.
        play = cast(Play, guard.history)
        if reading != world and play.referee.after(play, state, state, world).broken != play.broken:
            self.log.write(records.OBSERVED, course.observe(state), now)
            self.log.write(records.SENSED, decision := course.sense(world, state), now)
            surroundings.recall(world, sensed=False)
        if decision.reason != KEPT:
            self.notice = f"step {decision.step}: {decision.reason}"

    def write(self, kind: str, reason: str, now: float, sent: State | None = None) -> None:
        """Record what leaves the history as it is, if there is a flight."""
        if self.course:
            guard = self.course.guard
            decision = guard.describe(guard.state, False, reason)
            decision = replace(decision, nominal=sent, state=sent) if sent else decision
            self.notice = self.log.remark(kind, decision, now) or self.notice


class Stage:
    """`phase` is what the drivers are told, and `reason` says why."""

    phase = Phase.WAITING
    reason = "starting up"
    over = False  # whether the flight has ended

    def __init__(self, station: Station) -> None:
        self.station = station

    def __str__(self) -> str:
        return self.phase.value + (f": {self.reason}" if self.reason else "")

    def tick(self, now: float) -> Stage:
        """Do what is due, and give the stage that the flight is then in."""
        return self

    def start(self) -> None:
        raise Refused(f"cannot start while {self}")

    def resume(self, now: float) -> None:
        """Called only during a hold, which ends unless this raises."""
        if self.station.course:
            raise Refused(f"cannot resume: {self.reason}")

    def idle(self, now: float) -> None:
        """Do the work that no waypoint should wait for."""

    def heading(self) -> State | None:
        """The cells that the drones are in or are flying to, if they are in the air."""
        return None

    def stuck(self, now: float) -> set[int] | None:
        """The drones that more waypoints would not move, or None if none may be sent."""
        return None

    def rejoin(self, now: float) -> None:
        """Called once, if this stage takes up a journal's flight."""

    def clock_jumped(self, now: float) -> None:
        if self.station.course:
            self.station.hold(self.station.log.held or "the clock jumped backwards", now)
