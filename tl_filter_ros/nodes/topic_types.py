"""Matching the message types that a node's input topics are published with.

ROS says nothing when a publisher's type is not the subscriber's: the messages just never come.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

from tl_filter_ros.nodes.running import BaseNode


def type_name(message_type: Any) -> str:
    """A message class's name in ROS, such as "geometry_msgs/msg/Twist"."""
    return f"{message_type.__module__.split('.')[0]}/msg/{message_type.__name__}"


@dataclass
class _Input:
    """A topic, the types that it may have, and the one that it is subscribed to with."""

    topic: str  # as the node names it, before remapping
    types: dict[str, Any]  # message classes by name
    current: str  # empty while it has no subscription
    # Each makes some of its subscriptions. Several drones' topics may be remapped to this one.
    subscribers: list[Callable[[Any], object]] = field(default_factory=list)


class TopicTypes:
    """A watch on the types of all the topics that a node subscribes to. Call `look` now and then.

    Fast DDS refuses a process a second type on one topic. So a topic that may have several is
    subscribed to with one at a time, which changes when the publishers' does.
    """

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._inputs: dict[str, _Input] = {}  # by the topic's full name

    def follow(self, topic: str, types: Sequence[Any], subscribe: Callable[[Any], object]) -> None:
        """Take any of these message types on a topic, and the first until one is published.

        `subscribe` is given a type, now and at each change, and makes the topic's subscriptions.
        """
        by_name = {type_name(each): each for each in types}
        full_name = self._node.resolve_topic_name(topic)
        followed = self._inputs.setdefault(full_name, _Input(topic, by_name, type_name(types[0])))
        followed.subscribers.append(subscribe)
        subscribe(types[0])

    def look(self) -> list[str]:
        """Change type where the publishers have, and describe each topic that still goes unheard.

        It costs one query of the ROS graph, and another only for a topic that has several types.
        """
        problems = []
        for name, types in self._node.get_topic_names_and_types():
            followed = self._inputs.get(name)
            if len(types) == 1 and not (followed and followed.current != types[0]):
                continue
            if each := followed or self._fixed_input(name):
                problems += [f"{name} {problem}" for problem in self._match(each)]
        return problems

    def _fixed_input(self, name: str) -> _Input | None:
        """The topic of this full name as an input with one type, if the node subscribes to it."""
        for each in self._node.subscriptions:
            if each.topic_name == name:
                own = type_name(each.msg_type)
                return _Input(each.topic, {own: each.msg_type}, own)
        return None

    def _match(self, each: _Input) -> list[str]:
        """Take a type that is offered, and say what is wrong with the others, as phrases."""
        offered = {info.topic_type for info in self._node.get_publishers_info_by_topic(each.topic)}
        usable = [name for name in each.types if name in offered]
        if usable and each.current not in usable:
            self._change(each, usable[0])
        problems = []
        if unusable := sorted(offered - each.types.keys()):
            problems.append(
                f"is published as {' and '.join(unusable)}, which this node cannot take. "
                f"Publish {' or '.join(each.types)}"
            )
        if each.current and len(usable) > 1:
            problems.append(
                f"is published as {' and '.join(usable)}, and only {each.current} is heard. "
                "Publish one type"
            )
        return problems

    def _change(self, each: _Input, name: str) -> None:
        node = self._node
        full_name = node.resolve_topic_name(each.topic)
        for subscription in [old for old in node.subscriptions if old.topic_name == full_name]:
            node.destroy_subscription(subscription)
        each.current = ""
        try:
            for subscribe in each.subscribers:
                subscribe(each.types[name])
        except rclpy_implementation.RCLError:
            return  # rclpy may still be using an old subscription, so the next look tries again
        each.current = name
