"""Turning measured positions into steps, when there are no certified waypoints to go by."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.grid import Cell, Point, State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import trades_places
from tl_filter_ros.tracking.cells import CellTracker, Visit
from tl_filter_ros.tracking.clock import ROUNDING, StepClock
from tl_filter_ros.tracking.corners import Corners
from tl_filter_ros.tracking.paths import Excursion

TOGETHER = 0.5  # seconds within which a team's changes of cell are one step
STILL = 1.0  # seconds without moving, after which a drone is not about to change cell
LONGEST_WAIT = 2.0  # seconds for which a step waits for a drone that is still moving, or silent


class Step(NamedTuple):
    """The team's cells at one step, and the time of that step in seconds."""

    time: float
    state: State


@dataclass(eq=False)
class _Member:
    """One drone of the team, and its changes of cell that wait to be put into steps."""

    tracker: CellTracker
    queue: deque[Visit]  # changes of cell that are in no step yet
    met: "_Member | None" = None  # in whose cell its last pose put it


def check_period(step_period: float | None) -> None:
    """Raise unless a step period is None, or a finite number of seconds above 0."""
    if step_period is not None and not 0 < step_period < math.inf:
        raise TLFilterError(f"The step period is {step_period}. Give seconds above 0.")


class Stepper:
    """Turns a team's measured positions into steps: each change of cell is one.

    The first step given is step 0, once all drones are heard.

    With `step_period` (seconds), a period in which no cell changes is a step too. If that is the
    mission's `step_time`, such a stay goes in only while the steps are behind the clock.
    `forbidden` names states that count however shallowly or briefly they are entered, as walls
    always do.
    """

    def __init__(
        self,
        mission: Mission,
        step_period: float | None = None,
        forbidden: Callable[[State], bool] | None = None,
    ) -> None:
        check_period(step_period)
        self._period, self._forbidden = step_period, forbidden
        self._team = [_Member(CellTracker(mission, name), deque()) for name in mission.drones]
        self._corners = Corners(mission.motion) if mission.diagonal else None  # of its one drone
        self._last: Step | None = None
        self.paths = [member.tracker.path for member in self._team]
        self._keeps_time = step_period == mission.step_time
        self._clock: StepClock | None = None
        self._counted = 0  # periods of that clock that need no stay
        self._waiting_since: float | None = None  # when the queues last filled

    @property
    def off_map(self) -> list[Excursion]:
        """Times spent off the map. The climb to a layered map and the last descent are not."""
        found = (excursion for member in self._team for excursion in member.tracker.off_map)
        return sorted(found, key=lambda excursion: excursion.start)

    def count_from(self, clock: StepClock, counted: int) -> None:
        """Go by the clock of a flight that is under way, and has taken `counted` steps."""
        self._clock, self._counted = clock, counted

    def hear(self, drone_index: int, point: Point, t: float) -> list[Step]:
        """Take one position, in metres at `t` seconds, and give the steps that it completes.

        One that is not finite is ignored.
        """
        if not all(map(math.isfinite, (*point, t))):
            return []
        member = self._team[drone_index]
        steps = self._settle_meeting(member) if member.met else []
        visits = member.tracker.hear(point, t)
        if any(self._is_forbidden(member, cell) for cell in member.tracker.doubtful):
            visits += member.tracker.accept()
        if self._corners:
            visits = self._corners.pass_on(visits, point, t)
        member.queue += visits
        if len(self._team) > 1:
            steps += self._look_for_meetings(member)
        if self._last is None:
            return self._begin(t)
        if any(other.queue for other in self._team):
            steps += self._move_steps(t)
        if self._clock is None or t + ROUNDING < self._clock.end_of(self._counted + 1):
            return steps
        # No stay goes in while a change of cell before its end may yet become a step.
        waiting = (m.queue[0].time if m.queue else m.tracker.entering_since for m in self._team)
        return steps + self._hover_steps(min(t, min(waiting) - 2 * ROUNDING))

    def accept(self) -> list[Step]:
        """Give the steps that bring every drone to its measured cell, however shallow it is."""
        for member in self._team:
            visits = member.tracker.accept()
            if self._corners:
                visits = self._corners.pass_on(visits, member.tracker.path.point, -math.inf)
            member.queue += visits
        return self.finish()

    def finish(self) -> list[Step]:
        """Give the steps that were waiting for the rest of the team, once the poses have ended."""
        if self._last is None:
            return []
        if self._corners:
            self._team[0].queue += self._corners.finish()
        steps = self._move_steps(math.inf)
        return steps + self._hover_steps(max(member.tracker.time for member in self._team))

    def _begin(self, t: float) -> list[Step]:
        if not all(member.queue for member in self._team):
            return []
        if self._period and not self._clock:
            self._clock = StepClock(self._period, t)
        self._last = first = Step(t, tuple(member.queue.popleft().cell for member in self._team))
        return [first, *self._move_steps(t)]

    def _is_forbidden(self, member: _Member, cell: Cell) -> bool:
        if self._forbidden is None or self._last is None:
            return False
        return self._forbidden(tuple(cell if m is member else m.tracker.cell for m in self._team))

    def _look_for_meetings(self, member: _Member) -> list[Step]:
        """Note whether this drone is in another's cell, and give the steps if that is confirmed.

        A cell is shared once a later pose bears it out: the other's last one may be stale.
        """
        tracker, steps = member.tracker, []
        for other in self._team:
            if other is member:
                continue
            both_inside = tracker.inside and other.tracker.inside
            together = both_inside and tracker.measured == other.tracker.measured
            if other.met is member:
                if together:
                    steps += self._settle_meeting(other)
                other.met = None
            elif together:
                member.met = other
        return steps

    def _settle_meeting(self, member: _Member) -> list[Step]:
        for one in filter(None, (member, member.met)):
            one.queue += one.tracker.accept()
        member.met = None
        return [] if self._last is None else self._move_steps(math.inf)

    def _move_steps(self, now: float) -> list[Step]:
        steps: list[Step] = []
        if self._waiting_since is None:
            self._waiting_since = now
        while moving := self._next_to_move(now):
            assert self._last is not None
            if trades_places(self._last.state, self._state_after(moving)):
                moving = moving[:1]  # they went through each other, so they shared a cell
            state = self._state_after(moving)
            time = max(self._last.time, *(member.queue.popleft().time for member in moving))
            steps += self._hover_steps(time - 2 * ROUNDING)
            self._count_move(time - 2 * ROUNDING)
            self._last = Step(time, state)
            steps.append(self._last)
        if not any(member.queue for member in self._team):
            self._waiting_since = None
        return steps

    def _next_to_move(self, now: float) -> list[_Member]:
        """The drones whose next changes make one step, or none while others may yet join it."""
        ready = sorted((m for m in self._team if m.queue), key=lambda m: m.queue[0].time)
        if not ready:
            return []
        first = ready[0].queue[0].time
        second_change = min((m.queue[1].time for m in ready if len(m.queue) > 1), default=math.inf)
        limit = min(second_change, first + LONGEST_WAIT)
        for other in self._team:
            if not other.queue and now < math.inf and self._may_join(other, first, limit, now):
                return []
        return ready[:1] + [m for m in ready[1:] if m.queue[0].time < limit]

    def _may_join(self, member: _Member, first: float, limit: float, now: float) -> bool:
        """Whether a drone with no change of cell queued may yet make one that joins this step."""
        tracker = member.tracker
        if now - tracker.time > LONGEST_WAIT:
            return self._waiting_since is not None and now - self._waiting_since < LONGEST_WAIT
        return tracker.time < min(limit, max(first + TOGETHER, tracker.moved_at + STILL))

    def _state_after(self, moving: list[_Member]) -> State:
        assert self._last is not None
        cells = zip(self._team, self._last.state, strict=True)
        return tuple(m.queue[0].cell if m in moving else cell for m, cell in cells)

    def _count_move(self, time: float) -> None:
        if self._keeps_time:
            self._counted += 1
        elif self._clock:
            self._counted = max(self._counted, self._clock.ended(time) + 1)

    def _hover_steps(self, until: float) -> list[Step]:
        """A stay for each period that has ended without a step."""
        clock, last = self._clock, self._last
        if clock is None or last is None or until + ROUNDING < clock.end_of(self._counted + 1):
            return []
        steps = [Step(clock.end_of(n), last.state) for n in clock.ended_since(self._counted, until)]
        self._counted += len(steps)
        if steps:
            self._last = steps[-1]
        return steps
