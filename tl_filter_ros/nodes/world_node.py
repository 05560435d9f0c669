"""`world_node`: a stand-in for events and movers, to try the filter against in simulation."""

import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Bool, String

from tl_filter_ros.core.history import Turn
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.records import START, STEP, Event
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.nodes.mission_source import table_of
from tl_filter_ros.nodes.running import LATCHED, RELIABLE, BaseNode, in_namespace, run

PERIOD = 0.05  # seconds between poses
GLIDE = 0.5  # seconds in which a mover makes its move


class WorldNode(BaseNode):
    """The ROS node that publishes a simulated world's events and its movers' poses.

    It answers each certified step as `tl-filter simulate --world` would, but makes no gusts.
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
        self._before = self._history.world  # as it was before its last move
        self._moved_at = -math.inf
        self.create_subscription(
            String, in_namespace(protocol.DECISION_TOPIC), self._on_decision, RELIABLE
        )
        self.create_timer(PERIOD, self._publish)

    def _on_decision(self, message: Any) -> None:
        with suppress(TLFilterError):  # a record from a flight on another map
            event = Event.from_json(message.data, self._table.mission, "")
            state = event.decision.state
            if event.kind == START:
                self._history = self._table.first_history(state, world=self._history.world)
            elif event.kind == STEP:
                self._before = self._history.world
                self._moved_at = self.now()
                _, world = self._opponent.act(self._history, state)
                self._history = self._history.after_turn(Turn(state, state, world))
                self._publish()

    def _publish(self) -> None:
        for name, publisher in self._events.items():
            publisher.publish(Bool(data=bool(self._history.world[name])))
        for name, publisher in self._movers.items():
            publisher.publish(
                self.pose_message(self._position_of(name), self._table.mission.grid.frame)
            )

    def _position_of(self, mover: str) -> Point:
        """Where a mover is at present, on its glide from its last cell to its new one."""
        cells: list[Any] = [self._before[mover], self._history.world[mover]]
        fraction = min(1.0, abs(self.now() - self._moved_at) / GLIDE)
        ends = zip(*map(self._table.mission.grid.centre, cells), strict=True)
        x, y, z = (start + fraction * (end - start) for start, end in ends)
        return x, y, z


def main(args: Sequence[str] | None = None) -> int:
    """Run the world node until it finishes, and give the exit status."""
    return run(WorldNode, args)


if __name__ == "__main__":
    sys.exit(main())
