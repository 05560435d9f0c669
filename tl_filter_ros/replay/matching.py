"""The steps that were really flown: measured poses decide, and certified waypoints keep count."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

from tl_filter_ros import limits
from tl_filter_ros.core.history import History
from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import LimitError
from tl_filter_ros.mission.grid import Point, State
from tl_filter_ros.mission.motion import brushed
from tl_filter_ros.replay.read.flights import CertifiedStep
from tl_filter_ros.tracking.stepper import Step, Stepper

SLOP = 0.1  # seconds by which a recorder may have a waypoint and a pose in the wrong order


@dataclass
class FlownStep:
    time: float
    state: State
    certified: CertifiedStep | None = None  # None for a step that nobody certified


class StepMatcher:
    """Give it poses and marks in order of time. With no marks, its steps are the stepper's."""

    def __init__(self, table: Table, step_period: float | None) -> None:
        self._table, self._grid = table, table.mission.grid
        self._motion = table.mission.motion
        self.stepper = Stepper(table.mission, step_period, self._forbidden)
        self.ends = math.inf  # when the mission's clock stops
        self.steps: list[FlownStep] = []
        self.unflown: list[CertifiedStep] = []
        self.unmeasured: list[CertifiedStep] = []  # taken on trust, because they fall in a gap
        self._history: History | None = None
        self._pending: deque[CertifiedStep] = deque()
        self._partial: Step | None = None  # a team that is part of the way through a step
        self._heard = [-math.inf] * len(table.mission.drones)
        self._certified: CertifiedStep | None = None  # the latest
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
        if self._certified:
            error = _distance(point, *self._lines[drone], self._grid.layered)
            self._certified.error = max(self._certified.error or 0.0, error)

    def certify(self, certified: CertifiedStep) -> None:
        self._flush()
        last, before = self.steps[-1] if self.steps else None, self._certified
        origin = (
            self._pending[-1].state if self._pending else last.state if last else certified.state
        )
        ends = zip(origin, certified.state, strict=True)
        self._lines = [(self._grid.centre(a), self._grid.centre(b)) for a, b in ends]
        self._certified = certified
        overtaken = (
            last and last.certified is None and self.steps[1:] and certified.time - last.time < SLOP
        )
        if last and overtaken and last.state == certified.state != (before and before.state):
            last.certified = certified
        else:
            self._pending.append(certified)

    def floor(self, drone: int) -> float:
        """The height in metres of the lowest cell that a drone is in or has yet to fly to."""
        states = [self.steps[-1].state, *(certified.state for certified in self._pending)]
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
        known = [step.state for step in self.steps[-2:]] + [
            certified.state for certified in self._pending
        ]
        if self._motion.diagonal:
            known += [(cell,) for (a,), (b,) in pairwise(known) for cell in brushed(a, b)]
        astray = any(cell not in cells for cell, *cells in zip(state, *known, strict=True))
        return (astray and self._certified is not None) or self._history.forbids(state)

    def _flush(self) -> None:
        for step in self.stepper.finish():
            self._take(step)

    def _settle(self, now: float) -> None:
        """Count the stays that have been measured, and drop what a later waypoint has replaced."""
        pending = self._pending
        while pending and self.steps:
            certified = pending[0]
            if certified.state == self.steps[-1].state and not self._partial:
                if min(self._heard) < certified.time:
                    return
                self._commit(Step(certified.time, certified.state), pending.popleft())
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

    def _fits(self, step: Step, certified: CertifiedStep) -> bool:
        """Whether each drone has either not moved yet, or is in its certified cell."""
        origin = self.steps[-1].state
        so_far = self._partial.state if self._partial else origin
        cells = zip(step.state, so_far, certified.state, strict=True)
        return self._motion.is_step(origin, certified.state) and all(
            cell in ends for cell, *ends in cells
        )

    def _drop(self) -> None:
        certified = self._pending.popleft()
        if certified.state != self._pending[0].state:  # or else it was only sent again
            self.unflown.append(certified)
            self._commit_partial()

    def _commit_partial(self) -> None:
        if self._partial:
            self._commit(self._partial)
            self._partial = None

    def _commit(self, step: Step, certified: CertifiedStep | None = None) -> None:
        time = max(step.time, self.steps[-1].time) if self.steps else step.time
        self.keep_time(min(time, self.ends))
        self._append(FlownStep(time, step.state, certified))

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
            self._append(FlownStep(end, self.steps[-1].state))

    def _append(self, step: FlownStep) -> None:
        self.steps.append(step)
        if self._history is None:
            self._history = self._table.follow([step.state])
        else:
            self._history = self._history.after(step.state)

    def _bridge(self, drone: int, point: Point) -> None:
        """The filter went on during a gap, so it had poses. If the drone has kept up, believe it.

        A straight line across the gap would cut corners that the drone flew round.
        """
        certified_steps = list(self._pending)
        if len(certified_steps) < 2 or self._grid.cell_at(point) not in [
            m.state[drone] for m in certified_steps[-2:]
        ]:
            return
        for certified, after in zip(certified_steps, certified_steps[1:], strict=False):
            time = (certified.time + after.time) / 2
            for other, cell in enumerate(certified.state):
                if self._heard[other] < time:
                    self.hear(other, self._grid.centre(cell), time, after_gap=False)
            self._flush()
            self.unmeasured.append(certified)


def _distance(point: Point, start: Point, end: Point, layered: bool) -> float:
    """Metres from a line between two centres."""
    p, a, b = (each[: 2 + layered] for each in (point, start, end))
    along = sum((i - j) * (k - j) for i, j, k in zip(p, a, b, strict=True))
    share = min(max(along / (math.dist(a, b) ** 2 or 1), 0), 1)
    return math.dist(p, [j + share * (k - j) for j, k in zip(a, b, strict=True)])
