"""The CSV export of OptiTrack's Motive.

A line of settings comes first. Then each column has a type, a name, an ID and a quantity, in a row
each, above the header `Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,...`.
"""

from collections.abc import Sequence
from itertools import pairwise

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.replay.read.logs import cells
from tl_filter_ros.replay.read.logs.cells import cell_at
from tl_filter_ros.replay.read.logs.columns import LogFormat, find_columns
from tl_filter_ros.replay.read.logs.head import Head, Position, numbered, position_at

AXES = "y-up"  # Motive's own. An export can be given others, and does not say so
UNDER_FLOOR = 0.2  # metres below zero, at which a coordinate cannot be a height
GLITCHES = 0.02  # the share of positions that may be under the floor by mistake
_TIME = "time (seconds)"
_IN_TITLE = {"format version", "length units"}


def read_head(
    lines: Sequence[str], delimiters: Sequence[str], given: LogFormat, source: str
) -> Head | None:
    """Read the head of a Motive export. Gives None for any other log."""
    found = cells.find_row(lines, delimiters, _is_header)
    if found is None:
        return None
    number, delimiter = found
    names = cells.split(lines[number], delimiter)
    above = [row for line in lines[:number] if any(row := cells.split(line, delimiter))]
    title = next((row for row in above if _IN_TITLE & {cell.lower() for cell in row}), [])
    rows = [row for row in above if row != title and row[0].lower() in ("", "type", "name")]
    if len(rows) < 3 or not {"position", "rotation"} & {cell.lower() for cell in rows[-1]}:
        return None
    settings = dict(pairwise(cell.lower() for cell in title))  # each value follows its name
    frames = settings.get("total exported frames", "")
    return Head(
        delimiter,
        names,
        len(names),
        number + 1,
        find_columns(names, given),
        _bodies(names, kinds=rows[0], owners=rows[1], quantities=rows[-1]),
        units=[settings.get("length units", "") * (n.lower() in ("x", "y", "z")) for n in names],
        rate=cells.positive(settings.get("export frame rate", "")),
        frames=int(frames) if frames.isdecimal() else 0,
        tracked=True,
        axes=AXES,
        axes_note="it is Motive's export, so y is taken to point up",
    )


def amend_head(head: Head) -> None:
    """Give a head Motive's axes if its header is Motive's, though the rows above were cut away."""
    if [name.lower() for name in head.names[:2]] == ["frame", _TIME]:
        head.axes, head.axes_note = AXES, "its header is Motive's, so y is taken to point up"


def _is_header(row: Sequence[str]) -> bool:
    """Whether these are the cells of the header. The column of frames may have been deleted."""
    return "x" in row and (row[0] == "frame" or _TIME in row[:2])


def _bodies(
    names: Sequence[str], kinds: Sequence[str], owners: Sequence[str], quantities: Sequence[str]
) -> list[Position]:
    """The rigid bodies, and the labelled markers that are part of none. Or else all markers."""
    found: dict[str, list[Position]] = {"rigid body": [], "marker": []}
    for place in range(len(names)):
        is_xyz = [name.lower() for name in names[place : place + 3]] == ["x", "y", "z"]
        kind = cell_at(kinds, place).lower()
        if is_xyz and kind in found and cell_at(quantities, place).lower() == "position":
            found[kind].append(position_at(cell_at(owners, place), range(place, place + 3)))
    rigid, markers = found["rigid body"], found["marker"]
    parts = ("Unlabeled", *(body.name + mark for body in rigid for mark in ":_"))
    loose = [marker for marker in markers if not marker.name.startswith(parts)]
    return numbered(rigid + loose or markers)


class UpCheck:
    """Checks that y does point up in an export that is read so.

    Only the positions can show it: z must go under the floor, and y must not.
    """

    def __init__(self) -> None:
        self._count = self._y_under = self._z_under = 0

    def add(self, point: Point) -> None:
        """Take a position in metres, already turned into the map's axes."""
        self._count += 1
        self._y_under += point[2] < -UNDER_FLOOR
        self._z_under += -point[1] < -UNDER_FLOOR

    def finish(self, source: str) -> None:
        """Raise unless the positions have shown that y points up."""
        few = GLITCHES * self._count
        if self._y_under > few:
            problem = "its Y goes below the floor, so that is not the height"
        elif self._count and self._z_under <= few:
            problem = "either its Y or its Z could be the height"
        else:
            return
        raise TLFilterError(
            f"{source}: Motive's export does not say which axis points up, and {problem}. Give "
            "--axes y-up for Motive's own axes, --axes z-up, or others as in --axes x,-z,y."
        )
