"""Choosing the reader for a recording."""

from collections.abc import Callable
from pathlib import Path

from tl_filter_ros import extras
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.logs.columns import LogFormat
from tl_filter_ros.replay.read.logs.reader import is_text, read_log
from tl_filter_ros.replay.read.recording import Recording


def read_recording(
    path: Path,
    recording: Recording,
    progress: Callable[[float], None],
    log_format: LogFormat | None,
) -> Recording:
    """Fill `recording` from a bag or a text log. Raises if there is no message in it."""
    if is_text(path):
        read_log(path, recording, progress, log_format or LogFormat())
    elif log_format not in (None, LogFormat()):
        raise TLFilterError(
            f"{path}: columns, units, axes and a frame are for a text log. Leave them out."
        )
    else:
        extras.require("replay")
        from tl_filter_ros.replay.read.messages import read_bag  # needs the extra

        read_bag(path, recording, progress)
    if not recording.topics:
        problems = "".join(f" {problem}." for problem in recording.damage)
        raise TLFilterError(f"{path}: there is no message in it to judge.{problems}")
    return recording
