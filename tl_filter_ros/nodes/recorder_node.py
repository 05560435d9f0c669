"""`recorder_node`: writes a flight's topics to a rosbag2 (MCAP), and needs no rosbag2."""

import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import Bool, Empty, String

from tl_filter_ros import extras
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.link import protocol
from tl_filter_ros.nodes import pose_sources
from tl_filter_ros.nodes.latched import LatchedSubscriptions
from tl_filter_ros.nodes.mission_source import mission_of
from tl_filter_ros.nodes.pilot_topics import VELOCITY_TYPES, WAYPOINT_TYPES
from tl_filter_ros.nodes.running import LATCHED, BaseNode, in_namespace, run
from tl_filter_ros.nodes.topic_types import TopicTypes, type_name
from tl_filter_ros.tracking.frames import FrameTree

DEPTH = 5_000  # messages that may wait on each topic
ANY = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)  # matches every publisher
EVERY = QoSProfile(depth=DEPTH)
EVERY_AND_LATCHED = QoSProfile(depth=DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# Seconds of wall time.
FLUSH_PERIOD = 0.25  # the most that a killed recorder loses
DRAIN = 0.5  # of recording after the last landing, for messages still on their way
SILENCE = 2.0  # after which a driver that was in the air is taken to be gone


class RecorderNode(BaseNode):
    """The ROS node that records a flight into a bag, and says when it is ready to.

    Discovery can take seconds. A flight started once this is ready is recorded whole.
    """

    def __init__(self) -> None:
        super().__init__("tl_recorder")
        extras.require("replay")
        from tl_filter_ros.replay.writer import BagWriter

        if not (bag := self.parameter("bag", "")):
            raise TLFilterError("no bag. Set parameter 'bag' to a new folder's path.")
        mission = mission_of(self)
        drones = mission.drones
        self._frames = FrameTree([mission.grid.frame])
        self._message_types: dict[str, Any] = {}  # by topic
        self._bag = BagWriter(Path(bag).expanduser())
        self._in_flight: dict[str, float] = {}  # by topic, when the driver last said so
        self._heard: set[str] = set()  # the topics that have had a message of their present type
        self._latched: set[str] = set()  # the topics that the bag marks as latched
        self._needed_at: float | None = None  # after Ctrl-C, when there was last more to record
        self._record(String, protocol.FLIGHT_TOPIC, EVERY_AND_LATCHED, in_namespace)
        self._record(String, protocol.DECISION_TOPIC, EVERY, in_namespace)
        self._record(String, protocol.PHASE_TOPIC, ANY, in_namespace)
        self._record(DiagnosticArray, "/diagnostics", ANY)
        self._record(PoseStamped, protocol.GOAL_TOPIC, ANY, in_namespace)
        self._driver_topics = {protocol.DRIVER_TOPIC.format(drone=drone) for drone in drones}
        self._latches, self._types = LatchedSubscriptions(self), TopicTypes(self)
        for drone in drones:
            for template, message_types, record in (
                (protocol.NOMINAL_TOPIC, WAYPOINT_TYPES, self._record_lasting),
                (protocol.PATH_TOPIC, (PathMessage,), self._record_lasting),
                (protocol.POLICY_TOPIC, (Empty,), self._record_lasting),
                (protocol.VELOCITY_TOPIC, VELOCITY_TYPES, partial(self._record, qos=ANY)),
            ):
                topic = template.format(drone=drone)
                self._types.follow(topic, message_types, partial(record, topic=topic))
            self._record(PoseStamped, protocol.POSE_TOPIC.format(drone=drone), ANY)
            self._record(PoseStamped, protocol.CERTIFIED_TOPIC.format(drone=drone), EVERY)
            self._record(String, protocol.DRIVER_TOPIC.format(drone=drone), ANY)
        for event in mission.world.events:
            self._record_lasting(Bool, protocol.EVENT_TOPIC.format(event=event), in_namespace)
        source = self.parameter("pose_source", "pose")
        bodies = (*drones, *mission.world.movers)
        # The recorder is ready once it has heard each of these topics.
        self._awaited = {pose_sources.topic_of(source).format(drone=body) for body in bodies}
        for topic in self._awaited - self._message_types.keys():
            self._record(pose_sources.message_type_of(source), topic, ANY)
        if source == "tf":
            self._record_tf()
        self._awaited.add(protocol.PHASE_TOPIC)
        self._ready = self.create_publisher(Empty, in_namespace(protocol.RECORDER_TOPIC), LATCHED)
        self.every(FLUSH_PERIOD, self._tick)
        self.get_logger().info(f"recording to {bag}")

    def wind_down(self) -> None:
        """Keep recording, and finish shortly after the last drone has landed."""
        self._needed_at = time.monotonic()
        if self._in_flight:
            self.get_logger().info("recording until the drones have landed")

    def destroy_node(self) -> None:
        """Destroy the node, and close the bag."""
        super().destroy_node()
        self._bag.close()

    def _record(
        self, message_type: Any, topic: str, qos: QoSProfile, heard_as: Callable[[str], str] = str
    ) -> None:
        """Subscribe to a topic for the bag. `heard_as` gives the name to subscribe to.

        The bag has each topic under its usual name, whatever the namespace or the remapping.
        """
        hear = partial(self._on_message, topic)
        self.create_subscription(message_type, heard_as(topic), hear, qos, raw=True)
        self._message_types[topic] = message_type
        self._heard.discard(topic)  # if it has had another type
        if qos is EVERY_AND_LATCHED:
            self._latched.add(topic)

    def _record_lasting(
        self, message_type: Any, topic: str, heard_as: Callable[[str], str] = str
    ) -> None:
        """Record a topic whose message may have been latched before the recorder came up."""
        self._record(message_type, topic, ANY, heard_as)
        hear = partial(self._on_latched, topic)
        self._latches.watch(message_type, heard_as(topic), hear, raw=True)

    def _record_tf(self) -> None:
        for topic, qos in (("/tf_static", EVERY_AND_LATCHED), ("/tf", ANY)):
            if topic not in self._message_types and find_spec("tf2_msgs"):
                self._record(pose_sources.message_type_of("tf"), topic, qos)

    def _on_latched(self, topic: str, data: bytes) -> None:
        if topic not in self._heard:  # all later ones come by the ordinary subscription too
            self._on_message(topic, data)

    def _on_message(self, topic: str, data: bytes) -> None:
        if topic not in self._heard or topic == protocol.GOAL_TOPIC:
            self._heard.add(topic)
            message_type = self._message_types[topic]
            # Not sooner, or the bag would also list the topic with a type that never came.
            self._bag.add(topic, type_name(message_type), latched=topic in self._latched)
            header = getattr(deserialize_message(data, message_type), "header", None)
            if header and not self._frames.is_map(header.frame_id):
                self._record_tf()  # /tf can be busy, so only where replay will need it
        self._bag.write(topic, self.nanoseconds(), data)
        if topic in self._awaited:
            self._awaited.remove(topic)
            if not self._awaited:
                self._ready.publish(Empty())
                self.get_logger().info("ready: it hears the filter and every drone")
        if topic in self._driver_topics:
            self._in_flight.pop(topic, None)
            driver_state = deserialize_message(data, String).data.partition(":")[0]
            if driver_state in protocol.IN_FLIGHT:
                self._in_flight[topic] = time.monotonic()

    def _tick(self) -> None:
        self._bag.flush()
        self._types.look()
        now = time.monotonic()
        if self._needed_at is not None:
            if any(now - heard < SILENCE for heard in self._in_flight.values()):
                self._needed_at = now
            self.finished = now - self._needed_at >= DRAIN


def main(args: Sequence[str] | None = None) -> int:
    """Run the recorder node until it finishes, and give the exit status."""
    return run(RecorderNode, args, grace=protocol.GRACE + 5)  # it outlasts the drivers


if __name__ == "__main__":
    sys.exit(main())
