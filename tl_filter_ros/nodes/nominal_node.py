"""`nominal_node`: a stand-in for a planner or a pilot, to try the filter against."""

import sys
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import String

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.records import RETRACTED, SENSED, START, Event, Flight
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.grid import State
from tl_filter_ros.nodes.mission_source import table_of
from tl_filter_ros.nodes.running import ALL_LATCHED, LATCHED, RELIABLE, BaseNode, in_namespace, run
from tl_filter_ros.sim.pilots import inform, pilots

REPEAT = 0.2  # seconds; a restarted filter hears the waypoints again


class NominalNode(BaseNode):
    """Parameter `nominal` holds texts as `tl-filter simulate --nominal` takes, with ';' between."""

    def __init__(self) -> None:
        super().__init__("tl_nominal")
        self._table = table_of(self)
        self._policies = self.parameter("nominal", "mission").split(";")
        self._options = self.parameter("policy", "earliest"), self.parameter("seed", 0)
        self._team = pilots(self._table, self._policies, *self._options)
        self._wanted: State | None = None
        self._waypoints = [
            self.create_publisher(PoseStamped, protocol.NOMINAL_TOPIC.format(drone=drone), LATCHED)
            for drone in self._table.mission.drones
        ]
        self._ours: dict[str, bool] = {}  # by id, since another filter may share the namespace
        self._early: deque[Event] = deque(maxlen=100)  # heard before their flight's record
        self.create_subscription(
            String, in_namespace(protocol.FLIGHT_TOPIC), self._on_flight, ALL_LATCHED
        )
        self.create_subscription(
            String, in_namespace(protocol.DECISION_TOPIC), self._on_event, RELIABLE
        )
        self.create_timer(REPEAT, self._publish)

    def _on_flight(self, message: Any) -> None:
        try:
            flight = Flight.from_json(message.data, protocol.FLIGHT_TOPIC)
        except TLFilterError as error:
            self.get_logger().warning(str(error), once=True)
            return
        self._ours[flight.id] = list(flight.mission.drones) == list(self._table.mission.drones)
        for event in [event for event in self._early if event.flight == flight.id]:
            self._early.remove(event)
            self._answer(event)

    def _on_event(self, message: Any) -> None:
        with suppress(TLFilterError):  # another map's
            self._answer(Event.from_json(message.data, self._table.mission, ""))

    def _answer(self, event: Event) -> None:
        if event.flight not in self._ours:
            self._early.append(event)
        if not self._ours.get(event.flight):
            return
        if event.kind == START and self._wanted is not None:
            self._team = pilots(self._table, self._policies, *self._options)
        if event.moves_history and event.kind not in (RETRACTED, SENSED):
            inform(self._team, event.decision.world)
            self._wanted = tuple(pilot.propose(event.decision.state) for pilot in self._team)
            self._publish()

    def _publish(self) -> None:
        grid = self._table.mission.grid
        for publisher, cell in zip(self._waypoints, self._wanted or (), strict=False):
            publisher.publish(self.pose_message(grid.centre(cell), grid.frame))


def main(args: Sequence[str] | None = None) -> int:
    return run(NominalNode, args)


if __name__ == "__main__":
    sys.exit(main())
