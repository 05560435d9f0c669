"""One topic heard through several subscriptions, on real rclpy."""

import time

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Int32

from tl_filter_ros.nodes.latched import BEST_EFFORT, subscribe_to_all
from tl_filter_ros.nodes.running import LATCHED, RELIABLE, BaseNode
from tl_filter_ros.nodes.spinner import Spinner


class Listener:
    """A node that is spun as the real ones are, and the numbers that it has heard."""

    def __init__(self, probe):
        self.node, self.heard = BaseNode("listener", context=probe.context), []
        subscribe_to_all(self.node, Int32, "/numbers", lambda got: self.heard.append(got.data))
        self.spinner = Spinner(self.node)

    def spin_until(self, condition):
        """Spin until the condition holds, and then for long enough that every copy has come."""
        end = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < end, self.heard
            self.spinner.spin_once(0.02)
        end = time.monotonic() + 0.5
        while time.monotonic() < end:
            self.spinner.spin_once(0.02)


@pytest.fixture
def listener(probe):
    listener = Listener(probe)
    yield listener
    listener.node.destroy_node()


@pytest.mark.parametrize(
    ("qos", "subscriptions"),
    [(BEST_EFFORT, 1), (RELIABLE, 2), (LATCHED, 3)],
    ids=["best-effort", "reliable", "latched"],
)
def test_a_burst_is_heard_once_and_in_order(probe, listener, qos, subscriptions):
    publisher = probe.create_publisher(Int32, "/numbers", qos)
    listener.spin_until(lambda: publisher.get_subscription_count() == subscriptions)
    for number in range(20):
        publisher.publish(Int32(data=number))
    listener.spin_until(lambda: 19 in listener.heard)
    assert listener.heard == list(range(20))


def test_of_what_each_new_publisher_has_latched_only_the_last_is_heard(probe, listener):
    qos = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    # Without its one subscription so far, the node is as deaf as if it were not yet up.
    listener.node.destroy_subscription(next(iter(listener.node.subscriptions)))
    first = probe.create_publisher(Int32, "/numbers", qos)
    for number in range(5):
        first.publish(Int32(data=number))
    listener.spin_until(lambda: listener.heard)
    assert listener.heard == [4]

    probe.destroy_publisher(first)
    probe.create_publisher(Int32, "/numbers", qos).publish(Int32(data=5))
    listener.spin_until(lambda: 5 in listener.heard)
    assert listener.heard == [4, 5]
