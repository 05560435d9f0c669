"""`world_node`: a stand-in for events and movers, to try the filter against in simulation."""

import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Bool, String

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.records import START, STEP, Event
from tl_filter_ros.game.opponents import opponent
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.nodes.mission_source import table_of
from tl_filter_ros.nodes.running import LATCHED, RELIABLE, BaseNode, own, run
from tl_filter_ros.table.game_table import GameTable

PERIOD = 0.05  # seconds between poses
GLIDE = 0.5  # seconds in which a mover makes its move


class WorldNode(BaseNode):
    """It answers each certified step as `tl-filter simulate --world` would, but makes no gusts."""

    def __init__(self) -> None:
        super().__init__("tl_world")
        if not isinstance(table := table_of(self), GameTable):
            raise TLFilterError(f"{table.mission.source}: nothing acts in this mission's world.")
        self._table, actors = table, table.mission.world
        self._wish = self.parameter("world", "random"), self.parameter("seed", 0)
        self._movers = {
            name: self.create_publisher(PoseStamped, protocol.POSE_TOPIC.format(drone=name), 10)
            for name in actors.movers
        }
        self._events = {
            name: self.create_publisher(Bool, own(protocol.EVENT_TOPIC.format(event=name)), LATCHED)
            for name in actors.events
        }
        self._play = table.referee.begin(table.mission.start, actors.start)
        self._opponent = opponent(table, *self._wish, gusts=False)
        self._before, self._moved_at = self._play.world, -math.inf
        self.create_subscription(String, own(protocol.DECISION_TOPIC), self._on_event, RELIABLE)
        self.create_timer(PERIOD, self._publish)

    def _on_event(self, message: Any) -> None:
        with suppress(TLFilterError):  # another map's
            event, referee = (
                Event.from_json(message.data, self._table.mission, ""),
                self._table.referee,
            )
            state = event.decision.state
            if event.kind == START:
                self._play = referee.begin(state, self._play.world)
            elif event.kind == STEP:
                self._before, self._moved_at = self._play.world, self.now()
                _, world = self._opponent.act(self._play, state)
                self._play = referee.after(self._play, state, state, world)
                self._publish()

    def _publish(self) -> None:
        for name, publisher in self._events.items():
            publisher.publish(Bool(data=bool(self._play.world[name])))
        for name, publisher in self._movers.items():
            publisher.publish(self.pose_message(self._point(name), self._table.mission.grid.frame))

    def _point(self, mover: str) -> Point:
        cells: list[Any] = [self._before[mover], self._play.world[mover]]
        share = min(1.0, abs(self.now() - self._moved_at) / GLIDE)
        ends = zip(*map(self._table.mission.grid.centre, cells), strict=True)
        x, y, z = (start + share * (end - start) for start, end in ends)
        return x, y, z


def main(args: Sequence[str] | None = None) -> int:
    return run(WorldNode, args)


if __name__ == "__main__":
    sys.exit(main())
