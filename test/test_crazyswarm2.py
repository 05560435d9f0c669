"""The crazyswarm2 back end, with crazyswarm2's real interfaces and a stand-in for its server."""

import math
from functools import partial
from importlib.util import find_spec

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped, TransformStamped
from std_srvs.srv import Empty

from support.driving import Driving
from tl_filter_ros.flight.protocol import Phase

INSTALLED = bool(find_spec("crazyflie_interfaces") and find_spec("tf2_msgs"))
needs_crazyswarm2 = pytest.mark.skipif(
    not INSTALLED, reason="crazyflie_interfaces and tf2_msgs need a ROS 2 workspace"
)
QUICK = {"move_duration": 0.25, "takeoff_duration": 0.25, "land_duration": 0.25}


class Server:
    """Offers what the hardware servers do, or the simulator. Its drone jumps to each goal."""

    def __init__(self, probe, hardware):
        from crazyflie_interfaces import msg, srv
        from tf2_msgs.msg import TFMessage

        self.position, self.frame, self.requests = [0.375, 0.375, 0.0], "world", []
        self.status = msg.Status(battery_voltage=4.0)
        kinds = {"takeoff": srv.Takeoff, "go_to": srv.GoTo, "land": srv.Land, "emergency": Empty}
        kinds["notify_setpoints_stop"] = srv.NotifySetpointsStop
        if hardware:
            kinds["arm"] = srv.Arm
            poses = probe.create_publisher(PoseStamped, "/cf1/pose", 10)
            statuses = probe.create_publisher(msg.Status, "/cf1/status", 10)
            probe.create_timer(0.05, lambda: poses.publish(self._pose()))
            probe.create_timer(0.2, lambda: statuses.publish(self.status))
        else:
            tf = probe.create_publisher(TFMessage, "/tf", 10)
            probe.create_timer(0.05, lambda: tf.publish(TFMessage(transforms=self._transforms())))
        for name, kind in kinds.items():
            probe.create_service(kind, f"/cf1/{name}", partial(self._serve, name))

    def names(self):
        return [name for name, _ in self.requests]

    def _serve(self, name, request, response):
        self.requests.append((name, request))
        if name == "arm":
            self.status.supervisor_info |= self.status.SUPERVISOR_INFO_CAN_FLY
        elif name == "go_to":
            self.position = [request.goal.x, request.goal.y, request.goal.z]
        elif name in ("takeoff", "land"):
            self.position[2] = request.height
        return response

    def _pose(self):
        message = PoseStamped()
        message.header.frame_id = self.frame
        position = message.pose.position
        position.x, position.y, position.z = self.position
        return message

    def _transforms(self):
        ours, other = (TransformStamped(child_frame_id=name) for name in ("cf1", "cf11"))
        ours.header.frame_id = other.header.frame_id = self.frame
        shift = ours.transform.translation
        shift.x, shift.y, shift.z = self.position
        return [ours, other]


@needs_crazyswarm2
def test_hardware_is_armed_flown_in_radians_and_landed_on_a_low_battery(probe, tmp_path):
    server = Server(probe, hardware=True)
    flight = Driving(probe, tmp_path, backend="crazyswarm2", yaw=math.pi / 2, **QUICK)
    flight.take_off()
    flight.fly_to((2, 1))
    server.status.battery_voltage = 3.0
    flight.until("landed: low battery")
    commands = [name for name in server.names() if name != "notify_setpoints_stop"]
    assert commands == ["arm", "takeoff", "go_to", "land"]
    assert server.names().count("notify_setpoints_stop") == 2
    move = dict(server.requests)["go_to"]
    assert move.yaw == pytest.approx(1.571, abs=1e-3)
    assert (move.relative, move.duration.sec, move.duration.nanosec) == (False, 0, 250_000_000)
    assert probe.count_publishers("/cf1/pose") == 1

    server.status.supervisor_info |= server.status.SUPERVISOR_INFO_IS_TUMBLED
    flight.phase = Phase.READY
    flight.until("connecting: tumbled")
    probe.trigger("/tl_driver/emergency")
    probe.spin_until(lambda: "emergency" in server.names())


@needs_crazyswarm2
def test_the_simulator_is_flown_from_tf_in_the_map_s_frame_only(probe, tmp_path):
    server = Server(probe, hardware=False)
    server.frame = "mocap"
    flight = Driving(probe, tmp_path, backend="crazyswarm2", pose_source="tf", **QUICK)
    flight.phase = Phase.STARTING
    flight.until("connecting: its pose is in frame 'mocap'")
    assert (server.requests, flight.poses["cf1"]) == ([], [])
    server.frame = "world"
    flight.until("airborne")
    flight.fly_to((1, 2))
    flight.phase = Phase.LANDING
    flight.until("landed")
    assert server.position == [0.375, 0.625, 0.0]


@pytest.mark.skipif(INSTALLED, reason="crazyflie_interfaces is installed")
def test_without_crazyswarm2_the_node_says_what_to_source(probe, tmp_path):
    assert Driving(probe, tmp_path, backend="crazyswarm2").until_exit() == 2
    assert (
        "needs the ROS package crazyflie_interfaces"
        in probe.group.log_of("driver_node").read_text()
    )
