"""Turning a region's cells into the few boxes that Gazebo is given."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError
from tl_filter_ros.mission.grid import Cell, Grid
from tl_filter_ros.mission.mission import Mission

HEADROOM = 0.3  # metres of wall above the flying height of a flat map

Box = tuple[Cell, Cell]  # the first cell, and one past the last along every axis


class Block(NamedTuple):
    """A box of cells, with its lowest and highest corners in metres."""

    cells: Box
    low: np.ndarray
    high: np.ndarray

    @property
    def centre(self) -> np.ndarray:
        """Its middle, in metres."""
        return (self.low + self.high) / 2

    @property
    def size(self) -> np.ndarray:
        """Its length along each axis, in metres."""
        return self.high - self.low


def block_of(grid: Grid, cells: Box) -> Block:
    """The space that a box of cells takes. On a flat map that is from the floor to a wall's top."""
    low, high = (np.array(grid.centre(cell)) - grid.cell_size / 2 for cell in cells)
    if not grid.layered:
        low[2], high[2] = 0, grid.altitude + HEADROOM
    return Block(cells, low, high)


def standing(block: Block) -> Block:
    """The same block, lengthened down to the floor if it is in the lowest layer."""
    raised = any(block.cells[0][2:])
    return block if raised else block._replace(low=block.low * (1, 1, 0))


def whole_map(grid: Grid) -> Block:
    """The space that the map takes, from the floor up."""
    return standing(block_of(grid, ((0,) * len(grid.shape), grid.shape)))


def blocks_of(mission: Mission, region: str) -> list[Block]:
    """The blocks that make up a region. Raises if there are too many."""
    boxes = list(islice(merge(mission.regions[region]), limits.GAZEBO_BOXES + 1))
    if len(boxes) > limits.GAZEBO_BOXES:
        raise LimitError(
            f"{mission.source}: region '{region}' takes more than {limits.GAZEBO_BOXES:,} boxes "
            "to build in Gazebo. Crop the map or raise its cell_size."
        )
    return [block_of(mission.grid, box) for box in boxes]


def merge(cells: np.ndarray) -> Iterator[Box]:
    """Cover the true cells with boxes that do not overlap, each grown as far as it will go."""
    uncovered = np.array(cells, dtype=bool, order="C")
    flat = uncovered.reshape(-1)  # a view, so it follows `uncovered`
    first = 0
    while True:
        first += int(flat[first:].argmax())
        if not flat[first]:
            return
        low = tuple(map(int, np.unravel_index(first, uncovered.shape)))
        box = [slice(i, i + 1) for i in low]
        for axis, size in enumerate(uncovered.shape):
            end = low[axis] + 1
            while end < size:
                box[axis] = slice(end, end + 1)
                if not uncovered[tuple(box)].all():
                    break
                end += 1
            box[axis] = slice(low[axis], end)
        uncovered[tuple(box)] = False
        yield low, tuple(span.stop for span in box)
