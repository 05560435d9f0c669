"""Showing the regions, in the colours of our pictures and with their names."""

from collections import Counter
from itertools import islice
from xml.etree.ElementTree import Element

import numpy as np

from tl_filter_ros.driver.gazebo.boxes import Block, block_of, blocks_of, merge
from tl_filter_ros.driver.gazebo.outlines import add_label
from tl_filter_ros.driver.gazebo.sdf import BLACK, add_box, add_scenery
from tl_filter_ros.mission.grid import Cell
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.pictures.palette import region_colours, rgb

PAINT = 0.001  # metres between one region's surface and the next, so that they do not flicker
HAZE = 0.6  # the opacity of a region on a layered map
MOST_LABELS = 100  # the largest regions get them; each makes the window slower to open
_BLOCKS_TRIED = 200  # for a label's place


def add_regions(world: Element, mission: Mission) -> None:
    """Show the regions, as paint on the floor of a flat map or as a haze on a layered one.

    Small regions go on top.
    """
    grid, colours = mission.grid, region_colours(mission)
    colours.pop(WALL, None)
    on_top = np.full(grid.shape, -1, np.int16)  # which region is seen in each cell
    coats = {}  # by region: one more than the most that lies under it
    depth = np.zeros(grid.shape, np.int16)
    for number, name in enumerate(colours):
        cells = mission.regions[name]
        on_top[cells] = number
        depth[cells] = coats[name] = int(depth[cells].max()) + 1
    if WALL in mission.regions:
        on_top[mission.regions[WALL]] = -1
    lift = PAINT * (int(depth.max()) + 1)  # of the names, above all the paint
    labels_at: Counter[Cell] = Counter()
    for number, name in enumerate(colours):
        link = add_scenery(world, f"region_{name}")
        colour = (*rgb(colours[name]), HAZE if grid.layered else 1)
        flatten = (1, 1, grid.layered)
        for count, block in enumerate(blocks_of(mission, name)):
            size = block.size * flatten + 2 * PAINT * coats[name]
            add_box(link, f"box_{count}", tuple(block.centre * flatten), tuple(size), colour)
        if number < MOST_LABELS:
            seen = on_top == number
            block = _widest_block(mission, seen if seen.any() else mission.regions[name])
            _add_name(link, name, mission, block, lift, labels_at[block.cells[0]])
            labels_at[block.cells[0]] += 1


def _widest_block(mission: Mission, cells: np.ndarray) -> Block:
    """The block of these cells with the most room for a name."""
    # Blocks grow along x first, as text runs.
    blocks = (block_of(mission.grid, box) for box in islice(merge(cells), _BLOCKS_TRIED))
    return max(blocks, key=lambda block: (round(block.size[0], 6), block.size[1]))


def _add_name(
    link: Element, name: str, mission: Mission, block: Block, lift: float, line: int
) -> None:
    """Write a name `lift` metres above a block's paint, below the `line` names already there."""
    grid = mission.grid
    # On a map of many cells the letters grow, as far as the block lets them, to stay legible.
    height = min(max(0.4 * grid.cell_size, max(grid.shape) * grid.cell_size / 40), block.size[1])
    x, y, _ = block.centre
    z = block.high[2] * grid.layered + lift
    add_label(link, name, (x, y - line * height, z), (0.92 * block.size[0], height), BLACK)
