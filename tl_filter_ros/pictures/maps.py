"""Drawing a map to tape out on a floor, and maps of value and slack."""

from functools import partial
from math import ceil
from typing import Any

import numpy as np

from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import LimitError
from tl_filter_ros.files import PathLike
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.pictures import board
from tl_filter_ros.pictures.palette import drone_colour
from tl_filter_ros.pictures.window import window

MOST_CELLS = 1_000_000  # in a value map, which looks each one up


def draw_floor_plan(mission: Mission, path: PathLike) -> None:
    """Write a picture of the map and the drones' starts, to tape out on a floor.

    It has metres at the cells' edges below and left, and cell numbers above and right.
    """
    grid = mission.grid
    figure, axes = board.new_figure(mission, 1, width=9)
    for layer, (panel,) in enumerate(axes):
        board.draw_map(panel, mission, layer)
        panel.set_xlabel(board.plain(f"x in metres, in frame '{grid.frame}'"))
        panel.set_ylabel(f"{panel.get_ylabel()}\ny in metres".strip())
        for name, cells, origin in zip("xy", window(mission), grid.origin, strict=True):
            every = ceil(len(cells) / 24)  # cells from one tick to the next
            getattr(panel, f"set_{name}ticks")(
                origin + grid.cell_size * np.arange(cells.start, cells.stop + 1, every)
            )
            scales = (
                partial(_to_cell, origin, grid.cell_size),
                partial(_to_metres, origin, grid.cell_size),
            )
            place = "top" if name == "x" else "right"
            side = getattr(panel, f"secondary_{name}axis")(place, functions=scales)
            side.set_ticks(cells[::every])
            side.tick_params(labelsize=7, length=0)
            getattr(side, f"set_{name}label")(f"cell {name}")
        _draw_starts(panel, mission, layer)
    board.add_legend(figure, mission, [])
    board.save(figure, path)


def _to_cell(origin: float, size: float, metres: Any) -> Any:
    return (metres - origin) / size - 0.5


def _to_metres(origin: float, size: float, cell: Any) -> Any:
    return origin + (cell + 0.5) * size


def _draw_starts(axes: Any, mission: Mission, layer: int) -> None:
    for drone, (name, cell) in enumerate(mission.drones.items()):
        if cell[2:] in ((), (layer,)):
            x, y, _ = mission.grid.centre(cell)
            axes.plot(x, y, "s", color=drone_colour(drone), markerfacecolor="white")
            axes.annotate(name, (x, y), xytext=(5, 5), textcoords="offset points", fontsize=8)


def value_and_slack(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The value and the slack at step 0, by the cell that the first drone starts in.

    The other drones start as planned. The slack, in steps, is NaN if no deadline is running.
    """
    mission = table.mission
    if np.prod(mission.grid.shape) > MOST_CELLS:
        raise LimitError(f"{mission.source}: a value map shows at most {MOST_CELLS:,} cells.")
    value, slack = np.empty(mission.grid.shape), np.empty(mission.grid.shape)
    for cell in np.ndindex(*mission.grid.shape):
        history = table.follow([(cell, *mission.start[1:])])
        value[cell] = history.value
        slack[cell] = np.nan if history.slack is None else history.slack
    return value, slack


def draw_value_maps(table: Table, path: PathLike) -> None:
    """Write a picture of `value_and_slack`. The slack is left out if no deadline is running."""
    mission = table.mission
    value, slack = value_and_slack(table)
    finite = np.abs(value[np.isfinite(value)] - mission.threshold)
    reach = float(finite.max(initial=0)) or 1.0
    limits = {"vmin": mission.threshold - reach, "vmax": mission.threshold + reach}
    first = next(iter(mission.drones))
    panels: list[tuple[str, np.ndarray, dict[str, Any]]] = [
        (
            f"value, if {first} starts here",
            value.clip(limits["vmin"], limits["vmax"]),
            {"cmap": "coolwarm_r", **limits},
        )
    ]
    if not np.isnan(slack).all():
        scale = {"cmap": "viridis", "vmin": 0, "vmax": max(1, np.nanmax(slack))}
        panels.append(("steps to spare before a deadline", slack, scale))
    figure, axes = board.new_figure(mission, len(panels), width=6)
    walls = mission.regions.get(WALL, np.zeros(mission.grid.shape, bool))
    for (title, numbers, scale), column in zip(panels, axes.T, strict=True):
        for layer, panel in enumerate(column):
            board.draw_map(panel, mission, layer)
            shown = board.layer_of(np.where(walls, np.nan, numbers), layer)
            image = panel.imshow(shown, origin="lower", extent=board.extent(mission.grid), **scale)
            _draw_starts(panel, mission, layer)
        column[-1].set_title(title, fontsize=10)
        figure.colorbar(image, ax=list(column), shrink=0.7)
    board.save(figure, path)
