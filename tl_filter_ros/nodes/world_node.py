"""`world_node`: a stand-in for events and movers, to try the filter against in simulation."""

import math
import sys
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Bool, String

from tl_filter_ros.core.history import Turn
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.records import START, STEP, Event
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.grid import Point, point_between
from tl_filter_ros.nodes import pose_sources
from tl_filter_ros.nodes.gazebo import GazeboMover
from tl_filter_ros.nodes.mission_source import table_of
from tl_filter_ros.nodes.running import LATCHED, RELIABLE, BaseNode, in_namespace, run
from tl_filter_ros.sim.changes import must_wait
from tl_filter_ros.tracking.frames import FrameTree
from tl_filter_ros.tracking.poses import PoseTrack

PERIOD = 0.05  # seconds between poses
GLIDE = 0.5  # seconds in which a mover makes its move
# How far past the border a drone has surely left its last cell: in metres, and at most in cells.
# That is just beyond the jitter that tracking allows, and short of arrival, which may end the step.
DEPTH, MOST_DEPTH = 0.06, 0.27
EDGE = 0.45  # cells from its centre, at which a mover waits to cross into its next cell


class _Glide(NamedTuple):
    """A mover's straight move, in metres, and the time in seconds at which it began."""

    start: Point
    end: Point
    began: float

    def position(self, now: float) -> Point:
        return point_between(self.start, self.end, min(1.0, abs(now - self.began) / GLIDE))


class WorldNode(BaseNode):
    """The ROS node that publishes a simulated world's events and its movers' poses.

    It answers each certified step as `tl-filter simulate --world` would, but makes no gusts.
    A change that would catch a drone in the cell that it is leaving, as a door that shuts would,
    waits until the drones are measured in their new cells.

    With parameter `gazebo` it steers Gazebo's movers, and publishes the poses that they report.
    """

    def __init__(self) -> None:
        super().__init__("tl_world")
        self._table = table = table_of(self)
        opponent = table.opponent(
            self.parameter("world", "random"), self.parameter("seed", 0), gusts=False
        )
        if opponent is None:
            raise TLFilterError(f"{table.mission.source}: nothing acts in this mission's world.")
        self._opponent = opponent
        actors = table.mission.world
        self._movers = {
            name: self.create_publisher(PoseStamped, protocol.POSE_TOPIC.format(drone=name), 10)
            for name in actors.movers
        }
        self._events = {
            name: self.create_publisher(
                Bool, in_namespace(protocol.EVENT_TOPIC.format(event=name)), LATCHED
            )
            for name in actors.events
        }
        self._history = table.first_history(table.mission.start)
        self._sent = table.mission.start  # the cells that the drones are in, or are flying to
        self._shown = dict(self._history.world)  # the history's world, but for changes that wait
        starts = {name: table.mission.grid.centre(m.start) for name, m in actors.movers.items()}
        self._glides = {name: _Glide(start, start, -math.inf) for name, start in starts.items()}
        self._gazebo_movers: dict[str, GazeboMover] = {}
        if self.parameter("gazebo", False):
            self._gazebo_movers = {
                name: GazeboMover(self, name, start, partial(self._publish_pose, name))
                for name, start in starts.items()
            }
        self._tracks = self._track_drones()
        self.create_subscription(
            String, in_namespace(protocol.DECISION_TOPIC), self._on_decision, RELIABLE
        )
        self.create_timer(PERIOD, self._publish)

    def _track_drones(self) -> list[PoseTrack]:
        mission, source = self._table.mission, self.parameter("pose_source", "pose")
        topic, frames = pose_sources.topic_of(source), FrameTree([mission.grid.frame])
        settings = FlightSettings(check_stamps=False)
        tracks = [
            PoseTrack(drone, topic.format(drone=drone), mission.grid, settings, frames)
            for drone in mission.drones
        ]
        transforms = pose_sources.Transforms(self, frames)
        pose_sources.subscribe(self, source, tracks, self._on_pose, transforms)
        return tracks

    def _on_pose(self, _: float) -> None:
        grid = self._table.mission.grid
        reach = grid.cell_size / 2 - min(DEPTH, MOST_DEPTH * grid.cell_size)
        if self._shown != self._history.world and all(
            grid.offset(track.point, cell) <= reach
            for track, cell in zip(self._tracks, self._sent, strict=True)
        ):
            self._show_changes()

    def _on_decision(self, message: Any) -> None:
        with suppress(TLFilterError):  # a record from a flight on another map
            event = Event.from_json(message.data, self._table.mission, "")
            state = event.decision.state
            if event.kind == START:
                self._history = self._table.first_history(state, world=self._history.world)
            elif event.kind == STEP:
                self._show_changes()  # the last step is over, even if no pose has shown it
                _, world = self._opponent.act(self._history, state)
                self._history = self._history.after_turn(Turn(state, state, world))
                mission = self._table.mission
                self._show_changes(must_wait(mission, self._shown, world, self._sent, state))
            if event.moves_history:
                self._sent = state

    def _show_changes(self, waiting: Collection[str] = ()) -> None:
        """Bring each event and mover up to date with the history, but for those `waiting`.

        A mover that waits goes to the edge of its cell, so that it can cross in time.
        """
        grid, now = self._table.mission.grid, self.now()
        for name, value in self._history.world.items():
            shown: Any = self._shown[name]
            if isinstance(value, tuple) and value != shown:
                goal = grid.centre(value)
                if name in waiting:
                    cells = max(abs(a - b) for a, b in zip(shown, value, strict=True))
                    goal = point_between(grid.centre(shown), goal, EDGE / cells)
                self._glides[name] = _Glide(self._glides[name].position(now), goal, now)
            if name not in waiting:
                self._shown[name] = value
        self._publish()

    def _publish(self) -> None:
        for name, publisher in self._events.items():
            publisher.publish(Bool(data=bool(self._shown[name])))
        for name, glide in self._glides.items():
            position = glide.position(self.now())
            if name in self._gazebo_movers:
                self._gazebo_movers[name].send_to(position)
            else:
                self._publish_pose(name, position)

    def _publish_pose(self, mover: str, position: Point) -> None:
        self._movers[mover].publish(self.pose_message(position, self._table.mission.grid.frame))


def main(args: Sequence[str] | None = None) -> int:
    """Run the world node until it finishes, and give the exit status."""
    return run(WorldNode, args)


if __name__ == "__main__":
    sys.exit(main())
