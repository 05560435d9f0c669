"""The tracker, which turns stamped poses, events and movers into the run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.mission.grid import Point, State
from tl_filter_ros.tracking.doubts import Doubt, NameCheck
from tl_filter_ros.tracking.execution import DELAYED, OBSERVED, SENSED, Execution, RunEvent
from tl_filter_ros.tracking.paths import MeasuredPath
from tl_filter_ros.tracking.readings import Feed, WorldReader
from tl_filter_ros.tracking.sensing import Sensing
from tl_filter_ros.tracking.stopwatch import Breach, Ruling, Stopwatch

# Applies an event to the execution, and records it. It is given the time that the event is about.
Apply = Callable[[RunEvent, float], Decision]


class TrackerOptions(NamedTuple):
    """When a tracker starts, and where it hears of the world. Times are in seconds."""

    began: float  # the time of step 0
    period: float | None = None  # that a step takes at least; a `step_time` comes first
    feed: Feed = Feed()
    # When it takes up a run that nothing has watched for a while, as after a restart.
    resumed: float | None = None
    ends: float = math.inf  # when the mission's clock stops, and the world no longer matters


class Tracker(ABC):
    """Turns measurements into the events of a run, which it passes to `apply`.

    The filter node, `monitor_only` and replay all go through this class. `CertifiedTracker` is
    for drones that fly certified steps, and `FreeTracker` for any others. This base class reads
    the world once a step, and checks the invariants in between.

    `doubts` lists what it could not see, and `stopwatch` judges the bounds in seconds.
    """

    certified: bool  # whether each move was certified against all that the world may do in it

    def __init__(
        self,
        execution: Execution,
        apply: Apply,
        options: TrackerOptions,
        paths: Sequence[MeasuredPath],
    ) -> None:
        mission = execution.safety_filter.table.mission
        self.execution, self.paths, self._record, self._feed = execution, paths, apply, options.feed
        self.ends = options.ends
        self.doubts: list[Doubt] = []
        self.names = NameCheck(mission, paths, self.doubts)
        self.stopwatch = Stopwatch(mission, options.began if options.resumed is None else None)
        self._period = mission.step_time or options.period
        self._entered = options.resumed or options.began  # when the drones reached the step's cells
        # After a restart, a step that was sensed already keeps the events that were read in it.
        count = options.resumed is None or not execution.awaits_world
        self._world = WorldReader(
            mission, execution.world, self._entered, self._period, options.feed, count
        )
        self._sensing = Sensing(
            execution, self._world, self._period, options.resumed, self.certified, self.doubts
        )
        # Without a world or a bound in seconds, nothing is judged between the steps.
        self._instants_matter = execution.world_acts or self.stopwatch.active
        self._in_breach = False  # whether the true cells break an invariant
        self.breach: tuple[int, float] | None = None  # the step that has that in it, and its time
        self.loss = execution.loss  # as the execution's, but a breach stays the reason
        self._lost_at = options.began
        known = zip(paths, execution.state, strict=True)
        self._cells = [path.cell or cell for path, cell in known]
        self._crossing: tuple[int, Point, float] | None = None  # a drone between two of its poses
        self.stopwatch.hear(options.began, execution.state, execution.world)
        self.stopwatch.note_step(0, options.began, execution.state, execution.world)

    @property
    def cells(self) -> State:
        """The cells in which the drones were last measured."""
        return tuple(self._cells)

    @property
    def heard_until(self) -> float:
        """The time of the latest pose of any drone."""
        return max(path.time for path in self.paths)

    def hear_world(self, until: float) -> None:
        """Take what the world has done up to a time, by which the drones' poses are all in."""
        if not self.execution.world_acts:
            return
        for observation in self._feed.observations(min(until, self.ends)):
            if self._world.hear(observation):
                self._note_change(observation.time)
            elif self._in_breach:
                self._check_breach(observation.time)

    def sense(self, until: float) -> None:
        """End the last step at a time with what the world did in it, or bring that up to date."""
        self.hear_world(until)
        self._end_step(until)

    def ruling(self, now: float) -> Ruling | None:
        """What the clock shows of the bounds in seconds, if that is not what the steps show."""
        lost = Breach(self._lost_at, self.loss.conjuncts) if self.loss else None
        return self.stopwatch.rule(min(now, self.ends), lost)

    @abstractmethod
    def finish(self, now: float) -> None:
        """End the run, and settle all that was waiting for more measurements."""

    @abstractmethod
    def _catch_up(self, time: float) -> None:
        """Make the run end in `cells`, however shallowly they have been entered."""

    def _end_step(self, until: float) -> None:
        """Sense the last step by the observations so far, as far as they fall in it."""
        execution = self.execution
        if execution.world_acts and not (self.breach and self.breach[0] == execution.history.step):
            first_look = not self._sensing.has_looked
            event = self._read(SENSED, until)
            if execution.awaits_world or event.world != execution.world or first_look:
                self._apply(event, until)

    def _read(self, kind: str, until: float) -> RunEvent:
        return self._sensing.end_of_step(kind, min(until, self.ends), self._entered)

    def _apply(self, event: RunEvent, time: float) -> Decision:
        origin, decision = self.execution.move.origin, self._record(event, time)
        if event.kind == DELAYED:
            self.stopwatch.note_step(decision.step - 1, time, origin, decision.world)
        self.stopwatch.note_step(decision.step, time, decision.state, decision.world)
        if not self.loss:
            self._lost_at = time
        if not self.breach:
            self.loss = self.execution.loss
        return decision

    def _observe(self, state: State, time: float) -> None:
        """Add a step that nobody certified. The one before must have been sensed."""
        self._begin_step(RunEvent(OBSERVED, state), time)

    def _begin_step(self, event: RunEvent, time: float) -> Decision:
        self._world.begin_step(self.execution.world)
        # In a certified step the drones have yet to move, and a stay has no such time.
        moved = event.kind == OBSERVED and event.state != self.execution.state
        self._entered = time if moved else -math.inf
        return self._apply(event, time)

    def _approach(self, points: Mapping[int, Point], time: float) -> None:
        """Follow the drones and the world, in order of time, up to some new poses.

        A drone is taken to fly straight between two poses. Call `_arrive` once its path has them.
        """
        if not self._instants_matter:
            return
        entries = []
        for drone, point in points.items():
            if found := self.paths[drone].entries(point, time):
                entries += [(when, drone, cell, at) for when, cell, at in found]
                self.stopwatch.note_interval(time - self.paths[drone].time)
        for when, drone, cell, at in sorted(entries, key=lambda entry: entry[0]):
            self.hear_world(when)
            self._cells[drone], self._crossing = cell, (drone, at, when)
            self._note_change(when)
        self.hear_world(time)
        self._crossing = None

    def _arrive(self, drone: int, time: float) -> None:
        """Take a drone to the end of its path."""
        cell = self.paths[drone].cell
        if cell and cell != self._cells[drone]:
            self._cells[drone] = cell
            self._note_change(time)

    def _note_change(self, time: float) -> None:
        """Take note that a drone has changed cell, or that the world has changed."""
        if time > self.ends or not self._instants_matter:
            return
        cells, world = self.cells, self._world.present
        self.stopwatch.hear(time, cells, world)
        if self.execution.world_acts and not self.breach:
            self._in_breach = self._world.invariants.broken(cells, world)
            if self._in_breach:
                self._check_breach(time)

    def _check_breach(self, time: float) -> None:
        """Put an instant at which an invariant is broken into the run, as a step of its own."""
        execution = self.execution
        if self.certified and not self._sensing.is_long(time) and self._is_passing():
            return
        self._catch_up(time)
        if not execution.awaits_world:
            self._observe(execution.state, time)
        self._apply(self._sensing.breach(time), time)
        self._in_breach, self.breach = False, (execution.history.step, time)

    def _is_passing(self) -> bool:
        """Whether a mover is only as near as the steps allow it to be between two readings.

        It may come toward a cell that a drone is leaving, and be a little ahead of its reading.
        """
        invariants, world = self._world.invariants, self._world.present_as_read()
        if invariants.broken(self.cells, world, movers=False):
            return False
        return not all(invariants.broken(end, world) for end in (self.cells, self.execution.state))
