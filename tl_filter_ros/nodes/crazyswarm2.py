"""A Crazyflie behind crazyswarm2's server, on hardware or in its simulator."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.duration import Duration
from std_srvs.srv import Empty

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.backends.server_telemetry import VARIANCE_TOPIC, ServerTelemetry
from tl_filter_ros.driver.trajectory import PIECE_BYTES, Trajectory
from tl_filter_ros.link.protocol import POSE_TOPIC
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.nodes.pose_sources import SHARED_TOPIC, interface
from tl_filter_ros.nodes.running import NEWEST, BaseNode, point_of


class Crazyswarm2Backend:
    """A `Firmware` back end that flies one drone through crazyswarm2's services.

    It uses per-drone services only: the C++ server's /all/go_to is always relative. `frame` is the
    map's. `pose_source` is "pose" for hardware and "tf" for the simulator. With `mocap`, motion
    capture must bear out the drone's own pose.
    """

    def __init__(
        self, node: BaseNode, drone: str, frame: str, pose_source: str, mocap: bool = False
    ) -> None:
        services = interface("crazyflie_interfaces", "srv")
        messages = interface("crazyflie_interfaces", "msg")
        self._node, self._drone, self._frame, self._pose_source = node, drone, frame, pose_source
        self._piece_type = messages.TrajectoryPolynomialPiece
        self._telemetry = telemetry = ServerTelemetry(mocap)
        self._frame_fault: str | None = None
        service_types = {
            "arm": services.Arm,
            "takeoff": services.Takeoff,
            "go_to": services.GoTo,
            "land": services.Land,
            "notify_setpoints_stop": services.NotifySetpointsStop,
            "upload_trajectory": services.UploadTrajectory,
            "start_trajectory": services.StartTrajectory,
            "add_logging": services.AddLogging,  # never called; only the Python server has it
            "emergency": Empty,
        }
        self._clients = {
            name: node.create_client(service_type, f"/{drone}/{name}")
            for name, service_type in service_types.items()
        }
        node.create_subscription(
            messages.Status,
            f"/{drone}/status",
            lambda status: telemetry.hear_status(
                status.supervisor_info, status.battery_voltage, status.pm_state
            ),
            NEWEST,
        )
        self._variances = node.create_subscription(
            messages.LogDataGeneric,
            f"/{drone}/{VARIANCE_TOPIC}",
            lambda log: telemetry.hear_variances(log.values),
            NEWEST,
        )
        if mocap:
            message_type = interface("motion_capture_tracking_interfaces", "msg").NamedPoseArray
            node.create_subscription(message_type, "/poses", self._on_mocap, NEWEST)
        if pose_source == "tf":
            message_type = interface("tf2_msgs", "msg").TFMessage
            node.create_subscription(message_type, "/tf", self._on_tf, SHARED_TOPIC)
        else:
            topic = POSE_TOPIC.format(drone=drone)
            node.create_subscription(PoseStamped, topic, self._on_pose, NEWEST)

    def poll(self, now: float) -> Telemetry:
        """Give the latest telemetry. It is "not connected" until the server offers its services."""
        if not all(map(self._offers, ("takeoff", "go_to", "land"))):
            return Telemetry()  # the server may yet come up
        hardware = self._pose_source == "pose" or self._offers("arm")
        logs_variances = self._node.count_publishers(self._variances.topic_name) > 0
        telemetry = self._telemetry.telemetry(now, hardware, logs_variances)
        return replace(telemetry, fault=telemetry.fault or self._frame_fault)

    def arm(self) -> None:
        """Arm the motors, if the server has that service."""
        self._call("arm", arm=True)

    def takeoff(self, height: float, duration: float) -> None:
        """Undo any streamed setpoint, and climb to `height` metres in `duration` seconds."""
        self.notify_stop()
        self._call("takeoff", height=float(height), duration=_duration(duration))

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Fly to `goal` in `duration` seconds, and hold it. `yaw` is in radians."""
        point = self._node.pose_message(goal, self._frame).pose.position
        # GoTo.srv says degrees, but every server hands the number to firmware that takes radians.
        self._call("go_to", goal=point, yaw=float(yaw), duration=_duration(duration))

    def land(self, height: float, duration: float) -> None:
        """Descend to `height` metres in `duration` seconds."""
        self._call("land", height=float(height), duration=_duration(duration))

    def notify_stop(self) -> None:
        """Undo a streamed setpoint, which masks all other commands."""
        self._call("notify_setpoints_stop")

    def upload(self, trajectories: Sequence[Trajectory], done: Callable[[], None]) -> None:
        """Store and define trajectories on the drone. `done` is called after the last reply."""
        if self._offers("add_logging") and trajectories[0].offset:
            # The Python server writes every upload at address 0, and takes the offset for bytes.
            # So each is defined by an upload of its own, and a last one writes them all in place.
            pieces = [piece for trajectory in trajectories for piece in trajectory.pieces]
            padding = pieces[:1] * trajectories[0].offset
            whole = Trajectory(0, 0, (*padding, *pieces))
            defined = (each._replace(offset=each.offset * PIECE_BYTES) for each in trajectories)
            trajectories = [*defined, whole]
        self._upload(trajectories, done)

    def start(self, number: int, relative: bool) -> None:
        """Fly an uploaded trajectory, shifted to begin at the present reference if `relative`."""
        self._call("start_trajectory", trajectory_id=number, timescale=1.0, relative=relative)

    def emergency_stop(self) -> None:
        """Cut the motors."""
        self._call("emergency")

    def close(self) -> None:
        """Do nothing, since the node owns the clients and the subscriptions."""

    def _upload(self, trajectories: Sequence[Trajectory], done: Callable[[], None]) -> None:
        """Upload one trajectory after another, since each keeps the whole server busy."""
        if not trajectories:
            done()
            return
        number, offset, pieces = trajectories[0]
        axes = ("poly_x", "poly_y", "poly_z", "poly_yaw")
        messages = []
        for duration, *polys in pieces:
            by_axis = {axis: list(map(float, poly)) for axis, poly in zip(axes, polys, strict=True)}
            messages.append(self._piece_type(duration=_duration(duration), **by_axis))
        request = {"trajectory_id": number, "piece_offset": offset, "pieces": messages}
        if reply := self._call("upload_trajectory", **request):
            reply.add_done_callback(lambda _: self._upload(trajectories[1:], done))

    def _offers(self, service: str) -> bool:
        return bool(self._clients[service].service_is_ready())

    def _call(self, name: str, **fields: Any) -> Any:
        """Call a service without waiting. Gives the reply's future, or None if it is not offered.

        Replies are empty, and prove nothing. The simulator has no `arm` service.
        """
        client = self._clients[name]
        return client.call_async(client.srv_type.Request(**fields)) if self._offers(name) else None

    def _on_mocap(self, message: Any) -> None:
        for body in message.poses:
            if body.name == self._drone:
                self._telemetry.hear_mocap(point_of(body.pose.position), self._node.now())

    def _on_pose(self, message: PoseStamped) -> None:
        self._hear_pose(message.header.frame_id, message.pose.position, message.pose.orientation)

    def _on_tf(self, message: Any) -> None:
        for entry in message.transforms:
            if entry.child_frame_id == self._drone:
                transform = entry.transform
                self._hear_pose(entry.header.frame_id, transform.translation, transform.rotation)

    def _hear_pose(self, frame: str, position: Any, q: Any) -> None:
        """Take a position and a quaternion `q`. Any frame but the map's is a fault."""
        if frame == self._frame:
            yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
            self._telemetry.hear_pose(
                point_of(position), None if math.isnan(yaw) else yaw, self._node.now()
            )
            self._frame_fault = None
        else:
            self._frame_fault = f"its pose is in frame '{frame}', but the map is in '{self._frame}'"


def _duration(seconds: float) -> Any:
    return Duration(nanoseconds=round(seconds * 1e9)).to_msg()
