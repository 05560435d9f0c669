"""`filter_node`: poses and nominal waypoints in, certified waypoints out."""

import math
import sys
import time
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Bool, Empty, String
from std_srvs.srv import Trigger

from tl_filter_ros import limits
from tl_filter_ros.flight.inputs import FilterInputs
from tl_filter_ros.flight.monitor import Monitor
from tl_filter_ros.flight.records import SENSED, Event, Flight
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.status import Level, status_of
from tl_filter_ros.flight.subscribers import Subscribers
from tl_filter_ros.flight.supervisor import Answer, Supervisor
from tl_filter_ros.link import protocol
from tl_filter_ros.link.ownership import OWNERSHIP_TOPIC, KnownFilters, Ownership
from tl_filter_ros.link.protocol import Phase, without_measurements
from tl_filter_ros.mission.grid import State
from tl_filter_ros.nodes import pose_sources
from tl_filter_ros.nodes.display import Display
from tl_filter_ros.nodes.latched import subscribe_to_all
from tl_filter_ros.nodes.mission_source import table_of
from tl_filter_ros.nodes.pilot_topics import PilotTopics
from tl_filter_ros.nodes.running import LATCHED, NEWEST, RELIABLE, BaseNode, in_namespace, run
from tl_filter_ros.nodes.topic_types import TopicTypes

TICK = 0.02  # seconds of wall time
DIAGNOSTIC_PERIOD = 0.5  # seconds of wall time; a change of phase or reason goes out at once
FAREWELL = 0.3  # seconds for which a stopping node goes on saying "landing"


class FilterNode(BaseNode):
    """The ROS node of the safety filter. It connects a `Supervisor` to topics and services.

    The supervisor is `flight`. With `monitor_only` it is a `Monitor`, and no waypoints are sent.
    """

    def __init__(self) -> None:
        super().__init__("tl_filter")
        table = table_of(self)
        settings = self.settings(FlightSettings)
        self._grid = table.mission.grid
        drones = list(table.mission.drones)
        source = self.parameter("pose_source", "pose")
        inputs = FilterInputs(table.mission, settings, pose_sources.topic_of(source))
        subscribers = Subscribers(
            self._waypoints_have_subscribers, self.parameter("wait_for_recorder", False)
        )
        subscribers.start_service = self.resolve_service_name("tl_filter/start")
        supervisor_type = Monitor if settings.monitor_only else Supervisor
        self.flight = flight = supervisor_type(
            table, settings, inputs, self._send_waypoints, self._publish_record, subscribers
        )
        for warning in (*table.mission.warnings, *table.cautions()):
            self.get_logger().warning(warning)

        # The ownership publisher comes before the phase's, so that no driver finds only that one.
        self._ownership_publisher = self.create_publisher(String, OWNERSHIP_TOPIC, RELIABLE)
        commanded = [] if settings.monitor_only else drones
        topics = [protocol.CERTIFIED_TOPIC.format(drone=drone) for drone in commanded]
        self._waypoints = [self.create_publisher(PoseStamped, t, RELIABLE) for t in topics]
        self._waypoint_messages = [self.pose_message((0, 0, 0), self._grid.frame) for _ in topics]
        namespace, digest = self.get_namespace(), table.mission.digest
        remapped = tuple(map(self.resolve_topic_name, topics))
        self._ownership = Ownership(uuid.uuid4().hex, namespace, digest, remapped, flight.phase)
        self._filters = KnownFilters(namespace, digest, remapped, own=self._ownership.filter)
        self._phase_publisher = self.create_publisher(
            String, in_namespace(protocol.PHASE_TOPIC), LATCHED
        )
        self._flight_publisher = self.create_publisher(
            String, in_namespace(protocol.FLIGHT_TOPIC), LATCHED
        )
        self._event_publisher = self.create_publisher(
            String, in_namespace(protocol.DECISION_TOPIC), RELIABLE
        )
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self._display = Display(self, table.mission)

        transforms = pose_sources.Transforms(self, inputs.frames)
        self._types = TopicTypes(self)
        self._unheard: list[str] = []  # describes each input topic that has a wrong type
        PilotTopics(self, flight, transforms, self._is_alone, self._types)
        self._subscribe(commanded if settings.wait_for_drivers else [], subscribers)
        # A tick looks at every drone, so one for each pose would grow with the square of a swarm.
        after_pose = flight.tick if len(drones) <= limits.DRONES else lambda _: None
        pose_sources.subscribe(self, source, inputs.tracks, after_pose, transforms)
        self._offer_services(drones[0])
        self._last_status = ("", "")  # the last phase with its reason, and the last notice
        self._heartbeat_at = -math.inf  # on the node's clock
        self._diagnosed_at = -math.inf  # on the wall clock
        self._types_due_at = -math.inf  # on the wall clock
        self._stopping = False
        self._stop_at = math.inf  # on the wall clock
        self.every(TICK, self._on_timer)

    def wind_down(self) -> None:
        """Land the drones, and finish a moment after the filter has no more waypoints to give."""
        self.flight.land(self.now(), "the filter was asked to stop")
        self._stopping = True

    def destroy_node(self) -> None:
        """Close the event log, and destroy the node."""
        self.flight.log.close()
        super().destroy_node()

    def _subscribe(self, driven: Sequence[str], subscribers: Subscribers) -> None:
        subscribe = self.create_subscription
        for drone in driven:
            topic = protocol.DRIVER_TOPIC.format(drone=drone)
            subscribe(String, topic, partial(self._on_driver, drone), NEWEST)
        for event in self.flight.table.mission.world.events:
            topic = in_namespace(protocol.EVENT_TOPIC.format(event=event))
            subscribe_to_all(self, Bool, topic, partial(self._on_world_event, event))
        recorder_topic = in_namespace(protocol.RECORDER_TOPIC)
        subscribe(Empty, recorder_topic, lambda _: subscribers.hear_recorder(), LATCHED)
        subscribe(String, OWNERSHIP_TOPIC, self._on_ownership, pose_sources.SHARED_TOPIC)

    def _offer_services(self, drone: str) -> None:
        """Offer each command under a shared name, and under one with `drone` in it.

        A call to the shared name reaches every filter in the namespace, hence the second.
        """
        flight = self.flight
        for command in (flight.start, flight.hold, flight.resume, flight.land, flight.reset):
            name = f"tl_filter/{drone}/{command.__name__}"
            self.create_service(Trigger, name, partial(self._serve, command))
            if command in (flight.hold, flight.land):  # these are never refused
                shared = partial(command)
            else:
                shared = partial(self._if_alone, command, self.resolve_service_name(name))
            self.create_service(
                Trigger, f"tl_filter/{command.__name__}", partial(self._serve, shared)
            )

    def _serve(self, command: Callable[[float], Answer], _: Any, response: Any) -> Any:
        response.success, response.message = command(self.now())
        return response

    def _if_alone(self, command: Callable[[float], Answer], instead: str, now: float) -> Answer:
        if self._is_alone():
            return command(now)
        return False, f"several filters share this name. Give each a namespace, or call {instead}"

    def _is_alone(self) -> bool:
        return not self._filters.shares_namespace(time.monotonic())

    def _waypoints_have_subscribers(self) -> bool:
        return all(publisher.get_subscription_count() for publisher in self._waypoints)

    def _on_world_event(self, name: str, message: Any) -> None:
        self.flight.inputs.world.hear_event(name, message.data, self.now())

    def _on_ownership(self, message: Any) -> None:
        self._filters.hear(message.data, time.monotonic())

    def _on_driver(self, drone: str, message: Any) -> None:
        self.flight.inputs.hear_driver(drone, message.data, self.now())

    def _send_waypoints(self, state: State) -> None:
        seconds, nanoseconds = divmod(self.nanoseconds(), 10**9)
        for publisher, message, cell in zip(
            self._waypoints, self._waypoint_messages, state, strict=True
        ):
            position, stamp = message.pose.position, message.header.stamp
            stamp.sec, stamp.nanosec = seconds, nanoseconds
            position.x, position.y, position.z = self._grid.centre(cell)
            publisher.publish(message)

    def _publish_record(self, record: Flight | Event) -> None:
        if isinstance(record, Flight):
            self._flight_publisher.publish(String(data=record.to_json()))
        else:
            self._event_publisher.publish(String(data=record.to_json()))
            if record.moves_history:
                self._display.show_decision(record.decision, record.kind == SENSED)

    def _on_timer(self) -> None:
        flight = self.flight
        now, wall = self.now(), time.monotonic()
        flight.inputs.rival = self._filters.rival(wall)
        flight.tick(now)
        flight.flush(now)
        if self._stopping and flight.phase is not Phase.RETURNING:
            self._stop_at = min(self._stop_at, wall + FAREWELL)
        for drone, pose in enumerate(flight.inputs.poses):
            if pose.time > -math.inf:
                self._display.show_pose(drone, pose.point)
        before = self._last_status
        self._last_status = (str(flight), flight.notice)
        changes = [
            new
            for new, old in zip(self._last_status, before, strict=True)
            if without_measurements(new) != without_measurements(old)
        ]
        if changes or abs(now - self._heartbeat_at) >= protocol.HEARTBEAT_PERIOD or self._stopping:
            self._send_heartbeat(now)
        if wall >= self._types_due_at:
            changes += self._check_types()
            self._types_due_at = wall + DIAGNOSTIC_PERIOD
        if changes or wall >= self._diagnosed_at + DIAGNOSTIC_PERIOD:
            self._send_heartbeat(now)  # for other nodes, which time ownership on the wall clock
            self._send_diagnostics(changes)
            self._diagnosed_at = wall
        self.finished = wall > self._stop_at

    def _check_types(self) -> list[str]:
        """Look at the types of the input topics, and give the problems that are new."""
        known, self._unheard = self._unheard, self._types.look()
        return [problem for problem in self._unheard if problem not in known]

    def _send_heartbeat(self, now: float) -> None:
        phase = self.flight.phase
        self._heartbeat_at = now
        ownership = self._ownership._replace(phase=phase)
        self._ownership_publisher.publish(String(data=ownership.to_json()))
        if self._waypoints:  # a monitor publishes no phase, since drivers act on that
            self._phase_publisher.publish(String(data=phase.value))

    def _send_diagnostics(self, changes: list[str]) -> None:
        level, text, values = status_of(self.flight, self._unheard)
        for line in filter(None, changes):
            if level is Level.OK:
                self.get_logger().info(line)
            else:
                self.get_logger().warning(line)
        pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
        name = self.namespaced("tl_filter")
        message = DiagnosticArray(
            status=[DiagnosticStatus(level=bytes([level]), name=name, message=text, values=pairs)]
        )
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)


def main(args: Sequence[str] | None = None) -> int:
    """Run the filter node until it finishes, and give the exit status."""
    return run(FilterNode, args)


if __name__ == "__main__":
    sys.exit(main())
