"""A mission's map, drones, movers and doors as an SDF world that needs no other file."""

from xml.etree.ElementTree import Element, indent, tostring

import numpy as np

from tl_filter_ros.driver.gazebo.boxes import blocks_of, standing, whole_map
from tl_filter_ros.driver.gazebo.doors import add_door, find_doors
from tl_filter_ros.driver.gazebo.model import RING_RADIUS, add_crazyflie
from tl_filter_ros.driver.gazebo.movers import add_mover
from tl_filter_ros.driver.gazebo.regions import PAINT, add_regions
from tl_filter_ros.driver.gazebo.sdf import (
    Colour,
    add,
    add_box,
    add_scenery,
    add_system,
    add_visual,
    box,
    pose,
)
from tl_filter_ros.driver.gazebo.window import add_window
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.grid import Cell, Grid
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.pictures.palette import WALL_COLOUR, drone_colour, rgb

PHYSICS_STEP = 0.004  # seconds; every node hears one /clock message per step
FLOOR_MARGIN = 1.0  # metres of floor around the map
FLOOR_DEPTH = 0.1
FLOOR_COLOUR: Colour = (1, 1, 1, 1)
LINE_COLOUR: Colour = (0.8, 0.82, 0.85, 1)
MOST_LINES = 64  # cells along a side; beyond this, their borders would be a grey smear
FOOT = 0.15  # cells: the height of the dark foot of a wall. The rest is glass
FLAT_GLASS, LAYERED_GLASS = 0.3, 0.45  # its opacity
RING_SHARE = 0.015  # of the map's longer side: the least radius of the ring around a drone


def world_sdf(mission: Mission) -> str:
    """The text of the SDF world for a mission, with the layout of the window that shows it.

    Raises if a drone could not rise to its start, or if a region takes too many boxes.
    """
    _check_starts(mission)
    grid = mission.grid
    root = Element("sdf", {"version": "1.9", "xmlns:gz": "urn:gazebo"})
    world = add(root, "world", "mission", gravity=(0, 0, -9.81), scene={"grid": "false"})
    physics = add(world, "physics", "real_time", max_step_size=PHYSICS_STEP, real_time_factor=1)
    physics.set("type", "ignored")
    add_system(world, "physics", "Physics")
    add_system(world, "scene-broadcaster", "SceneBroadcaster")
    add_system(world, "user-commands", "UserCommands")
    add_window(world, grid)
    _add_sun(world)
    _add_floor(world, grid)
    _add_walls(world, mission)
    add_regions(world, mission)
    for door in find_doors(mission):
        add_door(world, mission, door)
    for name, mover in mission.world.movers.items():
        add_mover(world, name, mover, grid)
    ring = max(RING_RADIUS, RING_SHARE * whole_map(grid).size[:2].max())
    for number, (drone, cell) in enumerate(mission.drones.items()):
        x, y, _ = grid.centre(cell)
        add_crazyflie(world, drone, x, y, grid.frame, (*rgb(drone_colour(number)), 1), ring)
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True).decode() + "\n"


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


def _add_sun(world: Element) -> None:
    """Light the world from straight above, so that a drone's shadow marks its cell."""
    shine = {
        "direction": (0, 0.001, -1),
        "diffuse": (0.75, 0.75, 0.75, 1),
        "specular": (0, 0, 0, 1),
    }
    sun = add(world, "light", "sun", pose=pose((0, 0, 10)), cast_shadows="true", **shine)
    sun.set("type", "directional")


def _add_floor(world: Element, grid: Grid) -> None:
    link, space = add_scenery(world, "floor"), whole_map(grid)
    size = (*(space.size[:2] + 2 * FLOOR_MARGIN), FLOOR_DEPTH)
    add_box(link, "slab", (*space.centre[:2], -FLOOR_DEPTH / 2), size, FLOOR_COLOUR, solid=True)
    for axis, cells in enumerate(grid.shape[:2]):
        borders = cells + 1 if max(grid.shape) <= MOST_LINES else 2  # or only the map's edges
        for number, at in enumerate(np.linspace(space.low[axis], space.high[axis], borders)):
            centre, line = [*space.centre[:2], 0], [*space.size[:2], PAINT]
            centre[axis], line[axis] = at, space.size[:2].max() / 600
            where, shape = pose(centre), box(line)
            add_visual(link, f"line_{axis}_{number}", where, shape, LINE_COLOUR, shadow=False)


def _add_walls(world: Element, mission: Mission) -> None:
    """Add the walls, as glass on a dark foot, so that they hide neither regions nor drones."""
    if WALL not in mission.regions:
        return
    link, grid, grey = add_scenery(world, "walls"), mission.grid, rgb(WALL_COLOUR)
    glass = (*grey, LAYERED_GLASS if grid.layered else FLAT_GLASS)
    for number, block in enumerate(map(standing, blocks_of(mission, WALL))):
        centre, size = tuple(block.centre), tuple(block.size)
        add_box(link, f"box_{number}", centre, size, glass, solid=True)
        if block.low[2] == 0:
            foot = FOOT * grid.cell_size
            # It is a little wider, or it would flicker against the glass.
            wider = (*(block.size[:2] + PAINT), foot)
            add_box(link, f"foot_{number}", (*centre[:2], foot / 2), wider, (*grey, 1))
