"""The steps that were really flown: measured poses decide, and certified waypoints keep count."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError
from tl_filter_ros.mission.grid import Point, State
from tl_filter_ros.mission.motion import brushed
from tl_filter_ros.replay.read.flights import Mark
from tl_filter_ros.table.history import History
from tl_filter_ros.table.table import Table
from tl_filter_ros.tracking.stepper import Step, Stepper

SLOP = 0.1  # seconds by which a recorder may have a waypoint and a pose in the wrong order


@dataclass
class Flown:
    time: float
    state: State
    mark: Mark | None = None  # None for a step that nobody certified


class Follower:
    """Give it poses and marks in order of time. With no marks, its steps are the stepper's."""

    def __init__(self, table: Table, step_period: float | None) -> None:
        self._table, self._grid = table, table.mission.grid
        self._motion = table.mission.motion
        self.stepper = Stepper(table.mission, step_period, self._forbidden)
        self.ends = math.inf  # when the mission's clock stops
        self.steps: list[Flown] = []
        self.unflown: list[Mark] = []
        self.unmeasured: list[Mark] = []  # taken on trust, because they fall in a gap
        self._history: History | None = None
        self._pending: deque[Mark] = deque()
        self._partial: Step | None = None  # a team that is part of the way through a step
        self._heard = [-math.inf] * len(table.mission.drones)
        self._mark: Mark | None = None  # the latest
        self._lines: list[tuple[Point, Point]] = []  # that it sends each drone along

    def hear(self, drone: int, point: Point, t: float, after_gap: bool) -> None:
        if after_gap:
            self._bridge(drone, point)
        self._heard[drone] = t
        if self._pending:
            self._settle(t)
        for step in self.stepper.hear(drone, point, t):
            self._take(step)

    def track(self, drone: int, point: Point) -> None:
        """Note how far a pose is from the line that the latest waypoint certifies."""
        if self._mark:
            error = _distance(point, *self._lines[drone], self._grid.layered)
            self._mark.error = max(self._mark.error or 0.0, error)

    def certify(self, mark: Mark) -> None:
        self._flush()
        last, before = self.steps[-1] if self.steps else None, self._mark
        origin = self._pending[-1].state if self._pending else last.state if last else mark.state
        ends = zip(origin, mark.state, strict=True)
        self._lines = [(self._grid.centre(a), self._grid.centre(b)) for a, b in ends]
        self._mark = mark
        overtaken = last and last.mark is None and self.steps[1:] and mark.time - last.time < SLOP
        if last and overtaken and last.state == mark.state != (before and before.state):
            last.mark = mark
        else:
            self._pending.append(mark)

    def floor(self, drone: int) -> float:
        """The height in metres of the lowest cell that a drone is in or has yet to fly to."""
        states = [self.steps[-1].state, *(mark.state for mark in self._pending)]
        return min(self._grid.centre(state[drone])[2] for state in states)

    def finish(self) -> None:
        self._flush()
        self._settle(math.inf)
        self._commit_partial()
        self.unflown += self._pending

    def _forbidden(self, state: State) -> bool:
        """Once waypoints come, any cell outside the certified ones counts, as it does in flight."""
        if self._history is None:
            return False
        known = [step.state for step in self.steps[-2:]] + [mark.state for mark in self._pending]
        if self._motion.diagonal:
            known += [(cell,) for (a,), (b,) in pairwise(known) for cell in brushed(a, b)]
        astray = any(cell not in cells for cell, *cells in zip(state, *known, strict=True))
        return (astray and self._mark is not None) or self._history.forbids(state)

    def _flush(self) -> None:
        for step in self.stepper.finish():
            self._take(step)

    def _settle(self, now: float) -> None:
        """Count the stays that have been measured, and drop what a later waypoint has replaced."""
        pending = self._pending
        while pending and self.steps:
            mark = pending[0]
            if mark.state == self.steps[-1].state and not self._partial:
                if min(self._heard) < mark.time:
                    return
                self._commit(Step(mark.time, mark.state), pending.popleft())
            elif len(pending) > 1 and min(now, *self._heard) > pending[1].time + SLOP:
                self._drop()
            else:
                return

    def _take(self, step: Step) -> None:
        pending = self._pending
        while self.steps and len(pending) > 1 and not self._fits(step, pending[0]):
            self._drop()
            self._settle(step.time)
        if self.steps and pending and self._fits(step, pending[0]):
            if step.state == pending[0].state:
                self._partial = None
                self._commit(step, pending.popleft())
                self._settle(step.time)
                return
            if len(set(step.state)) == len(step.state):
                self._partial = step
                return
        self._commit_partial()
        self._commit(step)

    def _fits(self, step: Step, mark: Mark) -> bool:
        """Whether each drone has either not moved yet, or is in its certified cell."""
        origin = self.steps[-1].state
        so_far = self._partial.state if self._partial else origin
        cells = zip(step.state, so_far, mark.state, strict=True)
        return self._motion.is_step(origin, mark.state) and all(
            cell in ends for cell, *ends in cells
        )

    def _drop(self) -> None:
        mark = self._pending.popleft()
        if mark.state != self._pending[0].state:  # or else it was only sent again
            self.unflown.append(mark)
            self._commit_partial()

    def _commit_partial(self) -> None:
        if self._partial:
            self._commit(self._partial)
            self._partial = None

    def _commit(self, step: Step, mark: Mark | None = None) -> None:
        time = max(step.time, self.steps[-1].time) if self.steps else step.time
        self.keep_time(min(time, self.ends))
        self._append(Flown(time, step.state, mark))

    def keep_time(self, now: float) -> None:
        """Under a step_time, each that ended before now is a step, also if nothing moved."""
        period = self._table.mission.step_time
        while (
            period
            and self.steps
            and (end := self.steps[0].time + len(self.steps) * period) < now - 1e-6
        ):
            if len(self.steps) > limits.BOUND:
                raise LimitError(f"The flight lasts over {limits.BOUND:,} steps. Check its times.")
            self._append(Flown(end, self.steps[-1].state))

    def _append(self, step: Flown) -> None:
        self.steps.append(step)
        if self._history is None:
            self._history = self._table.follow([step.state])
        else:
            self._history = self._history.after(step.state)

    def _bridge(self, drone: int, point: Point) -> None:
        """The filter went on during a gap, so it had poses. If the drone has kept up, believe it.

        A straight line across the gap would cut corners that the drone flew round.
        """
        marks = list(self._pending)
        if len(marks) < 2 or self._grid.cell_at(point) not in [m.state[drone] for m in marks[-2:]]:
            return
        for mark, after in zip(marks, marks[1:], strict=False):
            time = (mark.time + after.time) / 2
            for other, cell in enumerate(mark.state):
                if self._heard[other] < time:
                    self.hear(other, self._grid.centre(cell), time, after_gap=False)
            self._flush()
            self.unmeasured.append(mark)


def _distance(point: Point, start: Point, end: Point, layered: bool) -> float:
    """Metres from a line between two centres."""
    p, a, b = (each[: 2 + layered] for each in (point, start, end))
    along = sum((i - j) * (k - j) for i, j, k in zip(p, a, b, strict=True))
    share = min(max(along / (math.dist(a, b) ** 2 or 1), 0), 1)
    return math.dist(p, [j + share * (k - j) for j, k in zip(a, b, strict=True)])
