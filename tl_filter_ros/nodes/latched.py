"""Hearing a message that was latched before the node came up."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from tl_filter_ros.nodes.running import LATCHED, RELIABLE, BaseNode

PERIOD = 0.25  # seconds between looks at a topic's publishers


class LatchedSubscriptions:
    """Subscriptions to latched messages, each made once its topic has a publisher that latches.

    Any sooner, and every ordinary publisher would warn of a subscriber that it cannot serve.
    """

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._watched: dict[str, Callable[[], object]] = {}  # by topic, what subscribes to it
        node.every(PERIOD, self._look)

    def watch(
        self, message_type: Any, topic: str, hear: Callable[[Any], None], **options: Any
    ) -> None:
        """Subscribe `hear` to a topic once a publisher latches it. `options` go to rclpy.

        This replaces an earlier watch of the topic.
        """
        subscribe = self._node.create_subscription
        self._watched[topic] = lambda: subscribe(message_type, topic, hear, LATCHED, **options)

    def _look(self) -> None:
        for topic in list(self._watched):
            publishers = self._node.get_publishers_info_by_topic(topic)
            durabilities = (publisher.qos_profile.durability for publisher in publishers)
            if DurabilityPolicy.TRANSIENT_LOCAL in durabilities:
                subscribe = self._watched.pop(topic)
                subscribe()


def subscribe_to_all(
    node: BaseNode, message_type: Any, topic: str, hear: Callable[[Any], None]
) -> None:
    """Subscribe to a topic with the strongest QoS that each of its publishers offers.

    This is for a topic that may be sent only on change. It is heard reliably, and with its latched
    message, where it can be. A message may be heard twice.
    """
    subscribe = partial(node.create_subscription, message_type, topic, hear)
    matched: set[bool] = set()  # for each reliable subscription so far, whether it is latched
    subscribe(QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT))

    def look() -> None:
        offers = [each.qos_profile for each in node.get_publishers_info_by_topic(topic)]
        reliable = [qos for qos in offers if qos.reliability == ReliabilityPolicy.RELIABLE]
        offered = {qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in reliable}
        for latched in offered - matched:
            matched.add(latched)
            subscribe(LATCHED if latched else RELIABLE)

    node.every(PERIOD, look)
