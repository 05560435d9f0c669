"""A mission's map and drones as an SDF world that needs no other file."""

from collections.abc import Iterator
from itertools import islice
from xml.etree.ElementTree import Element, indent, tostring

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.driver.gazebo.model import add_crazyflie
from tl_filter_ros.driver.gazebo.sdf import Colour, add, add_box, add_system, pose
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.mission.grid import Cell, Grid
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.pictures.palette import WALL_COLOUR, region_colours, rgb

PHYSICS_STEP = 0.004  # seconds; every node hears one /clock message per step
HEADROOM = 0.3  # metres of wall above the flying height of a flat map
FLOOR_MARGIN = 1.0  # metres of floor around the map
FLOOR_DEPTH = 0.1
PAINT = 0.001  # metres between one region's surface and the next, so that they do not flicker

Box = tuple[Cell, Cell]  # the first cell, and one past the last along every axis


def world_sdf(mission: Mission) -> str:
    """The text of the SDF world for a mission: its floor, walls, regions and drones.

    Raises if a drone could not rise to its start, or if a region takes too many boxes.
    """
    _check_starts(mission)
    root = Element("sdf", version="1.9")
    world = add(root, "world", "mission", gravity=(0, 0, -9.81))
    physics = add(world, "physics", "real_time", max_step_size=PHYSICS_STEP, real_time_factor=1)
    physics.set("type", "ignored")
    add_system(world, "physics", "Physics")
    add_system(world, "scene-broadcaster", "SceneBroadcaster")
    add_system(world, "user-commands", "UserCommands")
    sun = add(world, "light", "sun", pose=pose((0, 0, 10)), direction=(0.3, 0.2, -1))
    sun.set("type", "directional")
    _add_floor(world, mission.grid)
    _add_walls(world, mission)
    _add_regions(world, mission)
    for drone, cell in mission.drones.items():
        x, y, _ = mission.grid.centre(cell)
        add_crazyflie(world, drone, x, y, mission.grid.frame)
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True).decode() + "\n"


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


def _check_starts(mission: Mission) -> None:
    """Refuse a start that is above a wall, or over the same spot as another.

    Each drone rises from the floor straight to its start, so it needs that column to itself.
    """
    walls = mission.regions.get(WALL)
    columns: dict[Cell, str] = {}
    for drone, cell in mission.drones.items():
        other = columns.setdefault(cell[:2], drone)
        problem = f"over the same spot as '{other}'" if other != drone else None
        if walls is not None and mission.grid.layered and walls[cell[:2]][: cell[2]].any():
            problem = "above a wall"
        if problem:
            raise TLFilterError(
                f"{mission.source}: drone '{drone}' starts {problem}, at {list(cell)}. In Gazebo "
                "it takes off from the floor, so give it a start with nothing else below."
            )


def _add_floor(world: Element, grid: Grid) -> None:
    width, length = (cells * grid.cell_size for cells in grid.shape[:2])
    centre = (grid.origin[0] + width / 2, grid.origin[1] + length / 2, -FLOOR_DEPTH / 2)
    size = (width + 2 * FLOOR_MARGIN, length + 2 * FLOOR_MARGIN, FLOOR_DEPTH)
    add_box(_add_scenery(world, "floor"), "slab", centre, size, (0.9, 0.9, 0.9, 1), solid=True)


def _add_walls(world: Element, mission: Mission) -> None:
    if WALL not in mission.regions:
        return
    link = _add_scenery(world, "walls")
    for number, (box, low, high) in enumerate(_blocks(mission, WALL)):
        if not mission.grid.layered:
            high[2] = mission.grid.altitude + HEADROOM
        if not mission.grid.layered or box[0][2] == 0:
            low[2] = 0
        grey = (*rgb(WALL_COLOUR), 1)
        add_box(link, f"box_{number}", (low + high) / 2, high - low, grey, solid=True)


def _add_regions(world: Element, mission: Mission) -> None:
    """Show the regions, as paint on the floor of a flat map or as a haze on a layered one.

    Small regions go on top.
    """
    colours = region_colours(mission)
    colours.pop(WALL, None)
    for rank, name in enumerate(colours):
        colour: Colour = (*rgb(colours[name]), 0.3 if mission.grid.layered else 1)
        link = _add_scenery(world, f"region_{name}")
        for number, (_, low, high) in enumerate(_blocks(mission, name)):
            if not mission.grid.layered:
                low[2] = high[2] = 0
            size = high - low + 2 * PAINT * (rank + 1)
            add_box(link, f"box_{number}", (low + high) / 2, size, colour, solid=False)


def _add_scenery(world: Element, name: str) -> Element:
    return add(add(world, "model", name, static="true"), "link", "link")


def _blocks(mission: Mission, region: str) -> Iterator[tuple[Box, np.ndarray, np.ndarray]]:
    """A region's boxes, with their lowest and highest corners in metres."""
    boxes = list(islice(merge(mission.regions[region]), limits.GAZEBO_BOXES + 1))
    if len(boxes) > limits.GAZEBO_BOXES:
        raise LimitError(
            f"{mission.source}: region '{region}' takes more than {limits.GAZEBO_BOXES:,} boxes "
            "to build in Gazebo. Crop the map or raise its cell_size."
        )
    for box in boxes:
        low, high = (np.array(mission.grid.centre(cell)) for cell in box)
        yield box, low - mission.grid.cell_size / 2, high - mission.grid.cell_size / 2
