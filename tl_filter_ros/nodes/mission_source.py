"""The mission of a node that needs no solved table."""

from tl_filter_ros import load_mission, load_table
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.nodes.running import BaseNode
from tl_filter_ros.world.mission import Mission


def mission_of(node: BaseNode) -> Mission:
    """From parameter `table`, or else from parameter `mission`."""
    table, mission = node.parameter("table", ""), node.parameter("mission", "")
    if not (table or mission):
        raise TLFilterError("no mission. Set parameter 'table' or 'mission' to a file's path.")
    return load_table(table).mission if table else load_mission(mission)
