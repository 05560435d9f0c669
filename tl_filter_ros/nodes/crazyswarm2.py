"""A Crazyflie behind crazyswarm2's server, on hardware or in its simulator."""

from dataclasses import replace
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.duration import Duration
from std_srvs.srv import Empty

from tl_filter_ros.flight.backends import status
from tl_filter_ros.flight.protocol import POSE_TOPIC, Telemetry
from tl_filter_ros.nodes.pose_sources import SHARED_TOPIC, interface
from tl_filter_ros.nodes.running import NEWEST, BaseNode, point_of
from tl_filter_ros.world.grid import Point


class Crazyswarm2Backend:
    """Uses per-drone services only: the C++ server's /all/go_to is always relative."""

    def __init__(self, node: BaseNode, drone: str, frame: str, pose_source: str) -> None:
        services = interface("crazyflie_interfaces", "srv")
        self._node, self._drone, self._frame = node, drone, frame
        self._news = Telemetry()
        self._frame_fault: str | None = None
        kinds = {
            "arm": services.Arm,
            "takeoff": services.Takeoff,
            "go_to": services.GoTo,
            "land": services.Land,
            "notify_setpoints_stop": services.NotifySetpointsStop,
            "emergency": Empty,
        }
        self._clients = {
            name: node.create_client(kind, f"/{drone}/{name}") for name, kind in kinds.items()
        }
        kind = interface("crazyflie_interfaces", "msg").Status
        node.create_subscription(kind, f"/{drone}/status", self._on_status, NEWEST)
        if pose_source == "tf":
            kind = interface("tf2_msgs", "msg").TFMessage
            node.create_subscription(kind, "/tf", self._on_tf, SHARED_TOPIC)
        else:
            topic = POSE_TOPIC.format(drone=drone)
            node.create_subscription(PoseStamped, topic, self._on_pose, NEWEST)

    def poll(self, now: float) -> Telemetry:
        if not all(self._clients[name].service_is_ready() for name in ("takeoff", "go_to", "land")):
            return replace(self._news, fault=None)  # the server may yet come up
        return replace(self._news, connected=True, fault=self._news.fault or self._frame_fault)

    def arm(self) -> None:
        self._call("arm", arm=True)

    def takeoff(self, height: float, duration: float) -> None:
        self._call("notify_setpoints_stop")  # or an earlier streamed setpoint would mask it
        self._call("takeoff", height=float(height), duration=_duration(duration))

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        point = self._node.pose_message(goal, self._frame).pose.position
        # GoTo.srv says degrees, but every server hands the number to firmware that takes radians.
        self._call("go_to", goal=point, yaw=float(yaw), duration=_duration(duration))

    def land(self, height: float, duration: float) -> None:
        self._call("notify_setpoints_stop")
        self._call("land", height=float(height), duration=_duration(duration))

    def emergency_stop(self) -> None:
        self._call("emergency")

    def close(self) -> None:
        """The node owns the clients and the subscriptions."""

    def _call(self, name: str, **fields: Any) -> None:
        """Replies are empty, so none is awaited. The simulator has no `arm` service."""
        client = self._clients[name]
        if client.service_is_ready():
            client.call_async(client.srv_type.Request(**fields))

    def _on_status(self, message: Any) -> None:
        bits = message.supervisor_info
        self._news = replace(
            self._news,
            can_fly=bool(bits & status.CAN_FLY),
            battery=message.battery_voltage,
            fault=status.fault_in(bits),
        )

    def _on_pose(self, message: PoseStamped) -> None:
        self._measured(message.header.frame_id, point_of(message.pose.position))

    def _on_tf(self, message: Any) -> None:
        for entry in message.transforms:
            if entry.child_frame_id == self._drone:
                self._measured(entry.header.frame_id, point_of(entry.transform.translation))

    def _measured(self, frame: str, position: Point) -> None:
        if frame == self._frame:
            self._news = replace(self._news, position=position, position_time=self._node.now())
            self._frame_fault = None
        else:
            self._frame_fault = f"its pose is in frame '{frame}', but the map is in '{self._frame}'"


def _duration(seconds: float) -> Any:
    return Duration(nanoseconds=round(seconds * 1e9)).to_msg()
