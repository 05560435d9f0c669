"""Logs with no header, whose columns are known only by their order."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.logs import cells
from tl_filter_ros.replay.read.logs.cells import is_comment
from tl_filter_ros.replay.read.logs.columns import Column, LogFormat, find_columns
from tl_filter_ros.replay.read.logs.head import Head
from tl_filter_ros.replay.read.logs.positions import find_triples
from tl_filter_ros.text import at_line

TUM_WIDTH = 8  # t x y z and a quaternion
# Cells in a row of `ros2 topic echo --csv`, and the place of x: a stamped point, pose, pose with
# covariance, transform and odometry. The last two name a child frame.
_ECHOED = {6: 3, 10: 3, 46: 3, 11: 4, 89: 4}
_ROUNDING = 0.01  # by which a printed rotation may miss unit length
_FEW = 10  # rows, in which any column may rise by chance


def read_echoed_head(
    lines: Sequence[str], delimiters: Sequence[str], given: LogFormat, source: str
) -> Head | None:
    """The head of `ros2 topic echo --csv`, which has no header, but may begin with warnings."""
    first = next((n for n, line in enumerate(lines) if line[:1].isdecimal()), 0)
    row = cells.split(lines[first], ",")
    x = _ECHOED.get(len(row))
    if not x or not all(map(str.isdecimal, row[:2])) or any(map(cells.is_number, row[2:x])):
        return None
    chosen = {role: c for role, c in find_columns(row, given).items() if role in given.chosen}
    if len(row) == 6 and (chosen or given.time_unit):  # too few cells to be sure of
        return None
    columns = {axis: Column(x + i) for i, axis in enumerate("xyz")} | {"parent": Column(2)}
    if x == 4:
        columns["drone"] = Column(3)
    columns |= chosen
    if "t" not in columns or columns["t"].place == 0:
        columns |= {"t": Column(0, "s"), "fraction": Column(1, "ns")}
    head = Head(",", [], len(row), first, columns, [])
    head.quaternion = list(range(x + 3, x + 7)) if len(row) >= x + 7 else []
    if not given.columns:
        head.guesses.append(
            "it has no header, so it is taken to be from ros2 topic echo --csv: seconds, "
            "nanoseconds, frame and position (--columns says otherwise)"
        )
    return head


def read_head(
    lines: Sequence[str], delimiters: Sequence[str], given: LogFormat, source: str
) -> Head | None:
    """The head of a log whose rows begin with t, x, y and z, such as a TUM trajectory.

    Raises if the numbers show that they begin with something else.
    """
    first = next((n for n, line in enumerate(lines) if line.strip() and not is_comment(line)), None)
    if first is None:
        return None
    for delimiter in delimiters:
        row = cells.split(lines[first], delimiter)
        columns = {role: Column(i) for i, role in enumerate("txyz")} | find_columns(row, given)
        places = [columns[role].place for role in "txyz"]
        if len(row) <= max(places) or sum(map(cells.is_number, row)) < len(row) - 1:
            continue
        if not given.columns and any(map(_is_word, row[:4])):
            return None
        if not given.chosen_axes and first and _names_others(lines[first - 1], delimiter, len(row)):
            return None
        if not (given.chosen_axes and "t" in given.chosen):
            rows = _numbers(lines[first:], delimiter, len(row))
            if problem := len(rows) and _other_reading(rows):
                raise TLFilterError(at_line(source, first + 1, f"it has no header, and {problem}."))
        head = Head(delimiter, [], len(row), first, columns, [])
        if len(row) == TUM_WIDTH and sorted(places) == [0, 1, 2, 3]:
            head.quaternion = [4, 5, 6, 7]
        if not given.columns and (delimiter, len(row)) != (" ", TUM_WIDTH):
            head.guesses.append(
                "it has no header, so its first columns are taken to be t, x, y and z "
                "(--columns says otherwise)"
            )
        return head
    return None


def _is_word(cell: str) -> bool:
    return not cells.is_number(cell) and cell.lower() not in (*cells.EMPTY, "nan", "inf", "-inf")


def _names_others(comment: str, delimiter: str, width: int) -> bool:
    """Whether a comment names the columns, and puts x, y and z elsewhere than after the first."""
    names = cells.split(comment.lstrip("#%/ "), delimiter)
    triples = find_triples(names) if len(names) == width else []
    return bool(triples) and triples[0].places != (1, 2, 3)


def _numbers(lines: Sequence[str], delimiter: str, width: int) -> np.ndarray:
    """The rows that hold `width` finite numbers, as a matrix."""
    rows = []
    for line in lines:
        with suppress(ValueError):
            row = [float(cell.replace(",", ".")) for cell in cells.split(line, delimiter)]
            if len(row) == width and all(abs(number) < 1e30 for number in row):
                rows.append(row)
    return np.array(rows)


def _other_reading(rows: np.ndarray) -> str:
    """What speaks against t, x, y and z in the first columns, with the mend. Empty if nothing."""
    width = rows.shape[1]
    by_row = "--time-unit 10Hz, with the true rate"
    if width in (12, 16) and _is_matrix(rows):
        return (
            "each row is a pose matrix with no time, as in KITTI. Give --columns "
            f"t=row,x=4,y=8,z=12 {by_row}, and --axes unless z points up"
        )
    if width in (13, 17) and _is_matrix(rows[:, 1:]):
        return "each row has a pose matrix after its first cell. Give --columns t=1,x=5,y=9,z=13"
    if width == 7 and _is_unit(rows[:, 3:]):
        return (
            "each row is a position and a quaternion with no time. Give --columns "
            f"t=row,x=1,y=2,z=3 {by_row}"
        )
    is_tum = width >= TUM_WIDTH and _is_unit(rows[:, 4:8])
    if width > 4 and not is_tum and len(rows) >= _FEW and _is_second_clock(rows):
        return (
            "its second column rises as a time does. Give --columns t=2,x=3,y=4,z=5, or "
            "--columns t=1,x=2,y=3,z=4 if that is x"
        )
    return ""


def _is_unit(vectors: np.ndarray) -> bool:
    return bool(np.all(abs(np.linalg.norm(vectors, axis=1) - 1) < _ROUNDING))


def _is_matrix(rows: np.ndarray) -> bool:
    """Whether each row begins with a rotation and a translation, as a 3 x 4 matrix."""
    return all(_is_unit(rows[:, start : start + 3]) for start in (0, 4, 8))


def _is_second_clock(rows: np.ndarray) -> bool:
    """Whether the second column rises in every row, as the time does after a count of frames."""
    return bool(np.all(np.diff(rows[:, 1]) > 0))
