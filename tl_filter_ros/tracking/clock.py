"""Counting step periods."""

import math
from typing import NamedTuple

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError

SLOP = 0.1  # seconds by which messages on two topics may be heard in the wrong order
ROUNDING = 1e-6  # seconds; about what a float keeps of a wall-clock time


class StepClock(NamedTuple):
    """The periods of a flight, in seconds. Period 1 begins at `began`, the time of step 0."""

    period: float
    began: float

    def end_of(self, period: int) -> float:
        """The time at which a period ends."""
        return self.began + period * self.period

    def ended(self, now: float) -> int:
        """How many periods have ended."""
        return math.floor((now + ROUNDING - self.began) / self.period)

    def ended_since(self, counted: int, now: float) -> range:
        """The periods after the first `counted` that have ended. Raises if they are too many."""
        ended = self.ended(now)
        if ended - counted > limits.BOUND:
            raise LimitError(
                f"Over {limits.BOUND:,} step periods of {self.period:g} s pass between two "
                "poses. Check their times, or give a longer period."
            )
        return range(counted + 1, ended + 1)
