"""`nominal_node`: a stand-in for a planner or a pilot, to try the filter against."""

import sys
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Empty, String

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.records import RETRACTED, SENSED, START, Event, Flight
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.grid import State
from tl_filter_ros.nodes.mission_source import table_of
from tl_filter_ros.nodes.running import ALL_LATCHED, LATCHED, RELIABLE, BaseNode, in_namespace, run
from tl_filter_ros.sim.nominal import inform, on_mission_policy, pilots

REPEAT = 0.2  # seconds; a restarted filter hears the waypoints again


class NominalNode(BaseNode):
    """The ROS node that answers each of the filter's steps with a nominal policy's waypoints.

    Parameter `nominal` holds texts as `tl-filter simulate --nominal` takes, with ';' between.

    In a world that acts, the policy's move depends on what the world did in the last step, which
    the filter senses only as it takes the next. No pilot can know that in time. So for "mission"
    this node sends no waypoints there, and asks the filter to take the policy's moves itself.
    """

    def __init__(self) -> None:
        super().__init__("tl_nominal")
        self._table = table_of(self)
        self._nominal_policies = self.parameter("nominal", "mission").split(";")
        self._optimal_policy = self.parameter("policy", "earliest")
        self._seed = self.parameter("seed", 0)
        self._pilots = pilots(self._table, self._nominal_policies, self._optimal_policy, self._seed)
        self._nominal_state: State | None = None
        drones = self._table.mission.drones
        self._waypoints = {
            drone: self.create_publisher(
                PoseStamped, protocol.NOMINAL_TOPIC.format(drone=drone), LATCHED
            )
            for drone in drones
        }
        self._policy_requests = {
            drone: self.create_publisher(Empty, protocol.POLICY_TOPIC.format(drone=drone), LATCHED)
            for drone in on_mission_policy(self._nominal_policies, drones)
            if self._table.mission.world
        }
        self._monitored = False  # whether the filter only watches, and so takes no such request
        # By id, whether a flight has this node's drones. Another filter may share the namespace.
        self._ours: dict[str, bool] = {}
        self._early_events: deque[Event] = deque(maxlen=100)  # heard before their flight's record
        self.create_subscription(
            String, in_namespace(protocol.FLIGHT_TOPIC), self._on_flight, ALL_LATCHED
        )
        self.create_subscription(
            String, in_namespace(protocol.DECISION_TOPIC), self._on_decision, RELIABLE
        )
        self.create_timer(REPEAT, self._publish)
        self._publish()

    def _on_flight(self, message: Any) -> None:
        try:
            flight = Flight.from_json(message.data, protocol.FLIGHT_TOPIC)
        except TLFilterError as error:
            self.get_logger().warning(str(error), once=True)
            return
        self._ours[flight.id] = list(flight.mission.drones) == list(self._table.mission.drones)
        if self._ours[flight.id]:
            self._monitored = flight.settings.monitor_only
        waiting = [event for event in self._early_events if event.flight == flight.id]
        for event in waiting:
            self._early_events.remove(event)
            self._answer(event)

    def _on_decision(self, message: Any) -> None:
        with suppress(TLFilterError):  # a record from a flight on another map
            self._answer(Event.from_json(message.data, self._table.mission, ""))

    def _answer(self, event: Event) -> None:
        if event.flight not in self._ours:
            self._early_events.append(event)
        if not self._ours.get(event.flight):
            return
        if event.kind == START and self._nominal_state is not None:
            self._pilots = pilots(
                self._table, self._nominal_policies, self._optimal_policy, self._seed
            )
        if event.moves_history and event.kind not in (RETRACTED, SENSED):
            inform(self._pilots, event.decision.world)
            self._nominal_state = tuple(
                pilot.propose(event.decision.state) for pilot in self._pilots
            )
            self._publish()

    def _publish(self) -> None:
        for publisher in self._policy_requests.values():
            publisher.publish(Empty())
        if self._nominal_state is None:
            return
        grid = self._table.mission.grid
        for drone, cell in zip(self._waypoints, self._nominal_state, strict=False):
            if self._monitored or drone not in self._policy_requests:
                self._waypoints[drone].publish(self.pose_message(grid.centre(cell), grid.frame))


def main(args: Sequence[str] | None = None) -> int:
    """Run the nominal node until it finishes, and give the exit status."""
    return run(NominalNode, args)


if __name__ == "__main__":
    sys.exit(main())
