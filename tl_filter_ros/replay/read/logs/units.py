"""The units that a log or its user states, as scales to seconds and metres."""

from collections.abc import Sequence

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.logs import cells
from tl_filter_ros.replay.read.logs.cells import cell_at
from tl_filter_ros.replay.read.logs.columns import (
    BY_ROW,
    LENGTH_UNITS,
    TIME_UNITS,
    Column,
    LogFormat,
    counts_frames,
    frame_rate,
    unit_of,
)
from tl_filter_ros.replay.read.logs.head import Head, Position
from tl_filter_ros.text import quoted


def take_units_row(head: Head, lines: Sequence[str]) -> None:
    """Take the units from a row of them under the header, and begin the rows after it."""
    if not head.names:
        return
    places = [head.columns["t"].place, *(p for each in head.positions for p in each.places)]
    for number in range(head.first, len(lines)):
        row = cells.split(lines[number].lstrip("#% "), head.delimiter)
        if any(map(cells.is_number, row)):
            return
        if any(unit_of(cell_at(row, place)) in TIME_UNITS | LENGTH_UNITS for place in places):
            head.units, head.first = row, number + 1
            return


def length_scales(
    head: Head, position: Position, given: LogFormat, source: str
) -> dict[str, float]:
    """Metres for each unit of a position's x, y and z, with the sign that turns an axis round."""
    scales = {}
    for axis in "xyz":
        column = position.columns[axis]
        unit = unit_of(given.length_unit) or _stated(head, column) or "m"
        scales[axis] = column.sign * _scale(unit, LENGTH_UNITS, "length", source)
    return scales


def time_scale(
    head: Head, rows: Sequence[Sequence[str]], given: LogFormat, source: str
) -> float | None:
    """Seconds for each unit of the time, or None if nothing states it. `rows` are the first few."""
    column = head.columns["t"]
    if unit := unit_of(given.time_unit) or _stated(head, column):
        rate = frame_rate(unit)
        return 1 / rate if rate else _scale(unit, TIME_UNITS, "time", source)
    if 2 * sum(":" in cell_at(row, column.place) for row in rows) > len(rows):
        return 1.0
    name = cell_at(head.names, column.place)
    if column.place != BY_ROW and not counts_frames(name):
        return None
    if head.rate:
        return 1 / head.rate
    what = f"its column {quoted(name)} counts frames" if name else "its rows are counted as time"
    raise TLFilterError(
        f"{source}: {what}, and nothing gives their rate. Give that as in --time-unit 100Hz, or "
        "name a column of times with --columns t=NAME."
    )


def _stated(head: Head, column: Column) -> str:
    return unit_of(cell_at(head.units, column.place)).strip("-") or column.unit


def _scale(unit: str, known: dict[str, float], what: str, source: str) -> float:
    if unit not in known:
        raise TLFilterError(
            f"{source}: its unit of {what}, {quoted(unit)}, is unknown. Convert it, or give "
            f"--{what}-unit with one of {', '.join(known)}."
        )
    return known[unit]
