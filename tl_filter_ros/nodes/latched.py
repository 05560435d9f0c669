"""Hearing a message that was latched before the node came up."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from tl_filter_ros.nodes.running import LATCHED, RELIABLE, BaseNode

PERIOD = 0.25  # seconds between looks


class LatchedSubscriptions:
    """Subscribes to a topic's past once it has a publisher that keeps one.

    Any sooner, and every ordinary publisher would warn of a subscriber that it cannot serve.
    """

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._watched: dict[str, Callable[[], object]] = {}
        node.every(PERIOD, self._look)

    def watch(
        self, message_type: Any, topic: str, hear: Callable[[Any], None], **options: Any
    ) -> None:
        subscribe = self._node.create_subscription
        self._watched[topic] = lambda: subscribe(message_type, topic, hear, LATCHED, **options)

    def _look(self) -> None:
        for topic in list(self._watched):
            kinds = (
                p.qos_profile.durability for p in self._node.get_publishers_info_by_topic(topic)
            )
            if DurabilityPolicy.TRANSIENT_LOCAL in kinds:
                self._watched.pop(topic)()


def subscribe_to_all(
    node: BaseNode, message_type: Any, topic: str, hear: Callable[[Any], None]
) -> None:
    """For a topic that may be sent only on change: reliably, and with its past, where it can be.

    A message may be heard twice.
    """
    subscribe, matched = partial(node.create_subscription, message_type, topic, hear), set[bool]()
    subscribe(QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT))

    def look() -> None:
        offers = [each.qos_profile for each in node.get_publishers_info_by_topic(topic)]
        reliable = [qos for qos in offers if qos.reliability == ReliabilityPolicy.RELIABLE]
        for latched in {
            q.durability == DurabilityPolicy.TRANSIENT_LOCAL for q in reliable
        } - matched:
            matched.add(latched)
            subscribe(LATCHED if latched else RELIABLE)

    node.every(PERIOD, look)
