"""What the filter has heard of the world: its events, and its movers' poses."""

from typing import Any, cast

import numpy as np

from tl_filter_ros.link.protocol import EVENT_TOPIC
from tl_filter_ros.mission.actors import WorldState
from tl_filter_ros.mission.grid import Cell, Grid, Point
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.space import roaming
from tl_filter_ros.tracking.frames import FrameTree
from tl_filter_ros.tracking.poses import PoseSettings, PoseTrack

OVERHANG = 0.25  # cells by which a mover may be measured outside its region


class WorldInputs:
    """`source` is as in `Senses`."""

    def __init__(
        self, mission: Mission, settings: PoseSettings, source: str, frames: FrameTree
    ) -> None:
        self._grid, self._roams = mission.grid, roaming(mission)
        self.movers = [
            PoseTrack(name, source.format(drone=name), mission.grid, settings, frames)
            for name in mission.world.movers
        ]
        self._values: dict[str, bool | None] = dict.fromkeys(mission.world.events)
        self._heard: set[tuple[str, bool]] = set()  # since the last reading
        self._settled: WorldState = {}  # the world as it really was then
        self._changed: dict[str, bool] = {}  # the events that it found to have changed

    def hear_event(self, name: str, value: bool) -> None:
        self._values[name] = value
        self._heard.add((name, value))

    def now(self, now: float) -> WorldState | str:
        """The world as it is, or why that is not known."""
        world = self._known(now)
        return next((value for value in world.values() if isinstance(value, str)), cast(Any, world))

    def last_known(self, before: WorldState, now: float) -> WorldState:
        """The world as it is, with whatever is not known as it was `before`."""
        known = self._known(now).items()
        return {name: before[name] if isinstance(value, str) else value for name, value in known}

    def take(self, world: WorldState, again: bool = False) -> WorldState:
        """A step's reading, perhaps `again`. An event that has changed back reads as changed."""
        changed = {name: value for name, value in self._heard if value != self._settled.get(name)}
        self._changed = {**changed, **self._changed} if again else changed
        self._heard, self._settled = set(), world
        return {**world, **self._changed}

    def recall(self, world: WorldState, sensed: bool) -> None:
        """Go on from this reading, as after a restart. If it is `sensed`, its events stand."""
        self._settled = world
        self._changed = {name: bool(world[name]) for name in self._values if sensed}

    def _known(self, now: float) -> dict[str, bool | Cell | str]:
        """For each mover and event its value, or else why that is not known."""
        world: dict[str, bool | Cell | str] = {}
        for track, roams in zip(self.movers, self._roams, strict=True):
            found = track.problem(now) or mover_cell(self._grid, roams, track.point)
            world[track.drone] = found or (
                f"broken promise: {track.drone} has left its region, and is at "
                f"({', '.join(f'{metres:.2f}' for metres in track.point)})"
            )
        for name, value in self._values.items():
            unheard = f"nothing has been heard on {EVENT_TOPIC.format(event=name)}"
            world[name] = unheard if value is None else value
        return world


def mover_cell(grid: Grid, roams: np.ndarray, point: Point) -> Cell | None:
    """None if it is outside its region. Below the lowest layer, it counts as being in that."""
    x, y, z = point
    z, reach = max(z, grid.altitude), OVERHANG * grid.cell_size
    for dx, dy in sorted(np.ndindex(3, 3), key=lambda way: abs(way[0] - 1) + abs(way[1] - 1)):
        cell = grid.cell_at((x + (dx - 1) * reach, y + (dy - 1) * reach, z))
        if cell is not None and roams[cell]:
            return cell
    return None
