"""Fly in the built-in simulator, or in crazyswarm2's."""

from launch import LaunchDescription

from tl_filter_ros.bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("sim")
