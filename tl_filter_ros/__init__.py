"""Temporal-logic safety filters for Crazyflie drones. docs/api.md describes each name here.

This level imports no ROS.
"""

from tl_filter_ros.compat.finder import install as _serve_released_names

_serve_released_names()  # before the modules below are loaded, since it adds to some of them

# ruff: noqa: E402
from tl_filter_ros.compat.filters import GameFilter, SwarmFilter
from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.rule import Rule
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.core.verdict import Verdict
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.read.loader import load_mission, parse_mission
from tl_filter_ros.solving import load_table, solve

__all__ = [
    "Decision",
    "GameFilter",
    "LimitError",
    "Mission",
    "Rule",
    "SafetyFilter",
    "SwarmFilter",
    "TLFilterError",
    "Table",
    "Turn",
    "Verdict",
    "load_mission",
    "load_table",
    "parse_mission",
    "solve",
]
