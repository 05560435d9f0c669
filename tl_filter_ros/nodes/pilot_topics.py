"""Subscribing to whatever steers the drones: waypoints, velocities, paths and RViz's goals."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Path
from rclpy.qos import QoSProfile

from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.flight.supervisor import Supervisor
from tl_filter_ros.link import protocol
from tl_filter_ros.nodes.latched import LatchedSubscriptions
from tl_filter_ros.nodes.pose_sources import Transforms
from tl_filter_ros.nodes.running import NEWEST, BaseNode, in_namespace, point_of


class PilotTopics:
    """The subscriptions that pass every drone's nominal input on to the supervisor.

    `alone` says whether the node has its namespace, and so RViz's goals, to itself.
    """

    def __init__(
        self, node: BaseNode, flight: Supervisor, transforms: Transforms, alone: Callable[[], bool]
    ) -> None:
        self._node, self._flight, self._transforms, self._alone = node, flight, transforms, alone
        drones = list(flight.table.mission.drones)
        latches = LatchedSubscriptions(node)
        lasting_inputs = (  # each holds until the next, so it may be sent only once
            (PoseStamped, protocol.NOMINAL_TOPIC, self._on_waypoint),
            (Path, protocol.PATH_TOPIC, self._on_path),
        )
        steered = [] if flight.settings.monitor_only else drones
        for index, drone in enumerate(steered):
            for message_type, template, hear in lasting_inputs:
                topic = template.format(drone=drone)
                # A message that is sent just once needs reliable QoS, which some publishers refuse.
                for qos in (NEWEST, QoSProfile(depth=1)):
                    node.create_subscription(message_type, topic, partial(hear, index), qos)
                latches.watch(message_type, topic, partial(hear, index))
            topic = protocol.VELOCITY_TOPIC.format(drone=drone)
            node.create_subscription(Twist, topic, partial(self._on_velocity, index), NEWEST)
        goal_drone = node.parameter("goal_drone", "") or drones[0]
        if goal_drone not in drones:
            raise TLFilterError(
                f"parameter 'goal_drone' is '{goal_drone}'. {suggest(goal_drone, drones)}"
            )
        on_goal = partial(self._on_goal, drones.index(goal_drone))
        node.create_subscription(PoseStamped, in_namespace(protocol.GOAL_TOPIC), on_goal, NEWEST)

    def _on_waypoint(self, drone: int, message: Any) -> None:
        frame = message.header.frame_id
        self._transforms.need(frame)
        self._flight.hear_nominal(drone, point_of(message.pose.position), frame)

    def _on_path(self, drone: int, message: Any) -> None:
        frame = message.header.frame_id or next((p.header.frame_id for p in message.poses), "")
        self._transforms.need(frame)
        self._flight.hear_path(drone, [point_of(p.pose.position) for p in message.poses], frame)

    def _on_velocity(self, drone: int, message: Any) -> None:
        self._flight.hear_velocity(drone, point_of(message.linear), self._node.now())

    def _on_goal(self, drone: int, message: Any) -> None:
        frame = message.header.frame_id
        self._transforms.need(frame)
        if self._alone():
            self._flight.hear_click(drone, point_of(message.pose.position), frame)
        else:
            self._node.get_logger().warning(
                "RViz's goal is ignored, since another filter shares this namespace"
            )
