"""How a log's axes lie in the map, whose z points up."""

import re

from tl_filter_ros.errors import TLFilterError

# Which of the log's axes are the map's x, y and z. None of these mirrors the flight.
NAMED_AXES = {"z-up": "x,y,z", "y-up": "x,-z,y", "ned": "y,x,-z", "frd": "x,-y,-z"}


def parse_axes(text: str) -> list[tuple[str, int]]:
    """Read "ned" or "y,x,-z" as the log's axis and its sign, for each of the map's x, y and z."""
    spelt = text.lower().replace(" ", "")
    parts = NAMED_AXES.get(spelt, spelt).split(",")
    if sorted(re.sub("^[+-]", "", part) for part in parts) != ["x", "y", "z"]:
        raise TLFilterError(
            f"--axes {text} cannot be read. Give one of {', '.join(NAMED_AXES)}, or the log's "
            "axes that are the map's x, y and z, as in x,-z,y."
        )
    return [(part[-1], -1 if part[0] == "-" else 1) for part in parts]


def describe_axes(text: str) -> str:
    """Say in words what axes such as "ned" mean."""
    x, y, z = ("-" * (sign < 0) + axis for axis, sign in parse_axes(text))
    return f"the map's x, y and z are its {x}, {y} and {z}"
