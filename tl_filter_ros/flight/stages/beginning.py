"""Before the first step: a new flight is prepared, or a journal's is taken up."""

from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight import records
from tl_filter_ros.flight.stages.stage import FlightContext, GiveUp, Stage
from tl_filter_ros.flight.way_down import columns_too_close
from tl_filter_ros.link.protocol import DriverState, Phase
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.ground import Ground
from tl_filter_ros.mission.mission import WALL
from tl_filter_ros.tracking.execution import Execution

_FIT_TO_START = (DriverState.GROUNDED, DriverState.TAKING_OFF, DriverState.AIRBORNE)
_RESET = "Call reset to set it aside and begin a new flight."


def first_stage(context: FlightContext) -> Stage:
    """Choose the stage that the filter begins in, by what its journal holds.

    That is `Rejoining` for an unfinished flight, `Blocked` for a journal that cannot be used, and
    otherwise `Preparing`.
    """
    settings = context.settings
    try:
        context.execution, context.notice = context.log.reopen()
    except TLFilterError as error:
        return Blocked(context, f"{error} {_RESET}")
    if context.execution and context.log.last:
        context.nominal.restore(context.log.last)
        return Rejoining(context, context.execution)
    # After a finished flight, the drivers may have missed its end and still be in the air.
    finished = bool(context.notice) and settings.wait_for_drivers
    return Preparing(context, autostart=settings.autostart and not finished)


class Blocked(Stage):
    """The stage in which the journal's flight cannot be taken up. It lasts until a reset."""

    def __init__(self, context: FlightContext, reason: str) -> None:
        super().__init__(context)
        self.reason = reason


class Preparing(Stage):
    """The stage before a new flight.

    It waits for poses and subscribers, then for the operator, and then for the takeoff.
    """

    def __init__(self, context: FlightContext, autostart: bool, started: bool = False) -> None:
        super().__init__(context)
        self._autostart = autostart
        self._started = autostart or started
        self._hazard: str | None = None  # of starting elsewhere than the mission says
        self._fit = False  # for a start, which may yet have to wait for its subscribers
        self._filter: SafetyFilter | None = None  # the filter that a start would begin with

    def start(self) -> None:
        """Take the operator's start. It is refused during a fault, and during the takeoff."""
        if not self._fit or self.phase is Phase.STARTING:
            super().start()
        self._started = True

    def tick(self, now: float) -> Stage:
        """Check what a start needs, and begin the flight once it is started and in the air."""
        context, inputs, held = self.context, self.context.inputs, self.context.log.held
        if self.phase is Phase.STARTING and (down := inputs.driver_down()):
            raise GiveUp(down)
        climbing = inputs.driver_problem(now, (DriverState.AIRBORNE,))
        safety_filter = self._check(now, on_ground=climbing is not None)
        self._fit = not isinstance(safety_filter, str)
        if isinstance(safety_filter, str):
            # A start does not outlive a fault: nobody expects a takeoff minutes after asking.
            self._started = self._autostart
            self.phase, self.reason = Phase.WAITING, safety_filter
        elif missing := context.subscribers.missing():
            self.phase, self.reason = Phase.WAITING, missing
        elif not self._started or (held and climbing):
            self.phase = Phase.READY
            self.reason = held or f"call {context.subscribers.start_service}"
        elif climbing:
            self.phase, self.reason = Phase.STARTING, climbing
        else:
            context.execution = context.log.begin(safety_filter, now)
            if held:
                context.write_or_warn(records.HOLD, held, now)
            return context.in_flight(context, context.execution, now)
        return self

    def _check(self, now: float, on_ground: bool) -> SafetyFilter | str:
        """The filter to begin with, or why there can be no start."""
        inputs = self.context.inputs
        cells = inputs.locate(now, on_ground)
        unfit = inputs.rival or inputs.driver_problem(now, _FIT_TO_START)
        if unfit or isinstance(cells, str):
            return unfit or str(cells)
        safety_filter = self._filter_at(cells)
        if self.context.table.mission.world:
            if isinstance(world := inputs.world.current(now), str):
                return world
            safety_filter.sense(world)
        if safety_filter.loss and not self.context.settings.monitor_only:
            return f"the mission cannot be met from {cells}: {safety_filter.loss.reason}"
        if self._hazard:
            return f"from {cells} {self._hazard}"
        if on_ground and (obstruction := self._in_the_way(cells)):
            return obstruction
        return safety_filter

    def _in_the_way(self, cells: State) -> str | None:
        """Why the drones cannot rise straight to these cells."""
        context, mission = self.context, self.context.table.mission
        if context.settings.allow_unsafe:
            return None
        ground = Ground(mission.grid, mission.regions.get(WALL))
        for drone, (x, y, _), cell in zip(
            mission.drones, context.inputs.points, cells, strict=True
        ):
            top = (x, y, mission.grid.centre(cell)[2])
            if column := ground.blocking_column(top, context.settings.drone_radius):
                return f"{drone} would touch the wall at {column} on its way up. Move it"
        if columns_too_close(mission, cells):
            return "the drones stand too close together for their ways up. Move them apart"
        return None

    def _filter_at(self, cells: State) -> SafetyFilter:
        if self._filter is None or self._filter.state != cells:
            table, settings = self.context.table, self.context.settings
            self._filter = settings.make_filter(table, cells)
            if settings.allow_unsafe or settings.monitor_only or cells == table.mission.start:
                self._hazard = None
            else:
                self._hazard = next(iter(table.hazards(cells)), None)
        return self._filter


class Rejoining(Stage):
    """The stage that takes up the journal's flight, if the drones are in the air where it ends."""

    def __init__(self, context: FlightContext, execution: Execution) -> None:
        super().__init__(context)
        self._execution = execution

    def tick(self, now: float) -> Stage:
        """Wait for poses, drivers and subscribers. Then fly on, unless a drone is elsewhere."""
        context, inputs, execution = self.context, self.context.inputs, self._execution
        cells = inputs.locate(now)
        if inputs.rival or isinstance(cells, str):
            self.reason = inputs.rival or str(cells)
        elif problem := inputs.driver_problem(now, (DriverState.AIRBORNE,)):
            self.reason = f"{problem}, and the journal holds an unfinished flight (reset drops it)"
        elif missing := context.subscribers.missing(resuming=True):
            self.reason = missing
        elif execution.move.strays(inputs.points, context.tolerance):
            ends = f"{context.settings.journal} ends at {execution.state}"
            return Blocked(context, f"{ends}, but the drones are at {cells}. {_RESET}")
        else:
            stage = context.in_flight(context, execution, now)
            stage.rejoin(now)
            return stage
        return self
