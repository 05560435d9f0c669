"""The Gazebo back end: the files that start a simulation, and the position loop."""

from pathlib import Path
from typing import NamedTuple

from tl_filter_ros.driver.gazebo.bridge import bridge_config
from tl_filter_ros.driver.gazebo.doors import find_doors
from tl_filter_ros.driver.gazebo.scene import world_sdf
from tl_filter_ros.files import PathLike, write_text
from tl_filter_ros.mission.mission import Mission

__all__ = ["GazeboFiles", "write_files"]


class GazeboFiles(NamedTuple):
    """The paths of the two files that start a simulation."""

    world: Path  # for `gz sim`
    bridge: Path  # for the `config_file` parameter of ros_gz_bridge


def write_files(mission: Mission, folder: PathLike, namespace: str = "") -> GazeboFiles:
    """Write the mission's Gazebo world and bridge configuration into a folder that exists.

    `namespace` is that of the nodes, such as "/lab", in which the doors' events are published.
    """
    home = Path(folder).absolute()
    files = GazeboFiles(home / "world.sdf", home / "bridge.yaml")
    write_text(files.world, world_sdf(mission))
    events = sorted({door.event for door in find_doors(mission) if door.event})
    write_text(files.bridge, bridge_config(mission.drones, mission.world.movers, events, namespace))
    return files
