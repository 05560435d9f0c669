"""Reading the entries of a mission file: cells, regions, fields, formulas and the world."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError, TLFilterError, plural
from tl_filter_ros.logic.tokens import FormulaError
from tl_filter_ros.mission.checks import off_map
from tl_filter_ros.mission.grid import Cell, Grid
from tl_filter_ros.mission.mission import WALL
from tl_filter_ros.mission.read.raster import ROUNDINGS, cells_in_box
from tl_filter_ros.mission.read.yaml_values import Value
from tl_filter_ros.mission.world import Gusts, Mover, World
from tl_filter_ros.text import quoted

REGION = "pad: {cells: [[4, 1]]}"  # as an example
_TAKES_NONE = {  # why a box takes no cell, by its rounding
    "outward": "is off the map",
    "inward": "holds no whole cell",
    "centre": "holds no cell's centre",
}


class Box(NamedTuple):
    """A box of a region: its line in the file, and the cells that it overlaps."""

    line: int
    overlapped: tuple[slice, ...]


def read_cell(what: str, value: Value, grid: Grid) -> Cell:
    """Read a cell, as a whole number for each axis. It may lie off the map.

    `what` names the value in messages.
    """
    numbers = value.numbers(what, [len(grid.shape)], "[x, y, z]" if grid.layered else "[x, y]")
    if not all(number.is_integer() for number in numbers):
        cell = None if grid.layered else grid.cell_at(numbers)
        hint = f" That point is in cell {list(cell)}." if cell else ""
        raise value.error(f"{what} is counted in cells, not metres. Write whole numbers.{hint}")
    return tuple(map(int, numbers))


def mark_region(region: np.ndarray, name: str, value: Value, grid: Grid) -> list[Box]:
    """Read a region's entry, and set the cells and boxes that it lists in the array `region`.

    With no `round`, a box takes the cells whose centres it holds, and is given back so that
    `with_default_rounding` can see to the rest of it.
    """
    what = f"the region {quoted(name)}"
    keys = value.record(what, REGION, (), ("cells", "boxes", "round"))
    if not keys.keys() - {"round"}:
        raise value.error(f"{what} needs 'cells' or 'boxes'. Write it like {REGION}.")
    for item in _rows(keys.get("cells"), "cells", "[[4, 1], [5, 1]]"):
        if not grid.contains(cell := read_cell("a cell", item, grid)):
            raise item.error(f"the cell {off_map(cell, grid)}")
        region[cell] = True
    items = _rows(keys.get("boxes"), "boxes", "[[x0, y0, x1, y1]]")
    if len(items) > limits.BOXES:
        problem = f"{what} has more than {limits.BOXES:,} boxes. Draw it in a map file."
        raise keys["boxes"].error(problem, LimitError)
    chosen = _rounding(keys["round"]) if "round" in keys else None
    if chosen and not items:
        keys["round"].warn("round plays no part without 'boxes'.")
    rounding, boxes = chosen or ("outward" if name == WALL else "centre"), []
    for item in items:
        corners = _corners(item, grid)
        region[cells_in_box(grid, *corners, chosen or "centre")] = True
        if not region[cells_in_box(grid, *corners, rounding)].size:
            item.warn(
                f"this box {_TAKES_NONE[rounding]}, so it adds nothing to {what}. It is in metres."
            )
        boxes.append(Box(item.line, cells_in_box(grid, *corners, "outward")))
    return [] if chosen else boxes


def _rounding(value: Value) -> str:
    word = "centre" if value.content == "center" else value.content
    if not isinstance(word, str) or word not in ROUNDINGS:
        mend = "Write outward for all the cells that a box overlaps."
        raise value.mismatch("round", "outward, inward or centre", mend)
    return word


def _rows(value: Value | None, what: str, example: str) -> list[Value]:
    """Read a list of lists. It is empty if the value is left out."""
    items = value.items(what, example) if value else []
    if items and not isinstance(items[0].content, list):
        raise items[0].error(f"{what} is a list of lists. Write it like {example}.")
    return items


def _corners(value: Value, grid: Grid) -> tuple[list[float], list[float]]:
    """Read a box, as its low corner and its high one in metres."""
    numbers = value.numbers("a box", [4, 6] if grid.layered else [4], "[x0, y0, x1, y1]")
    low, high = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
    if max(map(abs, numbers)) > limits.METRES:
        raise value.error(f"this box reaches past {limits.METRES:,} metres. Make it smaller.")
    if any(a > b for a, b in zip(low, high, strict=True)):
        order = "[x0, y0, x1, y1]" if len(low) == 2 else "[x0, y0, z0, x1, y1, z1]"
        raise value.error(f"this box ends before it begins. Write {order}, the low corner first.")
    return low, high


def read_field(name: str, value: Value, shape: tuple[int, ...]) -> np.ndarray:
    """Read a field into an array indexed by cell.

    The file lays it out as the map is: rows from the top down, and layers from the lowest up.
    """
    what = f"the field {quoted(name)}"
    noun = "layer" if len(shape) == 3 else "row"
    parts = _rows(value, what, "[[0, 1.5], [2, -1]]")
    if len(parts) != shape[-1]:
        sizes = f"{what} has {plural(len(parts), noun)} here, but the map has {shape[-1]}."
        raise value.error(f"{sizes} Give a list for each {noun}, laid out as the map is.")
    if len(shape) == 3:
        return np.stack([read_field(name, layer, shape[:2]) for layer in parts], axis=2)
    example = "the map's row, with a number for each cell"
    rows = [row.numbers(f"a row of {what}", shape[:1], example) for row in parts]
    return np.array(rows)[::-1].T


def read_formula(what: str, value: Value) -> str:
    """Read a formula's text without parsing it. Warns if a `#` seems to have cut it short."""
    text = value.text(what)
    # A comment that holds an operator may be the rest of the formula.
    if not value.style and re.match(r"\s+#.*([&|∧∨→]|->|\b[FGUXRW]\b)", value.rest_of_line):
        value.source.warn(
            value.end_line,
            f"# starts a comment, so {what} ends at {quoted(text[-40:])}. "
            "Remove the #, or put the formula in quotes if it does end there.",
        )
    return text.strip()


def placed(error: FormulaError, formula: Value) -> TLFilterError:
    """Turn an error in a formula into one that gives the line and column in the file."""
    line, column = _position(formula, error.offset)
    explanation = str(error).partition(": ")[2]
    return TLFilterError(f"{formula.source.name}, line {line}, column {column}: {explanation}")


def _position(formula: Value, offset: int) -> tuple[int, int]:
    """The line and column of a formula's character. YAML changes little but white space."""
    text = str(formula.content).strip()
    to_skip = len("".join(text[:offset].split()))  # characters that are not white space
    if formula.style in ("'", '"'):
        to_skip += 1  # the opening quote
    first_line = formula.line + 1 if formula.style in ("|", ">") else formula.line
    place = formula.line, formula.column + 1
    for line in range(first_line, formula.end_line + 1):
        row = formula.source.lines[line - 1]
        start = formula.column if line == formula.line else 0
        end = formula.end_column if line == formula.end_line else len(row)
        for character in re.compile(r"\S").finditer(row, start, end):
            if not to_skip:
                return line, character.end()
            to_skip -= 1
            place = line, character.end() + 1
    return place


def read_world(keys: Mapping[str, Value], grid: Grid) -> World:
    """Read `events`, `movers`, `gusts` and `assume` from a mission file's top-level keys."""

    def each(key: str, example: str, *names: Sequence[str]) -> dict[str, dict[str, Value]]:
        pairs = keys[key].pairs(key, example).items() if key in keys else ()
        return {name: value.record(quoted(name), example, *names) for name, (_, value) in pairs}

    def region(record: Mapping[str, Value]) -> str:
        return record["within"].text("within") if "within" in record else ""

    def count(record: Mapping[str, Value], key: str) -> int:
        number = record[key].number(key) if key in record else 1.0
        if not number.is_integer():
            raise record[key].error(f"{key} is counted in whole cells or steps. Round it.")
        return int(number)

    events = each("events", "alarm: {start: false}", (), ["start"])
    movers = each("movers", "cart: {start: [8, 8], within: aisle}", ["start"], ["within", "speed"])
    gusts = None
    if "gusts" in keys:
        gusts = keys["gusts"].record("gusts", "{within: fan, apart: 10}", (), ["within", "apart"])
    return World(
        {name: "start" in event and event["start"].flag("start") for name, event in events.items()},
        {
            name: Mover(
                read_cell("start", mover["start"], grid), region(mover), count(mover, "speed")
            )
            for name, mover in movers.items()
        },
        None if gusts is None else Gusts(region(gusts), count(gusts, "apart")),
        read_formula("assume", keys["assume"]) if "assume" in keys else "",
    )
