"""Reading a text log whose format is not stated. `logs` does the work."""

from collections.abc import Callable
from pathlib import Path

from tl_filter_ros.replay.read.logs import TOPIC, LogFormat, read_log
from tl_filter_ros.replay.read.recording import Recording

__all__ = ["TOPIC", "read_csv"]


def read_csv(path: Path, recording: Recording, progress: Callable[[float], None]) -> None:
    read_log(path, recording, progress, LogFormat())
