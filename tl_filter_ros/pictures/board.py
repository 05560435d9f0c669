"""Drawing a map on Matplotlib axes, in metres, and saving figures."""

from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import PathLike, atomic_write
from tl_filter_ros.mission.grid import Grid
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.pictures.palette import region_colours, rgb
from tl_filter_ros.pictures.window import window

FINE_CELLS = 64  # along a side; beyond this, cell borders would be a grey smear
MOST_LAYERS = 32  # in one picture
FORMATS = ("png", "svg", "pdf")


def layers(grid: Grid) -> range:
    """The numbers of a grid's layers, from the lowest up. A 2-D grid has only layer 0."""
    return range(grid.shape[2] if grid.layered else 1)


def layer_of(array: np.ndarray, layer: int) -> np.ndarray:
    """One layer of an array that is indexed by cell, as an image with rows from the lowest y up."""
    return (array[:, :, layer] if array.ndim == 3 else array).T


def extent(grid: Grid) -> tuple[float, float, float, float]:
    """The map's left, right, bottom and top edges, in metres."""
    (x, y), size = grid.origin, grid.cell_size
    return x, x + size * grid.shape[0], y, y + size * grid.shape[1]


def new_figure(mission: Mission, columns: int, width: float = 4.6) -> tuple[Figure, Any]:
    """Make a figure of empty panels, with a row for each layer and the highest on top.

    Gives it with its axes, indexed by layer and then by column. `width` is a panel's, in inches.
    """
    grid = mission.grid
    rows = len(layers(grid))
    if rows > MOST_LAYERS:
        raise TLFilterError(f"{mission.source}: a picture shows at most {MOST_LAYERS} layers.")
    xs, ys = window(mission)
    height = width * min(2.0, max(0.25, len(ys) / len(xs)))
    figure = Figure(figsize=(width * columns, (height + 0.3) * rows + 1.2), constrained_layout=True)
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, squeeze=False)[::-1]


def draw_map(axes: Any, mission: Mission, layer: int) -> None:
    """Draw one layer's regions on some axes, with cell borders and names if there is room."""
    grid = mission.grid
    image = np.ones((grid.shape[1], grid.shape[0], 3), np.float32)
    for name, colour in region_colours(mission).items():
        image[layer_of(mission.regions[name], layer)] = rgb(colour)
    left, right, bottom, top = extent(grid)
    axes.imshow(image, origin="lower", extent=extent(grid), interpolation="nearest")
    xs, ys = window(mission)
    across = max(len(xs), len(ys))
    if across <= FINE_CELLS:
        style = {"colors": "#9aa0aa", "linewidth": 0.3, "alpha": 0.6}
        axes.vlines(np.linspace(left, right, grid.shape[0] + 1), bottom, top, **style)
        axes.hlines(np.linspace(bottom, top, grid.shape[1] + 1), left, right, **style)
    if across <= FINE_CELLS and not mission.swarm:
        _name_small_regions(axes, mission, layer, size=min(8.0, 110 / across))
    axes.set_xlim(left + grid.cell_size * xs.start, left + grid.cell_size * xs.stop)
    axes.set_ylim(bottom + grid.cell_size * ys.start, bottom + grid.cell_size * ys.stop)
    axes.tick_params(labelsize=7)
    if grid.layered:
        axes.set_ylabel(f"layer {layer}, {grid.centre((0, 0, layer))[2]:g} m high", fontsize=8)


def _name_small_regions(axes: Any, mission: Mission, layer: int, size: float) -> None:
    for name, cells in mission.regions.items():
        rows, columns = np.nonzero(layer_of(cells, layer))
        if name != WALL and 0 < len(rows) <= 4:
            x, y, _ = mission.grid.centre((int(columns[0]), int(rows[0]), layer))
            low = y - 0.46 * mission.grid.cell_size
            axes.text(x, low, name, fontsize=size * 0.8, ha="center", va="bottom", zorder=6)


def add_legend(figure: Figure, mission: Mission, more: list[Any]) -> None:
    """Put a legend below a figure: up to 24 regions, and then the handles in `more`.

    For a swarm it has only the region that is painted last, which is the wall if there is one.
    """
    patches = [Patch(color=colour, label=name) for name, colour in region_colours(mission).items()]
    shown = patches[-1:] if mission.swarm else patches[:24]
    handles = [*shown, *more]
    columns = max(1, min(len(handles), int(figure.get_figwidth() / 1.05)))
    rows = ceil(len(handles) / columns)
    # Figure legends take no room of their own before Matplotlib 3.7, so it is reserved by hand.
    figure.supxlabel("\n" * rows, fontsize=9)
    labels = [f" {handle.get_label()}" for handle in handles]  # a leading _ would hide the entry
    figure.legend(handles, labels, loc="lower center", ncol=columns, frameon=False, fontsize=8)


def plain(text: str) -> str:
    """Escape a text, so that Matplotlib reads no mathematics into it."""
    return text.replace("$", r"\$")


def picture_format(path: PathLike, allowed: tuple[str, ...] = FORMATS) -> str:
    """The format that a file's name ends in, such as "png". Raises unless it is `allowed`."""
    ending = Path(path).suffix.lower()[1:]
    if ending not in allowed:
        endings = ", ".join(f".{each}" for each in allowed)
        raise TLFilterError(f"{path}: the name must end in one of {endings}.")
    return ending


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure in the format that the name ends in. No half-written file is left."""
    file_format = picture_format(path)
    with atomic_write(path) as stream:
        figure.savefig(stream, format=file_format, dpi=130)
