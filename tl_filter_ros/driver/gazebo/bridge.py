"""The topics that cross between ROS and Gazebo. Each has the same name on both sides."""

from collections.abc import Iterable

import yaml

TWIST_TOPIC = "/{drone}/gazebo/cmd_vel"
ENABLE_TOPIC = "/{drone}/gazebo/enable"
ODOMETRY_TOPIC = "/{drone}/gazebo/odometry"

_PER_DRONE = (
    (TWIST_TOPIC, "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
    (ENABLE_TOPIC, "std_msgs/msg/Bool", "gz.msgs.Boolean", "ROS_TO_GZ"),
    (ODOMETRY_TOPIC, "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
)


def bridge_config(drones: Iterable[str]) -> str:
    """The YAML that makes ros_gz_bridge carry the clock and these drones' topics."""
    rows = [("/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")]
    for drone in drones:
        rows += [(topic.format(drone=drone), ros, gz, way) for topic, ros, gz, way in _PER_DRONE]
    keys = ("topic_name", "ros_type_name", "gz_type_name", "direction")
    return yaml.safe_dump([dict(zip(keys, row, strict=True)) for row in rows], sort_keys=False)
