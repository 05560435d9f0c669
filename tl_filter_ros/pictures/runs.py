"""Drawing runs side by side, still or animated."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from tl_filter_ros.core.verdict import PENDING, SATISFIED, VIOLATED
from tl_filter_ros.files import PathLike, atomic_write
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.pictures import board
from tl_filter_ros.pictures.palette import MOVER, OVERRIDE, drone_colour
from tl_filter_ros.sim.rollout import Run

MOST_FRAMES = 200  # in an animation; a longer run skips steps
TAIL = 8  # steps, behind each drone of a swarm
_VERDICT_COLOURS = {SATISFIED: "#1b7f3b", PENDING: "#a06a00", VIOLATED: OVERRIDE}
_MOVER: dict[str, Any] = {"color": MOVER, "marker": "D", "markersize": 8, "linestyle": ""}
Tracks = Mapping[str, Sequence[np.ndarray]]  # by run title: for each drone, rows of x, y, z


def draw_runs(mission: Mission, runs: Sequence[Run], path: PathLike, flown: Tracks) -> None:
    """Write a picture with a column for each run, or an animation if the name ends in .gif.

    In a still picture a run in `flown` is drawn by its measured track, and any other by its cells.
    An animation and a swarm are always drawn by their cells.
    """
    if board.picture_format(path, (*board.FORMATS, "gif")) == "gif":
        _animate(mission, runs, path)
        return
    figure, axes = _boards(mission, runs)
    for run, column in zip(runs, axes.T, strict=True):
        _draw_run(column, mission, run, len(run.states), flown.get(run.title))
    board.save(figure, path)


def _boards(mission: Mission, runs: Sequence[Run]) -> tuple[Figure, Any]:
    figure, axes = board.new_figure(mission, len(runs))
    for run, column in zip(runs, axes.T, strict=True):
        for layer, each in enumerate(column):
            board.draw_map(each, mission, layer)
        column[-1].set_title(board.plain(textwrap.fill(run.title, 46)), fontsize=10)
        verdict = textwrap.fill(board.plain(str(run.verdict)), 60, max_lines=3)
        column[0].set_xlabel(verdict, color=_VERDICT_COLOURS[run.verdict.name], fontsize=9)
    override, lost = (
        Line2D([], [], color=OVERRIDE, marker=marker, linestyle="", markersize=size, label=label)
        for marker, size, label in (("o", 4, "override"), ("X", 8, "mission lost"))
    )
    if mission.swarm:
        drones = []
        override.set(markersize=8, markerfacecolor="none")
    else:
        drones = [
            Line2D([], [], color=drone_colour(drone), label=name)
            for drone, name in enumerate(mission.drones)
        ]
    movers = [Line2D([], [], **_MOVER, label=name) for name in mission.world.movers]
    board.add_legend(figure, mission, [*drones, *movers, override, lost])
    return figure, axes


def _draw_run(
    column: Any, mission: Mission, run: Run, steps: int, tracks: Sequence[np.ndarray] | None = None
) -> list[Any]:
    """Draw a run's first `steps` states. Gives the artists, for an animation to remove."""
    grid, artists = mission.grid, []
    if mission.swarm:
        return _draw_swarm(column, mission, run, steps)
    for drone in range(len(mission.drones)):
        centres = np.array([grid.centre(state[drone]) for state in run.states[:steps]])
        line = centres if tracks is None else tracks[drone]
        colour = drone_colour(drone)
        overridden = [
            d.step - 1 for d in run.decisions[: steps - 1] if d.state[drone] != d.nominal[drone]
        ]
        lost = run.verdict.violated_at
        markers = (
            (centres[:1], {"marker": "s", "color": colour, "markerfacecolor": "white"}),
            (centres[-1:], {"marker": "o", "color": colour, "markersize": 7}),
            (centres[overridden], {"marker": "o", "color": OVERRIDE, "markersize": 3.5}),
            (
                centres[:0] if lost is None else centres[lost : lost + 1],
                {"marker": "X", "color": OVERRIDE, "markersize": 12, "markeredgecolor": "white"},
            ),
        )
        width = 1.6 + 1.8 * (len(mission.drones) - 1 - drone)  # so that no track hides another
        for layer, axes in enumerate(column):
            artists += axes.plot(*_on_layer(line, mission, layer), color=colour, linewidth=width)
            if grid.layered:  # the whole path, dotted, to show where it goes on other layers
                artists += axes.plot(*line.T[:2], ":", color=colour, linewidth=0.8, alpha=0.6)
            for points, style in markers:
                artists += axes.plot(*_on_layer(points, mission, layer), linestyle="", **style)
    world = run.worlds[:steps][-1] if run.worlds else {}
    return artists + _draw_world(column, mission, world)


def _draw_swarm(column: Any, mission: Mission, run: Run, steps: int) -> list[Any]:
    """Draw each drone of a swarm with a short tail, and a ring while it is overridden."""
    artists, recent = [], run.states[:steps][-TAIL:]
    tails = np.array([[mission.grid.centre(cell) for cell in state] for state in recent])
    colours = [drone_colour(drone) for drone in range(len(recent[0]))]
    ringed = []
    if decisions := run.decisions[: steps - 1]:
        last = decisions[-1]
        ringed = [drone for drone, cell in enumerate(last.state) if cell != last.nominal[drone]]
    last_step = min(steps, len(run.states)) - 1
    lost = [
        drone
        for drone, (_, own) in enumerate(run.verdict.drones)
        if own.violated_at is not None and own.violated_at <= last_step
    ]
    for layer, axes in enumerate(column):
        lines = [_on_layer(tail, mission, layer).T for tail in tails.swapaxes(0, 1)]
        heads = _on_layer(tails[-1], mission, layer)
        artists += [
            axes.add_collection(LineCollection(lines, colors=colours, alpha=0.5), autolim=False),
            axes.scatter(*heads, s=16, c=colours, zorder=3),
            axes.scatter(*heads[:, ringed], s=70, facecolors="none", edgecolors=OVERRIDE),
            axes.scatter(*heads[:, lost], s=120, c=OVERRIDE, marker="X", zorder=4),
        ]
    return artists


def _draw_world(column: Any, mission: Mission, world: WorldState) -> list[Any]:
    artists, events = [], []
    for name, value in world.items():
        if isinstance(value, bool):
            events.append(f"{name} {'ON' if value else 'off'}")
            continue
        for layer, axes in enumerate(column):
            centre = np.array([mission.grid.centre(value)])
            artists += axes.plot(*_on_layer(centre, mission, layer), **_MOVER, zorder=1.9)
    if events:
        box, axes = {"facecolor": "white", "linewidth": 0, "pad": 1.5}, column[-1]
        said = "   ".join(events)
        artists.append(axes.text(0.02, 0.95, said, fontsize=8, bbox=box, transform=axes.transAxes))
    return artists


def _on_layer(points: np.ndarray, mission: Mission, layer: int) -> np.ndarray:
    """The points' x and y as two rows, with NaN to leave a gap where one is on another layer."""
    grid = mission.grid
    away = np.abs(points[:, 2] - grid.centre((0, 0, layer))[2]) > grid.cell_size / 2
    return np.where(away & grid.layered, np.nan, points.T[:2])


def _animate(mission: Mission, runs: Sequence[Run], path: PathLike) -> None:
    figure, axes = _boards(mission, runs)
    figure.set_dpi(80)
    clock = figure.suptitle("step 0", fontsize=10)
    canvas: Any = figure.canvas
    clock.set_animated(True)
    canvas.draw()
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    last = max(len(run.states) for run in runs) - 1
    for step in np.unique(np.linspace(0, last, MOST_FRAMES).astype(int)).tolist():
        canvas.restore_region(background)
        clock.set_text(f"step {step}")
        figure.draw_artist(clock)
        for run, column in zip(runs, axes.T, strict=True):
            for artist in _draw_run(column, mission, run, step + 1):
                figure.draw_artist(artist)
                artist.remove()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    with atomic_write(path) as stream:
        pauses = [150] * (len(frames) - 1) + [2000]  # milliseconds
        frames[0].save(
            stream, "GIF", save_all=True, append_images=frames[1:], duration=pauses, loop=0
        )
