"""Whether a drone could have been where its poses say, for the nodes and for replay."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

from tl_filter_ros.mission.grid import Grid, Point

TOP_SPEED = 4.0  # m/s
BRISK = 2.0  # m/s, beyond which a pose or two are too little to show that a drone flew
NOISE = 0.15  # metres by which two poses may differ, however close in time
JUMP_SECONDS = 0.3  # seconds for which a jump must last to be believed
JUMP_POSES = 3  # poses for which it must also last
SAME_PLACE = 0.05  # metres, within which two poses of one body at one moment agree
BELOW = 0.2  # metres under the floor at which poses cannot be a drone's
BELOW_THE_FLOOR = "below the floor. Check the axes: z must point up, and not y, or z down"
_UNITS = {1000: "millimetres", 100: "centimetres"}

Sample = tuple[float, Point]  # seconds, and a position


class Jump(NamedTuple):
    """A change of position that no drone could fly: when it was, in seconds, and how far."""

    time: float
    metres: float


class OutlierRejection:
    """Drops the poses of one body that it could not have flown to.

    It holds back the poses after a jump, until the drone is back or the jump has lasted. `dropped`
    counts the poses that were dropped, and `jumps` the jumps that were believed.

    Across a gap almost any glitch could have been flown, so a distant pose after one is provisional
    until a few more agree with it.

    With `wary`, which suits a recording, those must also last as a jump must. The very first poses
    are then held back too, since they may be the glitch.
    """

    def __init__(self, grid: Grid, wary: bool = False) -> None:
        self._grid, self._wary = grid, wary
        self.dropped = self.jumps = 0
        self.jump: Jump | None = None  # the latest that was believed
        self._last: Sample | None = None  # the latest that was believed
        self._suspects: list[Sample] = []  # held back after a jump
        self._provisional: list[Sample] = []  # held back after a gap
        self._opening: list[Sample] | None = [] if wary else None  # held back at the very start
        self._heard_at = math.inf  # when the latest pose was
        self._intervals: deque[float] = deque(maxlen=9)

    @property
    def interval(self) -> float:
        """The usual seconds between two poses, or infinity until two have come."""
        return median_low(self._intervals) if self._intervals else math.inf

    def hear(self, t: float, point: Point) -> list[Sample]:
        """Take a position at `t` seconds, and give the poses that are newly believed, in order."""
        believed = self._believe((t, point))
        if t > self._heard_at:
            self._intervals.append(t - self._heard_at)
        self._heard_at = t
        if self._opening is None:
            return believed
        self._opening += believed
        if not _lasts(self._opening):
            return []
        opening, self._opening = self._opening, None
        return opening

    def finish(self) -> list[Sample]:
        """Give the poses still held back that nothing speaks against, once no more will come.

        Any after a jump are dropped.
        """
        opening, self._opening = self._opening or [], None
        if self._last and self._provisional:
            run = max(self._provisional, self._suspects, key=len)
            speed = TOP_SPEED if len(run) >= JUMP_POSES else BRISK
            if self.could_fly(self._last, run[0], speed):
                return opening + self._accept(run)
        self._drop(self._provisional, self._suspects)
        return opening

    def forget(self) -> None:
        """Forget where the body was, so that the next pose is no jump. The counts are kept."""
        self._last, self._suspects, self._provisional = None, [], []

    def _believe(self, sample: Sample) -> list[Sample]:
        last, held = self._last, self._provisional
        if last is None:
            return self._accept([sample])
        if held and self._follows(held[-1], sample) and not self._darts_back(last, sample):
            self._drop(self._suspects)
            held.append(sample)
            confirmed = _lasts(held) or (len(held) >= JUMP_POSES and not self._wary)
            return self._accept(held) if confirmed else []
        if self._follows(last, sample):
            if not self._is_distant(last, sample):
                return self._accept([sample])
            if not held:
                self._drop(self._suspects)
                held.append(sample)
                return []
        return self._suspect(last, sample)

    def _suspect(self, last: Sample, sample: Sample) -> list[Sample]:
        suspects = self._suspects
        suspects.append(sample)
        if not _lasts(suspects):
            return []
        if self._provisional and self.could_fly(last, suspects[0]):
            return self._accept(suspects)  # the provisional poses were the glitch
        if self._opening:
            self._drop(self._opening)
        else:
            self.jumps += 1
            self.jump = Jump(suspects[0][0], math.dist(last[1], suspects[0][1]))
        return self._accept(suspects)

    def _accept(self, run: list[Sample]) -> list[Sample]:
        """Believe these poses and give them. Whatever else is held back is dropped."""
        believed, self._last = run.copy(), run[-1]
        run.clear()
        self._drop(self._provisional, self._suspects)
        return believed

    def _drop(self, *runs: list[Sample]) -> None:
        for run in runs:
            self.dropped += len(run)
            run.clear()

    def _follows(self, before: Sample, sample: Sample) -> bool:
        return self.could_fly(before, sample) and not self._continues_jump(before, sample)

    def _is_distant(self, last: Sample, sample: Sample) -> bool:
        """Whether it would have been a jump, had it come after the usual interval."""
        if math.dist(last[1], sample[1]) <= NOISE:
            return False
        return not self.could_fly((sample[0] - self.interval, last[1]), sample)

    def _darts_back(self, last: Sample, sample: Sample) -> bool:
        """Whether it returns from the provisional poses toward `last`, faster than `BRISK`.

        That happens after a false pose in the middle of a gap.
        """
        away = self._provisional[-1]
        nearer = math.dist(last[1], sample[1]) < math.dist(away[1], sample[1])
        return nearer and not self.could_fly(away, sample, BRISK)

    def _continues_jump(self, last: Sample, sample: Sample) -> bool:
        """Whether it is nearer to the poses after a jump than to `last`.

        In time any jump could have been flown, so a pose belongs with the nearer side.
        """
        if not self._suspects:
            return False
        return math.dist(self._suspects[-1][1], sample[1]) < math.dist(last[1], sample[1])

    def could_fly(self, before: Sample, after: Sample, speed: float = TOP_SPEED) -> bool:
        """Whether a drone can get from one sample to the next, at `speed` metres a second."""
        reach = NOISE + speed * (after[0] - before[0])
        return math.dist(before[1], after[1]) <= reach or is_hop(self._grid, before[1], after[1])


def is_hop(grid: Grid, start: Point, end: Point) -> bool:
    """Whether two points are neighbouring centres, as only a simulator on the grid gives."""
    return math.dist(start, end) < 1.5 * grid.cell_size and all(
        grid.offset(point, grid.nearest_cell(point)) < 1e-6 for point in (start, end)
    )


def floor_of(grid: Grid) -> float:
    """The height in metres below which a pose cannot be a drone's."""
    return min(0.0, grid.altitude - BELOW) - BELOW


def _lasts(samples: Sequence[Sample]) -> bool:
    return len(samples) >= JUMP_POSES and samples[-1][0] - samples[0][0] >= JUMP_SECONDS - 1e-6


def disagree(points: Sequence[Point]) -> bool:
    """Whether poses that are all of one body at one moment put it in different places."""
    return any(math.dist(points[0], other) > SAME_PLACE for other in points[1:])


def is_hidden(pose: Sequence[float]) -> bool:
    """Whether a pose is all zeros, the quaternion included.

    Motion capture may send that for a body that it cannot see.
    """
    return not any(pose)


def unit_or_axis_problem(low: Point, high: Point, grid: Grid) -> str | None:
    """Say what seems wrong with the units or axes of poses that all lie between these corners.

    Gives a phrase that follows "the poses", or None if they look right.
    """
    if not math.isfinite(sum(low) + sum(high)):
        return None
    if grid.cell_at(low) is None or grid.cell_at(high) is None or low[2] > 20 + grid.altitude:
        for scale, unit in _UNITS.items():
            corners = [(x / scale, y / scale, z / scale) for x, y, z in (low, high)]
            fits = all(grid.cell_at((x, y, grid.altitude)) and z < 20 for x, y, z in corners)
            if fits and max(map(abs, (*low, *high))) > 0.2 * scale:
                return f"are {scale} times too large for the map, as if in {unit} and not metres"
    return f"are {BELOW_THE_FLOOR}" if high[2] < floor_of(grid) else None
