"""Stand-ins for the released ways to change a flight's run, and to reach the pilots' input."""

from collections.abc import Callable, Iterator, Sequence

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.table import Table
from tl_filter_ros.flight.event_log import EventLog, Report, reapply_record
from tl_filter_ros.flight.inputs import FilterInputs
from tl_filter_ros.flight.nominal_input import TeamNominalInput
from tl_filter_ros.flight.records import DELAYED, OBSERVED, RETRACTED, SENSED, STEP, Event
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.stages.stage import FlightContext, Stage
from tl_filter_ros.flight.subscribers import Subscribers
from tl_filter_ros.mission.grid import Cell, Point, State
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.tracking.execution import Execution, RunEvent
from tl_filter_ros.tracking.frames import FrameTree

UPTIME = "uptime"  # the key under which the cflib back end kept a sample's time


class Logbook(EventLog):
    """An event log that makes the pilots' input for itself, and keeps it in step."""

    def __init__(
        self,
        table: Table,
        settings: FlightSettings,
        report: Report,
        frames: FrameTree | None = None,
    ) -> None:
        frames = frames or FrameTree([table.mission.grid.frame])
        super().__init__(table, settings, report, TeamNominalInput(table.mission, frames))

    def reopen(self) -> tuple[Execution | None, str]:
        """Take up the journal's flight, and its goals too."""
        execution, remark = super().reopen()
        if execution and self.last:
            self._nominal.restore(self.last)
        return execution, remark

    def clear(self) -> None:
        """Forget the flight, and its goals too."""
        super().clear()
        self._nominal.forget()


class Station(FlightContext):
    """A flight's context that takes the pilots' input from its log."""

    def __init__(
        self,
        table: Table,
        settings: FlightSettings,
        senses: FilterInputs,
        audience: Subscribers,
        log: EventLog,
        send: Callable[[State], None],
        join: Callable[[FlightContext, Execution, float], Stage],
        course: Execution | None = None,
        notice: str = "",
    ) -> None:
        super().__init__(
            table, settings, senses, audience, log, send, join, course, notice, nominal=log._nominal
        )


def take_goals(self: EventLog, state: State, now: float) -> list[Point | None]:
    """Fix the goals of the next step."""
    return self._nominal.take_goals(state, now)


def foresee(self: EventLog, course: Execution, now: float) -> None:
    """Have the next step and its record ready."""
    if not course.awaits_world:
        goals = self._nominal.expected_goals(course.state, now)
        self.prepare_step(course.decide(goals), goals, now)


def step(self: Execution, goals: Sequence[Point | None]) -> Decision:
    """Decide a step, and apply it."""
    return self.apply(RunEvent(STEP, decision=self.decide(goals)))


def sense(self: Execution, world: WorldState, state: State) -> Decision:
    """Apply what the world did in the last step."""
    return self.apply(RunEvent(SENSED, state, world))


def observe(self: Execution, state: State) -> Decision:
    """Apply a step that was measured."""
    return self.apply(RunEvent(OBSERVED, state))


def delay(self: Execution, world: WorldState) -> Decision:
    """Apply a delay of the move under way."""
    return self.apply(RunEvent(DELAYED, world=world))


def retract(self: Execution) -> Decision:
    """Apply the retraction of the last step."""
    return self.apply(RunEvent(RETRACTED))


def restore(self: Execution, event: Event) -> None:
    """Apply a journal's record."""
    reapply_record(self, event)


def strays(self: Execution, points: Sequence[Point], tolerance: float) -> list[int]:
    """List the drones that are outside their certified cells."""
    return self.move.strays(points, tolerance)


def correct(self: Execution, paths: Sequence[list[Cell]]) -> Iterator[tuple[str, Decision]]:
    """Apply each of the corrections in turn."""
    for event in self.corrections(paths):
        yield event.kind, self.apply(event)
