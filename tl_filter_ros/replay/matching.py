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
    """One step of the measured history: the drones' cells, and when they reached them (seconds)."""

    time: float
    state: State
    certified: CertifiedStep | None = None  # None for a step that nobody certified


class StepMatcher:
    """Matches measured poses with certified steps, and collects the flown ones in `steps`.

    Give it both in order of time. With no certified steps, its steps are the stepper's.
    """

    def __init__(self, table: Table, step_period: float | None) -> None:
        self._table, self._grid = table, table.mission.grid
        self._motion = table.mission.motion
        self.stepper = Stepper(table.mission, step_period, self._forbidden)
        self.ends = math.inf  # when the mission's clock stops
        self.steps: list[FlownStep] = []
        self.unflown: list[CertifiedStep] = []  # certified, but never seen flown
        self.unmeasured: list[CertifiedStep] = []  # taken on trust, because they fall in a gap
        self._history: History | None = None
        self._pending: deque[CertifiedStep] = deque()  # certified, and not yet seen flown
        self._partial: Step | None = None  # a team that is part of the way through a step
        self._heard = [-math.inf] * len(table.mission.drones)  # when each one's last pose was
        self._certified: CertifiedStep | None = None  # the latest
        self._lines: list[tuple[Point, Point]] = []  # that it sends each drone along

    def hear(self, drone: int, point: Point, t: float, after_gap: bool) -> None:
        """Take one drone's position, in metres at `t` seconds.

        `after_gap` says that it is the first since a gap in that drone's poses.
        """
        if after_gap:
            self._bridge_gap(drone, point)
        self._heard[drone] = t
        if self._pending:
            self._settle(t)
        for step in self.stepper.hear(drone, point, t):
            self._take(step)

    def note_tracking_error(self, drone: int, point: Point) -> None:
        """Note how far a pose is from the line that the latest waypoint certifies."""
        if self._certified:
            error = _distance(point, *self._lines[drone], self._grid.layered)
            self._certified.error = max(self._certified.error or 0.0, error)

    def certify(self, certified: CertifiedStep) -> None:
        """Take the next certified step, which counts once the poses show it flown."""
        self._flush()
        last = self.steps[-1] if self.steps else None
        previous_target = self._certified.state if self._certified else None
        if self._pending:
            origin = self._pending[-1].state
        else:
            origin = last.state if last else certified.state
        ends = zip(origin, certified.state, strict=True)
        self._lines = [(self._grid.centre(a), self._grid.centre(b)) for a, b in ends]
        self._certified = certified
        # The poses that flew this step may have been recorded just before its waypoint.
        if (
            last is not None
            and last.certified is None
            and len(self.steps) > 1
            and certified.time - last.time < SLOP
            and last.state == certified.state
            and certified.state != previous_target
        ):
            last.certified = certified
        else:
            self._pending.append(certified)

    def lowest_height(self, drone: int) -> float:
        """The height in metres of the lowest cell that a drone is in or has yet to fly to."""
        states = [self.steps[-1].state, *(certified.state for certified in self._pending)]
        return min(self._grid.centre(state[drone])[2] for state in states)

    def finish(self) -> None:
        """Settle what is waiting, once the poses end. Certified steps left over are unflown."""
        self._flush()
        self._settle(math.inf)
        self._commit_partial()
        self.unflown += self._pending

    def _forbidden(self, state: State) -> bool:
        """Whether a state counts as entered, however shallowly or briefly.

        Once waypoints come, any cell outside the certified ones counts, as it does in flight.
        """
        if self._history is None:
            return False
        known = [step.state for step in self.steps[-2:]]
        known += [certified.state for certified in self._pending]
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
        self.add_stays_until(min(time, self.ends))
        self._append(FlownStep(time, step.state, certified))

    def add_stays_until(self, now: float) -> None:
        """Add a stay for each step_time that has ended before `now` with no step of its own.

        It does nothing if the mission has no step_time.
        """
        period = self._table.mission.step_time
        while period and self.steps:
            due = self.steps[0].time + len(self.steps) * period
            if not due < now - 1e-6:
                return
            if len(self.steps) > limits.BOUND:
                raise LimitError(f"The flight lasts over {limits.BOUND:,} steps. Check its times.")
            self._append(FlownStep(due, self.steps[-1].state))

    def _append(self, step: FlownStep) -> None:
        self.steps.append(step)
        if self._history is None:
            self._history = self._table.follow([step.state])
        else:
            self._history = self._history.after(step.state)

    def _bridge_gap(self, drone: int, point: Point) -> None:
        """Take the steps that were certified during a gap as flown, if the drone has kept up.

        The filter went on during the gap, so it had poses. A straight line across the gap would
        cut corners that the drone flew round.
        """
        certified_steps = list(self._pending)
        if len(certified_steps) < 2:
            return
        latest_cells = [certified.state[drone] for certified in certified_steps[-2:]]
        if self._grid.cell_at(point) not in latest_cells:
            return
        for certified, after in zip(certified_steps, certified_steps[1:], strict=False):
            time = (certified.time + after.time) / 2
            for other, cell in enumerate(certified.state):
                if self._heard[other] < time:
                    self.hear(other, self._grid.centre(cell), time, after_gap=False)
            self._flush()
            self.unmeasured.append(certified)


def _distance(point: Point, start: Point, end: Point, layered: bool) -> float:
    """The metres from a point to the line between two centres. A flat map ignores height."""
    axes = 3 if layered else 2
    p, a, b = point[:axes], start[:axes], end[:axes]
    along = sum((i - j) * (k - j) for i, j, k in zip(p, a, b, strict=True))
    fraction = min(max(along / (math.dist(a, b) ** 2 or 1), 0), 1)
    return math.dist(p, [j + fraction * (k - j) for j, k in zip(a, b, strict=True)])
