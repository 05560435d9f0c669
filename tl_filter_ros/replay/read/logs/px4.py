"""The files that PX4's ulog2csv writes, one for each topic.

Times are microseconds, lengths are metres, and z points down.
"""

from collections.abc import Sequence

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.logs import cells
from tl_filter_ros.replay.read.logs.columns import LogFormat
from tl_filter_ros.replay.read.logs.head import Head

_FRAMES = {"pose_frame", "local_frame"}  # columns that say which way x points
_OF_POSITIONS = {"timestamp_sample", "ref_timestamp", "xy_valid", *_FRAMES}
_OF_OTHERS = {
    "setpoints, which say where the drone was sent": {"yawspeed", "acceleration[0]"},
    "a sensor's readings": {"timestamp_sample", "device_id"},
}


def amend_head(head: Head, lines: Sequence[str], given: LogFormat, source: str) -> None:
    """Give a head PX4's units and axes, if its names are PX4's. Raises for the wrong topic."""
    names = [name.lower().replace(" ", "_") for name in head.names]
    if "timestamp" not in names:
        return
    for what, marks in _OF_OTHERS.items():
        if marks <= set(names) and not given.chosen_axes:
            raise TLFilterError(
                f"{source}: it holds PX4's {what}. Name the file of vehicle_local_position, "
                "vehicle_odometry or vehicle_visual_odometry."
            )
    if not _OF_POSITIONS & set(names):
        return
    head.columns["t"] = head.columns["t"]._replace(likely="us")
    head.valid = [names.index(flag) for flag in ("xy_valid", "z_valid") if flag in names]
    head.axes = "ned"
    head.axes_note = (
        "it is PX4's, so it is taken to be north, east and down from the map's origin, with the "
        "map's x to the east"
    )
    # The frames were numbered anew when x, y and z became the array `position`.
    ned = "1" if {"position[0]", "pose_frame"} & set(names) else "0"
    for column in _FRAMES & set(names):
        rows = (cells.split(line, head.delimiter) for line in lines[head.first :])
        values = {cells.cell_at(row, names.index(column)) for row in rows}
        if others := sorted(value for value in values - {ned} if value.isdecimal()):
            head.axes_unknown = (
                f"its {column} is {others[0]}, so its x need not point north. Give --axes frd if "
                "its x is the map's x, or --axes ned if its x is the map's y"
            )
