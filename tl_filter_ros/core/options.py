"""The filter's options: patience, fallback and reserve. `SafetyFilter` describes them."""

from numbers import Integral
from operator import ne
from typing import Any

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.grid import State

FALLBACKS = ("policy", "closest", "fewest")
DEFAULT_PATIENCE = 20
MOST_RESERVE = 100  # steps; each is tried at every decision


def check_options(patience: Any, fallback: Any, reserve: Any = 0) -> None:
    """Raise a `TLFilterError` unless each of the filter's options has a value that it can take."""
    if not (isinstance(reserve, Integral) and 0 <= int(reserve) <= MOST_RESERVE):
        raise TLFilterError(f"reserve is {reserve!r}. Give from 0 to {MOST_RESERVE} steps.")
    whole = isinstance(patience, Integral) and not isinstance(patience, bool)
    if patience is not None and not (whole and patience >= 0):
        raise TLFilterError(f"patience is {patience!r}. Give 0 or more steps, or None for off.")
    if fallback not in FALLBACKS:
        raise TLFilterError(
            f"There is no fallback {fallback!r}. Use one of {', '.join(FALLBACKS)}."
        )


def fallback_distance(fallback: str, state: State, wanted: State) -> int:
    """How far a move is from the nominal one, as this fallback counts it.

    "fewest" counts the drones that differ. The others add up squared distances, in cells.
    """
    per_drone = ne if fallback == "fewest" else squared_distance
    return sum(map(per_drone, state, wanted))


def squared_distance(a: tuple[int, ...], b: tuple[int, ...]) -> int:
    """The square of the straight-line distance between two cells, measured in cells."""
    return sum((i - j) ** 2 for i, j in zip(a, b, strict=True))
