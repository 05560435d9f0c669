"""Our nodes among others: namespaces, a second flight, remapping and bad arguments."""

import re
from importlib.util import find_spec

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped, TransformStamped, Twist
from nav_msgs.msg import Path
from std_msgs.msg import String

from support.missions import mission_text, table_of
from support.piloting import Piloting, pose_at
from support.shared import ROOT
from tl_filter_ros import parse_mission, solve
from tl_filter_ros.nodes.running import LATCHED


def corridor():
    return table_of("#....a#", "G !wall", (1, 0))


def until_logged(probe, name, text):
    log = probe.group.log_of(name)
    probe.spin_until(lambda: text in log.read_text())
    return log.read_text()


@pytest.mark.parametrize("spaces", [("/a", "/b"), ("", "")], ids=["namespaces", "none"])
def test_two_flights_never_touch(probe, tmp_path, spaces):
    pytest.importorskip("rotorpy", reason="rotorpy is not installed")
    states = {}
    for drone, space in zip(("cf1", "cf2"), spaces, strict=True):
        mission = parse_mission(mission_text("a.#", "G !wall").replace("cf1", drone))
        solve(mission).save(table := tmp_path / f"{drone}.tlf")
        place = ["-r", f"__ns:={space or '/'}"]
        probe.group.start(
            "filter_node", {"table": table, "wait_for_drivers": True}, f"f{drone}", place
        )
        probe.group.start("driver_node", {"table": table}, f"d{drone}", place)
        states[drone] = probe.collect(String, f"/{drone}/driver_state")
    for drone, space in zip(states, spaces, strict=True):
        until_logged(probe, f"f{drone}", f"ready: call {space}/tl_filter/start")
    own = f"{spaces[1]}/tl_filter" if spaces[1] else "/tl_filter/cf2"
    if not spaces[1]:
        assert "several filters share this name" in probe.trigger("/tl_filter/start").message
    assert probe.trigger(f"{own}/start").success
    probe.spin_until(lambda: any(report.data == "taking_off" for report in states["cf2"]))
    assert probe.trigger(f"{own}/land").success
    probe.spin_until(lambda: states["cf2"][-1].data.startswith("landed"))
    assert {report.data.split(":")[0] for report in states["cf1"]} <= {"connecting", "grounded"}


def test_a_second_filter_for_one_drone_is_noticed_and_both_wait(probe, tmp_path):
    flight = Piloting(probe, tmp_path, corridor())
    flight.until_steps(2)
    second = probe.group.start("filter_node", flight.parameters, "second", ["-r", "__ns:=/b"])
    flight.until_diagnosed("holding: another filter, in /b, also commands /cf1/certified_waypoint")
    until_logged(probe, "second", "another filter, in /, also")
    second.kill()
    flight.until_diagnosed("flying")


def test_the_shipped_parameters_apply_in_a_namespace_and_remapped_topics_are_named(probe, tmp_path):
    corridor().save(table := tmp_path / "mission.tlf")
    shipped = (ROOT / "config/filter.yaml").read_text()
    (file := tmp_path / "filter.yaml").write_text(
        shipped.replace("monitor_only: false", "monitor_only: true")
    )
    arguments = ["--params-file", str(file), "-r", "__ns:=/lab", "-r", "/cf1/pose:=/vicon/one"]
    probe.group.start("filter_node", {"table": table, "autostart": True}, arguments=arguments)
    until_logged(probe, "filter_node", "no pose of cf1 on /vicon/one")
    poses = probe.create_publisher(PoseStamped, "/vicon/one", 1)
    probe.create_timer(0.05, lambda: poses.publish(pose_at((0.375, 0.125, 0.6))))
    until_logged(probe, "filter_node", "monitoring only")
    assert probe.count_publishers("/cf1/certified_waypoint") == 0
    assert probe.count_publishers("/lab/tl_filter/decision") == 1


@pytest.mark.parametrize("words", ["--params-file absent.yaml", "-p table=x", "-p use_sim_time:=1"])
def test_bad_ros_arguments_get_a_message_and_status_2(group, words):
    assert group.start("filter_node", {}, arguments=words.split()).wait(60) == 2
    log = group.log_of("filter_node").read_text()
    assert "error: ROS refuses" in log and "Traceback" not in log


def test_sim_time_with_no_clock_is_said_once(probe, tmp_path):
    def stamped(point):
        message = pose_at(point)
        message.header.stamp = probe.get_clock().now().to_msg()
        return message

    Piloting(probe, tmp_path, corridor(), source=(stamped, "/cf1/pose"), use_sim_time=True)
    until_logged(probe, "filter_node", "no /clock has")
    probe.spin_for(1)
    assert len(re.findall("pose of cf1 (has|is)", until_logged(probe, "filter_node", ""))) == 1


def test_a_joystick_and_a_planner_steer(probe, tmp_path):
    flight = Piloting(probe, tmp_path, corridor())
    stick, push = probe.create_publisher(Twist, "/cf1/nominal_velocity", 1), Twist()
    push.linear.x = 0.5
    timer = probe.create_timer(0.05, lambda: stick.publish(push))
    probe.spin_until(lambda: flight.cells[-3:] == [(5, 0)] * 3)
    timer.cancel()
    probe.spin_for(0.2)
    plan = Path(poses=[pose_at(flight.grid.centre((x, 0))) for x in (2, 3)])
    probe.create_publisher(Path, "/cf1/nominal_path", LATCHED).publish(plan)
    probe.spin_until(lambda: flight.cells[-1] == (3, 0) and (2, 0) in flight.cells[3:])


@pytest.mark.skipif(not find_spec("tf2_msgs"), reason="tf2_msgs needs a ROS 2 installation")
def test_poses_and_rviz_s_goals_are_carried_through_tf(probe, tmp_path):
    from tf2_msgs.msg import TFMessage

    links = [TransformStamped(child_frame_id=name) for name in ("world", "odom")]
    for link, x in zip(links, (1.0, 3.0), strict=True):
        link.header.frame_id, link.transform.translation.x = "mocap", x
    probe.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=links))
    source = (lambda p: pose_at((p[0] + 1, *p[1:]), "mocap"), "/cf1/pose")
    flight = Piloting(probe, tmp_path, corridor(), source=source)
    clicks = probe.create_publisher(PoseStamped, "/goal_pose", 1)
    probe.create_timer(0.1, lambda: clicks.publish(pose_at((-0.875, 0.125, 0.0), "odom")))
    probe.spin_until(lambda: flight.cells[-3:] == [(4, 0)] * 3)
