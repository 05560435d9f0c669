"""The filter node as a real process, with nothing of ours around it."""

import math
import signal
from functools import partial
from importlib.util import find_spec

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Path
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Empty, String
from visualization_msgs.msg import MarkerArray

from support.missions import example, table_of
from support.piloting import Piloting, odometry_at, pose_at
from tl_filter_ros import SafetyFilter
from tl_filter_ros.nodes.running import LATCHED, point_of


def corridor(spec="F[0,12] a & G !wall"):
    return table_of("#....a#", spec, (1, 0))


def hovering(table, steps, patience=20):
    safety_filter = SafetyFilter(table, None, patience)
    return [safety_filter.step(safety_filter.state).state[0] for _ in range(steps)]


@pytest.fixture
def fly(probe, tmp_path):
    return partial(Piloting, probe, tmp_path)


def test_a_silent_pilot_is_flown_through_the_mission_on_cell_centres(fly, probe):
    table = example("worksite")
    maps = probe.collect(MarkerArray, "/tl_filter/map", LATCHED)
    markers = probe.collect(MarkerArray, "/tl_filter/markers")
    paths = probe.collect(Path, "/tl_filter/cf1/path")
    flight = fly(table, patience=3)
    flight.obeys = 60
    assert flight.until_steps(61) == hovering(table, 61, patience=3)
    for waypoint, cell in zip(flight.waypoints, flight.cells, strict=True):
        assert point_of(waypoint.pose.position) == flight.grid.centre(cell)
        assert waypoint.header.frame_id == "world"
    values = flight.until_diagnosed("flying")
    assert (values["value"], values["flag F[0,50] site"]) == ("1", "done")
    assert flight.events[4]["reason"].startswith("patience for")
    probe.spin_until(lambda: maps and paths and len(paths[-1].poses) > 60 and markers)
    assert {marker.ns for marker in maps[0].markers} == set(table.mission.regions)
    assert {"refused moves", "reason", "cf1"} == {marker.ns for marker in markers[-1].markers}


@pytest.mark.parametrize(
    "options",
    [
        {"qos": QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)},
        {"qos": QoSProfile(depth=1, deadline=Duration(seconds=0.01))},
        {"source": (odometry_at, "/cf1/odom"), "pose_source": "odometry"},
    ],
    ids=["best effort", "deadline", "odometry"],
)
def test_every_kind_of_pose_publisher_is_heard(fly, options):
    assert fly(corridor(), **options).until_steps(12) == hovering(corridor(), 12)


@pytest.mark.skipif(not find_spec("tf2_msgs"), reason="tf2_msgs needs a ROS 2 installation")
def test_it_flies_from_tf_alone_under_sim_time(fly, probe):
    from tf2_msgs.msg import TFMessage

    clock, ticks = probe.create_publisher(Clock, "/clock", 10), iter(range(10**6))

    def tick():
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(next(ticks) * 10**7, 10**9)
        clock.publish(message)

    def transforms(point):
        ours, other = (TransformStamped(child_frame_id=name) for name in ("cf1", "cf11"))
        ours.header.frame_id = other.header.frame_id = "world"
        shift = ours.transform.translation
        shift.x, shift.y, shift.z = map(float, point)
        return TFMessage(transforms=[other, ours])

    probe.create_timer(0.01, tick)
    flight = fly(corridor(), source=(transforms, "/tf"), pose_source="tf", use_sim_time=True)
    assert flight.until_steps(12) == hovering(corridor(), 12)


def test_it_needs_a_finite_position_but_no_orientation(fly):
    def headless(point):
        message = pose_at(point)
        message.pose.orientation.w = math.nan
        return message

    flight = fly(corridor(), source=(headless, "/cf1/pose"))
    start, flight.position = flight.position, None
    flight.until_diagnosed("waiting: no pose of cf1 on /cf1/pose")
    flight.position = (math.nan, 0.1, 0.6)
    flight.until_diagnosed("is not finite")
    assert flight.waypoints == []
    flight.position = start
    assert flight.until_steps(1) == [(1, 0)]


def test_the_operator_starts_holds_resumes_lands_and_resets(fly, probe):
    flight = fly(corridor("G !wall"), autostart=False)
    flight.until_diagnosed("ready")
    flight.want((6, 0))
    assert flight.waypoints == [] and flight.ask("start").success
    assert flight.until_steps(6) == [(2, 0), (3, 0), (4, 0), (5, 0), (5, 0), (5, 0)]
    for stop, phase, go in (
        ("hold", "holding", ["resume"]),
        ("land", "landing", ["reset", "start"]),
    ):
        assert flight.ask(stop).success
        flight.until_diagnosed(phase)
        probe.spin_for(0.2)
        count = len(flight.waypoints)
        probe.spin_for(0.3)
        assert len(flight.waypoints) == count and not flight.ask("start").success
        assert all(flight.ask(service).success for service in go)
        flight.until_steps(count + 1)

    def starts():
        return [event["step"] for event in flight.events if event["kind"] == "start"]

    probe.spin_until(lambda: len(starts()) == 2)  # records go out after their waypoints
    assert starts() == [0, 0]


def test_a_goal_clicked_in_rviz_is_flown_to_in_the_drone_s_own_layer(fly, probe):
    table = example("shelves")
    flight = fly(table, autostart=False)
    clicks = probe.create_publisher(PoseStamped, "/goal_pose", 10)
    probe.create_timer(0.05, lambda: clicks.publish(pose_at((0.9, 0.4, 0.0))))
    flight.position = table.mission.grid.centre((1, 1, 2))
    flight.until_diagnosed("ready")
    assert flight.ask("start").success
    cells = flight.until_steps(20)
    assert cells[:3] == [(2, 1, 2), (3, 1, 2), (3, 1, 2)]
    assert (7, 1, 2) in cells and table.value([((1, 1, 2),), *((cell,) for cell in cells)]) == 1


def test_a_flood_of_nominal_waypoints_makes_no_more_steps(fly, probe):
    flight = fly(corridor("G !wall"), step_period=0.2)
    wishes = [pose_at(flight.grid.centre((x % 7, 0))) for x in range(20)]
    probe.create_timer(0.02, lambda: [flight.nominal.publish(wish) for wish in wishes])
    assert not {(0, 0), (6, 0)} & set(flight.until_steps(10))
    times = [event["time"] for event in flight.events]
    assert min(b - a for a, b in zip(times, times[1:], strict=False)) >= 0.2


def test_a_stale_pose_holds_and_then_lands(fly, probe):
    flight = fly(corridor(), pose_timeout=0.5, land_after=1.5)
    flight.until_steps(2)
    flight.position = None
    flight.until_diagnosed("holding: the pose of cf1 on /cf1/pose is stale")
    probe.spin_for(0.2)
    count = len(flight.waypoints)
    flight.until_diagnosed("landing: the pose of cf1 on /cf1/pose is stale")
    assert len(flight.waypoints) == count


def test_a_drone_blown_into_a_wall_is_held_and_the_conjunct_named(fly):
    flight = fly(corridor())
    flight.obeys = 0
    flight.until_steps(1)
    flight.position = flight.grid.centre((0, 0))
    assert flight.until_diagnosed("holding: off course, which loses G !wall")["value"] == "-1"
    assert not flight.ask("resume").success


def test_after_kill_9_the_deadline_goes_on_where_it_was(fly, probe, tmp_path):
    flight = fly(corridor(), journal=tmp_path / "journal")
    flight.obeys = 9  # the tenth is a move, which the node now waits for
    flight.until_steps(10)
    flight.process.kill()
    flight.process.wait()
    flight.restart()
    assert flight.until_diagnosed("flying")["step"] == "10"
    flight.obeys = 100
    probe.spin_until(lambda: flight.events[-1]["step"] >= 14)
    steps = [e["step"] for e in flight.events if e["kind"] == "step"]
    assert steps == sorted(set(steps))
    assert flight.cells[:14] == hovering(corridor(), 14)


def test_it_waits_for_the_recorder_if_asked(fly, probe):
    flight = fly(corridor(), wait_for_recorder=True, autostart=False)
    flight.until_diagnosed("for the recorder")
    assert flight.ask("start").success
    probe.spin_for(0.3)
    assert not flight.waypoints
    probe.create_publisher(Empty, "/tl_recorder/ready", LATCHED).publish(Empty())
    assert flight.until_steps(1) == [(1, 0)]


def test_a_nominal_waypoint_that_was_latched_before_the_node_came_up_is_followed(fly, probe):
    latched = probe.create_publisher(PoseStamped, "/cf1/nominal_waypoint", LATCHED)
    latched.publish(pose_at((1.1, 0.1, 0.6)))
    flight = fly(corridor("G !wall"))
    probe.spin_until(lambda: (4, 0) in flight.cells)


def test_a_follower_that_comes_late_gets_the_waypoint_that_it_missed(fly, probe):
    flight = fly(corridor("F[0,4] a & G !wall"), follows=False, step_timeout=60.0)
    probe.spin_until(lambda: len(flight.events) >= 2)
    flight.follow()
    assert flight.until_steps(4) == [(2, 0), (3, 0), (4, 0), (5, 0)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_ctrl_c_says_landing_and_finishes_the_journal(fly, probe, tmp_path, number):
    if signal.getsignal(number) is signal.SIG_IGN and number == signal.SIGHUP:
        pytest.skip("under nohup the node rightly ignores a closed terminal")
    phases = probe.collect(String, "/tl_filter/phase")
    flight = fly(corridor(), journal=tmp_path / "journal")
    flight.until_steps(2)
    flight.process.send_signal(number)
    probe.spin_until(lambda: flight.process.poll() is not None and phases[-1].data == "landing")
    assert flight.process.returncode == 0
    flight.restart(autostart=False)
    assert "is finished" in flight.until_diagnosed("ready")["notice"]


def test_a_monitor_judges_even_an_unsafe_mission_and_commands_nothing(fly, probe):
    flight = fly(corridor("!wall U a"), monitor_only=True, step_period=0.0)
    flight.until_diagnosed("monitoring only")
    flight.position = flight.grid.centre((0, 0))
    flight.until_diagnosed("lost !wall U a: wall before a")
    assert probe.count_publishers("/cf1/certified_waypoint") == 0


@pytest.mark.parametrize(
    ("spec", "parameters", "said"),
    [
        ("F a", {}, "permits entering a wall"),
        ("G !wall", {"table": "nowhere.tlf"}, "no such table file"),
        ("G !wall", {"patience": 2.5}, "parameter 'patience' is 2.5"),
    ],
)
def test_what_it_cannot_fly_is_refused_plainly(group, tmp_path, spec, parameters, said):
    corridor(spec).save(path := tmp_path / "mission.tlf")
    assert group.start("filter_node", {"table": path, **parameters}).wait(60) == 2
    log = group.log_of("filter_node").read_text()
    assert said in log and "Traceback" not in log
