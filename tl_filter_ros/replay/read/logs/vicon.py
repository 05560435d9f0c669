"""The CSV export of Vicon's Tracker and Nexus.

It has sections. Each has a title, the frame rate, a row of names, the header
`Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ,...` and a row of units. Its z points up.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.logs import cells
from tl_filter_ros.replay.read.logs.columns import LogFormat, find_columns
from tl_filter_ros.replay.read.logs.head import Head, Position, filled, numbered, position_at
from tl_filter_ros.text import at_line, quoted

_WITH_POSITIONS = ("objects", "segments", "trajectories")  # whole bodies before single markers
_TITLES = (*_WITH_POSITIONS, "devices", "events", "joints", "model outputs")


def find_section(lines: Iterable[str]) -> tuple[int, int | None]:
    """The first line of the section to read, and the line after it or None, counted from 0.

    For a log that does not begin as Vicon's do, that is the whole file.
    """
    starts: list[tuple[str, int]] = []
    for number, line in enumerate(lines):
        if (title := _bare(line)) in _TITLES:
            starts.append((title, number))
        elif title and not starts:
            break
    for wanted in _WITH_POSITIONS:
        for index, (title, number) in enumerate(starts):
            if title == wanted:
                return number, starts[index + 1][1] if index + 1 < len(starts) else None
    return 0, None


def read_head(
    lines: Sequence[str], delimiters: Sequence[str], given: LogFormat, source: str
) -> Head | None:
    """Read the head of a section of a Vicon export. Gives None for any other log."""
    title = next((n for n, line in enumerate(lines) if _bare(line) in _WITH_POSITIONS), None)
    found = cells.find_row(lines, delimiters, lambda row: row[:1] == ["frame"])
    if title is None or found is None or found[0] < title + 2:
        return None
    number, delimiter = found
    names = cells.split(lines[number], delimiter)
    above = [line for line in lines[title + 1 : number] if _bare(line)]
    owners = filled(cells.split(above[-1], delimiter) if len(above) > 1 else [], len(names))
    lowered = [name.lower() for name in names]
    positions = [
        position_at(owners[place], range(place, place + 3))
        for place in range(len(names))
        if lowered[place : place + 3] in (["tx", "ty", "tz"], ["x", "y", "z"])
    ]
    if not positions:
        return None
    # Or else a body that has lost a column is passed over, and another may be judged in its place.
    whole = {place for position in positions for place in position.places}
    odd = [p for p, name in enumerate(lowered) if re.fullmatch("t[xyz]", name) and p not in whole]
    if odd and not given.chosen_axes:
        problem = f"{quoted(owners[odd[0]])} does not have TX, TY and TZ side by side"
        mend = "Export it again, or give the drone's columns as in --columns x=6,y=7,z=8."
        raise TLFilterError(at_line(source, number + 1, f"{problem}. {mend}"))
    return Head(
        delimiter,
        names,
        len(names),
        number + 1,
        find_columns(names, given),
        numbered(_by_subject(positions)),
        rate=cells.positive(_bare(above[0])) if above else None,
        tracked=True,
    )


def _by_subject(positions: Sequence[Position]) -> list[Position]:
    """Shorten names such as "Global Angle cf1:cf1" to "cf1".

    The part after the colon stays where a subject has several segments or markers.
    """
    names = [re.sub(r"(?i)^global angle (\(.*?\) )?", "", p.name) for p in positions]
    subjects = [name.partition(":")[0] for name in names]
    parts = Counter(subjects)
    return [
        position._replace(name=subject if parts[subject] == 1 else name)
        for position, name, subject in zip(positions, names, subjects, strict=True)
    ]


def _bare(line: str) -> str:
    """A line of one cell, without the empty cells that a spreadsheet pads it with."""
    return line.strip(',;|" \t\r\n').lower()
