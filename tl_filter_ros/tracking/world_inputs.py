"""What the filter has heard of the world: its events, and its movers' poses."""

import math
from collections import deque
from typing import Any, cast

from tl_filter_ros.link.protocol import EVENT_TOPIC
from tl_filter_ros.mission.grid import Cell
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.space import mover_regions
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.tracking.frames import FrameTree
from tl_filter_ros.tracking.movers import mover_cell
from tl_filter_ros.tracking.poses import BACKLOG, PoseSettings, PoseTrack
from tl_filter_ros.tracking.readings import Feed, Observation

MOST_RECORDED = 100  # changes of events in one record


class WorldInputs(Feed):
    """The events and the movers' poses, as a node hears them.

    `source` names the topic that poses are awaited on, with {drone} for the mover's name.
    """

    def __init__(
        self, mission: Mission, settings: PoseSettings, source: str, frames: FrameTree
    ) -> None:
        self._mission, self._regions = mission, mover_regions(mission)
        self.movers = [
            PoseTrack(name, source.format(drone=name), mission.grid, settings, frames, False)
            for name in mission.world.movers
        ]
        self._events: dict[str, bool | None] = dict.fromkeys(mission.world.events)
        self._changes: deque[Observation] = deque(maxlen=BACKLOG)  # that no tracker has taken yet
        self._unrecorded: deque[tuple[float, str, bool]] = deque(maxlen=MOST_RECORDED)
        self.time = -math.inf  # the time of an event that is given none

    def hear_event(self, name: str, value: bool, now: float | None = None) -> None:
        """Take an event's value. A change is kept for the tracker, however brief it is."""
        if value != self._events[name]:
            change = self.time if now is None else now, name, bool(value)
            self._events[name] = bool(value)
            self._changes.append(Observation(*change))
            if math.isfinite(change[0]):
                self._unrecorded.append(change)

    def unrecorded(self) -> tuple[tuple[float, str, bool], ...]:
        """Give up the time, name and value of each change of an event that is in no record yet."""
        changes = tuple(self._unrecorded)
        self._unrecorded.clear()
        return changes

    def current(self, now: float) -> WorldState | str:
        """The world as it is, or why that is not known."""
        world = self._known(now)
        for value in world.values():
            if isinstance(value, str):
                return value
        return cast(Any, world)

    def observations(self, until: float) -> list[Observation]:
        """Give up the observations until a time, in order."""
        taken = []
        while self._changes and self._changes[0].time <= until:
            taken.append(self._changes.popleft())
        for track in self.movers:
            for time, point, _ in track.take_until(until):
                taken.append(Observation(time, track.drone, point))
        return sorted(taken, key=lambda observation: observation.time)

    def begin(self, now: float, keep_changes: bool) -> None:
        """Make ready for a new tracker, which is first to hear how everything is at this time.

        With `keep_changes` it also hears the events that have come and gone, as of that time.
        """
        changes = [change[1:] for change in self._changes] if keep_changes else []
        changes += [(name, value) for name, value in self._events.items() if value is not None]
        self._changes.clear()
        self._unrecorded.clear()
        self._changes += (Observation(now, *change) for change in changes)
        for track in self.movers:
            track.begin(now)

    def _known(self, now: float) -> dict[str, bool | Cell | str]:
        """For each mover and event its value, or else why that is not known."""
        world: dict[str, bool | Cell | str] = {}
        for track, roams in zip(self.movers, self._regions, strict=True):
            found = track.problem(now) or mover_cell(self._mission.grid, roams, track.point)
            world[track.drone] = found or (
                f"broken promise: {track.drone} has left its region, and is at "
                f"({', '.join(f'{metres:.2f}' for metres in track.point)})"
            )
        for name, value in self._events.items():
            unheard = f"nothing has been heard on {EVENT_TOPIC.format(event=name)}"
            world[name] = unheard if value is None else value
        return world
