"""What the readers of a bag's files, MCAP and SQLite, have in common."""

from collections.abc import Callable
from typing import NamedTuple

LARGEST_RECORD = 2**29  # bytes; a length beyond this is taken for damage


class Topic(NamedTuple):
    """A recorded topic: its name and its ROS message type."""

    name: str
    message_type: str  # such as geometry_msgs/msg/PoseStamped


Message = tuple[Topic, int, bytes]  # with the nanoseconds at which it was recorded


class ReaderCallbacks(NamedTuple):
    """The callbacks by which a file's reader asks what is wanted, and reports damage and progress.

    A reader yields every message in the order written, with no data if it is not `wanted`.
    """

    wanted: Callable[[Topic], bool]
    damaged: Callable[[str], None]
    progress: Callable[[float], None]  # from 0 to 1
