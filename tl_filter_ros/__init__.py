"""Temporal-logic safety filters for Crazyflie drones. This level imports no ROS."""

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.game_filter import GameFilter
from tl_filter_ros.filter.safety_filter import SafetyFilter
from tl_filter_ros.filter.swarm_filter import SwarmFilter
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.read.loader import load_mission, parse_mission
from tl_filter_ros.solver.solve import solve
from tl_filter_ros.table.table import Table, load_table

__all__ = [
    "Decision",
    "GameFilter",
    "Mission",
    "SafetyFilter",
    "SwarmFilter",
    "TLFilterError",
    "Table",
    "load_mission",
    "load_table",
    "parse_mission",
    "solve",
]
