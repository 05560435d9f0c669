"""The crazyswarm2 back end, with crazyswarm2's real interfaces and a stand-in for its server."""

import math
import time
from functools import partial
from importlib.util import find_spec
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped, TransformStamped
from std_srvs.srv import Empty

from support.driving import Driving
from support.stock_drone import StockDrone
from tl_filter_ros.driver.radio.logs import REFERENCE
from tl_filter_ros.driver.radio.positioning import VARIANCES
from tl_filter_ros.driver.trajectory import Piece
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.nodes.running import point_of

INSTALLED = bool(find_spec("crazyflie_interfaces") and find_spec("tf2_msgs"))
needs_crazyswarm2 = pytest.mark.skipif(
    not INSTALLED, reason="crazyflie_interfaces and tf2_msgs need a ROS 2 workspace"
)


class Server:
    """Offers what one of the servers does: `cpp`, `cflib` or `sim`. Its drone is a stock one."""

    def __init__(self, probe, kind, **body):
        from crazyflie_interfaces import msg, srv
        from tf2_msgs.msg import TFMessage

        self.kind, self.frame, self.requests = kind, "world", []
        self.drone, self.bits = StockDrone((0.375, 0.375, 0.0), **body), 0
        self.status = msg.Status(battery_voltage=4.0)
        kinds = {"takeoff": srv.Takeoff, "go_to": srv.GoTo, "land": srv.Land, "emergency": Empty}
        kinds["notify_setpoints_stop"] = srv.NotifySetpointsStop
        kinds |= {
            "upload_trajectory": srv.UploadTrajectory,
            "start_trajectory": srv.StartTrajectory,
        }
        probe.create_timer(0.02, lambda: self.drone.advance(time.monotonic()))
        if kind == "cflib":
            kinds["add_logging"] = srv.AddLogging
        if kind == "sim":
            tf = probe.create_publisher(TFMessage, "/tf", 10)
            probe.create_timer(0.05, lambda: tf.publish(TFMessage(transforms=self._transforms())))
        else:
            kinds["arm"] = srv.Arm
            poses = probe.create_publisher(PoseStamped, "/cf1/pose", 10)
            statuses = probe.create_publisher(msg.Status, "/cf1/status", 10)
            probe.create_timer(0.05, lambda: poses.publish(self._pose()))
            probe.create_timer(0.2, lambda: statuses.publish(self._status()))
            for topic, names in (("tl_variance", VARIANCES), ("tl_reference", REFERENCE)):
                logs = probe.create_publisher(msg.LogDataGeneric, f"/cf1/{topic}", 10)
                probe.create_timer(0.1, partial(self._log, logs, names))
        for name, service in kinds.items():
            probe.create_service(service, f"/cf1/{name}", partial(self._serve, name))
        probe.create_service(Empty, "/all/emergency", partial(self._serve, "/all/emergency"))

    @property
    def position(self):
        return self.drone.position

    def names(self):
        return [name for name, _ in self.requests]

    def ignore_emergency(self, probe):
        """Offer the drone's own service and never answer it, as if an upload held the thread."""
        (service,) = (each for each in probe.services if each.srv_name == "/cf1/emergency")
        service.callback_group = SimpleNamespace(can_execute=lambda _: False)

    def _log(self, publisher, names):
        values = self.drone.log_state() | self.drone.log_health()
        uptime = round(1000 * time.monotonic()) % 2**24
        publisher.publish(publisher.msg_type(timestamp=uptime, values=[values[n] for n in names]))

    def _serve(self, name, request, response):
        self.requests.append((name, request))
        drone = self.drone
        if name == "arm":
            drone.arm() if request.arm else drone.disarm()
        elif name == "go_to":
            drone.go_to(point_of(request.goal), request.yaw, seconds(request.duration))
        elif name in ("takeoff", "land"):
            getattr(drone, name)(request.height, seconds(request.duration))
        elif name == "start_trajectory":
            drone.start(request.trajectory_id, request.relative)
        elif name == "upload_trajectory":
            self._store(request.trajectory_id, request.piece_offset, request.pieces)
        return response

    def _store(self, number, offset, pieces):
        """The Python server writes at address 0, and defines the trajectory at `offset` bytes."""
        written, defined = (0, offset // 132) if self.kind == "cflib" else (offset, offset)
        for place, p in enumerate(pieces, written):
            piece = Piece(seconds(p.duration), p.poly_x, p.poly_y, p.poly_z, p.poly_yaw)
            self.drone.commander.memory[place] = piece
        self.drone.commander.defined[number] = range(defined, defined + len(pieces))

    def _status(self):
        self.status.supervisor_info = self.bits | self.drone.log_state()["supervisor.info"]
        return self.status

    def _pose(self):
        message = PoseStamped()
        message.header.frame_id = self.frame
        position, turn = message.pose.position, message.pose.orientation
        position.x, position.y, position.z = self.position
        turn.z, turn.w = math.sin(self.drone.yaw / 2), math.cos(self.drone.yaw / 2)
        return message

    def _transforms(self):
        ours, other = (TransformStamped(child_frame_id=name) for name in ("cf1", "cf11"))
        ours.header.frame_id = other.header.frame_id = self.frame
        shift = ours.transform.translation
        shift.x, shift.y, shift.z = self.position
        return [ours, other]


def seconds(duration):
    return duration.sec + duration.nanosec / 1e9


@needs_crazyswarm2
@pytest.mark.parametrize("kind", ["cpp", "cflib"])
def test_through_either_server_a_drone_whose_driver_is_killed_lands(probe, tmp_path, kind):
    server = Server(probe, kind)
    flight = Driving(probe, tmp_path, backend="crazyswarm2", yaw=1.0)
    flight.take_off()
    assert server.drone.yaw == pytest.approx(1.0, abs=0.01)
    flight.fly_to((2, 1))
    flight.send((2, 2))
    probe.spin_until(lambda: server.position[1] > 0.4)
    flight.process.kill()
    probe.spin_until(lambda: server.drone.on_ground)
    assert server.position == pytest.approx((0.625, 0.625, 0.0), abs=0.005)
    assert not {"takeoff", "go_to", "land"} & set(server.names())


@needs_crazyswarm2
def test_hardware_is_armed_flown_in_radians_and_landed_on_a_low_battery(probe, tmp_path):
    server = Server(probe, "cpp")
    flight = Driving(probe, tmp_path, backend="crazyswarm2", yaw=math.pi / 2, failsafe=False)
    flight.take_off()
    flight.fly_to((2, 1))
    server.status.battery_voltage = 3.0
    flight.until("landed: low battery")
    commands = [name for name in server.names() if name != "notify_setpoints_stop"]
    assert commands == ["arm", "takeoff", "go_to", "go_to", "land"]
    assert server.names().count("notify_setpoints_stop") == 1
    move = dict(server.requests)["go_to"]
    assert move.yaw == pytest.approx(1.571, abs=1e-3)
    assert (move.relative, seconds(move.duration)) == (False, 1.0)
    assert probe.count_publishers("/cf1/pose") == 1

    server.bits |= server.status.SUPERVISOR_INFO_IS_TUMBLED
    flight.phase = Phase.READY
    flight.until("connecting: tumbled")
    probe.trigger("/tl_driver/emergency")
    probe.spin_until(lambda: "emergency" in server.names())


@needs_crazyswarm2
def test_a_brushless_that_loses_its_positioning_is_landed_and_disarmed(probe, tmp_path):
    server = Server(probe, "cpp", brushless=True)
    flight = Driving(probe, tmp_path, backend="crazyswarm2")
    flight.take_off()
    server.drone.fed = False
    flight.until("landing: no fresh pose (no positioning")
    server.drone.fed = True
    flight.until("landed")
    assert server.drone.on_ground and not server.drone.propellers_turn


@needs_crazyswarm2
def test_another_program_s_landing_is_obeyed_and_a_stuck_server_has_all_stopped(probe, tmp_path):
    server = Server(probe, "cpp")
    flight = Driving(probe, tmp_path, backend="crazyswarm2")
    flight.take_off()
    calls = len(server.requests)
    probe.spin_until(lambda: len(server.requests) > calls)  # so no renewal is about to cancel it
    server.drone.land(0.0, 2.0)
    flight.until("landing: another program")
    server.ignore_emergency(probe)
    probe.trigger("/tl_driver/emergency")
    probe.spin_until(lambda: "/all/emergency" in server.names())
    assert "emergency" not in server.names()


@needs_crazyswarm2
def test_the_simulator_is_flown_from_tf_in_the_map_s_frame_only(probe, tmp_path):
    server = Server(probe, "sim")
    server.frame = "mocap"
    flight = Driving(probe, tmp_path, backend="crazyswarm2", pose_source="tf")
    flight.phase = Phase.STARTING
    flight.until("connecting: its pose is in frame 'mocap'")
    assert (server.requests, flight.poses["cf1"]) == ([], [])
    server.frame = "world"
    flight.until("airborne")
    flight.fly_to((1, 2))
    flight.phase = Phase.LANDING
    flight.until("landed")
    assert server.position == pytest.approx((0.375, 0.625, 0.0), abs=0.01)


@pytest.mark.skipif(INSTALLED, reason="crazyflie_interfaces is installed")
def test_without_crazyswarm2_the_node_says_what_to_source(probe, tmp_path):
    assert Driving(probe, tmp_path, backend="crazyswarm2").until_exit() == 2
    assert (
        "needs the ROS package crazyflie_interfaces"
        in probe.group.log_of("driver_node").read_text()
    )
