"""Taking poses, events, velocities and the filter's records out of a bag's messages."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from tl_filter_ros.errors import plural
from tl_filter_ros.link import protocol
from tl_filter_ros.replay.read import bag, ros1_file
from tl_filter_ros.replay.read.recording import Key, Recording
from tl_filter_ros.replay.read.storage import ReaderCallbacks, Topic
from tl_filter_ros.tracking.outliers import disagree

_MOCAP = "motion_capture_tracking_interfaces/msg/NamedPose"
_STRING, _TWIST, _PATH = "std_msgs/msg/String", "geometry_msgs/msg/Twist", "nav_msgs/msg/Path"
_POINT_STAMPED, _TWIST_STAMPED = "geometry_msgs/msg/PointStamped", f"{_TWIST}Stamped"
_Entry = tuple[str, Any, Any, Any]  # name, header, position, orientation
_ORIGIN, _UNTURNED = SimpleNamespace(x=0, y=0, z=0), SimpleNamespace(x=0, y=0, z=0, w=1)


def _pose(message: Any) -> list[_Entry]:
    return [("", message.header, message.pose.position, message.pose.orientation)]


def _uncertain_pose(message: Any) -> list[_Entry]:
    return [("", message.header, message.pose.pose.position, message.pose.pose.orientation)]


def _point(message: Any) -> list[_Entry]:
    return [("", message.header, message.point, _UNTURNED)]


def _velocity_ends(message: Any) -> list[_Entry]:
    """A velocity as its tail and then its tip, which tf carries to the map like any points."""
    return [("", message.header, end, _UNTURNED) for end in (_ORIGIN, message.twist.linear)]


def _transform(message: Any) -> list[_Entry]:
    return [("", message.header, message.transform.translation, message.transform.rotation)]


def _transforms(message: Any) -> list[_Entry]:
    return [(each.child_frame_id, *_transform(each)[0][1:]) for each in message.transforms]


def _path(message: Any) -> list[_Entry]:
    header = message.header
    if not header.frame_id and message.poses:
        header = message.poses[0].header
    return [("", header, each.pose.position, each.pose.orientation) for each in message.poses]


def _named_poses(message: Any) -> list[_Entry]:
    header = message.header
    return [(p.name, header, p.pose.position, p.pose.orientation) for p in message.poses]


_BOOL, _EVENTS = "std_msgs/msg/Bool", protocol.EVENT_TOPIC.format(event="")
_POSES: dict[str, Callable[[Any], list[_Entry]]] = {
    "geometry_msgs/msg/PoseStamped": _pose,
    "geometry_msgs/msg/PoseWithCovarianceStamped": _uncertain_pose,
    "nav_msgs/msg/Odometry": _uncertain_pose,
    "geometry_msgs/msg/TransformStamped": _transform,
    "tf2_msgs/msg/TFMessage": _transforms,
    f"{_MOCAP}Array": _named_poses,
    _PATH: _path,
    _POINT_STAMPED: _point,
    _TWIST_STAMPED: _velocity_ends,
}


@cache
def typestore() -> Typestore:
    """The ROS message types that bags are read and written with, motion capture's included.

    These types are the same in every ROS 2 release, so old bags need no definitions.
    """
    store = get_typestore(Stores.LATEST)
    store.register(
        get_types_from_msg("string name\ngeometry_msgs/Pose pose", _MOCAP)
        | get_types_from_msg("std_msgs/Header header\nNamedPose[] poses", f"{_MOCAP}Array")
    )
    return store


def read_bag(path: Path, recording: Recording, progress: Callable[[float], None]) -> None:
    """Fill `recording` from a ROS 2 or ROS 1 bag. `progress` is told how much is read, 0 to 1."""
    reading = ReaderCallbacks(_wanted, recording.damage.append, progress)
    if ros1_file.is_ros1(path):
        messages = ros1_file.read(path, reading)
    else:
        messages = _decoded(path, reading, recording.warnings)
    unreadable = 0
    for topic, nanoseconds, message in messages:
        recording.topics[topic] += 1
        recorded = nanoseconds / 1e9
        if message is None:
            recording.add_other(recorded)
            if _wanted(topic):
                unreadable += 1
        elif topic.message_type == _STRING:
            recording.add_text(_usual_name(topic.name), recorded, message.data)
        elif topic.message_type == _BOOL:
            recording.add_event(topic.name.rpartition(_EVENTS)[2], recorded, message.data)
        elif topic.message_type == _TWIST:
            linear = message.linear
            recording.add_velocity(topic.name, recorded, (linear.x, linear.y, linear.z))
        else:
            _add_poses(message, topic, recorded, recording)
    if unreadable:
        recording.damage.append(f"{plural(unreadable, 'message')} cannot be decoded")


def _decoded(
    path: Path, reading: ReaderCallbacks, warnings: list[str]
) -> Iterator[tuple[Topic, int, Any]]:
    """Decode a ROS 2 bag's messages. One that is unwanted or unreadable is None."""
    decode = typestore().deserialize_cdr
    for topic, nanoseconds, data in bag.read(path, reading, warnings):
        try:
            message = decode(bag.unpacked(data), topic.message_type) if _wanted(topic) else None
        except (SerdeError, ValueError, IndexError, TypeError, AssertionError):
            message = None
        yield topic, nanoseconds, message


def _add_poses(message: Any, topic: Topic, recorded: float, recording: Recording) -> None:
    entries = _POSES[topic.message_type](message)
    may_conflict = len(entries) > 1 and topic.message_type not in (_PATH, _TWIST_STAMPED)
    kept = _agreed(entries, topic, recording) if may_conflict else entries
    for name, header, p, q in kept:
        key = Key(_usual_name(topic.name), name.lstrip("/"), header.frame_id.lstrip("/"))
        stamp = header.stamp.sec + header.stamp.nanosec / 1e9
        recording.add_pose(key, recorded, stamp, (p.x, p.y, p.z, q.x, q.y, q.z, q.w))


@cache
def _usual_name(topic: str) -> str:
    """A topic's name, without its namespace if it is one of the filter's own."""
    own = (protocol.FLIGHT_TOPIC, protocol.DECISION_TOPIC, protocol.GOAL_TOPIC)
    return next((name for name in own if topic.endswith(name)), topic)


@cache
def _wanted(topic: Topic) -> bool:
    endings = {
        _STRING: (protocol.FLIGHT_TOPIC, protocol.DECISION_TOPIC, protocol.DRIVER_TOPIC),
        _TWIST: (protocol.VELOCITY_TOPIC,),
        _TWIST_STAMPED: (protocol.VELOCITY_TOPIC,),
        _POINT_STAMPED: (protocol.NOMINAL_TOPIC,),
        _PATH: (protocol.PATH_TOPIC,),
    }
    if topic.message_type == _BOOL:
        return _EVENTS in topic.name
    if topic.message_type not in endings:
        return topic.message_type in _POSES
    after_drone_name = tuple(name.rpartition("}")[2] for name in endings[topic.message_type])
    return topic.name.endswith(after_drone_name)


def _agreed(entries: list[_Entry], topic: Topic, recording: Recording) -> Iterator[_Entry]:
    """Yield one pose for each body and moment in a message.

    Poses that disagree about one moment are all dropped, since any may be the ghost.
    """
    moments = defaultdict(list)
    for entry in entries:
        name, header = entry[:2]
        moments[name.lstrip("/"), header.stamp.sec, header.stamp.nanosec].append(entry)
    for (name, *_), rivals in moments.items():
        if disagree([(p.x, p.y, p.z) for _, _, p, _ in rivals]):
            recording.ambiguous[topic.name, name] += 1
        else:
            yield rivals[0]
