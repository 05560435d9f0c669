"""Temporal-logic safety filters for Crazyflie drones. This level imports no ROS."""

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.read.loader import load_mission, parse_mission
from tl_filter_ros.solving import load_table, solve

__all__ = [
    "Decision",
    "Mission",
    "SafetyFilter",
    "TLFilterError",
    "Table",
    "load_mission",
    "load_table",
    "parse_mission",
    "solve",
]
