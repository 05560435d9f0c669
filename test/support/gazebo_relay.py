"""A stand-in for ros_gz_bridge, which carries the topics that a bridge.yaml lists.

    python gazebo_relay.py bridge.yaml

As in the real one, every ROS topic is reliable and volatile, with a queue of ten messages.
"""

import signal
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import gazebo_bindings as gz  # before rclpy, which would load too old a C++ library for it
import rclpy
import yaml
from rclpy.signals import SignalHandlerOptions

from tl_filter_ros.nodes.spinner import Spinner

QUEUE = 10


def copy_fields(source, target, names):
    for name in names:
        setattr(target, name, getattr(source, name))


def copy_clock(source, target):
    target.clock.sec, target.clock.nanosec = source.sim.sec, source.sim.nsec


def copy_odometry(source, target):
    stamp = target.header.stamp
    stamp.sec, stamp.nanosec = source.header.stamp.sec, source.header.stamp.nsec
    copy_fields(source.pose.position, target.pose.pose.position, "xyz")
    copy_fields(source.pose.orientation, target.pose.pose.orientation, "xyzw")


def copy_twist(source, target):
    copy_fields(source.linear, target.linear, "xyz")
    copy_fields(source.angular, target.angular, "xyz")


def copy_data(source, target):
    target.data = source.data


# Each of these pairs of types is in ros_gz_bridge's own table.
COPIERS = {
    ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS"): copy_clock,
    ("nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"): copy_odometry,
    ("geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"): copy_twist,
    ("std_msgs/msg/Bool", "gz.msgs.Boolean", "ROS_TO_GZ"): copy_data,
    ("std_msgs/msg/Float64", "gz.msgs.Double", "ROS_TO_GZ"): copy_data,
}


def pass_on(copy, kind, publisher, source):
    copy(source, target := kind())
    publisher.publish(target)


def carry(row, ros_node, gz_node):
    copy = COPIERS[row["ros_type_name"], row["gz_type_name"], row["direction"]]
    package, _, name = row["ros_type_name"].split("/")
    ros_type = getattr(import_module(f"{package}.msg"), name)
    gz_type = gz.message_type(row["gz_type_name"].removeprefix("gz.msgs."))
    ros_topic = row.get("topic_name") or row["ros_topic_name"]
    gz_topic = row.get("topic_name") or row["gz_topic_name"]
    if row["direction"] == "GZ_TO_ROS":
        publisher = ros_node.create_publisher(ros_type, ros_topic, QUEUE)
        gz_node.subscribe(gz_type, gz_topic, partial(pass_on, copy, ros_type, publisher))
    else:
        hear = partial(pass_on, copy, gz_type, gz_node.advertise(gz_topic, gz_type))
        ros_node.create_subscription(ros_type, ros_topic, hear, QUEUE)


def main(config):
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    ros_node, gz_node = rclpy.create_node("relay"), gz.Node()
    for row in yaml.safe_load(Path(config).read_text()):
        carry(row, ros_node, gz_node)
    spinner = Spinner(ros_node)
    while True:
        spinner.spin_once(0.1)


if __name__ == "__main__":
    main(sys.argv[1])
