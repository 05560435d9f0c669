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

TICK = 0.02  # seconds of wall time
DIAGNOSTIC_PERIOD = 0.5  # seconds of wall time; a change of phase or reason goes out at once
FAREWELL = 0.3  # seconds for which a stopping node goes on saying "landing"


class FilterNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("tl_filter")
        table, settings = table_of(self), self.settings(FlightSettings)
        self._grid, drones = table.mission.grid, list(table.mission.drones)
        source = self.parameter("pose_source", "pose")
        inputs = FilterInputs(table.mission, settings, pose_sources.topic_of(source))
        subscribers = Subscribers(self._followed, self.parameter("wait_for_recorder", False))
        subscribers.start_service = self.resolve_service_name("tl_filter/start")
        supervisor = Monitor if settings.monitor_only else Supervisor
        self.flight = flight = supervisor(
            table, settings, inputs, self._send, self._report, subscribers
        )
        for warning in (*table.mission.warnings, *table.cautions()):
            self.get_logger().warning(warning)

        # The claim's publisher comes before the phase's, so that no driver finds only that one.
        self._ownership_publisher = self.create_publisher(String, OWNERSHIP_TOPIC, RELIABLE)
        commanded = [] if settings.monitor_only else drones
        topics = [protocol.CERTIFIED_TOPIC.format(drone=drone) for drone in commanded]
        self._waypoints = [self.create_publisher(PoseStamped, t, RELIABLE) for t in topics]
        self._messages = [self.pose_message((0, 0, 0), self._grid.frame) for _ in topics]
        about = (
            self.get_namespace(),
            table.mission.digest,
            tuple(map(self.resolve_topic_name, topics)),
        )
        self._ownership = Ownership(uuid.uuid4().hex, *about, flight.phase)
        self._filters = KnownFilters(*about, own=self._ownership.filter)
        self._phases = self.create_publisher(String, in_namespace(protocol.PHASE_TOPIC), LATCHED)
        self._flights = self.create_publisher(String, in_namespace(protocol.FLIGHT_TOPIC), LATCHED)
        self._events = self.create_publisher(
            String, in_namespace(protocol.DECISION_TOPIC), RELIABLE
        )
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self._display = Display(self, table.mission)

        transforms = pose_sources.Transforms(self, inputs.frames)
        PilotTopics(self, flight, transforms, self._alone)
        self._listen(commanded if settings.wait_for_drivers else [], subscribers)
        # A tick looks at every drone, so one for each pose would grow with the square of a swarm.
        heard = flight.tick if len(drones) <= limits.DRONES else lambda _: None
        pose_sources.subscribe(self, source, inputs.tracks, heard, transforms)
        self._offer_services(drones[0])
        self._said = ("", "")  # the last phase with its reason, and the last notice
        self._beat_at = self._diagnosed_at = -math.inf
        self._stopping, self._stop_at = False, math.inf
        self.every(TICK, self._on_timer)

    def wind_down(self) -> None:
        self.flight.land(self.now(), "the filter was asked to stop")
        self._stopping = True

    def destroy_node(self) -> None:
        self.flight.log.close()
        super().destroy_node()

    def _listen(self, driven: Sequence[str], subscribers: Subscribers) -> None:
        subscribe, ready = self.create_subscription, in_namespace(protocol.RECORDER_TOPIC)
        for drone in driven:
            topic = protocol.DRIVER_TOPIC.format(drone=drone)
            subscribe(String, topic, partial(self._on_driver, drone), NEWEST)
        for event in self.flight.table.mission.world.events:
            topic = in_namespace(protocol.EVENT_TOPIC.format(event=event))
            subscribe_to_all(self, Bool, topic, partial(self._on_event, event))
        subscribe(Empty, ready, lambda _: subscribers.hear_recorder(), LATCHED)
        subscribe(String, OWNERSHIP_TOPIC, self._on_ownership, pose_sources.SHARED_TOPIC)

    def _offer_services(self, drone: str) -> None:
        """A call reaches every filter in the namespace, so each also has names of its own."""
        flight = self.flight
        for command in (flight.start, flight.hold, flight.resume, flight.land, flight.reset):
            name = f"tl_filter/{drone}/{command.__name__}"
            self.create_service(Trigger, name, partial(self._serve, command))
            if command not in (flight.hold, flight.land):  # which are never refused
                shared = partial(self._if_alone, command, self.resolve_service_name(name))
            else:
                shared = partial(command)
            self.create_service(
                Trigger, f"tl_filter/{command.__name__}", partial(self._serve, shared)
            )

    def _serve(self, command: Callable[[float], Answer], _: Any, response: Any) -> Any:
        response.success, response.message = command(self.now())
        return response

    def _if_alone(self, command: Callable[[float], Answer], instead: str, now: float) -> Answer:
        if self._alone():
            return command(now)
        return False, f"several filters share this name. Give each a namespace, or call {instead}"

    def _alone(self) -> bool:
        return not self._filters.shares_names(time.monotonic())

    def _followed(self) -> bool:
        return all(publisher.get_subscription_count() for publisher in self._waypoints)

    def _on_event(self, name: str, message: Any) -> None:
        self.flight.inputs.world.hear_event(name, message.data)

    def _on_ownership(self, message: Any) -> None:
        self._filters.hear(message.data, time.monotonic())

    def _on_driver(self, drone: str, message: Any) -> None:
        self.flight.inputs.hear_driver(drone, message.data, self.now())

    def _send(self, state: State) -> None:
        seconds, nanoseconds = divmod(self.nanoseconds(), 10**9)
        for publisher, message, cell in zip(self._waypoints, self._messages, state, strict=True):
            position, stamp = message.pose.position, message.header.stamp
            stamp.sec, stamp.nanosec = seconds, nanoseconds
            position.x, position.y, position.z = self._grid.centre(cell)
            publisher.publish(message)

    def _report(self, record: Flight | Event) -> None:
        if isinstance(record, Flight):
            self._flights.publish(String(data=record.to_json()))
        else:
            self._events.publish(String(data=record.to_json()))
            if record.moves_history:
                self._display.show_decision(record.decision, record.kind == SENSED)

    def _on_timer(self) -> None:
        flight, now, wall = self.flight, self.now(), time.monotonic()
        flight.inputs.rival = self._filters.rival(wall)
        flight.tick(now)
        flight.flush(now)
        if self._stopping and flight.phase is not Phase.RETURNING:
            self._stop_at = min(self._stop_at, wall + FAREWELL)
        for drone, pose in enumerate(flight.inputs.poses):
            if pose.time > -math.inf:
                self._display.show_pose(drone, pose.point)
        before, self._said = self._said, (str(flight), flight.notice)
        news = [
            new
            for new, old in zip(self._said, before, strict=True)
            if without_measurements(new) != without_measurements(old)
        ]
        if news or abs(now - self._beat_at) >= protocol.HEARTBEAT_PERIOD or self._stopping:
            self._beat(now)
        if news or wall >= self._diagnosed_at + DIAGNOSTIC_PERIOD:
            self._beat(now)  # for the neighbours, who count on the wall clock
            self._diagnose(news)
            self._diagnosed_at = wall
        self.finished = wall > self._stop_at

    def _beat(self, now: float) -> None:
        phase, self._beat_at = self.flight.phase, now
        self._ownership_publisher.publish(
            String(data=self._ownership._replace(phase=phase).to_json())
        )
        if self._waypoints:  # a monitor says no phase, since drivers act on that
            self._phases.publish(String(data=phase.value))

    def _diagnose(self, news: list[str]) -> None:
        level, text, values = status_of(self.flight)
        for line in filter(None, news):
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
    return run(FilterNode, args)


if __name__ == "__main__":
    sys.exit(main())
