"""A node's table or mission, from its parameters."""

from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.read.loader import load_mission
from tl_filter_ros.nodes.running import BaseNode
from tl_filter_ros.solving import load_table


def table_of(node: BaseNode) -> Table:
    """Load the table that the node's parameter `table` names."""
    if not (path := node.parameter("table", "")):
        raise TLFilterError("no table. Set parameter 'table' to a file from tl-filter solve.")
    return load_table(path)


def mission_of(node: BaseNode) -> Mission:
    """Load the mission from the node's parameter `table`, or else from its parameter `mission`."""
    table, mission = node.parameter("table", ""), node.parameter("mission", "")
    if not (table or mission):
        raise TLFilterError("no mission. Set parameter 'table' or 'mission' to a file's path.")
    return load_table(table).mission if table else load_mission(mission)
