"""Waiting for a node's messages and timers, with less between the wake-up and the callback.

rclpy's executor builds a wait set for each message, and after waking looks at every QoS event of
every topic. That costs more than a whole step of the filter, and grows with the team. This keeps
one wait set, and leaves only services, replies and events to the executor.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

EXECUTOR_PERIOD = 0.25  # seconds between turns of the executor, when nothing asks for one
_ENTITY_TYPES = ("subscription", "timer", "client", "service")


class WithSendTime:
    """A subscription's callback that gives `hear` each message and the time at which it was sent.

    The time is in nanoseconds on the sender's clock, or 0 if it is unknown.
    """

    def __init__(self, hear: Callable[[Any, int], None]) -> None:
        self.hear = hear

    def __call__(self, message: Any) -> None:
        """Take a message from an executor that does not say when it was sent."""
        self.hear(message, 0)


class _ExecutorWithoutSubscriptions(SingleThreadedExecutor):
    """rclpy's executor, kept from taking messages, since it would drop their times of sending."""

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription) and super().can_execute(entity)


class Spinner:
    """A light executor for one node, which runs its subscriptions and timers itself."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._executor = _ExecutorWithoutSubscriptions(context=node.context)
        self._executor.add_node(node)
        self._entities: list[list[Any]] = []
        self._wait_set: Any = None
        self._executor_due_at = 0.0

    def spin_once(self, timeout: float) -> None:
        """Wait for up to `timeout` seconds, and run every callback that is ready.

        Subscriptions come first, in the order of their creation.
        """
        node = self._node
        entities = list(map(list, (node.subscriptions, node.timers, node.clients, node.services)))
        subscriptions, timers, clients, services = entities
        if entities != self._entities:
            # The zeros are ROS's guard conditions and QoS events, which are left to the executor.
            counts = (len(subscriptions), 0, len(timers), len(clients), len(services), 0)
            self._wait_set = rclpy_implementation.WaitSet(*counts, node.context.handle)
            self._entities = entities
            self._by_pointer = {each.handle.pointer: each for each in (*subscriptions, *timers)}
        wait_set = self._wait_set
        wait_set.clear_entities()
        for entity_type, group in zip(_ENTITY_TYPES, entities, strict=True):
            add = getattr(wait_set, f"add_{entity_type}")
            for each in group:
                add(each.handle)
        wait_set.wait(round(timeout * 1e9))
        ready = wait_set.get_ready_entities  # gives their pointers
        for pointer in ready("subscription"):
            subscription = self._by_pointer[pointer]
            if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                (message, info), callback = taken, subscription.callback
                if isinstance(callback, WithSendTime):
                    callback.hear(message, info["source_timestamp"])
                else:
                    callback(message)
        for timer in map(self._by_pointer.get, ready("timer")):
            if timer and timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
        if ready("client") or ready("service") or time.monotonic() > self._executor_due_at:
            self._executor_due_at = time.monotonic() + EXECUTOR_PERIOD
            for _ in range(3):  # a reply's callback is a task of its own
                self._executor.spin_once(timeout_sec=0)
