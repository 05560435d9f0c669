"""Reading a text log into a recording."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.logs import vicon
from tl_filter_ros.replay.read.logs.bodies import tells_bodies
from tl_filter_ros.replay.read.logs.columns import BY_ROW, Column, LogFormat, find_labels
from tl_filter_ros.replay.read.logs.feed import TOPIC as TOPIC  # a released name
from tl_filter_ros.replay.read.logs.feed import feed
from tl_filter_ros.replay.read.logs.layout import Layout, find_layout
from tl_filter_ros.replay.read.logs.rows import oldest_first, preview, read_poses
from tl_filter_ros.replay.read.logs.time_unit import settle_time_unit
from tl_filter_ros.replay.read.recording import Recording
from tl_filter_ros.text import open_ordinary, wide_encoding

SUFFIXES = (".csv", ".txt", ".tsv", ".tum", ".log", ".dat")
HEAD = 300  # lines from which the layout is worked out
LONGEST_LINE = 2**18  # characters; Motive's row of IDs has 35 for each column
_Lines = Iterable[tuple[int, str]]  # each with its number, counted from 1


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
        top, end = vicon.find_section(_lines(text))
        try:
            layout = find_layout(
                list(islice(islice(_lines(text), top, end), HEAD)), given, str(path)
            )
        except csv.Error as error:
            raise TLFilterError(
                f"{path}: cannot read it ({error}). Save it again as CSV."
            ) from None

        def lines() -> _Lines:
            return islice(enumerate(_lines(text), start=1), top + layout.first, end)

        def reporting() -> _Lines:
            for number, line in lines():
                if not number % 1024:
                    progress(raw.tell() / size)
                yield number, line

        _find_bodies(layout, lines)
        if layout.columns["t"].place == BY_ROW and "drone" in layout.columns:
            _check_one_body(layout, lines(), path)
        settle_time_unit(layout, lambda: preview(lines(), layout))
        recording.warnings += layout.guesses
        poses = oldest_first(read_poses(reporting(), layout, recording))
        feed(poses, layout, given.frame, recording)


def _lines(text: io.TextIOWrapper) -> Iterator[str]:
    """Yield the file's lines from the top, without byte-order marks or padding at the end."""
    text.seek(0)
    for line in iter(lambda: text.readline(LONGEST_LINE), ""):
        yield line.replace("\ufeff", "").rstrip("\x1a\0")


def _find_bodies(layout: Layout, lines: Callable[[], _Lines]) -> None:
    """Give the layout a "drone" column, if it has none and some column tells bodies apart."""
    if "drone" in layout.columns:
        return
    taken = [column.place for body in layout.bodies for column in body.columns.values()]
    for place in find_labels(layout.header):
        trial = replace(layout, columns=layout.columns | {"drone": Column(place)}, others=[])
        if place not in taken and tells_bodies(preview(lines(), trial)):
            for body in layout.bodies:
                body.columns["drone"] = Column(place)
            return


def _check_one_body(layout: Layout, lines: _Lines, path: Path) -> None:
    """Refuse to count rows as time where bodies take turns, since they need not do so evenly."""
    names = set()
    for name, _, _ in preview(lines, replace(layout, others=[])):
        names.add(name)
        if len(names) > 1:
            raise TLFilterError(
                f"{path}: its rows are of several bodies, so they cannot be counted as time. Name "
                "a column of times with --columns t=NAME."
            )


def _narrow_encoding(start: bytes) -> str:
    return "cp1252" if "\ufffd" in start[:-3].decode(errors="replace") else "utf-8"
