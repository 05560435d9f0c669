"""Maps drawn in characters: a mission's own grid, a text file, or a MovingAI benchmark map."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import mode

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError, plural
from tl_filter_ros.mission.checks import check_size
from tl_filter_ros.mission.mission import WALL
from tl_filter_ros.mission.read.yaml_values import Source, Value
from tl_filter_ros.text import quoted

Legend = Mapping[str, Sequence[str]]  # character -> the regions that it belongs to

FREE: Legend = {".": (), " ": ()}
MOVINGAI: Legend = {**dict.fromkeys(".GS", ()), **dict.fromkeys("@OTW", (WALL,))}
_BLANKS = " \t\xa0"
_MOVINGAI_HEADER = re.compile(
    r"\s*type +\w+\s+height +([0-9]{1,9})\s+width +([0-9]{1,9})\s+map[ \t]*\n", re.IGNORECASE
)


@dataclass(frozen=True)
class Drawing:
    """One layer of a map in characters: rows of equal length, from the top down."""

    source: Source
    rows: Sequence[str]
    lines: Sequence[int]  # where each row is in the source

    @property
    def shape(self) -> tuple[int, int]:
        """The width and the height, in cells."""
        return len(self.rows[0]), len(self.rows)


def inline_drawing(value: Value, legend: Legend) -> Drawing:
    """Read a grid that is drawn within the mission file.

    Raises if YAML has joined its rows, or taken some for comments.
    """
    source, text = value.source, value.content
    if not isinstance(text, str) or _is_mangled(value, text):
        raise value.error(
            "YAML does not keep the rows of a grid written this way. "
            "Put | after 'grid:' (or after a layer's '-'), and the rows below it, indented."
        )
    if value.style != "|":
        return _drawing(source, text, value.line, 0)
    drawing = _drawing(source, text, value.line + 1, 1)
    for line in range(drawing.lines[-1] + 1, len(source.lines)):
        if row := source.lines[line - 1].strip():
            indented = source.lines[line - 1].startswith(" ")
            width = drawing.shape[0]
            fits = len(row) == width or (indented and len(row) > width)
            if fits and row[0] == "#" and set(row) <= {"#", *FREE, *legend}:
                raise source.error(
                    line,
                    "this looks like a row of the grid, but is indented less than the first row, "
                    "so YAML takes it for a comment. Line the rows up, with '.' for free cells.",
                )
            break
    return drawing


def file_drawing(source: Source) -> Drawing:
    """Read a text file that holds a grid and nothing else."""
    return _drawing(source, source.text, 1, 1)


def is_movingai(source: Source) -> bool:
    """Whether a file begins as a MovingAI benchmark map does."""
    return bool(re.match(r"\s*type +\w+\s+(height|width) ", source.text, re.IGNORECASE))


def movingai_drawing(source: Source) -> Drawing:
    """Read the grid of a MovingAI map, and check it against the size in its header."""
    if not (header := _MOVINGAI_HEADER.match(source.text)):
        lines = "'type octile', 'height N', 'width N' and 'map'"
        raise source.error(1, f"a MovingAI map starts with the lines {lines}. Mend the header.")
    shape = int(header[2]), int(header[1])
    first_line = header[0].count("\n") + 1
    check_size(shape)
    drawing = _drawing(source, source.text[header.end() :], first_line, 1)
    if drawing.shape != shape:
        sizes = "the header says {} x {} cells, but the map has {} x {}".format(
            *shape, *drawing.shape
        )
        raise source.error(first_line, f"{sizes}. Mend the header, or copy the whole file again.")
    return drawing


def paint(layers: Sequence[Drawing], legend: Legend) -> dict[str, np.ndarray]:
    """Turn drawn layers into every region that the legend names, as bools indexed [x, y, layer].

    Raises if the layers differ in size, or if a character is not in the legend.
    """
    shape = layers[0].shape
    for layer in layers:
        if layer.shape != shape:
            sizes = "this layer has {} x {} cells, but the first has {} x {}".format(
                *layer.shape, *shape
            )
            raise layer.source.error(layer.lines[0], f"{sizes}. Make them the same size.")
    names = dict.fromkeys(name for regions in legend.values() for name in regions)
    check_size((*shape, len(layers)), len(names))
    text = "".join(row for layer in layers for row in reversed(layer.rows))
    encoding, dtype = ("ascii", "u1") if text.isascii() else ("utf-32-le", "<u4")
    codes = np.frombuffer(text.encode(encoding, "surrogatepass"), dtype)
    codes = np.ascontiguousarray(codes.reshape(len(layers), shape[1], shape[0]).T)
    regions = {name: np.zeros(codes.shape, bool) for name in names}
    unexplained = codes.size
    for character, its_regions in legend.items():
        if character in text:
            cells = codes == ord(character)
            unexplained -= int(np.count_nonzero(cells))
            for name in its_regions:
                regions[name] |= cells
    if unexplained:
        _refuse_unknown_character(layers, legend)
    return regions


def _refuse_unknown_character(layers: Sequence[Drawing], legend: Legend) -> None:
    unknown = re.compile(f"[^{re.escape(''.join(legend))}]")
    for layer in layers:
        for row, line in zip(layer.rows, layer.lines, strict=True):
            if found := unknown.search(row):
                character = found[0]
                if character == "#":
                    mend = 'Add "#": wall, with the quotes: a bare # starts a comment.'
                elif character.swapcase() in legend:
                    mend = f"Did you mean {quoted(character.swapcase())}?"
                else:
                    mend = "Add it to map.legend, or write '.' for a free cell."
                problem = f"{quoted(character)} (at x = {found.start()}) is not in the legend."
                raise layer.source.error(line, f"{problem} {mend}")


def _is_mangled(value: Value, text: str) -> bool:
    one_line = value.line == value.end_line
    if value.style in ("'", '"'):  # in quotes, a line break becomes a space
        return not one_line and " " in text.strip() and "\n" not in text.strip()
    if value.style:
        return value.style == ">"
    lines = value.source.lines
    after = value.rest_of_line + lines[min(value.end_line, len(lines) - 1)][:500]
    beside_key = lines[value.line - 1][max(0, value.column - 100) : value.column].strip()
    return not (text and one_line and beside_key) or after.lstrip().startswith("#")


def _drawing(source: Source, text: str, first: int, step: int) -> Drawing:
    """Read the rows of a grid, which start on line `first` and are `step` lines apart.

    A space may be a free cell or just a space, so each doubtful reading gives a warning.
    """
    if text.count("\n") > limits.MAP_ROWS:
        problem = f"the grid has more than {limits.MAP_ROWS:,} lines. Crop it."
        raise source.error(first, problem, LimitError)
    typed = text.split("\n")
    trimmed = [row.rstrip(_BLANKS) for row in typed]
    drawn = [i for i, row in enumerate(trimmed) if row]
    if not drawn:
        problem = "the grid is empty. Draw its rows, with '.' for free cells."
        raise source.error(first - step or 1, problem)
    width = max(map(len, trimmed))
    has_spaces = any(" " in typed[i][:width] for i in drawn)
    kept = [i for i, row in enumerate(typed) if trimmed[i] or (has_spaces and len(row) >= width)]
    check_size((width, len(kept)))
    lines = [first + step * i for i in kept]
    rows = [typed[i][:width] for i in kept]
    for row, line in zip(rows, lines, strict=True):
        if "\t" in row:
            raise source.error(line, "there is a tab in the grid. Write one character per cell.")
    if any(len(row) < width for row in rows):
        lengths = [len(trimmed[i]) for i in kept]
        usual = mode(lengths)
        odd = next(i for i, length in enumerate(lengths) if length != usual)
        problem = f"this row has {plural(lengths[odd], 'cell')}, but others have {usual}."
        raise source.error(lines[odd], f"{problem} Make them equal, with '.' for free cells.")
    for i, doubt in _doubts(typed, kept, width):
        source.warn(first + step * i, f"{doubt}. Write '.' for free cells, and no other spaces.")
    return Drawing(source, rows, lines)


def _doubts(typed: Sequence[str], kept: Sequence[int], width: int) -> Iterator[tuple[int, str]]:
    """Say how white space was read where it could have been meant the other way, with the row."""
    rows = {i: typed[i] for i in kept}
    has_spaces = any(" " in row.strip() for row in rows.values())
    for i, row in enumerate(typed):
        if i not in rows and (kept[0] < i < kept[-1] or len(row) >= width):
            yield i, "this blank line was skipped"
            break
    for i, row in rows.items():
        if row[width - 1] == " " and not (has_spaces and len(row) == width and row.strip()):
            yield i, "the spaces that fill out this row were read as cells"
            break
    if all(row[0] == " " for row in rows.values()):
        yield kept[0], "the spaces that start every row were read as cells"
    if has_spaces and all(len(row) > width for row in rows.values()):
        yield kept[0], "the spaces that end every row were not read as cells"
