"""A real rclpy node inside the test, on the private domain of the nodes under test."""

import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import Trigger

from tl_filter_ros.nodes.running import RELIABLE


class Probe(Node):
    def __init__(self, group):
        self.group = group
        context = rclpy.Context()
        context.init(domain_id=group.domain)
        super().__init__("probe", context=context)
        self.spinner = SingleThreadedExecutor(context=context)
        self.spinner.add_node(self)

    def close(self):
        self.spinner.shutdown()
        self.destroy_node()
        self.context.try_shutdown()

    def collect(self, kind, topic, qos=RELIABLE):
        """A list that fills with the topic's messages while the probe spins."""
        messages = []
        self.create_subscription(kind, topic, messages.append, qos)
        return messages

    def spin_for(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.spinner.spin_once(timeout_sec=0.02)

    def spin_until(self, condition, timeout=60):
        end = time.monotonic() + timeout
        while not condition():
            crashed = any(process.poll() == 1 for process in self.group.processes)
            if crashed or time.monotonic() > end:
                logs = [log.read_text()[-2000:] for log in self.group.logs.glob("*.log")]
                raise AssertionError("gave up waiting; the nodes said:\n" + "\n".join(logs))
            self.spinner.spin_once(timeout_sec=0.02)

    def trigger(self, service):
        client = self.create_client(Trigger, service)
        self.spin_until(client.service_is_ready)
        self.spin_for(0.2)  # the reply's channel is matched a moment after the request's
        answer = client.call_async(Trigger.Request())
        self.spin_until(answer.done)
        return answer.result()
