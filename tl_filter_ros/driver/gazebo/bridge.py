"""The topics that cross between ROS and Gazebo, and the bridge's configuration for them."""

from collections.abc import Iterable

import yaml

from tl_filter_ros.link.protocol import EVENT_TOPIC

TWIST_TOPIC = "/{drone}/gazebo/cmd_vel"
ENABLE_TOPIC = "/{drone}/gazebo/enable"
ODOMETRY_TOPIC = "/{drone}/gazebo/odometry"  # a mover has one too
OFFSET_TOPIC = "/{mover}/gazebo/offset_{axis}"  # metres from its start, to which a mover slides
AXES = "xyz"

_CLOCK = ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")
_ODOMETRY = ("nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS")
_TWIST = ("geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ")
_SWITCH = ("std_msgs/msg/Bool", "gz.msgs.Boolean", "ROS_TO_GZ")
_NUMBER = ("std_msgs/msg/Float64", "gz.msgs.Double", "ROS_TO_GZ")


def bridge_config(
    drones: Iterable[str],
    movers: Iterable[str] = (),
    events: Iterable[str] = (),
    namespace: str = "",
) -> str:
    """The YAML that makes ros_gz_bridge carry the clock, and these bodies' and events' topics.

    A topic has the same name on both sides, except that an event's follows `namespace` in ROS.
    """
    rows = [_row(_CLOCK, topic_name="/clock")]
    for drone in drones:
        kinds = {TWIST_TOPIC: _TWIST, ENABLE_TOPIC: _SWITCH, ODOMETRY_TOPIC: _ODOMETRY}
        rows += [_row(kind, topic_name=topic.format(drone=drone)) for topic, kind in kinds.items()]
    for mover in movers:
        offsets = (OFFSET_TOPIC.format(mover=mover, axis=axis) for axis in AXES)
        rows += [_row(_NUMBER, topic_name=topic) for topic in offsets]
        rows.append(_row(_ODOMETRY, topic_name=ODOMETRY_TOPIC.format(drone=mover)))
    for event in events:
        topic = EVENT_TOPIC.format(event=event)
        rows.append(_row(_SWITCH, ros_topic_name=namespace + topic, gz_topic_name=topic))
    return yaml.safe_dump(rows, sort_keys=False)


def _row(kind: tuple[str, str, str], **names: str) -> dict[str, str]:
    return names | dict(zip(("ros_type_name", "gz_type_name", "direction"), kind, strict=True))
