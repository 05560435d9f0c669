"""The base class of a flight's stages, and the context that they all share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from tl_filter_ros.core.decision import PROMISES_KEPT, Decision
from tl_filter_ros.core.table import Table
from tl_filter_ros.flight import records
from tl_filter_ros.flight.event_log import EventLog
from tl_filter_ros.flight.inputs import FilterInputs
from tl_filter_ros.flight.nominal_input import TeamNominalInput
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.subscribers import Subscribers
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.mission.grid import State
from tl_filter_ros.tracking.execution import GUST, Execution, RunEvent
from tl_filter_ros.tracking.stopwatch import Ruling
from tl_filter_ros.tracking.tracker import Tracker, TrackerOptions


class Refused(Exception):
    """Raised when the operator's command does not apply. The message says why."""


class GiveUp(Exception):
    """Raised when the flight cannot go on, and must land. The message says why."""


@dataclass
class FlightContext:
    """What the stages of a flight share: all that outlasts any one of them.

    `send` publishes a state as waypoints. `in_flight` makes the stage that flies an execution,
    from a time on. `execution` and `tracker` are None until a flight has begun.
    """

    table: Table
    settings: FlightSettings
    inputs: FilterInputs
    subscribers: Subscribers
    log: EventLog
    send: Callable[[State], None]
    in_flight: Callable[[FlightContext, Execution, float], Stage]
    execution: Execution | None = None
    notice: str = ""  # a remark that changes nothing
    nominal: TeamNominalInput = field(kw_only=True)
    tracker: Tracker | None = field(default=None, kw_only=True)
    ruling: Ruling | None = field(default=None, kw_only=True)  # the stopwatch's, at the last look

    @property
    def tolerance(self) -> float:
        """Metres from a cell's centre, along each axis, within which a drone has arrived."""
        return self.settings.tolerance(self.table.mission.grid)

    @property
    def period(self) -> float:
        """The seconds that a step takes at least."""
        return self.settings.period(self.table.mission)

    def hold(self, reason: str, now: float) -> None:
        """Take no step until the operator resumes."""
        if reason != self.log.held:
            self.write_or_warn(records.HOLD, reason, now)
        self.log.held = reason

    def apply(self, event: RunEvent, time: float) -> Decision:
        """Change the run by one event, and record that. Raises if the journal cannot take it.

        The record has the present time, even if the event is about an earlier `time`.
        """
        assert self.execution is not None
        decision = self.execution.apply(event)
        changes = self.inputs.world.unrecorded()
        self.log.write(event.kind, decision, max(time, self.inputs.now), changes=changes)
        if event.kind == records.SENSED and decision.reason not in (PROMISES_KEPT, GUST):
            self.notice = f"step {decision.step}: {decision.reason}"
        return decision

    def tracker_options(self, now: float, resumed: bool) -> TrackerOptions:
        """Make the inputs ready for a new tracker, and give its options.

        A run is `resumed` if it began before this moment.
        """
        self.inputs.begin(now, resumed)
        since = now if resumed else None
        return TrackerOptions(self.log.began, self.period, self.inputs.world, resumed=since)

    def sense(self, now: float) -> None:
        """End the last step with what the world did in it, or bring that up to date."""
        if self.tracker:
            self.tracker.sense(now)

    def write_or_warn(self, kind: str, reason: str, now: float, sent: State | None = None) -> None:
        """Record an event that leaves the history as it is, if there is a flight.

        A failing journal only sets `notice`. `sent` is the state that goes out as waypoints on the
        way to a free floor.
        """
        if self.execution:
            safety_filter = self.execution.safety_filter
            decision = safety_filter.describe(safety_filter.state, False, reason)
            if sent:
                decision = replace(decision, nominal=sent, state=sent)
            self.notice = self.log.write_or_warn(kind, decision, now) or self.notice


class Stage:
    """One state of the supervisor's state machine. This base class gives the default answers.

    `phase` is what the drivers are told, and `reason` says why.
    """

    phase = Phase.WAITING
    reason = "starting up"
    over = False  # whether the flight has ended

    def __init__(self, context: FlightContext) -> None:
        self.context = context

    def __str__(self) -> str:
        return self.phase.value + (f": {self.reason}" if self.reason else "")

    def tick(self, now: float) -> Stage:
        """Do what is due, and give the stage that the flight is then in."""
        return self

    def start(self) -> None:
        """Take the operator's start. Raises `Refused` if there can be none in this stage."""
        raise Refused(f"cannot start while {self}")

    def resume(self, now: float) -> None:
        """Take the operator's resume.

        It is called only during a hold, which ends unless this raises.
        """
        if self.context.execution:
            raise Refused(f"cannot resume: {self.reason}")

    def idle(self, now: float) -> None:
        """Do the work that no waypoint should wait for."""

    def target(self) -> State | None:
        """The cells that the drones are in or are flying to, or None if this stage flies none."""
        return None

    def finish(self, now: float) -> None:
        """Settle the run, since the flight is about to end."""

    def stuck(self, now: float) -> set[int] | None:
        """The drones that more waypoints would not move, or None if none may be sent."""
        return None

    def rejoin(self, now: float) -> None:
        """Take up a journal's flight. It is called once, and only after a restart."""

    def clock_jumped(self, now: float) -> None:
        """React to the clock having jumped backwards. By default a flight holds."""
        if self.context.execution:
            self.context.hold(self.context.log.held or "the clock jumped backwards", now)
