"""The recorder node, as a process of its own."""

import signal

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")
pytest.importorskip("rosbags", reason="rosbags is not installed")

from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data
from rosbags.highlevel import AnyReader
from std_msgs.msg import String

from tl_filter_ros.files import shipped
from tl_filter_ros.nodes.running import LATCHED, RELIABLE

WORKSITE = shipped("maps/worksite.yaml")


def test_it_records_until_the_landing_and_closes_the_bag_whole(group, probe, tmp_path):
    flight = probe.create_publisher(String, "/tl_filter/flight", LATCHED)
    flight.publish(String(data="sent before the recorder started"))
    pose = probe.create_publisher(PoseStamped, "/cf1/pose", qos_profile_sensor_data)
    waypoint = probe.create_publisher(PoseStamped, "/cf1/certified_waypoint", RELIABLE)
    driver = probe.create_publisher(String, "/cf1/driver_state", LATCHED)
    recorder = group.start("recorder_node", {"bag": tmp_path / "bag", "mission": WORKSITE})
    probe.spin_until(lambda: all(p.get_subscription_count() for p in (pose, waypoint, driver)))
    for beat in range(20):
        if beat == 8:
            recorder.send_signal(signal.SIGINT)
        driver.publish(String(data="landing: low battery"))
        pose.publish(PoseStamped())
        probe.spin_for(0.1)
    for _ in range(50):
        waypoint.publish(PoseStamped())
    driver.publish(String(data="landed"))
    assert recorder.wait(30) == 0
    with AnyReader([tmp_path / "bag"]) as bag:
        topics = [connection.topic for connection, _, _ in bag.messages()]
    assert topics.count("/cf1/certified_waypoint") == 50
    assert topics.count("/tl_filter/flight") == 1 and "/cf1/pose" in topics


def test_it_never_overwrites(group, tmp_path):
    (tmp_path / "bag").mkdir()
    recorder = group.start("recorder_node", {"bag": tmp_path / "bag", "mission": WORKSITE})
    assert recorder.wait(60) == 2
    assert "Name a new folder" in group.log_of("recorder_node").read_text()
