"""Writing a rosbag2 (MCAP) that is worth reading even if it is never closed."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import cast

from rosbags import interfaces as bag
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError
from rosbags.rosbag2.storage_mcap import McapWriter

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import explaining_os_errors
from tl_filter_ros.replay.read.messages import typestore

_FOREVER = bag.QosTime(0, 0)
# So that `ros2 bag play` latches what was latched.
_LATCHED = bag.Qos(
    bag.QosHistory.KEEP_LAST,
    1,
    bag.QosReliability.RELIABLE,
    bag.QosDurability.TRANSIENT_LOCAL,
    _FOREVER,
    _FOREVER,
    bag.QosLiveliness.AUTOMATIC,
    _FOREVER,
    False,
)


class BagWriter:
    """A writer of serialised messages to a new bag. `path` is a folder that does not exist yet."""

    def __init__(self, path: Path) -> None:
        self._path, self._types = path, typestore()
        self._connections: dict[str, bag.Connection] = {}
        with self._writing():
            try:
                self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
                self._writer.open()
            except WriterError:
                raise TLFilterError(f"{path}: it exists already. Name a new folder.") from None

    def add(self, topic: str, message_type: str, latched: bool = False) -> None:
        """Declare a topic, before its first message is written. A later call may retype it."""
        profiles = [_LATCHED] if latched else []
        known = {(each.topic, each.msgtype): each for each in self._writer.connections}
        self._connections[topic] = known.get((topic, message_type)) or self._writer.add_connection(
            topic, message_type, typestore=self._types, offered_qos_profiles=profiles
        )

    def write(self, topic: str, nanoseconds: int, data: bytes) -> None:
        """Add one message, serialised as CDR, with the time at which it was recorded."""
        with self._writing():
            self._writer.write(self._connections[topic], nanoseconds, data)

    def flush(self) -> None:
        """Write the messages that are waiting in memory to the file.

        Left alone, rosbags keeps up to 1 MB in memory, which is minutes of a flight.
        """
        storage = cast(McapWriter, self._writer.storage)
        if storage.chunk.msgs:
            with self._writing():
                storage.close_chunk()
                storage.bio.flush()

    def close(self) -> None:
        """Finish the bag, with its index and its metadata.yaml."""
        with self._writing():
            self._writer.close()

    def _writing(self) -> AbstractContextManager[None]:
        return explaining_os_errors(
            self._path, "write the bag", "Choose a writable folder with room in it."
        )
