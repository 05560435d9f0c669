"""One set of colours for pictures, RViz, Gazebo and reports."""

from colorsys import hsv_to_rgb
from itertools import cycle

from tl_filter_ros.mission.mission import WALL, Mission

MOVER = "#5b3a1e"
OVERRIDE = "#d62839"
WALL_COLOUR = "#3d4350"
_REGIONS = ("#cfe8d5", "#f2c14e", "#b08968", "#8ecae6", "#c8a2d8", "#f4a6a0", "#7fb685", "#b8b8aa")
_DRONES = ("#1d4ed8", "#e07a00", "#7b2cbf", "#0f766e", "#9d174d")
_GOLDEN = 0.381966  # of a turn; hues this far apart stay well spread, however many there are


def region_colours(mission: Mission) -> dict[str, str]:
    """The colour of each region that is not empty, by name.

    They are in the order to paint them: largest first, and walls last.
    """
    sizes = {name: int(cells.sum()) for name, cells in mission.regions.items() if cells.any()}
    names = sorted(sizes.keys() - {WALL}, key=lambda name: (-sizes[name], name))
    colours = dict(zip(names, cycle(_REGIONS)))
    if WALL in sizes:
        colours[WALL] = WALL_COLOUR
    return colours


def drone_colour(drone: int) -> str:
    """The colour of the drone with this index, as "#rrggbb"."""
    if drone < len(_DRONES):
        return _DRONES[drone]
    brightness = 0.5 if drone % 2 else 0.75
    parts = hsv_to_rgb(drone * _GOLDEN % 1, 0.85, brightness)
    return "#" + bytes(round(255 * part) for part in parts).hex()


def rgb(colour: str) -> tuple[float, float, float]:
    """The red, green and blue of a "#rrggbb" colour, each from 0 to 1."""
    red, green, blue = (byte / 255 for byte in bytes.fromhex(colour[1:]))
    return red, green, blue
