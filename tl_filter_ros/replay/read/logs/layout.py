"""Working out from its first lines how a text log is laid out."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.replay.read.logs import cells
from tl_filter_ros.replay.read.logs.columns import (
    LENGTH_UNITS,
    TIME_UNITS,
    Column,
    LogFormat,
    counts_frames,
    find_columns,
    find_quaternion,
    frame_rate,
    unit_of,
)
from tl_filter_ros.text import at_line, quoted

TUM_WIDTH = 8  # t x y z and a quaternion
# Cells in a row of `ros2 topic echo --csv`, and the place of x: a stamped point, pose, pose with
# covariance, transform and odometry. The last two name a child frame.
_ECHOED = {6: 3, 10: 3, 46: 3, 11: 4, 89: 4}
_VICON_TITLES = ("objects", "segments", "trajectories")  # each is followed by the frame rate
Row = tuple[str, float, Point]  # the drone's name, if it is given; seconds; metres


@dataclass
class Layout:
    """How a text log is laid out: where its rows begin, and how to read each of them."""

    delimiter: str
    columns: dict[str, Column]  # by role
    header: list[str]  # empty if there is none
    width: int  # cells in a row
    first: int  # the line where the rows begin, counted from 0
    number: Callable[[str], float] = float  # reads a cell as a number
    scales: dict[str, float] = field(default_factory=dict)  # to seconds and metres, by role
    guesses: list[str] = field(default_factory=list)  # warnings of what had to be guessed
    quaternion: list[int] = field(default_factory=list)  # its places, if there is one

    def read(self, row: Sequence[str]) -> tuple[float, Point] | None:
        """Read a row's time and position, in seconds and metres as far as `scales` is settled.

        Gives None if a cell that is needed is empty. Raises ValueError if the row makes no sense.
        """
        if any(row[self.width :]):
            raise ValueError("too many cells")
        places = [self.columns[role].place for role in "txyz"]
        texts = [row[place] if place < len(row) else "" for place in places]
        if any(text.lower() in cells.EMPTY for text in texts):
            return None
        clock = cells.clock_time(texts[0]) if ":" in texts[0] else None
        t = self.number(texts[0]) * self.scales.get("t", 1) if clock is None else clock
        if (fraction := self.columns.get("fraction")) and t.is_integer():
            part = self.number(_cell(row, fraction.place)) * TIME_UNITS[fraction.unit]
            t += part if part < 1 else 0  # or else it is the whole time again, in a smaller unit
        x, y, z = (
            self.number(text) * self.scales.get(a, 1)
            for a, text in zip("xyz", texts[1:], strict=True)
        )
        if not math.isfinite(t):
            raise ValueError("no time")
        return t, (x, y, z)

    def drone(self, row: Sequence[str]) -> str:
        """The name of the body that a row is of. It is empty if no column gives one."""
        column = self.columns.get("drone")
        return _cell(row, column.place).lstrip("/") if column else ""

    def is_hidden(self, row: Sequence[str], point: Point) -> bool:
        """Whether a row's pose is all zeros, the quaternion included, as a hidden body's is.

        With no quaternion it is not, since the body may be on the floor at the origin.
        """
        if any(point) or not self.quaternion:
            return False
        return not any(re.search("[1-9]", _cell(row, place)) for place in self.quaternion)


def _cell(row: Sequence[str], place: int) -> str:
    return row[place] if place < len(row) else ""


def find_layout(lines: Sequence[str], given: LogFormat, source: str) -> Layout:
    """Work out a log's layout from its first lines. Raises if they show no time and position.

    The time has no scale yet, unless the file or the user states one.
    """
    if not any(map(str.strip, lines)):
        raise TLFilterError(f"{source}: it is empty. Name the flight's log.")
    stated = re.fullmatch(r'"?sep=(.)"?\W*', lines[0].strip("\r\n"))
    delimiters = (stated[1],) if stated else cells.DELIMITERS
    layout = (
        _by_header(lines, delimiters, given)
        or _as_echoed(lines, given)
        or _by_place(lines, delimiters, given)
    )
    if layout is None:
        line = next((n for n, text in enumerate(lines) if re.search(r"[^\W\d].*[,;\t |]", text)), 0)
        found = quoted(lines[line].strip())
        mend = (
            "Begin with the line t,x,y,z (seconds and metres), or name the columns with "
            "--columns t=NAME,x=NAME,y=NAME,z=NAME."
        )
        raise TLFilterError(
            at_line(source, line + 1, f"no time and position can be told in {found}. {mend}")
        )
    _take_units_row(layout, lines)
    rows = [cells.split(line, layout.delimiter) for line in lines[layout.first :]]
    rows = [row for row in rows if sum(map(cells.is_number, row)) >= 3]
    places = [layout.columns[axis].place for axis in "xyz"]
    texts = [row[place] for row in rows for place in places if place < len(row)]
    marked = any(mark in text for text in texts for mark in ".,")
    samples = texts if marked else [cell for row in rows for cell in row]
    layout.number = cells.number_reader(cells.decimal_mark(samples))
    for axis in "xyz":
        column = layout.columns[axis]
        unit = unit_of(given.length_unit) or column.unit or "m"
        layout.scales[axis] = column.sign * _scale(unit, LENGTH_UNITS, "length", source)
    if unit := unit_of(given.time_unit) or layout.columns["t"].unit:
        rate = frame_rate(unit)
        layout.scales["t"] = 1 / rate if rate else _scale(unit, TIME_UNITS, "time", source)
    elif rows and ":" in _cell(rows[0], layout.columns["t"].place):
        layout.scales["t"] = 1.0
    elif counts_frames(_cell(layout.header, layout.columns["t"].place)):
        layout.scales["t"] = 1 / _stated_rate(layout, lines, source)
    if layout.header:
        layout.quaternion = find_quaternion(layout.header, layout.columns["x"].place)
    return layout


def _stated_rate(layout: Layout, lines: Sequence[str], source: str) -> float:
    """Frames a second, as a Vicon export gives them above its header."""
    above = [line.strip(',;" \t\r\n').lower() for line in lines[: layout.first]]
    for title, text in zip(above, above[1:], strict=False):
        if title in _VICON_TITLES and (rate := frame_rate(f"{text}Hz")):
            return rate
    raise TLFilterError(
        f"{source}: its column {quoted(layout.header[layout.columns['t'].place])} counts frames, "
        "and nothing gives their rate. Give that as in --time-unit 100Hz, or name a column of "
        "times with --columns t=NAME."
    )


def _by_header(lines: Sequence[str], delimiters: Sequence[str], given: LogFormat) -> Layout | None:
    """The layout by the last line before the numbers that names the columns.

    A title may look like such a line too.
    """
    found = None
    for number, line in enumerate(lines):
        splits = [(delimiter, cells.split(line, delimiter)) for delimiter in delimiters]
        if found and any(sum(map(cells.is_number, row)) >= 3 for _, row in splits):
            break
        for delimiter, row in splits:
            columns = find_columns(row, given) if len(row) >= 4 else {}
            has_every_role = columns.keys() >= {*"txyz", *given.chosen}
            if has_every_role and not cells.is_number(row[columns["x"].place]):
                found = Layout(delimiter, columns, row, len(row), number + 1)
                break
    if found and found.header and (data := next(filter(_is_row, lines[found.first :]), None)):
        # A header in a comment may be spaced otherwise than the rows.
        fitting = [d for d in (found.delimiter, *delimiters) if len(cells.split(data, d)) >= 4]
        found.delimiter = next(iter(fitting), found.delimiter)
    return found


def _as_echoed(lines: Sequence[str], given: LogFormat) -> Layout | None:
    """The layout of `ros2 topic echo --csv`, which has no header, but may begin with warnings."""
    first = next((n for n, line in enumerate(lines) if line[:1].isdecimal()), 0)
    row = cells.split(lines[first], ",")
    x = _ECHOED.get(len(row))
    if not x or not all(map(str.isdecimal, row[:2])) or any(map(cells.is_number, row[2:x])):
        return None
    chosen = {role: c for role, c in find_columns(row, given).items() if role in given.chosen}
    if len(row) == 6 and (chosen or given.time_unit):  # too few cells to be sure of
        return None
    columns = {axis: Column(x + i) for i, axis in enumerate("xyz")}
    if x == 4:
        columns["drone"] = Column(3)
    columns |= chosen
    if "t" not in columns or columns["t"].place == 0:
        columns |= {"t": Column(0, "s"), "fraction": Column(1, "ns")}
    layout = Layout(",", columns, [], len(row), first)
    layout.quaternion = list(range(x + 3, x + 7)) if len(row) >= x + 7 else []
    if not given.columns:
        layout.guesses.append(
            "it has no header, so it is taken to be from ros2 topic echo --csv: seconds, "
            "nanoseconds, frame and position (--columns says otherwise)"
        )
    return layout


def _by_place(lines: Sequence[str], delimiters: Sequence[str], given: LogFormat) -> Layout | None:
    """The layout of a log with no header, such as a TUM trajectory, by its columns' order."""
    first = next((n for n, line in enumerate(lines) if line.strip() and not is_comment(line)), None)
    if first is None:
        return None
    for delimiter in delimiters:
        row = cells.split(lines[first], delimiter)
        if len(row) >= 4 and sum(map(cells.is_number, row)) >= len(row) - 1:
            columns = {role: Column(i) for i, role in enumerate("txyz")} | find_columns(row, given)
            places = [columns[role].place for role in "txyz"]
            if not given.columns and any(map(_is_word, row[:4])):
                return None
            layout = Layout(delimiter, columns, [], len(row), first)
            if len(row) == TUM_WIDTH and sorted(places) == [0, 1, 2, 3]:
                layout.quaternion = [4, 5, 6, 7]
            if not given.columns and (delimiter, len(row)) != (" ", TUM_WIDTH):
                layout.guesses.append(
                    "it has no header, so its first columns are taken to be t, x, y and z "
                    "(--columns says otherwise)"
                )
            return layout
    return None


def is_comment(line: str) -> bool:
    """Whether a line begins with #, % or //. A spreadsheet's #N/A is no comment."""
    return line.lstrip(' \t"').startswith(("#", "%", "//")) and not line.lstrip().startswith("#N/A")


def _is_word(cell: str) -> bool:
    return not cells.is_number(cell) and cell.lower() not in (*cells.EMPTY, "nan", "inf", "-inf")


def _is_row(line: str) -> bool:
    return not is_comment(line) and bool(re.search(r"\d", line))


def _take_units_row(layout: Layout, lines: Sequence[str]) -> None:
    """Take the units from a row of them under the header, and begin the rows after it."""
    if not layout.header:
        return
    for number in range(layout.first, len(lines)):
        row = cells.split(lines[number].lstrip("#% "), layout.delimiter)
        if any(map(cells.is_number, row)):
            return
        units = {r: unit_of(row[c.place]) for r, c in layout.columns.items() if c.place < len(row)}
        if any(unit in TIME_UNITS or unit in LENGTH_UNITS for unit in units.values()):
            for role in units.keys() & set("txyz"):
                column = layout.columns[role]
                layout.columns[role] = column._replace(unit=units[role].strip("-") or column.unit)
            layout.first = number + 1
            return


def _scale(unit: str, known: dict[str, float], what: str, source: str) -> float:
    if unit not in known:
        raise TLFilterError(
            f"{source}: its unit of {what}, {quoted(unit)}, is unknown. Convert it, or give "
            f"--{what}-unit with one of {', '.join(known)}."
        )
    return known[unit]
