"""A mover in Gazebo: a cart that slides to wherever it is sent, and reports where it is.

It is sent a place and not a velocity, so it stands still when its commands stop. It is not solid,
since a mission may well let a drone share its cell.
"""

import math
from itertools import product
from xml.etree.ElementTree import Element

from tl_filter_ros.driver.gazebo.bridge import AXES, ODOMETRY_TOPIC, OFFSET_TOPIC
from tl_filter_ros.driver.gazebo.outlines import add_label
from tl_filter_ros.driver.gazebo.sdf import (
    BLACK,
    Colour,
    add,
    add_box,
    add_joint,
    add_odometry,
    add_servo,
    add_visual,
    cylinder,
    pose,
)
from tl_filter_ros.mission.grid import Grid
from tl_filter_ros.mission.world import Mover
from tl_filter_ros.pictures.palette import MOVER, rgb

STEP_TIME = 0.4  # seconds in which it can make its longest move; world_node takes a little more
WHITE: Colour = (1, 1, 1, 1)
DECK_COLOUR: Colour = (0.85, 0.15, 0.1, 1)


def add_mover(world: Element, name: str, mover: Mover, grid: Grid) -> None:
    """Add a mover at the centre of its start cell, on a slide along each axis."""
    model = add(world, "model", f"mover_{name}", pose=pose(grid.centre(mover.start)))
    model.set("canonical_link", "slide_z")  # the model's pose, and so its odometry, is this link's
    speed = max(mover.speed, 1) * grid.cell_size / STEP_TIME
    parent = "world"
    for axis in AXES:
        link = add(model, "link", f"slide_{axis}", gravity="false")
        direction = [each == axis for each in AXES]
        add_joint(model, f"along_{axis}", "prismatic", parent, f"slide_{axis}", direction)
        add_servo(model, f"along_{axis}", OFFSET_TOPIC.format(mover=name, axis=axis), speed)
        parent = f"slide_{axis}"
    # On a flat map its pose is at the flying height, as a drone's is, but it rolls on the floor.
    _draw_cart(link, name, grid.cell_size, -grid.cell_size / 2 if grid.layered else -grid.altitude)
    add_odometry(model, ODOMETRY_TOPIC.format(drone=name), grid.frame, name)


def _draw_cart(link: Element, name: str, cell: float, ground: float) -> None:
    """Draw wheels, a deck and a named crate that fit a cell of this size, from `ground` up."""
    wheel = cylinder(0.12 * cell, 0.1 * cell)
    for number, (x, y) in enumerate(product((-0.4, 0.4), (-0.28, 0.28))):
        where = pose((x * cell, y * cell, ground + 0.12 * cell), pitch=math.pi / 2)
        add_visual(link, f"wheel_{number}", where, wheel, BLACK)
    deck, crate = (0.7 * cell, 0.9 * cell, 0.1 * cell), (0.62 * cell, 0.55 * cell, 0.4 * cell)
    add_box(link, "deck", (0, 0, ground + 0.2 * cell), deck, DECK_COLOUR)
    add_box(link, "crate", (0, 0, ground + 0.45 * cell), crate, (*rgb(MOVER), 1))
    add_label(link, name, (0, 0, ground + 0.66 * cell), (0.56 * cell, 0.3 * cell), WHITE)
