"""Doors: which regions are doors, and a frame with a leaf that swings as its event says.

A door is only seen. It is the mission that keeps the drones out of a shut one.
"""

import math
import re
from itertools import permutations
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from tl_filter_ros.driver.gazebo.boxes import Block, blocks_of, standing
from tl_filter_ros.driver.gazebo.sdf import (
    Colour,
    add,
    add_box,
    add_joint,
    add_servo,
    add_text,
    add_trigger,
    pose,
)
from tl_filter_ros.link.protocol import EVENT_TOPIC
from tl_filter_ros.logic.formula import Op, invariants
from tl_filter_ros.mission.mission import WALL, Mission

OPEN = math.radians(75)  # the leaf's angle; a shut one has 0
SWING_TIME = 0.3  # seconds
MOST_DOORWAYS = 16  # a region of more blocks is an area, whatever its name
FRAME_COLOUR: Colour = (0.5, 0.3, 0.14, 1)
LEAF_COLOUR: Colour = (1, 0.45, 0.1, 0.6)  # what lies behind it can be seen
RAIL_COLOUR: Colour = (*LEAF_COLOUR[:3], 1)  # the leaf's top edge
_DOOR_NAME = re.compile(r"(.*_)?(door|doorway|gate)s?(_.*|\d*)", re.IGNORECASE)


class Door(NamedTuple):
    """A region that is shown as a door. Without an `event`, it always stands open."""

    region: str
    event: str = ""
    open_when: bool = True  # the event's value


def find_doors(mission: Mission) -> list[Door]:
    """The regions that are named as doors, and the gaps in walls that an event opens."""
    switched, doors = _switched_regions(mission), []
    for region in mission.regions:
        named = _DOOR_NAME.fullmatch(region)
        if named or region in switched:
            blocks = blocks_of(mission, region)
            if 0 < len(blocks) <= MOST_DOORWAYS and (
                named or all(_walled_axes(mission, block) for block in blocks)
            ):
                doors.append(switched.get(region, Door(region)))
    return doors


def add_door(world: Element, mission: Mission, door: Door) -> None:
    """Put a frame and a leaf into each block of the door's region."""
    for number, block in enumerate(map(standing, blocks_of(mission, door.region))):
        # The leaf spans the gap from wall to wall, or else the block's longer side.
        axis = max(_walled_axes(mission, block) or (0, 1), key=lambda each: block.size[each])
        hinge = np.append(block.centre[:2], block.low[2])
        hinge[axis] = block.low[axis]
        # The region's name comes last, so that no two doors can come to the same name.
        name = f"door_{number}_{door.region}"
        model = add(world, "model", name, pose=pose(tuple(hinge), yaw=axis * math.pi / 2))
        starts_open = not door.event or mission.world.events[door.event] == door.open_when
        angle, beam = OPEN * starts_open, mission.grid.cell_size / 10
        _add_frame_and_leaf(model, block.size[axis], block.size[2], beam, angle)
        # A region's name need not be fit for a topic, but its place in the mission is.
        topic = f"/doors/{list(mission.regions).index(door.region)}/{number}"
        add_servo(model, "hinge", topic, OPEN / SWING_TIME)
        if door.event:
            _follow_event(model, door, topic, angle)


def _switched_regions(mission: Mission) -> dict[str, Door]:
    """The regions for which the spec has `G(region -> event)` or `G(region -> !event)`."""
    found = {}
    for rule in invariants(mission.formula):
        if rule.op is Op.OR and len(rule.args) == 2:
            for outside, condition in permutations(rule.args):
                event = condition.args[0] if condition.op is Op.NOT else condition
                if outside.op is Op.NOT and outside.args[0].op is Op.SCORE and event.op is Op.EVENT:
                    region = outside.args[0].name
                    found[region] = Door(region, event.name, open_when=event is condition)
    return found


def _walled_axes(mission: Mission, block: Block) -> list[int]:
    """Which of x (0) and y (1) lead to a wall or to the map's edge at both ends of a block."""
    walls, (first, past) = mission.regions.get(WALL), block.cells

    def closed(axis: int, index: int) -> bool:
        cell = (*first[:axis], index, *first[axis + 1 :])
        return not mission.grid.contains(cell) or (walls is not None and walls[cell])

    return [axis for axis in (0, 1) if closed(axis, first[axis] - 1) and closed(axis, past[axis])]


def _add_frame_and_leaf(
    model: Element, width: float, height: float, beam: float, angle: float
) -> None:
    """Build a door that spans the model's x axis from its hinge. `beam` is the wood's thickness."""
    frame = add(model, "link", "frame")
    for name, x in (("hinge_post", 0), ("latch_post", width)):
        add_box(frame, name, (x, 0, height / 2), (beam, beam, height), FRAME_COLOUR, glow=True)
    add_box(frame, "lintel", (width / 2, 0, height), (width + beam, beam / 2, beam), FRAME_COLOUR)
    add(model, "joint", "anchor", parent="world", child="frame").set("type", "fixed")
    leaf = add(model, "link", "leaf", pose=pose((0, 0, 0), yaw=angle))
    size = (width - beam, beam, height - 2 * beam)
    add_box(leaf, "panel", (width / 2, 0, height / 2), size, LEAF_COLOUR, glow=True)
    add_box(leaf, "rail", (width / 2, 0, height - beam), (width - beam, beam, beam), RAIL_COLOUR)
    add_joint(model, "hinge", "revolute", "frame", "leaf", (0, 0, 1))


def _follow_event(model: Element, door: Door, hinge_topic: str, start: float) -> None:
    """Swing the leaf as the event changes. The hinge counts its angle from the leaf's `start`."""
    event = (EVENT_TOPIC.format(event=door.event), "gz.msgs.Boolean")
    for value in (True, False):
        angle = OPEN * (value == door.open_when) - start
        heard = add_trigger(model, event, (hinge_topic, "gz.msgs.Double"), f"data: {angle}")
        add_text(heard, "match", f"data: {str(value).lower()}")
