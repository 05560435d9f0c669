"""Before the first step: a new flight is prepared, or a journal's is taken up."""

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.filter.safety_filter import SafetyFilter
from tl_filter_ros.flight import records
from tl_filter_ros.flight.execution import Course
from tl_filter_ros.flight.stages.stage import GiveUp, Stage, Station
from tl_filter_ros.flight.way_down import stacked
from tl_filter_ros.link.protocol import DriverState, Phase
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.ground import Ground
from tl_filter_ros.mission.mission import WALL
from tl_filter_ros.table.hazards import hazards

_FIT_TO_START = (DriverState.GROUNDED, DriverState.TAKING_OFF, DriverState.AIRBORNE)
_RESET = "Call reset to set it aside and begin a new flight."


def first_stage(station: Station) -> Stage:
    """As the journal has it."""
    settings = station.settings
    try:
        station.course, station.notice = station.log.reopen()
    except TLFilterError as error:
        return Blocked(station, f"{error} {_RESET}")
    if station.course:
        return Rejoining(station, station.course)
    # After a finished flight, the drivers may have missed its end and still be in the air.
    finished = bool(station.notice) and settings.wait_for_drivers
    return Preparing(station, autostart=settings.autostart and not finished)


class Blocked(Stage):
    """Only a reset can go on from here."""

    def __init__(self, station: Station, reason: str) -> None:
        super().__init__(station)
        self.reason = reason


class Preparing(Stage):
    """Waits for poses and listeners, then for the operator, and then for the takeoff."""

    def __init__(self, station: Station, autostart: bool, started: bool = False) -> None:
        super().__init__(station)
        self._autostart, self._started = autostart, autostart or started
        self._hazard: str | None = None  # of starting there, and not where the mission says
        self._fit = False  # for a start, which may yet have to wait for its listeners
        self._guard: SafetyFilter | None = None  # the filter that a start would begin with

    def start(self) -> None:
        if not self._fit or self.phase is Phase.STARTING:
            super().start()
        self._started = True

    def tick(self, now: float) -> Stage:
        station, senses, held = self.station, self.station.senses, self.station.log.held
        if self.phase is Phase.STARTING and (down := senses.driver_down()):
            raise GiveUp(down)
        climbing = senses.driver_problem(now, (DriverState.AIRBORNE,))
        guard = self._check(now, on_ground=climbing is not None)
        self._fit = not isinstance(guard, str)
        if isinstance(guard, str):
            # A start does not outlive a fault: nobody expects a takeoff minutes after asking.
            self.phase, self.reason, self._started = Phase.WAITING, guard, self._autostart
        elif missing := station.audience.missing():
            self.phase, self.reason = Phase.WAITING, missing
        elif not self._started or (held and climbing):
            self.phase, self.reason = Phase.READY, held or f"call {station.audience.start_service}"
        elif climbing:
            self.phase, self.reason = Phase.STARTING, climbing
        else:
            station.course = station.log.begin(guard, now)
            if held:
                station.write(records.HOLD, held, now)
            return station.join(station, station.course, now)
        return self

    def _check(self, now: float, on_ground: bool) -> SafetyFilter | str:
        """The filter to begin with, or why there can be no start."""
        senses = self.station.senses
        cells, unfit = (
            senses.locate(now, on_ground),
            senses.rival or senses.driver_problem(now, _FIT_TO_START),
        )
        if unfit or isinstance(cells, str):
            return unfit or str(cells)
        guard = self._guard_at(cells)
        if self.station.table.mission.world:
            if isinstance(world := senses.surroundings.now(now), str):
                return world
            senses.surroundings.take(world)  # what came before the start is no part of it
            senses.surroundings.recall(world, sensed=False)
            guard.sense(world)
        if guard.loss and not self.station.settings.monitor_only:
            return f"the mission cannot be met from {cells}: {guard.loss.reason}"
        if self._hazard:
            return f"from {cells} {self._hazard}"
        return (on_ground and self._in_the_way(cells)) or guard

    def _in_the_way(self, cells: State) -> str | None:
        """Why the drones cannot rise straight to these cells."""
        station, mission = self.station, self.station.table.mission
        if station.settings.allow_unsafe:
            return None
        ground = Ground(mission.grid, mission.regions.get(WALL))
        for drone, (x, y, _), cell in zip(
            mission.drones, station.senses.points, cells, strict=True
        ):
            top = (x, y, mission.grid.centre(cell)[2])
            if column := ground.blocked(top, station.settings.drone_radius):
                return f"{drone} would touch the wall at {column} on its way up. Move it"
        if stacked(mission, cells):
            return "the drones stand too close together for their ways up. Move them apart"
        return None

    def _guard_at(self, cells: State) -> SafetyFilter:
        if self._guard is None or self._guard.state != cells:
            table, settings = self.station.table, self.station.settings
            self._guard = settings.guard(table, cells)
            checked = settings.allow_unsafe or settings.monitor_only or cells == table.mission.start
            self._hazard = None if checked else next(iter(hazards(table, cells)), None)
        return self._guard


class Rejoining(Stage):
    """Takes up the journal's flight, if the drones are in the air where it ends."""

    def __init__(self, station: Station, course: Course) -> None:
        super().__init__(station)
        self._course = course

    def tick(self, now: float) -> Stage:
        station, senses, course = self.station, self.station.senses, self._course
        cells = senses.locate(now)
        if senses.rival or isinstance(cells, str):
            self.reason = senses.rival or str(cells)
        elif problem := senses.driver_problem(now, (DriverState.AIRBORNE,)):
            self.reason = f"{problem}, and the journal holds an unfinished flight (reset drops it)"
        elif missing := station.audience.missing(resuming=True):
            self.reason = missing
        elif course.strays(senses.points, station.tolerance):
            ends = f"{station.settings.journal} ends at {course.guard.state}"
            return Blocked(station, f"{ends}, but the drones are at {cells}. {_RESET}")
        else:
            senses.surroundings.recall(course.world, sensed=not course.unsensed)
            stage = station.join(station, course, now)
            stage.rejoin(now)
            return stage
        return self
