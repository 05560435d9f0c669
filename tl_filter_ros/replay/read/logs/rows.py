"""Turning a log's lines into poses, oldest first."""

import csv
import json
import math
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain, islice, pairwise
from typing import NamedTuple

from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.replay.read.logs import cells
from tl_filter_ros.replay.read.logs.cells import cell_at, is_comment
from tl_filter_ros.replay.read.logs.columns import BY_ROW
from tl_filter_ros.replay.read.logs.layout import Layout, Row
from tl_filter_ros.replay.read.recording import Recording
from tl_filter_ros.text import at_line, quoted

_BLOCK = 4096  # poses that show the order of the rows, and that are held at once to reverse it
_NO_TURN = 1e-3  # the greatest length of x, y and z in a quaternion that turns nothing


class Pose(NamedTuple):
    """One body's position in one row."""

    body: str  # empty if nothing names it
    t: float  # seconds
    point: Point  # metres; zeros if the body is hidden
    hidden: bool
    line: int  # counted from 1
    parent: str  # the frame that it is in; empty if no column gives one
    turn: tuple[float, ...]  # x, y and z of its quaternion, if it is named, and turned in a parent

    @property
    def is_seen(self) -> bool:
        """Whether it says where the body was."""
        return not self.hidden and math.isfinite(sum(self.point))


def preview(lines: Iterable[tuple[int, str]], layout: Layout) -> Iterator[Row]:
    """The positions in numbered lines. What is wrong with the others is said when they are read."""
    for count, (number, _, row) in enumerate(_rows(lines, layout)):
        with suppress(ValueError):
            poses = [_pose(body, row, count, number) for body in layout.bodies]
            yield from (pose[:3] for pose in poses if pose and pose.is_seen)


def read_poses(
    lines: Iterable[tuple[int, str]], layout: Layout, recording: Recording
) -> Iterator[Pose]:
    """The poses in numbered lines. Raises for a bad line, and warns of those that are left out."""
    bad: tuple[int, str] | None = None  # forgiven if it is the last line, torn by a crash
    empty: Counter[str] = Counter()  # by the name of the position
    remarks = count = seen = hidden = 0
    bodies = layout.bodies
    for number, line, row in _rows(lines, layout):
        if bad:
            raise _bad_line(recording, *bad)
        try:
            poses = [_pose(body, row, count, number) for body in bodies]
            if len(row) < layout.width and not line.endswith("\n"):
                raise ValueError("cut short")
        except ValueError:
            if sorted(row) == sorted(layout.header):
                problem = "the header comes again in another order. Make a file of each part."
                raise TLFilterError(at_line(recording.source, number, problem)) from None
            place = layout.columns["x" if layout.columns["t"].place == BY_ROW else "t"].place
            if cells.is_number(row[min(place, len(row) - 1)]):  # the row may be short
                bad = number, line.strip()
            else:
                remarks += 1
            continue
        count += 1
        for body, pose in zip(bodies, poses, strict=True):
            if pose is None:
                empty[body.name if layout.others else ""] += 1
            else:
                hidden += pose.hidden
                seen += not pose.hidden
                yield pose
    if not seen:
        raise _bad_line(recording, *bad) if bad else _no_rows(recording, hidden)
    if bad:
        recording.damage.append(f"its last line, {bad[0]}, is cut short")
    elif count + remarks + 1 < layout.frames:  # programs differ on whether the last frame counts
        recording.damage.append(f"its head counts {layout.frames:,} frames, and it has {count:,}")
    for name, left_out in empty.items():
        whose = f" of {name}" if name else ""
        what = f"with an empty time or position{whose}"
        recording.warnings.append(f"{plural(left_out, 'line')} {what}, left out")
    if remarks:
        recording.warnings.append(f"{plural(remarks, 'line')} with no time, left out")


def oldest_first(poses: Iterator[Pose]) -> Iterator[Pose]:
    """Put the poses oldest first. A sheet may have been sorted with the newest row first."""
    block = list(islice(poses, _BLOCK))
    times = [pose.t for pose in block if pose.body == block[0].body]
    falls = sum(later < earlier for earlier, later in pairwise(times))
    rises = sum(later > earlier for earlier, later in pairwise(times))
    if falls <= 20 * rises:  # a few rows may be late, or have a bad time
        yield from chain(block, poses)
        return
    with tempfile.TemporaryFile() as spool:
        starts = []
        while block:
            starts.append(spool.tell())
            spool.write(json.dumps(block).encode() + b"\n")
            block = list(islice(poses, _BLOCK))
        for start in reversed(starts):
            spool.seek(start)
            for body, t, point, *rest, turn in reversed(json.loads(spool.readline())):
                yield Pose._make((body, t, tuple(point), *rest, tuple(turn)))


def _rows(lines: Iterable[tuple[int, str]], layout: Layout) -> Iterator[tuple[int, str, list[str]]]:
    """The number, text and cells of each line that is not blank, a comment or the header again."""
    for number, line in lines:
        try:
            row = cells.split(line, layout.delimiter)
        except csv.Error:
            row = [line]
        if any(row) and not is_comment(line) and row != layout.header:
            yield number, line, row


def _pose(layout: Layout, row: Sequence[str], count: int, line: int) -> Pose | None:
    if (found := layout.read(row, count)) is None:
        return None
    t, point = found
    hidden = layout.is_hidden(row, point)
    column = layout.columns.get("parent")
    parent = _frame_name(cell_at(row, column.place)) if column else ""
    body = layout.drone(row)
    turn = _turn(layout, row) if parent and body else ()  # only a named body can carry another
    return Pose(body, t, (0, 0, 0) if hidden else point, hidden, line, parent, turn)


@lru_cache(maxsize=256)  # the same few cells come in every row
def _frame_name(cell: str) -> str:
    """The frame that a cell names. Empty for a number, as a frame_id may count video frames."""
    return "" if cells.is_number(cell) else cell.lstrip("/")


def _turn(layout: Layout, row: Sequence[str]) -> tuple[float, ...]:
    """The x, y and z of a row's quaternion. Empty if it has none, or one that turns nothing."""
    places = layout.quaternion
    if places and cell_at(layout.header, places[0]).lower().endswith(("w", "0")):
        places = places[1:]
    with suppress(ValueError):
        turn = [layout.number(cell_at(row, place)) for place in places[:3]]
        if math.hypot(*turn) > _NO_TURN:
            return tuple(turn)
    return ()


def _bad_line(recording: Recording, number: int, text: str) -> TLFilterError:
    mend = "Give one number for each column, all with a decimal point or all with a comma."
    return TLFilterError(at_line(recording.source, number, f"cannot read {quoted(text)}. {mend}"))


def _no_rows(recording: Recording, hidden: int) -> TLFilterError:
    if hidden:
        return TLFilterError(
            f"{recording.source}: every position is blank, all zeros or marked as not valid, so "
            "nothing was tracked. Name a log of a tracked flight."
        )
    return TLFilterError(
        f"{recording.source}: no row has a number for each of t, x, y and z. Check the "
        "columns, and name others with --columns."
    )
