"""What the filter has heard of the world: its events, and its movers' poses."""

from typing import Any, cast

import numpy as np

from tl_filter_ros.link.protocol import EVENT_TOPIC
from tl_filter_ros.mission.grid import Cell, Grid, Point
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.space import mover_regions
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.tracking.frames import FrameTree
from tl_filter_ros.tracking.poses import PoseSettings, PoseTrack

OVERHANG = 0.25  # cells by which a mover may be measured outside its region


class WorldInputs:
    """The latest events and movers' poses, from which the world of each step is read.

    `source` names the topic that poses are awaited on, with {drone} for the mover's name.
    """

    def __init__(
        self, mission: Mission, settings: PoseSettings, source: str, frames: FrameTree
    ) -> None:
        self._grid, self._regions = mission.grid, mover_regions(mission)
        self.movers = [
            PoseTrack(name, source.format(drone=name), mission.grid, settings, frames)
            for name in mission.world.movers
        ]
        self._events: dict[str, bool | None] = dict.fromkeys(mission.world.events)
        self._heard: set[tuple[str, bool]] = set()  # events' values since the last reading
        self._last_world: WorldState = {}  # the world as it really was at that reading
        self._changed: dict[str, bool] = {}  # the events that it found to have changed

    def hear_event(self, name: str, value: bool) -> None:
        """Take an event's value. It is remembered until the next reading, however brief it is."""
        self._events[name] = value
        self._heard.add((name, value))

    def current(self, now: float) -> WorldState | str:
        """The world as it is, or why that is not known."""
        world = self._known(now)
        for value in world.values():
            if isinstance(value, str):
                return value
        return cast(Any, world)

    def last_known(self, before: WorldState, now: float) -> WorldState:
        """The world as it is, with whatever is not known as it was `before`."""
        known = self._known(now).items()
        return {name: before[name] if isinstance(value, str) else value for name, value in known}

    def take_reading(self, world: WorldState, again: bool = False) -> WorldState:
        """Give a step's reading of `world`, in which an event that changed back reads as changed.

        With `again`, the same step is read once more, and the changes found before still stand.
        """
        before = self._last_world
        changed = {name: value for name, value in self._heard if value != before.get(name)}
        self._changed = {**changed, **self._changed} if again else changed
        self._heard, self._last_world = set(), world
        return {**world, **self._changed}

    def restore(self, world: WorldState, sensed: bool) -> None:
        """Take `world` as the last reading, as after a restart.

        If it is `sensed`, its events stand when that step is read again.
        """
        self._last_world = world
        self._changed = {name: bool(world[name]) for name in self._events} if sensed else {}

    def _known(self, now: float) -> dict[str, bool | Cell | str]:
        """For each mover and event its value, or else why that is not known."""
        world: dict[str, bool | Cell | str] = {}
        for track, roams in zip(self.movers, self._regions, strict=True):
            found = track.problem(now) or mover_cell(self._grid, roams, track.point)
            world[track.drone] = found or (
                f"broken promise: {track.drone} has left its region, and is at "
                f"({', '.join(f'{metres:.2f}' for metres in track.point)})"
            )
        for name, value in self._events.items():
            unheard = f"nothing has been heard on {EVENT_TOPIC.format(event=name)}"
            world[name] = unheard if value is None else value
        return world


def mover_cell(grid: Grid, roams: np.ndarray, point: Point) -> Cell | None:
    """The cell of a mover at this point, or None if it is over `OVERHANG` outside its region.

    `roams` is true in the cells of that region. Below the lowest layer, the mover counts as being
    in that layer.
    """
    x, y, z = point
    z = max(z, grid.altitude)
    reach = OVERHANG * grid.cell_size
    # The point itself comes first, then shifts along an axis, and then diagonal ones.
    for dx, dy in sorted(np.ndindex(3, 3), key=lambda way: abs(way[0] - 1) + abs(way[1] - 1)):
        cell = grid.cell_at((x + (dx - 1) * reach, y + (dy - 1) * reach, z))
        if cell is not None and roams[cell]:
            return cell
    return None
