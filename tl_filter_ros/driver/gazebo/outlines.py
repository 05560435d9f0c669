"""Flat shapes that Gazebo builds from their outlines: lettering and rings.

They need no mesh and no texture, so a world stays one file.
"""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from tl_filter_ros.driver.gazebo.sdf import Colour, add_visual, pose

THICKNESS = 0.0005  # metres
LONGEST_LABEL = 24  # characters
_POINTS = 12  # the size at which text is drawn before it is scaled; a larger one has more corners


def add_label(
    link: Element, text: str, centre: Sequence[float], room: Sequence[float], colour: Colour
) -> None:
    """Write level text along x, as large as fits into a `room` of that width and height in metres.

    A character that the font lacks is shown as a question mark.
    """
    outlines = _outlines_of(text)
    corners = np.concatenate(outlines)
    low, high = corners.min(axis=0), corners.max(axis=0)
    # The height is that of a line, so that words with and without tall letters come out alike.
    scale = min(room[0] / (high[0] - low[0]), room[1] / _POINTS)
    middle = ((low[0] + high[0]) / 2, _POINTS / 4)
    shape = _area_within((each - middle) * scale for each in outlines)
    add_visual(link, "label", pose(centre), shape, colour, shadow=False)


def add_ring(link: Element, radius: float, width: float, colour: Colour) -> None:
    """Draw a level ring around a link's origin. `radius` is its outer one, in metres."""
    angles = np.linspace(0, math.tau, 24, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    circle = np.vstack([circle, circle[:1]])
    shape = _area_within([circle * radius, circle[::-1] * (radius - width)])
    add_visual(link, "ring", pose((0, 0, 0)), shape, colour)


def _outlines_of(text: str) -> list[np.ndarray]:
    """The closed outlines of a text's letters, and of the holes in them, in points."""
    # These are imported late, since the driver loads this package and draws nothing.
    from matplotlib import get_data_path
    from matplotlib.font_manager import FontProperties, get_font
    from matplotlib.textpath import TextPath

    font = str(Path(get_data_path(), "fonts/ttf/DejaVuSans-Bold.ttf"))
    if len(text) > LONGEST_LABEL:
        text = text[: LONGEST_LABEL - 1] + "…"
    known = get_font(font).get_charmap()
    text = "".join(each if ord(each) in known and each != "$" else "?" for each in text)
    path = TextPath((0, 0), text, size=_POINTS, prop=FontProperties(fname=font))
    return [np.asarray(outline) for outline in path.to_polygons()]


def _area_within(outlines: Iterable[np.ndarray]) -> dict[str, Any]:
    """The geometry of the area within closed outlines. One that lies inside another cuts a hole."""
    corners = (list(map(tuple, outline.round(6))) for outline in outlines)
    return {"polyline": [{"height": THICKNESS, "point": each} for each in corners]}
