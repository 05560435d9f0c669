"""Fly real Crazyflies, through crazyswarm2 or cflib. Nothing takes off until /tl_filter/start."""

from launch import LaunchDescription

from tl_filter_ros.bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("hardware")
