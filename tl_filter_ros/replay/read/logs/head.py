"""What the lines above a log's rows say, in one form for every program that writes them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tl_filter_ros.replay.read.logs.columns import Column


class Position(NamedTuple):
    """Three columns that hold a position, and whose position it is."""

    name: str  # of the body; empty if the log has only one, or names it in each row
    columns: dict[str, Column]  # by role: x, y and z, and any other that is this position's own

    @property
    def places(self) -> list[int]:
        """The places of x, y and z, counted from 0."""
        return [self.columns[axis].place for axis in "xyz"]


@dataclass
class Head:
    """What a log says of itself, before the user's options are applied."""

    delimiter: str
    names: list[str]  # of the columns; empty if there is no header
    width: int  # cells in a row
    first: int  # the line where the rows begin, counted from 0
    columns: dict[str, Column]  # by role: those that all positions share, and the user's
    positions: list[Position]
    units: list[str] = field(default_factory=list)  # by place, where the names do not give them
    quaternion: list[int] = field(default_factory=list)  # its places, where no names give them
    rate: float | None = None  # frames a second
    frames: int = 0  # how many rows it says that it has; 0 if it does not say
    tracked: bool = False  # whether a blank or zero position is a body that was not seen
    valid: list[int] = field(default_factory=list)  # places of flags; 0 marks a bad position
    axes: str = ""  # as for --axes, if they are not the map's
    axes_note: str = ""  # a warning that says why those are taken
    axes_unknown: str = ""  # or else why none can be
    guesses: list[str] = field(default_factory=list)  # other warnings


def position_at(name: str, places: Sequence[int]) -> Position:
    """The position of the body `name`, whose x, y and z are at these places."""
    return Position(name, {axis: Column(p) for axis, p in zip("xyz", places, strict=True)})


def numbered(positions: Sequence[Position]) -> list[Position]:
    """Rename bodies that share a name to NAME#1, NAME#2 and so on, so that the user must choose."""
    counts, seen = Counter(position.name for position in positions), Counter[str]()
    renamed = []
    for name, columns in positions:
        seen[name] += 1
        renamed.append(Position(f"{name}#{seen[name]}" if counts[name] > 1 else name, columns))
    return renamed


def filled(row: Sequence[str], width: int) -> list[str]:
    """A row of names that each stand over several columns, with the name in every one of them."""
    names = [*row[:width], *[""] * (width - len(row))]
    for place in range(1, width):
        names[place] = names[place] or names[place - 1]
    return names
