"""Reading a text log's rows into a recording."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path

from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.replay.read.logs import cells
from tl_filter_ros.replay.read.logs.bodies import tells_bodies
from tl_filter_ros.replay.read.logs.columns import Column, LogFormat, find_labels
from tl_filter_ros.replay.read.logs.layout import Layout, Row, find_layout, is_comment
from tl_filter_ros.replay.read.logs.time_unit import settle_time_unit
from tl_filter_ros.replay.read.recording import Key, Recording
from tl_filter_ros.replay.read.storage import Topic
from tl_filter_ros.text import at_line, open_ordinary, quoted, wide_encoding

TOPIC = Topic("csv", "t,x,y,z")
SUFFIXES = (".csv", ".txt", ".tsv", ".tum", ".log", ".dat")
HEAD = 300  # lines from which the layout is worked out
LONGEST_LINE = 2**16  # characters
_Pose = tuple[str, float, tuple[float, ...]]  # a row, with a quaternion after the position


def is_text(path: Path) -> bool:
    """Whether a path names a text log, by its suffix."""
    return path.suffix.lower() in SUFFIXES and not path.is_dir()


def read_log(
    path: Path, recording: Recording, progress: Callable[[float], None], given: LogFormat
) -> None:
    """Fill `recording` from a text log. `progress` is told how much is read, from 0 to 1.

    `given` is what the user says of the columns and units. The rest is worked out from the file.
    """
    with open_ordinary(path) as raw:
        start, size = raw.read(4096), raw.seek(0, 2)
        raw.seek(0)
        text = io.TextIOWrapper(raw, wide_encoding(start) or _narrow_encoding(start), "replace")
        head = list(islice(_lines(text), HEAD))
        try:
            layout = find_layout(head, given, str(path))
        except csv.Error as error:
            raise TLFilterError(
                f"{path}: cannot read it ({error}). Save it again as CSV."
            ) from None
        _find_bodies(text, layout)
        settle_time_unit(layout, lambda: _preview(text, layout))
        recording.warnings += layout.guesses
        clocks: dict[str, _Clock] = {}
        rows = _in_order(_rows(_lines(text), layout, recording))
        for count, (drone, t, pose) in enumerate(rows):
            recorded = clocks.setdefault(drone, _Clock(t, t)).advance(t)
            # A stamp of zero would mean that there is none.
            recording.add_pose(Key(TOPIC.name, drone, ""), recorded, t or 1e-300, pose)
            recording.topics[TOPIC] += 1
            if not count % 1024:
                progress(raw.tell() / size)


@dataclass
class _Clock:
    """Makes up the times at which a recorder would have had the rows, which never go back."""

    recorded: float
    latest: float
    interval: float = 0.0

    def advance(self, t: float) -> float:
        """Give the recorded time of the next row, whose own time is `t` seconds."""
        if t >= self.latest:
            self.interval, self.latest = t - self.latest, t
        self.recorded += self.interval
        return self.recorded


def _lines(text: io.TextIOWrapper) -> Iterator[str]:
    """Yield the file's lines from the top, without byte-order marks or padding at the end."""
    text.seek(0)
    for line in iter(lambda: text.readline(LONGEST_LINE), ""):
        yield line.replace("\ufeff", "").rstrip("\x1a\0")


def _preview(text: io.TextIOWrapper, layout: Layout) -> Iterator[Row]:
    """The rows that have a position. What is wrong with the others is said when they are read."""
    for line in islice(_lines(text), layout.first, None):
        with suppress(ValueError, csv.Error):
            row = cells.split(line, layout.delimiter)
            found = None if is_comment(line) else layout.read(row)
            if found and math.isfinite(sum(found[1])) and not layout.is_hidden(row, found[1]):
                yield layout.drone(row), *found


def _find_bodies(text: io.TextIOWrapper, layout: Layout) -> None:
    """Give the layout a "drone" column, if it has none and some column tells bodies apart."""
    if "drone" in layout.columns:
        return
    taken = [column.place for column in layout.columns.values()]
    for place in find_labels(layout.header):
        layout.columns["drone"] = Column(place)
        if place not in taken and tells_bodies(_preview(text, layout)):
            return
        del layout.columns["drone"]


def _narrow_encoding(start: bytes) -> str:
    return "cp1252" if "\ufffd" in start[:-3].decode(errors="replace") else "utf-8"


def _in_order(rows: Iterator[_Pose]) -> Iterable[_Pose]:
    """Put the rows oldest first. A sheet may have been sorted with the newest row first."""
    head = list(islice(rows, HEAD))
    times = [t for name, t, _ in head if name == head[0][0]]
    intervals = [later - earlier for earlier, later in pairwise(times)]
    if intervals and max(intervals) <= 0 and min(intervals) < 0:
        return [*head, *rows][::-1]
    return chain(head, rows)


def _rows(lines: Iterable[str], layout: Layout, recording: Recording) -> Iterator[_Pose]:
    bad: tuple[int, str] | None = None  # forgiven if it is the last line, torn by a crash
    empty = remarks = count = 0
    for number, line in islice(enumerate(lines, start=1), layout.first, None):
        try:
            row = cells.split(line, layout.delimiter)
        except csv.Error:
            row = [line]
        if not any(row) or is_comment(line) or row == layout.header:
            continue
        if bad:
            break
        try:
            found = layout.read(row)
            if len(row) < layout.width and not line.endswith("\n"):
                raise ValueError("cut short")
        except ValueError:
            time_place = min(layout.columns["t"].place, len(row) - 1)  # the row may be short
            if cells.is_number(row[time_place]):
                bad = number, line.strip()
            else:
                remarks += 1
            continue
        if found is None:
            empty += 1
        else:
            count += 1
            t, point = found
            quaternion_w = 0 if layout.is_hidden(row, point) else 1
            yield layout.drone(row), t, (*point, 0, 0, 0, quaternion_w)
    else:
        if bad and count:
            recording.damage.append(f"its last line, {bad[0]}, is cut short")
            bad = None
    if bad:
        mend = "Give one number for each column, all with a decimal point or all with a comma."
        raise TLFilterError(
            at_line(recording.source, bad[0], f"cannot read {quoted(bad[1])}. {mend}")
        )
    if not count:
        raise TLFilterError(
            f"{recording.source}: no row has a number for each of t, x, y and z. Check the "
            "columns, and name others with --columns."
        )
    for left_out, what in ((empty, "with an empty time or position"), (remarks, "with no time")):
        if left_out:
            recording.warnings.append(f"{plural(left_out, 'line')} {what}, left out")
