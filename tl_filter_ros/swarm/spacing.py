"""Which cells are too near each other for two drones."""

from collections.abc import Iterator
from functools import cached_property
from math import prod

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError
from tl_filter_ros.mission.decomposition import Decomposition
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import MOVES, moved


class Spacing:
    """The distance that a swarm's drones must keep, as look-ups over the map's cells.

    `apart` is the least `dist` and `apart_flat` the least `dist_xy`, both in cells. `offsets` leads
    from a cell to each that is too near it.
    """

    def __init__(self, mission: Mission, decomposition: Decomposition) -> None:
        self.mission = mission
        self.shape = shape = mission.grid.shape
        self.apart, self.apart_flat = decomposition.apart, decomposition.apart_flat
        reach = [min(size, max(self.apart, self.apart_flat)) - 1 for size in shape]
        if self.apart_flat and len(shape) > 2:  # `dist_xy` holds across all the layers
            reach[2] = shape[2] - 1
        if prod(2 * r + 1 for r in reach) * prod(shape) > limits.SWARM_SPACING:
            raise LimitError(f"{mission.source}: the distance is too many cells. Use larger cells.")
        corner = tuple(-r for r in reach)
        box = (moved(at, corner) for at in np.ndindex(*(2 * r + 1 for r in reach)))
        self.offsets = [offset for offset in box if self.too_near(offset, (0,) * len(shape))]

    def too_near(self, a: Cell, b: Cell) -> bool:
        """Whether drones in these two cells would be nearer than the swarm's distance."""
        gaps = [abs(i - j) for i, j in zip(a, b, strict=True)]
        return sum(gaps) < self.apart or sum(gaps[:2]) < self.apart_flat

    def breach(self, state: State) -> tuple[int, int] | None:
        """The first two drones that are too near each other, or None if no two are."""
        return next(self.breaches(state), None)

    def breaches(self, state: State) -> Iterator[tuple[int, int]]:
        """Yield every pair of drones that are too near each other, the lower index first."""
        taken: dict[Cell, list[int]] = {}
        for drone, cell in enumerate(state):
            yield from ((other, drone) for other in taken.get(cell, ()))
            for offset in self.offsets:
                taken.setdefault(moved(cell, offset), []).append(drone)

    def number(self, cell: Cell) -> int:
        """A cell's number, which is its position in the map in C order."""
        return int(self._numbers.item(cell))

    @cached_property
    def cells(self) -> list[Cell]:
        """Every cell of the map, by number."""
        return list(np.ndindex(*self.shape))

    @cached_property
    def around(self) -> np.ndarray:
        """The numbers of the cells too near each cell, as [cell, offset]. Off the map is -1."""
        return self._shifted(self.offsets)

    @cached_property
    def beside(self) -> np.ndarray:
        """The number of the cell that each move leads to, as [cell, move]. Off the map is -1."""
        return self._shifted(list(MOVES[len(self.shape)]))

    @cached_property
    def _numbers(self) -> np.ndarray:
        return np.arange(prod(self.shape)).reshape(self.shape)

    def _shifted(self, offsets: list[Cell]) -> np.ndarray:
        at = np.indices(self.shape, np.int32).reshape(len(self.shape), -1, 1)
        ends = at + np.array(offsets, np.int32).T[:, None, :]
        inside = ((ends >= 0) & (ends < np.reshape(self.shape, (-1, 1, 1)))).all(axis=0)
        numbers = np.ravel_multi_index(tuple(ends), self.shape, "clip")
        return np.ascontiguousarray(np.where(inside, numbers, -1), np.int32)
