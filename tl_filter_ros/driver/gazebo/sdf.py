"""Building the XML elements of SDF, which is Gazebo's format for worlds and models."""

from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement

Colour = tuple[float, float, float, float]  # red, green, blue and opacity, from 0 to 1

BLACK: Colour = (0.1, 0.1, 0.1, 1)
GAMMA = 2.2  # our colours are those of a screen, and Gazebo takes amounts of light
ODOMETRY_RATE = 50  # Hz


def add(parent: Element, tag: str, name: str | None = None, /, **children: Any) -> Element:
    """Append an element.

    A child is text, a number, a tuple of numbers or a dict of children. A list repeats the child.
    """
    element = SubElement(parent, tag, {} if name is None else {"name": name})
    for key, values in children.items():
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, dict):
                add(element, key, **value)
            elif isinstance(value, str):
                add_text(element, key, value)
            else:
                numbers = value if isinstance(value, tuple) else (value,)
                add_text(element, key, " ".join(f"{number:.12g}" for number in numbers))
    return element


def add_text(parent: Element, tag: str, text: str = "", /, **attributes: str) -> Element:
    """Append an element that has text and attributes."""
    element = SubElement(parent, tag, attributes)
    element.text = text
    return element


def add_scenery(world: Element, name: str) -> Element:
    """Append a model that never moves, and give its one link."""
    return add(add(world, "model", name, static="true"), "link", "link")


def add_system(parent: Element, library: str, system: str, **parameters: Any) -> Element:
    """Append one of the plugins that come with gz-sim."""
    plugin = add(parent, "plugin", f"gz::sim::systems::{system}", **parameters)
    plugin.set("filename", f"gz-sim-{library}-system")
    return plugin


def add_trigger(
    model: Element, listens: tuple[str, str], sends: tuple[str, str], message: str
) -> Element:
    """Make Gazebo answer each message on one topic with a fixed `message` on another.

    `listens` and `sends` are each a topic and its type. Gives the element to which a `match` can
    be added, so that only some messages are answered.
    """
    trigger = add_system(model, "triggered-publisher", "TriggeredPublisher")
    add_text(trigger, "output", message, topic=sends[0], type=sends[1])
    return add_text(trigger, "input", topic=listens[0], type=listens[1])


def add_odometry(model: Element, topic: str, frame: str, body: str) -> None:
    """Publish a model's true pose on `topic`, as that of `body` in the map's `frame`."""
    add_system(
        model,
        "odometry-publisher",
        "OdometryPublisher",
        dimensions=3,  # or else the height is left out
        odom_topic=topic,
        tf_topic=f"{topic}/tf",  # by default it takes the topic of a drone's brake
        odom_frame=frame,
        robot_base_frame=body,
        odom_publish_frequency=ODOMETRY_RATE,
    )


def add_joint(
    model: Element, name: str, kind: str, parent: str, child: str, axis: Sequence[float]
) -> None:
    """Join two links. A "revolute" joint turns about `axis`, and a "prismatic" one slides on it."""
    joint = add(model, "joint", name, parent=parent, child=child, axis={"xyz": tuple(axis)})
    joint.set("type", kind)


def add_servo(model: Element, joint: str, topic: str, speed: float) -> None:
    """Drive a joint to the last position sent on `topic`, at `speed` in m/s or rad/s."""
    add_system(
        model,
        "joint-position-controller",
        "JointPositionController",
        joint_name=joint,
        topic=topic,
        use_velocity_commands="true",
        cmd_max=speed,
    )


def add_visual(
    link: Element,
    name: str,
    where: Sequence[float],
    geometry: Mapping[str, Any],
    colour: Colour,
    *,
    shadow: bool = True,
    glow: bool = False,
) -> None:
    """Append a shape that is only seen, at the pose `where`. Only an opaque one casts a shadow.

    One that glows keeps its colour on its sides, which the sun does not reach.
    """
    *parts, opacity = colour
    light = (*(round(part**GAMMA, 4) for part in parts), 1)
    add(
        link,
        "visual",
        name,
        pose=tuple(where),
        geometry=geometry,
        material={"emissive": light} if glow else {"ambient": light, "diffuse": light},
        transparency=1 - opacity,
        cast_shadows="true" if shadow and opacity == 1 else "false",
    )


def add_collision(link: Element, name: str, centre: Sequence[float], size: Sequence[float]) -> None:
    """Append a box that is solid and unseen, in metres."""
    add(link, "collision", f"{name}_collision", pose=pose(centre), geometry=box(size))


def add_box(
    link: Element,
    name: str,
    centre: Sequence[float],
    size: Sequence[float],
    colour: Colour,
    *,
    solid: bool = False,
    glow: bool = False,
) -> None:
    """Append a visible box to a link, in metres. Only a `solid` one can be collided with."""
    add_visual(link, name, pose(centre), box(size), colour, glow=glow)
    if solid:
        add_collision(link, name, centre, size)


def box(size: Sequence[float]) -> dict[str, Any]:
    """The geometry of a box, in metres."""
    return {"box": {"size": tuple(size)}}


def cylinder(radius: float, length: float) -> dict[str, Any]:
    """The geometry of an upright cylinder, in metres."""
    return {"cylinder": {"radius": radius, "length": length}}


def pose(
    position: Sequence[float], roll: float = 0.0, pitch: float = 0.0, yaw: float = 0.0
) -> tuple[float, ...]:
    """The six numbers of an SDF pose. Without angles, it is level and faces along x."""
    return (*position, roll, pitch, yaw)
