"""Working out from its first lines how a text log is laid out."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.replay.read.logs import cells, motive, named, qualisys, unnamed, vicon
from tl_filter_ros.replay.read.logs.cells import cell_at
from tl_filter_ros.replay.read.logs.cells import is_comment as is_comment  # a released name
from tl_filter_ros.replay.read.logs.columns import (
    BY_ROW,
    TIME_UNITS,
    Column,
    LogFormat,
    find_quaternion,
)
from tl_filter_ros.replay.read.logs.head import Head
from tl_filter_ros.replay.read.logs.options import apply_options
from tl_filter_ros.replay.read.logs.units import length_scales, take_units_row, time_scale
from tl_filter_ros.replay.read.logs.unnamed import TUM_WIDTH as TUM_WIDTH  # a released name
from tl_filter_ros.text import at_line, quoted

Row = tuple[str, float, Point]  # the drone's name, if it is given; seconds; metres
# The first of these that knows a log reads its head.
_HEAD_READERS = (
    motive.read_head,
    vicon.read_head,
    qualisys.read_head,
    named.read_head,
    unnamed.read_echoed_head,
    unnamed.read_head,
)


@dataclass
class Layout:
    """How a text log is laid out: where its rows begin, and how to read each of them.

    Where a row holds several positions, this reads the first, and `others` read the rest.
    """

    delimiter: str
    columns: dict[str, Column]  # by role
    header: list[str]  # empty if there is none
    width: int  # cells in a row
    first: int  # the line where the rows begin, counted from 0
    number: Callable[[str], float] = float  # reads a cell as a number
    scales: dict[str, float] = field(default_factory=dict)  # to seconds and metres, by role
    guesses: list[str] = field(default_factory=list)  # warnings of what had to be guessed
    quaternion: list[int] = field(default_factory=list)  # its places, if there is one
    name: str = ""  # of the body that these columns are of, if the head gives one
    others: list["Layout"] = field(default_factory=list)
    tracked: bool = False  # whether a blank or zero position is a body that was not seen
    valid: list[int] = field(default_factory=list)  # places of flags; 0 marks a bad position
    frames: int = 0  # how many rows the head says that there are; 0 if it does not say
    axes: str = ""  # as for --axes, if they were taken without the user's word

    @property
    def bodies(self) -> list["Layout"]:
        """A layout for each position in a row."""
        return [self, *self.others]

    def read(self, row: Sequence[str], count: int = 0) -> tuple[float, Point] | None:
        """Read a row's time and position, in seconds and metres as far as `scales` is settled.

        `count` is the number of rows before it. Gives None if a cell that is needed is empty, but
        zeros for a tracked body. Raises ValueError if the row makes no sense.
        """
        if any(row[self.width :]):
            raise ValueError("too many cells")
        # This runs for every row, so the three axes are written out and not looped over.
        columns, number, scale = self.columns, self.number, self.scales.get
        place = columns["t"].place
        time = str(count) if place == BY_ROW else cell_at(row, place)
        x = cell_at(row, columns["x"].place)
        y = cell_at(row, columns["y"].place)
        z = cell_at(row, columns["z"].place)
        is_blank = x.lower() in cells.EMPTY or y.lower() in cells.EMPTY or z.lower() in cells.EMPTY
        if time.lower() in cells.EMPTY or (is_blank and not self.tracked):
            return None
        clock = cells.clock_time(time) if ":" in time else None
        t = number(time) * scale("t", 1) if clock is None else clock
        if (fraction := columns.get("fraction")) and t.is_integer():
            part = number(cell_at(row, fraction.place)) * TIME_UNITS[fraction.unit]
            t += part if part < 1 else 0  # or else it is the whole time again, in a smaller unit
        if not math.isfinite(t):
            raise ValueError("no time")
        if is_blank:
            return t, (0.0, 0.0, 0.0)
        return t, (number(x) * scale("x", 1), number(y) * scale("y", 1), number(z) * scale("z", 1))

    def drone(self, row: Sequence[str]) -> str:
        """The name of the body that a row is of. It is empty if nothing gives one.

        If both a column and the head name it, it is as in "cf1/mocap".
        """
        column = self.columns.get("drone")
        in_row = cell_at(row, column.place).lstrip("/") if column else ""
        return f"{in_row}/{self.name}" if in_row and self.name else in_row or self.name

    def is_hidden(self, row: Sequence[str], point: Point) -> bool:
        """Whether a row is marked as not valid, or its pose is all zeros, as a hidden body's is.

        With no quaternion zeros may be the origin, except in motion capture's own exports.
        """
        if self.valid and any(cell_at(row, p).lower() in ("0", "0.0", "false") for p in self.valid):
            return True
        if any(point) or not (self.quaternion or self.tracked):
            return False
        return self.tracked or not any(re.search("[1-9]", cell_at(row, p)) for p in self.quaternion)


def find_layout(lines: Sequence[str], given: LogFormat, source: str) -> Layout:
    """Work out a log's layout from its first lines. Raises if they show no time and position.

    The time has no scale yet, unless the file or the user states one.
    """
    head = _find_head(lines, given, source)
    axes = apply_options(head, given, source)
    take_units_row(head, lines)
    rows = [cells.split(line, head.delimiter) for line in lines[head.first :]]
    rows = [row for row in rows if sum(map(cells.is_number, row)) >= 3]
    number = cells.number_reader(_decimal_mark(head, rows))
    time = time_scale(head, rows, given, source)
    first, *others = (
        Layout(
            head.delimiter,
            head.columns | position.columns,
            head.names,
            head.width,
            head.first,
            number,
            length_scales(head, position, given, source) | ({"t": time} if time else {}),
            head.guesses,
            []
            if head.tracked
            else head.quaternion or find_quaternion(head.names, position.places[0]),
            position.name,
            tracked=head.tracked,
            valid=head.valid,
            frames=head.frames,
            axes=axes,
        )
        for position in head.positions
    )
    first.others = others
    return first


def _find_head(lines: Sequence[str], given: LogFormat, source: str) -> Head:
    if not any(map(str.strip, lines)):
        raise TLFilterError(f"{source}: it is empty. Name the flight's log.")
    stated = re.fullmatch(r'"?sep=(.)"?\W*', lines[0].strip("\r\n"))
    delimiters = (stated[1],) if stated else cells.DELIMITERS
    for read_head in _HEAD_READERS:
        if head := read_head(lines, delimiters, given, source):
            return head
    line = next((n for n, text in enumerate(lines) if re.search(r"[^\W\d].*[,;\t |]", text)), 0)
    problem = f"no time and position can be told in {quoted(lines[line].strip())}"
    mend = (
        "Begin with the line t,x,y,z (seconds and metres), or name the columns with "
        "--columns t=NAME,x=NAME,y=NAME,z=NAME. A number from 1 will do for a name that is "
        "missing or repeated, and t=row for a time that is missing."
    )
    raise TLFilterError(at_line(source, line + 1, f"{problem}. {mend}"))


def _decimal_mark(head: Head, rows: Sequence[Sequence[str]]) -> str:
    """The decimal mark of the positions, or of all cells if the positions are whole numbers."""
    places = [place for position in head.positions for place in position.places]
    texts = [cell_at(row, place) for row in rows for place in places]
    marked = any(mark in text for text in texts for mark in ".,")
    return cells.decimal_mark(texts if marked else [cell for row in rows for cell in row])
