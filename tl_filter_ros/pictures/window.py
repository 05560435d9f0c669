"""The part of a map that is worth drawing. A saved ROS map is mostly unknown space, and so wall."""

from collections.abc import Iterable

import numpy as np

from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import WALL, Mission

RIM = 2  # cells of wall that are kept on each side


def window(mission: Mission, states: Iterable[State] = ()) -> tuple[range, range]:
    """The ranges of x and of y, in cells, that are worth drawing.

    They take in every free cell, every other region, the drones' starts and these states.
    """
    wanted = np.ones(mission.grid.shape, bool)
    if WALL in mission.regions:
        wanted = ~mission.regions[WALL]
        for name in mission.regions.keys() - {WALL}:
            wanted |= mission.regions[name]
    for cell in {cell for state in (mission.start, *states) for cell in state}:
        wanted[cell] = True
    return _span(wanted), _span(wanted.swapaxes(0, 1))


def _span(wanted: np.ndarray) -> range:
    """The range along the first axis that holds every wanted cell, with a rim on each side."""
    at = np.flatnonzero(wanted.reshape(len(wanted), -1).any(axis=1)).tolist()
    return range(max(0, at[0] - RIM), min(len(wanted), at[-1] + 1 + RIM))
