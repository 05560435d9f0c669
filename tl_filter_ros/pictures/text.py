"""Drawing maps and paths as lines of text."""

from collections.abc import Sequence
from string import ascii_lowercase

import numpy as np

from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.pictures.palette import region_colours
from tl_filter_ros.pictures.window import window

MOVERS = "@&%$=+~^"  # the character of each mover, in order
FEW = 9  # up to this many drones each have a digit of their own, and a trail
WIDEST = 200  # cells; a wider map is better seen as a picture


def symbols(mission: Mission) -> dict[str, str]:
    """A character for each region, in painting order: where possible a letter of its name."""
    chosen: dict[str, str] = {}
    for name in region_colours(mission):
        letters = (c for c in (*name.lower(), *ascii_lowercase) if c in ascii_lowercase)
        free = (letter for letter in letters if letter not in chosen.values())
        chosen[name] = "#" if name == WALL else next(free, "?")
    return chosen


def legend(mission: Mission) -> str:
    """One line that says what the characters of a text map stand for."""
    if len(mission.drones) > FEW:
        return "# wall   letters: regions   digits: the last of each drone's number"
    drones = [f"{number} {name}" for number, name in enumerate(mission.drones, start=1)]
    movers = [f"{sign} {name}" for sign, name in zip(MOVERS, mission.world.movers, strict=False)]
    regions = [f"{sign} {name}" for name, sign in symbols(mission).items()]
    return "   ".join([*regions, *drones, *movers])


def map_lines(
    mission: Mission, states: Sequence[State], rulers: bool = False, world: WorldState | None = None
) -> list[str]:
    """Draw the map with the path through `states`, and each drone's number where it ends.

    `rulers` adds cell numbers and metres. The movers are where `world` has them, or at their
    starts.
    """
    grid = mission.grid
    xs, ys = window(mission, states)
    if max(len(xs), len(ys)) > WIDEST:
        return [f"(the map is over {WIDEST} cells across; write a picture with -o)"]
    canvas = _canvas(mission, states, world)
    lines = []
    for layer in reversed(range(grid.shape[2] if grid.layered else 1)):
        plane = canvas[:, :, layer] if grid.layered else canvas
        if grid.layered:
            lines.append(f"layer {layer}, {grid.centre((0, 0, layer))[2]:g} m high")
        for y in reversed(ys):
            row = "".join(plane[xs, y])
            centre = grid.centre((0, y, 0))[1]
            lines.append(f"{centre:8.3f} m {y:3}  {' '.join(row)}" if rulers else row)
    if rulers:
        columns = xs[::5]
        lines.append(f"{'x':>14}  " + "".join(f"{x:<10}" for x in columns).rstrip())
        centres = (f"{grid.centre((x, 0, 0))[0]:.3f} m" for x in columns)
        lines.append(" " * 16 + "".join(f"{centre:<10}" for centre in centres).rstrip())
    return lines


def view(
    mission: Mission,
    states: Sequence[State],
    drone: int,
    width: int,
    height: int,
    world: WorldState | None = None,
) -> list[str]:
    """Draw as much of one drone's layer around it as fits in so many characters and lines."""
    grid, cell, canvas = mission.grid, states[-1][drone], _canvas(mission, states, world)
    plane, title = canvas, []
    if grid.layered:
        plane = canvas[:, :, cell[2]]
        title = [f"layer {cell[2]}, {grid.centre(cell)[2]:g} m high"]
    spans = []
    for at, size, room in zip(cell, grid.shape, (width // 2, height - len(title)), strict=False):
        first = max(0, min(at - room // 2, size - room))
        spans.append(slice(first, first + room))
    return [*title, *(" ".join(row) for row in plane[tuple(spans)].T[::-1])]


def _canvas(mission: Mission, states: Sequence[State], world: WorldState | None) -> np.ndarray:
    canvas = np.full(mission.grid.shape, ".")
    for name, sign in symbols(mission).items():
        canvas[mission.regions[name]] = sign
    trail = {cell for state in states if len(state) <= FEW for cell in state}
    for cell in trail:
        canvas[cell] = canvas[cell].upper() if canvas[cell].isalpha() else "*"
    for sign, name in zip(MOVERS, mission.world.movers, strict=False):
        canvas[(world or mission.world.start)[name]] = sign
    for number, cell in enumerate(states[-1], start=1):
        canvas[cell] = str(number % 10)
    return canvas
