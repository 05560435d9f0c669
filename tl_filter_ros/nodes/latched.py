"""Hearing a topic that is sent only on change, with what was latched before the node came up."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from tl_filter_ros.nodes.copies import Copies
from tl_filter_ros.nodes.running import LATCHED, RELIABLE, BaseNode
from tl_filter_ros.nodes.spinner import WithSendTime

PERIOD = 0.25  # seconds between looks at a topic's publishers
QUIET = 0.1  # seconds without another message, after which a latched one is taken as the newest
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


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


class _AllPublishers:
    """The subscriptions with which `subscribe_to_all` hears one topic.

    Messages that are sent now come by a best-effort subscription, and by a reliable one once a
    publisher offers that. A third is only for what was latched before those two could hear it.
    """

    def __init__(
        self, node: BaseNode, message_type: Any, topic: str, hear: Callable[[Any], None]
    ) -> None:
        self._node, self._message_type, self._topic = node, message_type, topic
        self._copies = Copies(hear)
        self._is_reliable = False
        self._latched: tuple[Any, int] | None = None  # a message, and when it was sent
        self._latched_due_at = 0.0  # on the wall clock
        self._subscribe("best effort", BEST_EFFORT)
        LatchedSubscriptions(node).watch(message_type, topic, WithSendTime(self._on_latched))
        node.every(PERIOD, self._look)

    def _subscribe(self, source: str, qos: QoSProfile) -> None:
        callback = WithSendTime(partial(self._on_live, source))
        self._node.create_subscription(self._message_type, self._topic, callback, qos)

    def _on_live(self, source: str, message: Any, sent_at: int) -> None:
        self._latched = None
        self._copies.take(source, message, sent_at)

    def _on_latched(self, message: Any, sent_at: int) -> None:
        # This subscription keeps only the newest message, so it can overtake the others.
        self._latched, self._latched_due_at = (message, sent_at), time.monotonic() + QUIET

    def _look(self) -> None:
        if not self._is_reliable and any(
            publisher.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            for publisher in self._node.get_publishers_info_by_topic(self._topic)
        ):
            self._is_reliable = True
            self._subscribe("reliable", RELIABLE)
        if self._latched and time.monotonic() >= self._latched_due_at:
            self._copies.take("latched", *self._latched)
            self._latched = None


def subscribe_to_all(
    node: BaseNode, message_type: Any, topic: str, hear: Callable[[Any], None]
) -> None:
    """Subscribe to a topic with the strongest QoS that each of its publishers offers.

    This is for a topic that may be sent only on change. It is heard reliably, and with its latched
    message, where it can be. Under a `Spinner` each message is heard once and in order, unless the
    network loses one. Under another executor a message may be heard twice.
    """
    _AllPublishers(node, message_type, topic, hear)
