"""Fly in Gazebo Harmonic, in a world made from the mission."""

from launch import LaunchDescription

from tl_filter_ros.bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("gazebo")
