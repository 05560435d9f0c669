"""Feeding a log's poses to a recording, and refusing the bodies that they show to be unsound."""

from collections.abc import Iterable, Iterator
from typing import IO

from tl_filter_ros.errors import LimitError, TLFilterError, plural
from tl_filter_ros.replay.read.logs import motive
from tl_filter_ros.replay.read.logs.cells import cell_at
from tl_filter_ros.replay.read.logs.layout import Layout
from tl_filter_ros.replay.read.logs.parents import Parents
from tl_filter_ros.replay.read.logs.rows import Pose
from tl_filter_ros.replay.read.logs.times import StrayTimes, Timeline
from tl_filter_ros.replay.read.recording import MOST_SERIES, Key, Recording, Row, Series
from tl_filter_ros.replay.read.storage import Topic
from tl_filter_ros.text import at_line, quoted

TOPIC = Topic("csv", "t,x,y,z")


class RefusedSeries(Series):
    """Stands for a body that cannot be judged, and raises `message` if its poses are asked for.

    Which bodies are the drones is settled only after reading. A camera's frame in an export of /tf
    must not keep the drone from being judged, nor may it be judged in a refused drone's place.
    """

    def __init__(self, spool: IO[bytes], message: str) -> None:
        super().__init__(spool)
        self._message = message
        self.add(1.0, 1.0, (0, 0, 0, 0, 0, 0, 1))  # every series has a pose

    def __iter__(self) -> Iterator[Row]:
        raise TLFilterError(self._message)


def feed(poses: Iterable[Pose], layout: Layout, frame: str, recording: Recording) -> None:
    """Add poses, oldest first, to a recording. `frame` is the user's --frame."""
    parents = Parents(frame)
    up = motive.UpCheck() if layout.axes == motive.AXES else None
    strays: dict[str, StrayTimes] = {}
    timelines: dict[str, Timeline] = {}

    def add(sound: Iterable[Pose]) -> None:
        for pose in sound:
            if pose.body not in timelines:
                timelines[pose.body] = Timeline(pose)
            recorded = timelines[pose.body].advance(pose)
            numbers = (*pose.point, 0, 0, 0, 0 if pose.hidden else 1)
            # A stamp of zero would mean that there is none.
            recording.add_pose(Key(TOPIC.name, pose.body, ""), recorded, pose.t or 1e-300, numbers)
            if up and pose.is_seen:
                up.add(pose.point)

    for pose in poses:
        if pose.body not in strays:
            if len(strays) == MOST_SERIES:
                raise LimitError(
                    f"{recording.source}: it holds poses of over {MOST_SERIES:,} bodies. Keep only "
                    "the drones' rows and columns."
                )
            strays[pose.body] = StrayTimes()
        recording.topics[TOPIC] += 1
        if parents.admits(pose):
            add(strays[pose.body].add(pose))
    for stray in strays.values():
        add(stray.finish())
    recording.warnings += [*parents.warnings(), *_stray_warnings(strays.values())]

    refusals = {}
    for body in strays:
        if problem := parents.problem(body) or _time_problem(timelines[body], layout):
            refusals[body] = at_line(recording.source, *problem)
    if len(strays) == len(refusals) == 1:
        raise TLFilterError(*refusals.values())
    for body, message in refusals.items():
        recording.series[Key(TOPIC.name, body, "")] = RefusedSeries(recording.spool, message)
    if up:
        up.finish(recording.source)


def _stray_warnings(strays: Iterable[StrayTimes]) -> list[str]:
    found = [stray for stray in strays if stray.count]
    if not found:
        return []
    count = plural(sum(stray.count for stray in found), "pose")
    line = min(stray.line for stray in found)
    return [f"{count} with a time far from those around it, left out, the first in line {line}"]


def _time_problem(timeline: Timeline, layout: Layout) -> tuple[int, str] | None:
    if (problem := timeline.problem()) is None:
        return None
    place = layout.columns["t"].place
    name = cell_at(layout.header, place)
    return problem[0], (
        f"its time, column {quoted(name) if name else place + 1}, {problem[1]}. Name a better "
        "column with --columns t=NAME. If the rows are evenly spaced, count them with --columns "
        "t=row --time-unit 100Hz, at their true rate. For several bodies, add drone=NAME."
    )
