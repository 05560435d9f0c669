"""What the Gazebo back end sends to the bridge, and when."""

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool

from tl_filter_ros.driver.gazebo import bridge
from tl_filter_ros.nodes.gazebo import GazeboBackend


def test_a_stopped_clock_leaves_the_drone_to_the_brake_but_lets_an_emergency_stop_through(probe):
    backend = GazeboBackend(probe, "cf1")
    twists = probe.collect(Twist, bridge.TWIST_TOPIC.format(drone="cf1"))
    switches = probe.collect(Bool, bridge.ENABLE_TOPIC.format(drone="cf1"))
    odometry = probe.create_publisher(Odometry, bridge.ODOMETRY_TOPIC.format(drone="cf1"), 1)
    probe.spin_until(lambda: odometry.publish(Odometry()) or backend.poll(0.0).connected)
    backend.takeoff(0.6, 1.0)
    probe.spin_until(lambda: backend.poll(0.1) and twists and len(switches) >= 10)
    assert len(twists) == 1 and twists[0].linear.z > 0 and switches[-1].data

    backend.emergency_stop()
    probe.spin_until(lambda: not switches[-1].data)
    assert backend.poll(0.2).fault == "emergency stop"
