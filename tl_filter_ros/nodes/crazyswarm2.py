"""A Crazyflie behind crazyswarm2's server, on hardware or in its simulator."""

import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.duration import Duration
from std_srvs.srv import Empty

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.backends.server_calls import (
    CommandQueue,
    EmergencyStop,
    MemoryImage,
    UploadQueue,
)
from tl_filter_ros.driver.backends.server_telemetry import (
    REFERENCE_TOPIC,
    VARIANCE_TOPIC,
    ServerTelemetry,
)
from tl_filter_ros.driver.memory import STAY
from tl_filter_ros.driver.trajectory import Piece, Trajectory
from tl_filter_ros.link.protocol import POSE_TOPIC
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.nodes.pose_sources import SHARED_TOPIC, interface
from tl_filter_ros.nodes.running import NEWEST, BaseNode, point_of
from tl_filter_ros.tracking.frames import FrameTree


class Crazyswarm2Backend:
    """A `Firmware` back end that flies one drone through crazyswarm2's services.

    It moves the drone by its own services: the C++ server's /all/go_to is always relative. `frame`
    is the map's. `pose_source` is "pose" for hardware and "tf" for the simulator. With `mocap`,
    motion capture must bear out the drone's own pose. A server's drones share their `uploads`.
    """

    def __init__(
        self,
        node: BaseNode,
        drone: str,
        frame: str,
        pose_source: str,
        mocap: bool = False,
        uploads: UploadQueue | None = None,
    ) -> None:
        services = interface("crazyflie_interfaces", "srv")
        messages = interface("crazyflie_interfaces", "msg")
        self._node, self._drone, self._frame, self._pose_source = node, drone, frame, pose_source
        self._frames = FrameTree([frame])
        self._uploads, self._image = uploads or UploadQueue(), MemoryImage()
        self._commands = CommandQueue(self._uploads)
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
        stop_all = partial(node.create_client(Empty, "/all/emergency").call_async, Empty.Request())
        self._stop = EmergencyStop(partial(self._call, "emergency"), stop_all)
        node.create_subscription(messages.Status, f"/{drone}/status", self._on_status, NEWEST)
        logs = {VARIANCE_TOPIC: telemetry.hear_variances, REFERENCE_TOPIC: telemetry.hear_reference}
        for topic, hear in logs.items():
            callback = partial(self._on_log, hear)
            node.create_subscription(messages.LogDataGeneric, f"/{drone}/{topic}", callback, NEWEST)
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
        self._uploads.tick(now)
        self._commands.tick(now)
        self._stop.tick(now)
        if not all(map(self._offers, ("takeoff", "go_to", "land"))):
            return Telemetry()  # the server may yet come up
        hardware = self._pose_source == "pose" or self._offers("arm")
        logs_variances = self._node.count_publishers(f"/{self._drone}/{VARIANCE_TOPIC}") > 0
        telemetry = self._telemetry.telemetry(
            now, hardware, logs_variances, self._uploads.busy(now)
        )
        return replace(telemetry, fault=telemetry.fault or self._frame_fault)

    def arm(self) -> None:
        """Arm the motors, if the server has that service."""
        self._command("arm", arm=True)

    def disarm(self) -> None:
        """Disarm the motors."""
        self._command("arm", arm=False)

    def takeoff(self, height: float, duration: float) -> None:
        """Undo any streamed setpoint, and climb to `height` metres in `duration` seconds."""
        self.notify_stop()
        self._command("takeoff", height=float(height), duration=_duration(duration))

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Fly to `goal` in `duration` seconds, and hold it. `yaw` is in radians."""
        point = self._node.pose_message(goal, self._frame).pose.position
        # GoTo.srv says degrees, but every server hands the number to firmware that takes radians.
        self._command("go_to", goal=point, yaw=float(yaw), duration=_duration(duration))

    def land(self, height: float, duration: float) -> None:
        """Descend to `height` metres in `duration` seconds."""
        self._command("land", height=float(height), duration=_duration(duration))

    def notify_stop(self) -> None:
        """Undo a streamed setpoint, which masks all other commands."""
        self._command("notify_setpoints_stop")

    def upload(self, trajectories: Sequence[Trajectory], done: Callable[[], None]) -> None:
        """Store and define trajectories on the drone. `done` is called after the last reply."""
        if self._offers("add_logging"):
            trajectories = self._image.uploads(trajectories)
        requests = map(_upload_fields, trajectories)
        self._uploads.add([partial(self._call, "upload_trajectory", **r) for r in requests], done)

    def start(self, number: int, relative: bool) -> None:
        """Fly an uploaded trajectory, shifted to begin at the present reference if `relative`."""
        fields = {"trajectory_id": number, "timescale": 1.0, "relative": relative}
        call = partial(self._call, "start_trajectory", **fields)
        self._commands.add(call, self._node.now(), renews_hold=number == STAY)

    def emergency_stop(self) -> None:
        """Cut the motors. If the server is stuck, this cuts those of all its drones."""
        self._commands.clear()
        self._stop.send(self._node.now())

    def close(self) -> None:
        """Do nothing, since the node owns the clients and the subscriptions."""

    def _offers(self, service: str) -> bool:
        return bool(self._clients[service].service_is_ready())

    def _command(self, name: str, **fields: Any) -> None:
        self._commands.add(partial(self._call, name, **fields), self._node.now())

    def _call(self, name: str, **fields: Any) -> Any:
        """Call a service without waiting. Gives the reply's future, or None if it is not offered.

        Replies are empty, and prove nothing. The simulator has no `arm` service.
        """
        client = self._clients[name]
        return client.call_async(client.srv_type.Request(**fields)) if self._offers(name) else None

    def _on_status(self, status: Any) -> None:
        self._telemetry.hear_status(status.supervisor_info, status.battery_voltage, status.pm_state)
        self._telemetry.hear_latency(getattr(status, "latency_unicast", 0) / 1000)

    def _on_log(self, hear: Callable[[Sequence[float], float], None], log: Any) -> None:
        now = self._node.now()
        self._telemetry.hear_uptime(log.timestamp, now)
        hear(log.values, now)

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
        if self._frames.is_map(frame):
            yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
            self._telemetry.hear_pose(
                point_of(position), None if math.isnan(yaw) else yaw, self._node.now()
            )
            self._frame_fault = None
        else:
            self._frame_fault = f"its pose is in frame '{frame}', but the map is in '{self._frame}'"


def _upload_fields(trajectory: Trajectory) -> dict[str, Any]:
    """The fields of the UploadTrajectory request for this trajectory."""
    number, offset, pieces = trajectory
    return {"trajectory_id": number, "piece_offset": offset, "pieces": list(map(_piece, pieces))}


def _duration(seconds: float) -> Any:
    """A builtin_interfaces/Duration of so many seconds, which may be negative."""
    return Duration(nanoseconds=round(seconds * 1e9)).to_msg()


def _piece(piece: Piece) -> Any:
    # Some versions of rclpy refuse a list that holds NaN, and all take an array as it is.
    x, y, z, yaw = (array("f", polynomial) for polynomial in piece[1:])
    return interface("crazyflie_interfaces", "msg").TrajectoryPolynomialPiece(
        duration=_duration(piece.duration), poly_x=x, poly_y=y, poly_z=z, poly_yaw=yaw
    )
