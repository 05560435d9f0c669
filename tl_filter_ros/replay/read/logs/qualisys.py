"""The TSV export of Qualisys Track Manager, of markers (3D) or of rigid bodies (6D).

Lines such as `FREQUENCY 100` come first. The header, and the columns of frame and time, can each be
switched off. Lengths are millimetres, and z points up.
"""

import re
from collections.abc import Sequence

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.logs import cells
from tl_filter_ros.replay.read.logs.columns import BY_ROW, Column, LogFormat, find_columns
from tl_filter_ros.replay.read.logs.head import Head, Position, numbered, position_at
from tl_filter_ros.text import at_line

# Numbers for each: a position; and also three angles, a residual and a rotation matrix.
_NUMBERS = {"MARKER_NAMES": 3, "BODY_NAMES": 16}


def read_head(
    lines: Sequence[str], delimiters: Sequence[str], given: LogFormat, source: str
) -> Head | None:
    """Read the head of a Qualisys export. Gives None for any other log."""
    found = cells.find_row(
        lines,
        delimiters,
        lambda row: row[0].upper() in _NUMBERS or {"residual", "rot[0]"} <= set(row),
    )
    if found is None:
        return None
    delimiter = found[1]
    settings: dict[str, list[str]] = {}
    names: list[str] = []
    for first, line in enumerate(lines):  # noqa: B007, since the rows begin where it stops
        row = cells.split(line, delimiter)
        if first > found[0] and any(row) and (not row[0] or cells.is_number(row[0])):
            break
        if _named(row):
            names = row
        elif any(row):
            settings[row[0].upper()] = [cell for cell in row[1:] if cell]
    else:
        return None
    columns = find_columns(names or row, given)
    positions = _named(names)
    if not names and not (positions := _unnamed(row, settings)):
        if given.chosen:
            return None
        problem = "its cells do not fit the names above them"
        mend = "Export it again with column headers, or give --columns t=2,x=3,y=4,z=5 or the like."
        raise TLFilterError(at_line(source, first + 1, f"{problem}. {mend}"))
    if "t" not in columns and "t" not in given.chosen:
        columns["t"] = Column(1, "s") if not names and positions[0].places[0] else Column(BY_ROW)
    elif "t" in columns and cells.cell_at(names, columns["t"].place).lower() == "time":
        columns["t"] = columns["t"]._replace(unit="s")
    width = max(len(names), len(row))
    lengths = {place for position in positions for place in position.places}
    frames = "".join(settings.get("NO_OF_FRAMES", []))
    return Head(
        delimiter,
        names,
        width,
        first,
        columns,
        numbered(positions),
        units=["mm" * (place in lengths) for place in range(width)],
        rate=cells.positive("".join(settings.get("FREQUENCY", []))),
        frames=int(frames) if frames.isdecimal() else 0,
        tracked=True,
    )


def _named(names: Sequence[str]) -> list[Position]:
    """The positions in a header. A body has `cf1 X`, `Y` and `Z`; a marker's name is in all."""
    positions = []
    for place in range(len(names) - 2):
        three = "\n".join(names[place : place + 3])
        if match := re.fullmatch(r"(?i)(.*?)[ _]?X\n(\1[ _]?)?Y\n(\1[ _]?)?Z", three):
            positions.append(position_at(match[1], range(place, place + 3)))
    return positions


def _unnamed(row: Sequence[str], settings: dict[str, list[str]]) -> list[Position]:
    """The positions in a row with no header, if its numbers are as many as the names call for."""
    places = [place for place, cell in enumerate(row) if cell]  # a blank cell parts two bodies
    for key, each in _NUMBERS.items():
        bodies = settings.get(key, [])
        if bodies and (lead := len(places) - each * len(bodies)) in (0, 2):  # frame and time
            return [
                position_at(name, places[lead + each * index :][:3])
                for index, name in enumerate(bodies)
            ]
    return []
