"""Subscribing to whatever steers the drones: the nominal topics and RViz's goals."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PointStamped, PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Path
from rclpy.qos import QoSProfile
from std_msgs.msg import Empty

from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.flight.supervisor import Supervisor
from tl_filter_ros.link import protocol
from tl_filter_ros.nodes.copies import Copies
from tl_filter_ros.nodes.latched import LatchedSubscriptions
from tl_filter_ros.nodes.pose_sources import Transforms
from tl_filter_ros.nodes.running import NEWEST, BaseNode, in_namespace, point_of
from tl_filter_ros.nodes.spinner import WithSendTime
from tl_filter_ros.nodes.topic_types import TopicTypes

WAYPOINT_TYPES = (PoseStamped, PointStamped)
VELOCITY_TYPES = (Twist, TwistStamped)


class PilotTopics:
    """The subscriptions that pass every drone's nominal input on to the supervisor.

    `alone` says whether the node has its namespace, and so RViz's goals, to itself. Without
    `types`, whose `look` the node calls, each topic is heard only with the first of its types.
    """

    def __init__(
        self,
        node: BaseNode,
        flight: Supervisor,
        transforms: Transforms,
        alone: Callable[[], bool],
        types: TopicTypes | None = None,
    ) -> None:
        self._node, self._flight, self._transforms, self._alone = node, flight, transforms, alone
        drones = list(flight.table.mission.drones)
        self._latches = LatchedSubscriptions(node)
        types = types or TopicTypes(node)
        inputs = (
            (protocol.NOMINAL_TOPIC, WAYPOINT_TYPES, self._subscribe_lasting, self._on_waypoint),
            (protocol.PATH_TOPIC, (Path,), self._subscribe_lasting, self._on_path),
            (protocol.POLICY_TOPIC, (Empty,), self._subscribe_lasting, self._on_policy),
            (protocol.VELOCITY_TOPIC, VELOCITY_TYPES, self._subscribe_stream, self._on_velocity),
        )
        steered = [] if flight.settings.monitor_only else drones
        for index, drone in enumerate(steered):
            for template, message_types, subscribe, hear in inputs:
                topic = template.format(drone=drone)
                types.follow(topic, message_types, partial(subscribe, topic, partial(hear, index)))
        goal_drone = node.parameter("goal_drone", "") or drones[0]
        if goal_drone not in drones:
            raise TLFilterError(
                f"parameter 'goal_drone' is '{goal_drone}'. {suggest(goal_drone, drones)}"
            )
        on_goal = partial(self._on_goal, drones.index(goal_drone))
        node.create_subscription(PoseStamped, in_namespace(protocol.GOAL_TOPIC), on_goal, NEWEST)

    def _subscribe_stream(self, topic: str, hear: Callable[[Any], None], message_type: Any) -> None:
        """Subscribe to an input that keeps coming."""
        self._node.create_subscription(message_type, topic, hear, NEWEST)

    def _subscribe_lasting(
        self, topic: str, hear: Callable[[Any], None], message_type: Any
    ) -> None:
        """Subscribe to an input that holds until the next, and so may be sent only once."""
        take = Copies(hear).take
        # A message that is sent just once needs reliable QoS, which some publishers refuse.
        for source, qos in (("best effort", NEWEST), ("reliable", QoSProfile(depth=1))):
            callback = WithSendTime(partial(take, source))
            self._node.create_subscription(message_type, topic, callback, qos)
        self._latches.watch(message_type, topic, WithSendTime(partial(take, "latched")))

    def _on_waypoint(self, drone: int, message: Any) -> None:
        frame = message.header.frame_id
        self._transforms.need(frame)
        point = message.point if isinstance(message, PointStamped) else message.pose.position
        self._flight.hear_nominal(drone, point_of(point), frame)

    def _on_path(self, drone: int, message: Any) -> None:
        frame = message.header.frame_id or next((p.header.frame_id for p in message.poses), "")
        self._transforms.need(frame)
        self._flight.hear_path(drone, [point_of(p.pose.position) for p in message.poses], frame)

    def _on_policy(self, drone: int, _: Any) -> None:
        self._flight.hear_policy(drone)

    def _on_velocity(self, drone: int, message: Any) -> None:
        twist, frame = message, ""
        if isinstance(message, TwistStamped):
            twist, frame = message.twist, message.header.frame_id
            self._transforms.need(frame)
        self._flight.hear_velocity(drone, point_of(twist.linear), self._node.now(), frame)

    def _on_goal(self, drone: int, message: Any) -> None:
        frame = message.header.frame_id
        self._transforms.need(frame)
        if self._alone():
            self._flight.hear_click(drone, point_of(message.pose.position), frame)
        else:
            self._node.get_logger().warning(
                "RViz's goal is ignored, since another filter shares this namespace"
            )
