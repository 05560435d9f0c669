"""Which columns of a text log hold the time and the position, and in which units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.replay.read.logs.axes import parse_axes

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
LENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
ROLES = ("t", "x", "y", "z", "drone")
BY_ROW = -1  # the place of a time that is no column, but the count of the rows
_SPELLINGS = {
    "s": "sec|secs|seconds?",
    "ms": "msec|millis|milliseconds?",
    "us": "[µμ]s|usec|micros|microseconds?",
    "ns": "nsec|nanos|nanoseconds?",
    "m": "met(?:re|er)s?",
    "cm": "centimet(?:re|er)s?",
    "mm": "millimet(?:re|er)s?",
}
_FRAME = r"frame([._ ]?(no|num|number|index|count))?"
# For each role, the likeliest names first.
_TIMES = (
    "t|time|time_?stamp|stamp",
    r"(field\.)?header\.stamp|(.*[._ ])?(time|time_?stamp)|elapsed",
    _FRAME,
)
_PLACES = (
    "{}",
    r"stateestimate\.{}",
    r"[tp]_?{0}|{0}[._ ]?pos(ition)?|(.*[._ /])?(pos|position|translation)[._ /]?{0}|p_rs_r_{0}",
    r"stateestimatez\.{0}|kalman\.state{0}",
)
_DRONES = ("drone", r"(.*[./])?child_frame_id")
_PARENTS = (r"(.*[./])?(frame_id|parent([._ ]?frame)?([._ ]?id)?)",)
_NAMES: dict[str, Sequence[str]] = {
    "t": _TIMES,
    **{axis: [place.format(axis) for place in _PLACES] for axis in "xyz"},
    "drone": _DRONES,
    "parent": _PARENTS,
}
_BODY = "drone|(rigid[._ ]?)?body|robot|object|subject|agent|vehicle|uav|cf"
_LABELS = (rf"({_BODY})([._ ]?(name|id))?", "name", "id")  # which may or may not name bodies
_QUATERNION = r"(.*[._ /])?(q|q_rs|quat|quaternion|orientation|rot|rotation)[._ /]?[wxyz0-3]"
_FRACTIONS = {"ns": "nanosecs?|nsecs?|nanos|nanoseconds|ns", "us": "usecs?|microseconds"}


@dataclass(frozen=True)
class LogFormat:
    """What the user says of a log. Each field is as the command's option of the same name.

    `columns` is as in "t=clock,x=2,y=-pos_z,z=pos_y", and `axes` as in "ned" or "x,-z,y". `frame`
    names the parent frame that is the map's, where the rows have several.
    """

    columns: str = ""
    time_unit: str = ""
    length_unit: str = ""
    axes: str = ""
    frame: str = ""

    def __post_init__(self) -> None:
        if self.axes:
            parse_axes(self.axes)
        for given, known in ((self.time_unit, TIME_UNITS), (self.length_unit, LENGTH_UNITS)):
            rate = known is TIME_UNITS and frame_rate(given)
            if given and not rate and unit_of(given) not in known:
                raise TLFilterError(f"There is no such unit as '{given}'. {suggest(given, known)}")
        for role, column in self.chosen.items():
            if role not in ROLES or not column.lstrip("-"):
                raise TLFilterError(
                    f"--columns {self.columns} cannot be read. Write it as t=NAME,x=NAME,y=NAME,"
                    "z=NAME and, for a team, drone=NAME. A number from 1 will do for a name."
                )

    @property
    def chosen(self) -> dict[str, str]:
        """The column that the user has named for each role, such as {"t": "clock", "x": "2"}."""
        pairs = (pair.partition("=") for pair in self.columns.split(",") if pair.strip())
        return {role.strip().lower(): column.strip() for role, _, column in pairs}

    @property
    def chosen_axes(self) -> list[str]:
        """Those of x, y and z for which the user has named a column."""
        return [axis for axis in "xyz" if axis in self.chosen]


class Column(NamedTuple):
    """Where a log has one quantity, and in which unit."""

    place: int  # counted from 0
    unit: str = ""  # as far as the file says
    sign: int = 1  # -1 turns an axis round
    likely: str = ""  # the unit that is usual in such a file


def unit_of(text: str) -> str:
    """The usual symbol of a unit, such as "ms" for "[millis]", or else the word in lower case."""
    word = text.strip("[]() ").lower()
    return next((unit for unit, also in _SPELLINGS.items() if re.fullmatch(also, word)), word)


def frame_rate(text: str) -> float | None:
    """The frames a second of a unit such as "100Hz", or None if it is no rate above 0."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:hz|fps)", text.strip().lower())
    rate = float(match[1]) if match else 0.0
    return rate if rate > 0 else None


def counts_frames(cell: str) -> bool:
    """Whether a header's cell names a count of frames, such as "Frame" or "frame_no"."""
    return bool(re.fullmatch(_FRAME, name_and_unit(cell)[0]))


def find_labels(header: Sequence[str]) -> list[int]:
    """The columns that may say which body a row is of, the likeliest first."""
    return [place for pattern in _LABELS for place in _matching(header, pattern)]


def find_quaternion(header: Sequence[str], x: int) -> list[int]:
    """The places of the quaternion's four columns, or none.

    Of several quaternions, the first after the position's column `x` is taken.
    """
    places = sorted(_matching(header, _QUATERNION), key=lambda place: place < x)
    return places[:4] if len(places) >= 4 else []


def find_columns(header: Sequence[str], given: LogFormat) -> dict[str, Column]:
    """Find the columns that can be told by name, or that the user has named, by their role.

    Where the time is split in two, "fraction" is the part below a second.
    """
    fractions = _fractions(header)
    names = [name_and_unit(cell)[0] for cell in header]
    for fraction in fractions.values():
        if names[fraction.place] in [names[place] for place in fractions]:
            names[fraction.place] = ""  # or both halves would be the time
    found = {}
    for role in _NAMES:
        chosen = given.chosen.get(role, "")
        word = chosen.lstrip("-")
        if not chosen:
            places = _likeliest(role, names)
        elif word.isdecimal() and 0 < int(word) <= len(names):
            places = [int(word) - 1]
        else:
            places = [i for i, name in enumerate(names) if name == name_and_unit(word)[0]]
        if len(places) == 1:
            found[role] = column_at(header, places[0])._replace(sign=-1 if word != chosen else 1)
        elif role == "t" and word.lower() == "row" and not places:
            found[role] = Column(BY_ROW)
    if "t" in found and found["t"].place in fractions:
        found["t"] = found["t"]._replace(unit="s")
        found["fraction"] = fractions[found["t"].place]
    return found


def places_of(role: str, header: Sequence[str]) -> list[int]:
    """The places of all columns that have the likeliest name for a role."""
    return _likeliest(role, [name_and_unit(cell)[0] for cell in header])


def column_at(header: Sequence[str], place: int) -> Column:
    """The column at a place, with the unit that its name or the kind of log gives it."""
    names = [name_and_unit(cell)[0] for cell in header]
    name, unit = name_and_unit(header[place])
    return Column(place, unit or _implied_unit(name, names), 1, _likely_unit(name, names))


def _likeliest(role: str, names: Sequence[str]) -> list[int]:
    for pattern in _NAMES[role]:
        if places := [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]:
            return places
    return []


def _matching(header: Sequence[str], pattern: str) -> list[int]:
    return [i for i, cell in enumerate(header) if re.fullmatch(pattern, name_and_unit(cell)[0])]


def _fractions(header: Sequence[str]) -> dict[int, Column]:
    """Find the columns of parts of a second, as in the pair stamp.sec and stamp.nanosec.

    They are given by the place of the whole seconds.
    """
    names, found = [cell.lower().strip("#% ") for cell in header], {}
    for place, name in enumerate(names):
        if whole := re.fullmatch(r"(|.*[._ /])(?:s|secs?|seconds)", name):
            for unit, spellings in _FRACTIONS.items():
                pattern = f"{re.escape(whole[1])}(?:{spellings})"
                if parts := [i for i, other in enumerate(names) if re.fullmatch(pattern, other)]:
                    found[place] = Column(parts[0], unit)
    return found


@lru_cache(maxsize=2**14)  # a wide header is gone through once for each of its bodies
def name_and_unit(cell: str) -> tuple[str, str]:
    """Split a header's cell into its name, in lower case, and its unit, which may be empty."""
    name = " ".join(cell.lower().strip("#% ").split())
    if re.search(r"\[\d+\]$", name):  # an index, as in position[0]
        return name, ""
    if bracketed := re.fullmatch(r"(.*?) ?[\[(](.*)[\])]", name):
        return bracketed[1], unit_of(bracketed[2])
    suffixed = re.fullmatch(r"(.+?)(?: in | ?/ ?|[_ .])([^\W_]+)", name)
    if suffixed and unit_of(suffixed[2]) in _SPELLINGS:
        return suffixed[1], unit_of(suffixed[2])
    return ("t", unit_of(name)) if unit_of(name) in TIME_UNITS and len(name) > 2 else (name, "")


def _implied_unit(name: str, names: Sequence[str]) -> str:
    """The unit that is certain, of a Crazyflie's compressed state or `rostopic echo -p`'s times."""
    if name.startswith("stateestimatez."):
        return "mm"
    timed = re.fullmatch(r"time|field.*\.stamp", name)
    return "ns" if timed and any(n.startswith("field.") for n in names) else ""


def _likely_unit(name: str, names: Sequence[str]) -> str:
    """The time unit of the Crazyflie client or of EuRoC, if the names are theirs.

    It is only likely, since other programs copy their names.
    """
    if name == "timestamp" and any(n.startswith(("stateestimate", "kalman.")) for n in names):
        return "ms"
    return "ns" if name == "timestamp" and "p_rs_r_x" in names else ""
