"""The filter's side of a flight: it passes time and the operator's commands to the stages."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight import records
from tl_filter_ros.flight.event_log import EventLog, Report
from tl_filter_ros.flight.inputs import FilterInputs
from tl_filter_ros.flight.nominal_input import TeamNominalInput
from tl_filter_ros.flight.preflight import preflight
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.stages.beginning import first_stage
from tl_filter_ros.flight.stages.ending import Ending, Landing, Returning
from tl_filter_ros.flight.stages.flying import Flying
from tl_filter_ros.flight.stages.stage import FlightContext, GiveUp, Refused, Stage
from tl_filter_ros.flight.subscribers import Subscribers
from tl_filter_ros.flight.way_down import best_way_down
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.mission.grid import Point, State
from tl_filter_ros.tracking.execution import Execution

Answer = tuple[bool, str]  # to an operator's command: whether it succeeded, and a message
_FATAL = (GiveUp, TLFilterError)  # with the second, the journal or the table has failed us


class Supervisor:
    """The state machine of the filter node, which runs a flight from takeoff to landing.

    Call `tick` and `flush` every few hundredths of a second. A `tick` after each pose as well makes
    the steps prompter. `now` is always in seconds on the node's clock, and `drone` is an index in
    the mission's order.

    Certified states go to `send`, and the flight's records to `report`.
    """

    # Makes the stage that the flight is in once the drones are in the air.
    in_flight: Callable[[FlightContext, Execution, float], Stage] = Flying

    def __init__(
        self,
        table: Table,
        settings: FlightSettings,
        inputs: FilterInputs,
        send: Callable[[State], None],
        report: Report,
        subscribers: Subscribers | None = None,
    ) -> None:
        if not settings.monitor_only:
            preflight(table, settings)
        self.table, self.settings, self.inputs = table, settings, inputs
        self._nominal = TeamNominalInput(table.mission, inputs.frames, self._policy_move)
        self.log = EventLog(table, settings, report, self._nominal)
        self._context = FlightContext(
            table,
            settings,
            inputs,
            subscribers or Subscribers(),
            self.log,
            send,
            self.in_flight,
            nominal=self._nominal,
        )
        self._stage = first_stage(self._context)
        self._now = -math.inf

    @property
    def phase(self) -> Phase:
        """What the filter is doing, as the drivers are told it."""
        return self._stage.phase

    @property
    def reason(self) -> str:
        """Why the phase is what it is. It is empty while a commanded flight goes well."""
        return self._stage.reason

    @property
    def notice(self) -> str:
        """A remark for the operator that changes nothing, or an empty string."""
        remarks = (self._context.notice, self.inputs.remark())
        return self._nominal.problem or "; ".join(filter(None, remarks))

    @property
    def execution(self) -> Execution | None:
        """The run of the present flight, or None before it has begun."""
        return self._context.execution

    @property
    def lost(self) -> bool:
        """Whether the mission is lost. Bounds in seconds go by the clock, where that can tell."""
        if (ruling := self._context.ruling) and not ruling.running:
            return ruling.breach is not None
        execution = self.execution
        return execution is not None and (execution.loss is not None or execution.violated)

    @property
    def doubts(self) -> list[str]:
        """Each reason why the measurements cannot show all that happened in this flight."""
        tracker = self._context.tracker
        if tracker is None:
            return []
        found = [*tracker.doubts, *(d for track in self.inputs.tracks for d in track.check.doubts)]
        return list(dict.fromkeys(doubt.reason for doubt in found))

    def __str__(self) -> str:
        return str(self._stage)

    def hear_nominal(self, drone: int, point: Point, frame: str) -> None:
        """Take a drone's nominal waypoint, in metres in `frame`."""
        self._nominal.drones[drone].hear_points(records.WAYPOINT, [point], frame, self._now)

    def hear_path(self, drone: int, points: Sequence[Point], frame: str) -> None:
        """Take a drone's nominal path: points to go through in order, in metres in `frame`."""
        self._nominal.drones[drone].hear_points(records.PATH, points, frame, self._now)

    def hear_velocity(self, drone: int, velocity: Point, now: float, frame: str = "") -> None:
        """Take a drone's nominal velocity, in m/s in `frame`. An empty frame is the map's."""
        self._nominal.drones[drone].hear_velocity(velocity, now, frame)

    def hear_policy(self, drone: int) -> None:
        """Take the mission's own policy as a drone's pilot."""
        self._nominal.drones[drone].hear_policy()

    def hear_click(self, drone: int, point: Point, frame: str) -> None:
        """Take a goal that was clicked in RViz as a drone's nominal waypoint.

        RViz's goals lie on the floor, so this one is for the drone's present height.
        """
        height = self.inputs.poses[drone].point[2]
        if not math.isfinite(height):
            height = self.table.mission.grid.altitude
        self._nominal.drones[drone].hear_points(records.WAYPOINT, [point], frame, self._now, height)

    def start(self, now: float) -> Answer:
        """Ask for the flight to begin. This is refused unless it is fit to start."""
        self.tick(now)
        try:
            self._stage.start()
        except Refused as refusal:
            return False, str(refusal)
        return self._answer(now)

    def hold(self, now: float) -> Answer:
        """Take no more steps until `resume`. This is refused once the flight is over."""
        if self._stage.over:
            return False, f"cannot hold while {self}"
        self._context.hold(self.log.held or "held by the operator", now)
        return self._answer(now)

    def resume(self, now: float) -> Answer:
        """End a hold, unless the flight cannot go on."""
        self.tick(now)
        if self._stage.over or not self.log.held:
            return self.phase is Phase.FLYING, f"nothing to resume while {self}"
        try:
            with self._land_on_failure(now):
                self._stage.resume(now)
        except Refused as refusal:
            return False, str(refusal)
        if self._stage.over:
            return False, f"cannot resume: {self}"
        self.log.held = None
        return self._answer(now)

    def land(self, now: float, reason: str = "asked by the operator") -> Answer:
        """End the flight. On a layered map the drones are first led over a free floor."""
        self._end(now, reason)
        return True, str(self)

    def reset(self, now: float) -> Answer:
        """End the flight and forget its history. The next begins at step 0, after the landing."""
        ending = self._end(now, "reset by the operator")
        try:
            self.log.flush()
            self.log.clear()
        except TLFilterError as error:
            return False, str(error)
        self._nominal.forget()
        ending.forget()
        self.tick(now)
        return True, "the history is cleared"

    def tick(self, now: float) -> None:
        """Do whatever is due, such as a step or a change of stage. Land at a fatal fault."""
        try:  # and no context manager, since every pose comes this way
            jumped = now < self._now
            self._now = self.inputs.world.time = now
            if jumped:
                self.inputs.forget()
                self._stage.clock_jumped(now)
            while (stage := self._stage.tick(now)) is not self._stage:
                self._stage = stage
        except _FATAL as error:
            self.land(now, str(error))

    def flush(self, now: float) -> None:
        """Report, sync and think ahead: the slow work that no waypoint waits for."""
        with self._land_on_failure(now):
            self.log.flush()
            self._stage.idle(now)

    def _policy_move(self) -> State | None:
        return self.execution.history.next_state() if self.execution else None

    def _end(self, now: float, reason: str) -> Ending:
        stage, context = self._stage, self._context
        if isinstance(stage, Ending):
            return stage
        with suppress(TLFilterError):  # a failing journal must not keep the drones from landing
            stage.finish(now)
        target, execution = stage.target(), context.execution
        way: list[State] = []
        stuck = stage.stuck(now)
        if target and execution and stuck is not None:
            move = execution.move
            sinking = [move.origin[drone] for drone in stuck] if move.under_way else []
            way, all_can_land = best_way_down(self.table.mission, target, stuck, sinking)
            if not all_can_land:
                reason += "; no free floor is near, so the drones come down where they are"
        ending: Ending
        if target and way:
            ending = Returning(context, reason, target, way, now, stuck or set())
        else:
            ending = Landing(context, reason, target, now)
        self._stage = ending
        context.write_or_warn(records.END, reason, now)
        return ending

    @contextmanager
    def _land_on_failure(self, now: float) -> Iterator[None]:
        try:
            yield
        except _FATAL as error:
            self.land(now, str(error))

    def _answer(self, now: float) -> Answer:
        self.tick(now)
        return True, str(self)
