"""Splitting a line into cells, and reading a cell as a number or a time of day."""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timezone

DELIMITERS = ("\t", ";", ",", "|", " ")  # the last stands for any run of blanks
EMPTY = ("", "-", "--", "na", "n/a", "#n/a", "null", "none")
_DECORATION = str.maketrans({"\u2212": "-"} | dict.fromkeys("'\u2019=\" \u00a0\u202f\u2009"))
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T ])?(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)(Z|[+-]\d\d:?\d\d)?"
)


def split(line: str, delimiter: str) -> list[str]:
    """Split a line into its cells, without the blanks around them. Quotes are as in CSV.

    With a space as the delimiter, any run of blanks splits, and quotes mean nothing.
    """
    if delimiter == " ":  # a unit in brackets stays with its name
        return re.findall(r"\S+(?: [\[(][^\])]*[\])])?", line.lstrip("#% "))
    if '"' in line:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    return [cell.strip() for cell in line.split(delimiter)]


def cell_at(row: Sequence[str], place: int) -> str:
    """The cell at a place in a row, which is empty if the row has no such place."""
    return row[place] if 0 <= place < len(row) else ""


def is_comment(line: str) -> bool:
    """Whether a line begins with #, % or //. A spreadsheet's #N/A is no comment."""
    return line.lstrip(' \t"').startswith(("#", "%", "//")) and not line.lstrip().startswith("#N/A")


def find_row(
    lines: Sequence[str], delimiters: Sequence[str], fits: Callable[[list[str]], bool]
) -> tuple[int, str] | None:
    """The number and the delimiter of the first line whose cells, in lower case, fit.

    Blanks are not tried, since the names in an export may hold them.
    """
    for number, line in enumerate(lines):
        for delimiter in delimiters:
            if delimiter != " " and delimiter in line and fits(split(line.lower(), delimiter)):
                return number, delimiter
    return None


def positive(text: str) -> float | None:
    """Read a setting such as a frame rate, with either decimal mark. None unless it is above 0."""
    is_plain = re.fullmatch(r"\d{1,9}([.,]\d*)?", text)
    return float(text.replace(",", ".")) or None if is_plain else None


def decimal_mark(samples: Iterable[str]) -> str:
    """Tell the decimal mark of these numbers. The other of "." and "," groups thousands.

    It is a comma if there is one, unless some number has a point as its last mark.
    """
    marks = {found[-1] for text in samples if (found := re.findall("[.,]", text))}
    return "," if marks == {","} else "."


def number_reader(mark: str) -> Callable[[str], float]:
    """Make a function that reads a cell as a number with this decimal mark.

    That raises ValueError for a cell that is no number, or whose marks could mean two things.
    """
    other = "." if mark == "," else ","
    grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{other}\d{{3}})+(?:\{mark}\d*)?")

    def read(text: str) -> float:
        if mark == ".":
            try:
                return float(text)
            except ValueError:  # few cells are not plain, and `suppress` would slow them all
                pass
        if not (
            text.isascii() and text[-1:].isdigit() and text[:1] not in "'=" and " " not in text
        ):
            text = text.translate(_DECORATION)
        if other in text:
            if not grouped.fullmatch(text):
                raise ValueError(text)
            text = text.replace(other, "")
        return float(text.replace(",", "."))

    return read


def clock_time(text: str) -> float | None:
    """Read a time of day, or an ISO date and time, as seconds. Gives None for any other text."""
    if not (match := _CLOCK.fullmatch(text)):
        return None
    year, month, day, hours, minutes, seconds, _ = match.groups()
    midnight = (
        datetime(int(year), int(month), int(day), tzinfo=timezone.utc).timestamp() if year else 0
    )
    return midnight + 3600 * int(hours or 0) + 60 * int(minutes) + float(seconds.replace(",", "."))


def is_number(text: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark, or like a time of day."""
    plain = text.translate(_DECORATION)
    return bool(
        re.fullmatch(r"[+-]?[\d.,]*\d[.,]?([eE][+-]?\d+)?", plain) or _CLOCK.fullmatch(text)
    )
