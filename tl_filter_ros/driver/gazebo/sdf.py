"""Building the XML elements of SDF, which is Gazebo's format for worlds and models."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement

Colour = tuple[float, float, float, float]  # red, green, blue and opacity, from 0 to 1


def add(parent: Element, tag: str, name: str | None = None, /, **children: Any) -> Element:
    """Append an element. A child is text, a number, a tuple of numbers or a dict of children."""
    element = SubElement(parent, tag, {} if name is None else {"name": name})
    for key, value in children.items():
        if isinstance(value, dict):
            add(element, key, **value)
        elif isinstance(value, str):
            SubElement(element, key).text = value
        else:
            numbers = value if isinstance(value, tuple) else (value,)
            SubElement(element, key).text = " ".join(f"{number:.12g}" for number in numbers)
    return element


def add_system(parent: Element, library: str, system: str, **parameters: Any) -> Element:
    """Append one of the plugins that come with gz-sim."""
    plugin = add(parent, "plugin", f"gz::sim::systems::{system}", **parameters)
    plugin.set("filename", f"gz-sim-{library}-system")
    return plugin


def add_box(
    link: Element,
    name: str,
    centre: Sequence[float],
    size: Sequence[float],
    colour: Colour,
    *,
    solid: bool,
) -> None:
    """Append a visible box to a link, in metres. Only a `solid` one can be collided with."""
    shape: dict[str, Any] = {"pose": pose(centre), "geometry": {"box": {"size": tuple(size)}}}
    material = {"ambient": colour, "diffuse": colour}
    add(link, "visual", name, **shape, material=material, transparency=1 - colour[3])
    if solid:
        add(link, "collision", f"{name}_collision", **shape)


def pose(position: Sequence[float]) -> tuple[float, ...]:
    """The six numbers of an SDF pose at this position, level and facing along x."""
    return (*position, 0, 0, 0)
