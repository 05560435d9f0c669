"""Feeding a recording to the tracker, and collecting the steps that were really flown."""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import islice

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.link.protocol import ARRIVAL
from tl_filter_ros.mission.grid import Point, State
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.replay.read.flights import CertifiedStep
from tl_filter_ros.replay.worlds import RecordedWorld
from tl_filter_ros.tracking.certified import CertifiedTracker
from tl_filter_ros.tracking.clock import SLOP
from tl_filter_ros.tracking.execution import (
    DELAYED,
    RETRACTED,
    SENSED,
    STEP,
    Execution,
    RunEvent,
)
from tl_filter_ros.tracking.free import FreeTracker
from tl_filter_ros.tracking.readings import Feed
from tl_filter_ros.tracking.stepper import Step, Stepper
from tl_filter_ros.tracking.tracker import TrackerOptions


@dataclass
class FlownStep:
    """One step of the measured history: the drones' cells, and when they reached them (seconds)."""

    time: float
    state: State
    certified: CertifiedStep | None = None  # None for a step that nobody certified
    world: WorldState = field(default_factory=dict)
    lapse: bool = False  # as in `Decision`

    @property
    def turn(self) -> Turn:
        """The step as a table judges it."""
        return Turn(self.certified.state if self.certified else self.state, self.state, self.world)


class StepMatcher:
    """Gives a tracker the recorded poses and certified steps, and collects the run in `steps`.

    Give it both in order of time, or each certified step up to `SLOP` early. It does the filter's
    part, which is to begin each certified step once the one before is flown.

    `tracker` is None until every drone has been on the map. Set `commanded` before then if
    certified steps are to come.
    """

    def __init__(
        self, table: Table, step_period: float | None, world: RecordedWorld | None = None
    ) -> None:
        self._table, self._grid, self._world = table, table.mission.grid, world
        self._period = step_period
        self.stepper = Stepper(table.mission, table.mission.step_time or step_period, self._forbids)
        self.tracker: CertifiedTracker | FreeTracker | None = None
        self.commanded = False
        self.moved_early = False  # whether a drone changed cell before every one was on the map
        self.tolerance = ARRIVAL * self._grid.cell_size  # as in `CertifiedTracker`
        self.ends = math.inf  # when the mission's clock stops
        self.steps: list[FlownStep] = []
        self.unflown: list[CertifiedStep] = []  # certified, but never seen flown
        self.unmeasured: list[CertifiedStep] = []  # taken on trust, because they fall in a gap
        self._pending: deque[CertifiedStep] = deque()  # certified, and not yet begun
        self._certified: CertifiedStep | None = None  # the latest that was begun
        self._lines: list[tuple[Point, Point]] = []  # that it sends each drone along

    def hear(self, drone: int, point: Point, t: float, after_gap: bool) -> None:
        """Take one drone's position, in metres at `t` seconds.

        `after_gap` says that it is the first since a gap in that drone's poses.
        """
        tracker = self.tracker
        if tracker is None:
            if steps := self.stepper.hear(drone, point, t):
                self._begin(steps)
        elif isinstance(tracker, FreeTracker):
            tracker.hear(drone, point, t)
        else:
            if self._pending:
                self._begin_due_steps(tracker, t)
            if self._pending:
                self._keep_up_with(tracker, drone, point, after_gap)
            # While a step waits for a drone that is not heard, the clock waits with it.
            if not self._pending or self._pending[0].time > t:
                tracker.keep_time(t)
            self._follow(tracker, {drone: point}, t)

    def note_tracking_error(self, drone: int, point: Point) -> None:
        """Note how far a pose is from the line that the latest waypoint certifies."""
        if self._certified:
            error = _distance(point, *self._lines[drone], self._grid.layered)
            self._certified.error = max(self._certified.error or 0.0, error)

    def certify(self, certified: CertifiedStep) -> None:
        """Take the next certified step, which counts once the poses show it flown."""
        self._pending.append(certified)
        self.commanded = True
        if isinstance(self.tracker, FreeTracker):
            self.tracker.finish(certified.time)
            self._track(self.tracker.execution, certified.time)

    def lowest_height(self, drone: int) -> float:
        """The height in metres of the lowest cell that a drone is in or has yet to fly to."""
        states = [self.steps[-1].state, *(certified.state for certified in self._pending)]
        if self.tracker:
            states.append(self.tracker.execution.move.flown_so_far)
        return min(self._grid.centre(state[drone])[2] for state in states)

    def add_stays_until(self, now: float) -> None:
        """Add a stay for each step_time that has ended before `now` with no step of its own."""
        if isinstance(self.tracker, CertifiedTracker):
            self.tracker.keep_time(now)

    def finish(self) -> None:
        """Settle what is waiting, once the poses end. Certified steps left over are unflown."""
        if tracker := self.tracker:
            now = tracker.heard_until
            if isinstance(tracker, CertifiedTracker):
                tracker.keep_time(now)
                if tracker.execution.move.under_way:
                    tracker.correct(now)
            tracker.finish(now)
        self.unflown += self._pending

    def _forbids(self, state: State) -> bool:
        return self.tracker is not None and self.tracker.execution.history.forbids(state)

    def _begin(self, steps: list[Step]) -> None:
        """Begin the run with the stepper's first steps."""
        time, state = steps[0]
        self.moved_early = len(steps) > 1 or state != tuple(p.cell for p in self.stepper.paths)
        safety_filter = SafetyFilter(self._table, state, patience=None).as_monitor()
        if self._world:
            safety_filter.sense(self._world.start(time))
        self.steps.append(FlownStep(time, state, world=safety_filter.history.world))
        self._track(Execution(safety_filter), None)
        if isinstance(self.tracker, FreeTracker):
            self.tracker.take(steps[1:])

    def _track(self, execution: Execution, resumed: float | None) -> None:
        feed = self._world or Feed()
        options = TrackerOptions(self.steps[0].time, self._period, feed, resumed, self.ends)
        if self.commanded:
            paths = self.stepper.paths
            self.tracker = CertifiedTracker(execution, self._apply, options, self.tolerance, paths)
        else:
            self.tracker = FreeTracker(execution, self._apply, options, self.stepper)

    def _apply(self, event: RunEvent, time: float) -> Decision:
        """Apply one of the tracker's events, and make the same change to `steps`."""
        assert self.tracker is not None
        steps, execution = self.steps, self.tracker.execution
        origin, decision = execution.move.origin, execution.apply(event)
        if event.kind == RETRACTED:
            if certified := steps.pop().certified:
                self.unflown.append(certified)
        elif event.kind == DELAYED:
            steps.insert(-1, FlownStep(time, origin, None, decision.world, event.lapse))
            steps[-1].time, steps[-1].world = time, decision.world
        elif event.kind == SENSED:
            steps[-1].state, steps[-1].world = decision.state, decision.world
            steps[-1].lapse = event.lapse
        else:
            certified = self._certified if event.kind == STEP else None
            time = max(time, steps[-1].time)
            steps.append(FlownStep(time, decision.state, certified, decision.world))
        return decision

    def _follow(self, tracker: CertifiedTracker, points: dict[int, Point], t: float) -> None:
        """Give the tracker some poses, and note when they complete a move."""
        move = tracker.execution.move
        moving = move.origin != move.target and move.under_way
        step = self.steps[-1]
        tracker.hear(points, t)
        if moving and not move.under_way:
            step.time = t

    def _begin_due_steps(self, tracker: CertifiedTracker, now: float) -> None:
        """Begin each step whose time has come, once it is known how the last has ended."""
        while self._pending and (time := self._pending[0].time) < now:
            move = tracker.execution.move
            behind = (path for i, path in enumerate(tracker.paths) if not move.has_entered(i))
            if any(path.time <= time + SLOP for path in behind):
                return
            self._begin_step(tracker)

    def _begin_step(self, tracker: CertifiedTracker) -> None:
        certified, execution = self._pending.popleft(), tracker.execution
        if execution.move.under_way:
            if certified.state == execution.state:
                return  # it was only sent again
            tracker.correct(certified.time)
        origin = execution.state
        if not self._table.mission.motion.is_step(origin, certified.state):
            self.unflown.append(certified)
            return
        tracker.keep_time(certified.time)
        tracker.sense(certified.time)
        self._certified, centre = certified, self._grid.centre
        self._lines = [(centre(a), centre(b)) for a, b in zip(origin, certified.state, strict=True)]
        tracker.certify(RunEvent(STEP, certified.state), certified.time)

    def _keep_up_with(
        self, tracker: CertifiedTracker, drone: int, point: Point, after_gap: bool
    ) -> None:
        """Begin the waiting steps if a drone turns up where they lead.

        Its pose may have been recorded just before its waypoint. Or the filter went on during a
        gap, so it had poses, and a straight line would cut corners that the drone flew round.
        """
        pending, move, cell = self._pending, tracker.execution.move, self._grid.cell_at(point)
        if not after_gap and cell in (move.origin[drone], move.target[drone]):
            return
        if cell not in [certified.state[drone] for certified in islice(reversed(pending), 2)]:
            return
        while pending:
            move = tracker.execution.move
            if move.under_way and self._certified:
                unheard = (i for i in range(len(move.target)) if not move.has_entered(i))
                centres = {i: self._grid.centre(move.target[i]) for i in unheard}
                self._follow(tracker, centres, (self._certified.time + pending[0].time) / 2)
                self.unmeasured.append(self._certified)
            self._begin_step(tracker)


def _distance(point: Point, start: Point, end: Point, layered: bool) -> float:
    """The metres from a point to the line between two centres. A flat map ignores height."""
    axes = 3 if layered else 2
    p, a, b = point[:axes], start[:axes], end[:axes]
    along = sum((i - j) * (k - j) for i, j, k in zip(p, a, b, strict=True))
    fraction = min(max(along / (math.dist(a, b) ** 2 or 1), 0), 1)
    return math.dist(p, [j + fraction * (k - j) for j, k in zip(a, b, strict=True)])
