"""Input topics of other types than the usual ones, through real nodes."""

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")
pytest.importorskip("rosbags", reason="rosbags is not installed")

from geometry_msgs.msg import Point, PointStamped, Twist, TwistStamped
from rclpy.context import Context
from rclpy.node import Node
from rosbags.highlevel import AnyReader
from std_msgs.msg import Empty, Header, Int32

from support.missions import table_of
from support.piloting import Piloting, odometry_at
from tl_filter_ros.nodes.running import LATCHED
from tl_filter_ros.replay import replay


def test_stamped_pilots_are_flown_recorded_and_audited(group, probe, tmp_path):
    table = table_of("#.....#", "G !wall", (1, 0))
    flight = Piloting(probe, tmp_path, table, autostart=False, step_period=0.15)
    recorder = group.start(
        "recorder_node", {"table": tmp_path / "mission.tlf", "bag": tmp_path / "bag"}
    )
    ready = probe.collect(Empty, "/tl_recorder/ready", LATCHED)
    probe.destroy_publisher(flight.nominal)
    probe.spin_until(lambda: ready)
    assert flight.ask("start").success

    def steer(topic, message, cell):
        """Publish to the filter and the recorder until the drone is in the cell."""
        publisher = probe.create_publisher(type(message), topic, 10)
        probe.spin_until(lambda: publisher.get_subscription_count() >= 2 + ("waypoint" in topic))
        timer = probe.create_timer(0.03, lambda: publisher.publish(message))
        probe.spin_until(lambda: flight.cells[-2:] == [cell, cell])
        timer.cancel()
        probe.destroy_publisher(publisher)

    ahead, back = TwistStamped(header=Header(frame_id="base_link")), Twist()
    ahead.twist.linear.x, back.linear.x = 0.5, -0.5
    x, y, z = flight.grid.centre((2, 0))
    steer("/cf1/nominal_velocity", ahead, (5, 0))
    steer("/cf1/nominal_waypoint", PointStamped(point=Point(x=x, y=y, z=z)), (2, 0))
    steer("/cf1/nominal_velocity", back, (1, 0))
    group.stop(flight.process)
    group.stop(recorder)

    audit = replay(tmp_path / "bag").audit
    assert (audit.status, audit.notes) == ("same", [])
    with AnyReader([tmp_path / "bag"]) as bag:
        types = [each.msgtype for each in bag.connections if "nominal" in each.topic]
    assert [name.split("/")[-1] for name in types] == ["TwistStamped", "PointStamped", "Twist"]


def test_an_input_of_a_wrong_type_is_named_until_it_is_mended(group, probe, tmp_path):
    cart = {"cart": {"start": [2, 0], "within": "l"}}
    table = table_of("p.l", "G(alarm -> p)", events={"alarm": {"start": False}}, movers=cart)
    flight = Piloting(probe, tmp_path, table, source=(odometry_at, "/cf1/pose"))
    would_do = {
        "/cart/pose": "geometry_msgs/msg/PoseStamped",
        "/tl_filter/events/alarm": "std_msgs/msg/Bool",
        "/cf1/nominal_velocity": "geometry_msgs/msg/Twist or geometry_msgs/msg/TwistStamped",
    }
    wrong = [probe.create_publisher(Int32, topic, 1) for topic in would_do]
    context = Context()  # of its own, since one context cannot give a topic two types
    context.init(domain_id=group.domain)
    try:
        other = Node("other", context=context)
        other.create_publisher(PointStamped, "/cf1/nominal_waypoint", 1)
        lines = [
            f"{topic} is published as std_msgs/msg/Int32, which this node cannot take. "
            f"Publish {types}"
            for topic, types in would_do.items()
        ]
        lines += ["/cf1/pose is published as nav_msgs/msg/Odometry", "is heard. Publish one type"]
        probe.spin_until(lambda: all(line in flight.diagnosis for line in lines))
        other.destroy_node()
    finally:
        context.try_shutdown()
    for publisher in wrong:
        probe.destroy_publisher(publisher)
    probe.spin_until(lambda: flight.diagnosis.count("is published as") == 1)
    log = group.log_of("filter_node").read_text()
    assert [log.count(line) for line in lines] == [1] * len(lines)
