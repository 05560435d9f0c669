"""Tracking drones that fly certified steps."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.mission.grid import Cell, Point, State
from tl_filter_ros.tracking.clock import SLOP, StepClock
from tl_filter_ros.tracking.execution import DELAYED, RETRACTED, SENSED, Execution, RunEvent
from tl_filter_ros.tracking.paths import MeasuredPath, jitter
from tl_filter_ros.tracking.tracker import Apply, Tracker, TrackerOptions


class Stray(NamedTuple):
    """A drone that was measured in `cell`, when it had been sent from `origin` to `target`."""

    drone: int
    cell: Cell
    origin: Cell
    target: Cell
    gust: bool = False  # whether the mission allows for that, so that the step ends there


class CertifiedTracker(Tracker):
    """The tracker of a flight in which each certified state is a step.

    Any other cell that a drone enters is an observed step, and so is each `step_time` that passes
    without one. Within `tolerance` metres of a cell's centre, a drone has arrived there. `paths`
    are the drones', if they have been followed already.
    """

    certified = True

    def __init__(
        self,
        execution: Execution,
        apply: Apply,
        options: TrackerOptions,
        tolerance: float,
        paths: Sequence[MeasuredPath] = (),
    ) -> None:
        mission = execution.safety_filter.table.mission
        paths = paths or [MeasuredPath(mission.grid, drone) for drone in mission.drones]
        super().__init__(execution, apply, options, paths)
        self._grid, self._tolerance = mission.grid, tolerance
        self.clock = StepClock(mission.step_time, options.began) if mission.step_time else None
        self._followers: dict[int, int] = {}  # for each drone sent into another's cell, that other

    def certify(self, step: RunEvent, time: float) -> Decision:
        """Begin a STEP. The one before must have been sensed."""
        decision = self._begin_step(step, time)
        move = self.execution.move
        if len(self.paths) > 1:
            leaving = {cell: drone for drone, cell in enumerate(move.origin)}
            ahead = ((drone, leaving.get(cell, drone)) for drone, cell in enumerate(move.target))
            self._followers = {drone: other for drone, other in ahead if other != drone}
        return decision

    def hear(self, points: Mapping[int, Point], time: float, gusts: bool = True) -> Stray | None:
        """Take some drones' positions at a time, and give a drone that has strayed, if one has.

        Call `keep_time` first. Without `gusts`, no stray is taken for a gust.
        """
        if misnamed := self.names.misnamed:
            points = {drone: point for drone, point in points.items() if drone not in misnamed}
        self._approach(points, time)
        move, ways, strays = self.execution.move, {}, []
        for drone, point in points.items():
            path = self.paths[drone]
            cell, entered = path.cell, path.hear(point, time)
            if entered:
                ways[drone] = [cell, *entered] if cell else entered
                self._entered = time
            if path.cell and move.is_astray(drone, path.point, path.cell, self._tolerance):
                strays.append(drone)
        stray = self._follow_strays(strays, ways, time, gusts) if strays else None
        for drone in ways:
            self._arrive(drone, time)
        if self._followers and not stray:
            stray = self._follow_collision(time)
        return stray

    def keep_time(self, now: float) -> None:
        """Put in a stay for each `step_time` that has passed without a step.

        Each is a step of the mission, whether or not the drones have moved.
        """
        clock, execution = self.clock, self.execution
        if clock is None:
            return
        ended = clock.ended_since(execution.history.step, min(now, self.ends)).stop - 1
        while (step := execution.history.step) <= ended:
            end = clock.end_of(step)
            self.hear_world(end)
            if execution.move.under_way and execution.move.origin != execution.move.target:
                self._delay(end)
                continue
            if execution.awaits_world:
                self.sense(end)
            if execution.history.step >= ended:
                return
            self._observe(execution.state, clock.end_of(step + 1))

    def correct(self, time: float, ways: Mapping[int, list[Cell]] | None = None) -> None:
        """Make the run end where the drones are, and take back a move that they have not flown.

        `ways` has the cells that some of them have just gone through.
        """
        paths = [(ways or {}).get(drone, [cell]) for drone, cell in enumerate(self.cells)]
        self._followers = {}
        for event in self.execution.corrections(paths):
            if event.kind == RETRACTED:
                self._apply(event, time)
            else:
                if self.execution.awaits_world:
                    self._end_step(time)
                self._observe(event.state, time)
            self._sensing.distrust()

    def finish(self, now: float) -> None:
        """Put in the stays that are due, and sense the last step."""
        self.keep_time(now)
        self.sense(now)

    def _catch_up(self, time: float) -> None:
        self.correct(time)

    def _delay(self, end: float) -> None:
        world_acts = self.execution.world_acts
        self._apply(self._read(DELAYED, end) if world_acts else RunEvent(DELAYED), end)
        self._world.begin_step(self.execution.world)

    def _follow_strays(
        self, strays: list[int], ways: Mapping[int, list[Cell]], time: float, gusts: bool
    ) -> Stray:
        execution, drone = self.execution, strays[0]
        stray = self._stray(drone)
        blown: State | None = execution.gust(drone, self.paths[drone].point)
        if blown and gusts and len(strays) == 1:
            self._apply(RunEvent(SENSED, blown, execution.world), time)
            return stray._replace(gust=True)
        self.correct(time, ways)
        return stray

    def _follow_collision(self, time: float) -> Stray | None:
        """Put it into the run if a drone is well into a cell that another is still well within."""
        depth = self._grid.cell_size / 2 - jitter(self._grid)
        for drone, other in self._followers.items():
            cell = self.execution.state[drone]
            if all(self._grid.offset(self.paths[i].point, cell) < depth for i in (drone, other)):
                if abs(self.paths[drone].time - self.paths[other].time) > SLOP:
                    continue
                stray = self._stray(other)
                self.correct(time)
                return stray
        return None

    def _stray(self, drone: int) -> Stray:
        move = self.execution.move
        return Stray(drone, self.paths[drone].cell, move.origin[drone], move.target[drone])
