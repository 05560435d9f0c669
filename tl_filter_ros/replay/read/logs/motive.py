"""The CSV export of OptiTrack's Motive.

A line of settings comes first. Then each column has a type, a name, an ID and a quantity, in a row
each, above the header `Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,...`.
"""

from collections.abc import Sequence

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.replay.read.logs import cells
from tl_filter_ros.replay.read.logs.cells import cell_at
from tl_filter_ros.replay.read.logs.columns import LogFormat, find_columns
from tl_filter_ros.replay.read.logs.head import Head, Position, numbered, position_at

AXES = "y-up"  # Motive's own. An export can be given others, and does not say so
UNDER_FLOOR = 0.2  # metres below zero, at which a coordinate cannot be a height
GLITCHES = 0.02  # the share of positions that may be under the floor by mistake


def read_head(
    lines: Sequence[str], delimiters: Sequence[str], given: LogFormat, source: str
) -> Head | None:
    """Read the head of a Motive export. Gives None for any other log."""
    found = cells.find_row(lines, delimiters, lambda row: row[:1] == ["frame"] and "x" in row)
    if found is None:
        return None
    number, delimiter = found
    names = cells.split(lines[number], delimiter)
    above = [row for line in lines[:number] if any(row := cells.split(line, delimiter))]
    title = next((row for row in above if row[0].lower() == "format version"), [])
    rows = [row for row in above if not row[0] or row[0].lower() in ("type", "name")]
    if len(rows) < 3 or not {"position", "rotation"} & {cell.lower() for cell in rows[-1]}:
        return None
    lowered = [cell.lower() for cell in title]
    settings = dict(zip(lowered[::2], lowered[1::2], strict=False))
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
