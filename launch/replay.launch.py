"""Play a recorded flight in RViz, with the filter's judgement of it."""

from launch import LaunchDescription

from tl_filter_ros.bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("replay")
