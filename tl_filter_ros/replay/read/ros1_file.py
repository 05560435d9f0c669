"""Reading the messages of a ROS 1 bag."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rosbags.rosbag1 import Reader, ReaderError
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.storage import ReaderCallbacks, Topic
from tl_filter_ros.text import open_ordinary

_RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}
_DAMAGE = (
    ReaderError,
    TypesysError,
    OSError,
    ValueError,
    LookupError,
    AssertionError,
    RuntimeError,
)


def is_ros1(path: Path) -> bool:
    """Whether a path is a file that begins as a ROS 1 bag does."""
    if path.is_dir():
        return False
    with open_ordinary(path) as stream:
        return stream.read(7) == b"#ROSBAG"


def read(path: Path, reading: ReaderCallbacks) -> Iterator[tuple[Topic, int, Any]]:
    """Yield each message of a ROS 1 bag, after its topic and the nanoseconds when it was recorded.

    It is decoded by the bag's own definitions. One that is unwanted or unreadable is None.
    """
    types, count = get_typestore(Stores.EMPTY), 0
    try:
        with Reader(path) as bag:
            topics = {}
            for each in bag.connections:
                name = "/" + each.topic.lstrip("/")
                topics[each.id] = topic = Topic(name, _RENAMED.get(each.msgtype, each.msgtype))
                if reading.wanted(topic):
                    types.register(get_types_from_msg(each.msgdef.data, each.msgtype))
            for count, (connection, nanoseconds, data) in enumerate(bag.messages(), start=1):
                topic = topics[connection.id]
                try:
                    wanted = reading.wanted(topic)
                    message = types.deserialize_ros1(data, connection.msgtype) if wanted else None
                except (SerdeError, ValueError, IndexError, AssertionError):
                    message = None
                yield topic, nanoseconds, message
                if not count % 1024:
                    reading.progress(count / bag.message_count)
    except _DAMAGE as error:
        if not count:
            raise TLFilterError(
                f"{path}: this ROS 1 bag cannot be read ({error}). Try rosbag reindex on a copy."
            ) from None
        reading.damaged(f"{path.name}: it breaks off after {count:,} messages ({error})")
