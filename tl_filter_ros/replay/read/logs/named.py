"""The head of a log that names its columns, and is no export that we know."""

import re
from collections import Counter
from collections.abc import Sequence

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.logs import cells, motive, px4
from tl_filter_ros.replay.read.logs.cells import cell_at, is_comment
from tl_filter_ros.replay.read.logs.columns import LogFormat, find_columns, name_and_unit
from tl_filter_ros.replay.read.logs.head import Head, filled
from tl_filter_ros.replay.read.logs.positions import choose_positions, find_triples, is_commanded
from tl_filter_ros.text import at_line, quoted

_STACKED = 3  # rows above a header that may be part of it


def read_head(
    lines: Sequence[str], delimiters: Sequence[str], given: LogFormat, source: str
) -> Head | None:
    """Read the last line before the numbers that names the columns. Gives None if there is none.

    A title may look like such a line too.
    """
    head = None
    for number, line in enumerate(lines):
        splits = [(delimiter, cells.split(line, delimiter)) for delimiter in delimiters]
        if head and any(sum(map(cells.is_number, row)) >= 3 for _, row in splits):
            break
        for delimiter, row in splits:
            if found := _as_header(row, lines, number, delimiter, given):
                head = found
                break
    if head is None:
        return None
    _fit_to_rows(head, lines, delimiters, given, source)
    motive.amend_head(head)
    px4.amend_head(head, lines, given, source)
    if not given.chosen_axes:
        choose_positions(head, source)
    if not head.positions:
        if not head.columns.keys() >= set("xyz"):
            return None
        for axis in "xyz":
            name = head.names[head.columns[axis].place]
            if axis not in given.chosen and is_commanded(name):
                problem = f"{quoted(name)} is a commanded position"
                mend = "Name all three measured columns with --columns x=NAME,y=NAME,z=NAME."
                raise TLFilterError(at_line(source, head.first, f"{problem}. {mend}"))
    return head


def _as_header(
    row: list[str], lines: Sequence[str], number: int, delimiter: str, given: LogFormat
) -> Head | None:
    """The head, if the cells of line `number` name a time and a position."""
    if len(row) < 3:
        return None
    if delimiter != " ":
        above = [cells.split(line, delimiter) for line in lines[max(number - _STACKED, 0) : number]]
        row = _carried(_stacked(row, above))
    columns = find_columns(row, given)
    if not columns.keys() >= {"t", *given.chosen} or len(row) < 3 + (columns["t"].place >= 0):
        return None
    if columns.keys() >= set("xyz"):
        is_header = not cells.is_number(row[columns["x"].place])
    else:
        is_header = not given.chosen_axes and bool(find_triples(row))
    return Head(delimiter, row, len(row), number + 1, columns, []) if is_header else None


def _stacked(row: list[str], above: Sequence[Sequence[str]]) -> list[str]:
    """Complete a header from the rows above it, which may say whose each repeated x is."""
    counts = Counter(cell.lower() for cell in row)
    xs = [place for place, cell in enumerate(row) if name_and_unit(cell)[0] in ("x", "tx")]
    names = list(row)
    for upper in reversed(above):
        if not xs or not cell_at(upper, xs[0]) or cells.is_number(upper[0]):
            break
        for place, owner in enumerate(filled(upper, len(row))):
            if not names[place]:
                names[place] = cell_at(upper, place)
            elif row[place] and counts[row[place].lower()] > 1:
                names[place] = f"{owner} {names[place]}".strip()
    return names


def _carried(row: list[str]) -> list[str]:
    """Give the body's name to all three of `cf1 X`, `Y` and `Z`."""
    names = list(row)
    for place in range(len(row) - 2):
        x, y, z = (name_and_unit(cell)[0] for cell in row[place : place + 3])
        if (y, z) == ("y", "z") and (owner := re.fullmatch(r"(.+[ :])x", x)):
            for other in (place + 1, place + 2):
                names[other] = row[place][: len(owner[1])] + row[other]
    return names


def _fit_to_rows(
    head: Head, lines: Sequence[str], delimiters: Sequence[str], given: LogFormat, source: str
) -> None:
    """Take the rows' delimiter, and see that a header which blanks split has a name a column."""
    data = [line for line in lines[head.first :] if not is_comment(line) and re.search(r"\d", line)]
    if not data:
        return
    by_blanks = head.delimiter == " "
    # A header in a comment may be spaced otherwise than the rows.
    enough = min(4, head.width)
    fitting = (d for d in (head.delimiter, *delimiters) if len(cells.split(data[0], d)) >= enough)
    head.delimiter = next(fitting, head.delimiter)
    width = max(len(cells.split(line, head.delimiter)) for line in data)
    by_number = all(given.chosen.get(axis, "").lstrip("-").isdecimal() for axis in "xyz")
    # Nothing can have pushed the first four names out of place.
    leading = all(role in head.columns and head.columns[role].place < 4 for role in "txyz")
    if not by_blanks or head.width <= width or by_number or leading:
        return
    line = lines[head.first - 1].strip()
    names = _carried(re.split(r"\s{2,}|\t", line.lstrip("#% ")))
    if len(names) != width or "t" not in (columns := find_columns(names, given)):
        problem = f"{quoted(line)} has {head.width} words for {width} columns"
        mend = "Take the blanks out of the names, or give numbers as in --columns t=1,x=2,y=3,z=4."
        raise TLFilterError(at_line(source, head.first, f"{problem}. {mend}"))
    head.names, head.width, head.columns = names, width, columns
