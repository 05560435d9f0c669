"""A stand-in for the released reader of CSV files."""

from collections.abc import Callable
from pathlib import Path

from tl_filter_ros.replay.read.logs.columns import LogFormat
from tl_filter_ros.replay.read.logs.reader import read_log
from tl_filter_ros.replay.read.recording import Recording


def read_csv(path: Path, recording: Recording, progress: Callable[[float], None]) -> None:
    """Read a text log whose format is not stated."""
    read_log(path, recording, progress, LogFormat())
