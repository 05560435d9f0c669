"""Whether anything feeds a drone's Kalman filter, as its variances show.

The estimate itself stays fresh and smooth when its source dies, and drifts.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

# The Kalman filter's variances of position (m²) and of velocity (m²/s²).
VARIANCES = ("kalman.varX", "kalman.varY", "kalman.varZ", "kalman.varPX", "kalman.varPY")
KNOWN = 0.04  # the most at which it knows a quantity; 3 s without measurements get there
NEVER_MEASURED = 1.0  # it begins at 100
UNFED = "no positioning: nothing feeds its Kalman filter. Check its deck, and what that must see"

# What is normal differs a thousandfold between decks. But without measurements, the cube root of
# the height's variance rises by 0.06 a second under all of them, and that of the speed's by 0.07.
HEIGHT_RISE, SPEED_RISE = 0.02, 0.026
WINDOW = 0.55  # seconds over which a rise is looked for
LEAST_FLOW_HEIGHT = 0.15  # metres; near the floor a Flow deck's camera sees nothing
LEVEL = 0.03  # metres of climb in that window; a Flow deck's variance of speed grows with height
LATE = 0.3  # seconds past its turn, after which a sample that has not come is missed


def unpositioned(variances: Sequence[float]) -> str | None:
    """Why the drone's estimate has long rested on no measurement, or None if that is not so.

    `variances` are the values of `VARIANCES`. A Flow deck measures only speed and height.
    """
    x, y, z, *speeds = variances
    horizontal = speeds if min(x, y) > NEVER_MEASURED else (x, y)
    return None if all(0 < variance < KNOWN for variance in (*horizontal, z)) else UNFED


class _Sample(NamedTuple):
    time: float
    height: float  # metres
    height_root: float  # the cube roots of the variances
    speed_root: float


class Positioning:
    """Watches one drone's variances. `problem` is None while something feeds its Kalman filter.

    At five samples a second, it notices within 0.7 s that the measurements have stopped.
    """

    def __init__(self) -> None:
        self.problem: str | None = None
        self._fed_since = -math.inf  # the time of the sample that ended the last problem
        self._recent: deque[_Sample] = deque()
        self._gaps: deque[float] = deque(maxlen=8)  # seconds between the last samples

    @property
    def heard(self) -> bool:
        """Whether any variances have come."""
        return bool(self._recent)

    @property
    def next_due(self) -> float:
        """When the next sample is to be measured. It is infinite while their period is unknown."""
        return self._recent[-1].time + min(self._gaps) if self._gaps else math.inf

    def vouches_for(self, measured: float, now: float) -> bool:
        """Whether `problem` can be trusted at `now`, for a position that was `measured` then.

        It cannot if the latest sample is too old, or if the position dates from an earlier problem.
        """
        return now <= self.next_due + LATE and measured >= self._fed_since

    def hear(self, variances: Sequence[float], height: float, time: float) -> None:
        """Take the values of `VARIANCES`, with the height and the time of their measurement."""
        x, y, z, *speeds = variances
        new = _Sample(time, height, abs(z) ** (1 / 3), abs(sum(speeds) / 2) ** (1 / 3))
        recent = self._recent
        if recent and time > recent[-1].time:
            self._gaps.append(time - recent[-1].time)
        else:
            recent.clear()
        while len(recent) > 1 and recent[1].time <= time - WINDOW:
            recent.popleft()
        rising = any(new.height_root - old.height_root > HEIGHT_RISE for old in recent)
        # A ranger may go on feeding the height after the source of all else has died.
        lowest = max(LEAST_FLOW_HEIGHT, height - LEVEL) if min(x, y) > NEVER_MEASURED else -math.inf
        comparable = (old for old in recent if old.height > lowest)
        rising |= any(new.speed_root - old.speed_root > SPEED_RISE for old in comparable)
        recent.append(new)
        before, self.problem = self.problem, UNFED if rising else unpositioned(variances)
        if (before and not self.problem) or time < self._fed_since:  # or the clock went back
            self._fed_since = time
