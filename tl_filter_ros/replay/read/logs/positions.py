"""Which of the sets of x, y and z in a header are measured positions, judged by their names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from enum import Enum, auto
from os.path import commonprefix
from typing import NamedTuple

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.logs.columns import Column, column_at, name_and_unit, places_of
from tl_filter_ros.replay.read.logs.head import Head, Position
from tl_filter_ros.text import at_line

# Each of these matches one whole word of a name.
_POSITION = "pos|posn|position|pose|translation|trans|location|loc|coord(inate)?s?|p|t"
_FILLER = "field|transform|point|msg|data|rs|r|ned|enu|world|map|local|global"
_MEASURED = (
    r"mocap|vicon|optitrack|motive|qualisys|qtm|lighthouse|uwb|gps|vio|slam|odom(etry)?|ekf\d?"
    "|kalman|state|stateestimatez?|est|estimated?|meas|measured|actual|real|true|truth|gt|ground"
    "|groundtruth|current|filtered"
)
_COMMANDED = (
    r"\w*(target|setpoint|desired|command|waypoint)\w*|sp|set|ref|reference|des|cmd|goal|wp|nom"
    "|nominal|plan|planned|demand(ed)?|request(ed)?|wanted"
)
_OTHER = (
    r"\w*(veloc|accel|gyro|orient|quat|covar|angular|magnet)\w*|vel|speed|twist|linear|acc|gyr|mag"
    "|imu|rot|rotation|euler|angles?|ang|att|attitude|omega|rates?|jerk|snap|force|torque|thrust"
    "|moment|wind|bias|err|errors?|var|variance|cov|std|stddev|sigma|delta|diff|dot|ddot|offset"
    "|scale|size|gravity|min|max|pid|control|[vaqwgmfeu]"
)
_BODY = r"(cf|crazyflie|drone|uav|robot|quad|body|agent|vehicle)"
_ONBOARD = ("stateestimate.", "stateestimatez.", "kalman.state")  # one estimate, the finest first
_WORDS = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
_SHOWN = 6  # sets that a message lists


class Kind(Enum):
    """What a set of x, y and z holds, as far as its name says."""

    MEASURED = auto()  # as in x, pos_x, mocap_x or cf1_x
    POSITION = auto()  # some position, as in left_pos_x
    COMMANDED = auto()
    OTHER = auto()  # no position at all, as in vx or gyro.x
    UNKNOWN = auto()


# Names of a Crazyflie's log that mislead: the compressed position, and a velocity.
_CRAZYFLIE = {"stateestimatez": Kind.MEASURED, "kalmanstatep": Kind.OTHER}


class Triple(NamedTuple):
    """Three columns whose names differ only in x, y and z, or in [0], [1] and [2]."""

    stem: str  # the name without its axis, in the header's own case
    places: tuple[int, ...]
    kind: Kind


def find_triples(header: Sequence[str]) -> list[Triple]:
    """List a header's sets of x, y and z, from left to right."""
    names = [name_and_unit(cell)[0] for cell in header]
    places = defaultdict(list)
    for place, name in enumerate(names):
        places[name].append(place)
    triples = []
    for name, xs in list(places.items()):
        for axis in re.finditer(r"x|\[0\]", name[:200]):  # a longer name is no name
            before, after = name[: axis.start()], name[axis.end() :]
            marks = "yzw" if axis[0] == "x" else ("[1]", "[2]", "[3]")
            ys, zs, ws = (places.get(before + mark + after, []) for mark in marks)
            for three in zip(xs, ys, zs, strict=False):
                spelt = " ".join(header[three[0]].strip("#% ").split())
                stem = f"{spelt[: axis.start()]} {spelt[axis.end() : len(name)]}"
                is_quaternion = ws and len(xs) == 1 and stem.strip()
                unit = name_and_unit(header[three[0]])[1]
                other = is_quaternion or re.search(r"[/^]|deg|rad|°", unit)
                triples.append(Triple(stem, three, Kind.OTHER if other else _kind(stem)))
    return sorted(triples, key=lambda triple: triple.places)


def choose_positions(head: Head, source: str) -> None:
    """Give a head the measured positions that its names show. Raises if they could be others.

    Several positions become several bodies, each named after its columns.
    """
    triples = _without_copies(find_triples(head.names), head.names)
    of = {kind: [triple for triple in triples if triple.kind is kind] for kind in Kind}
    taken = of[Kind.MEASURED] + of[Kind.POSITION]
    # A name that we do not know may be the measured one, unless another plainly is.
    if of[Kind.POSITION] or (not taken and len(of[Kind.UNKNOWN]) > 1):
        taken += of[Kind.UNKNOWN]
    left = [t for t in triples if t not in taken and t.kind is not Kind.OTHER]
    if not taken:
        if of[Kind.UNKNOWN]:
            raise _refusal(head, left, "no name says that it is a measured position", source)
        if left:
            raise _refusal(head, left, "its only positions are commanded ones", source)
        return
    names = _body_names(taken)
    own_bodies = len(places_of("drone", head.names)) == len(taken)
    if len(taken) == 1:
        is_body = re.fullmatch(rf"{_BODY}_?\d+", names[0].lower())
        names = names if is_body and "drone" not in head.columns else [""]
    elif own_bodies:
        names = [""] * len(taken)
    elif not all(names) or len(set(names)) < len(names):
        raise _refusal(head, taken, "several sets of columns could be the drone's position", source)
    head.positions = [_position(head, *pair) for pair in zip(names, taken, strict=True)]
    if all("ned" in _words(triple.stem.lower()) for triple in taken):
        head.axes, head.axes_note = "ned", "its names say north, east and down"
    if unsure := [triple for triple in left if triple.kind is Kind.UNKNOWN]:
        head.guesses.append(
            f"its position is taken from {_options(head, taken)}, and not from "
            f"{_options(head, unsure)}"
        )


def is_commanded(cell: str) -> bool:
    """Whether a column's name says that it holds where the drone was sent."""
    return _kind(cell) is Kind.COMMANDED


def _words(stem: str) -> list[str]:
    return [word for word in _WORDS.split(stem) if word]


def _kind(stem: str) -> Kind:
    words = [word.lower() for word in _words(stem)]
    if "".join(words) in _CRAZYFLIE:
        return _CRAZYFLIE["".join(words)]

    def has(pattern: str, among: Sequence[str] = words) -> bool:
        return any(re.fullmatch(pattern, word) for word in among)

    # One letter names a quantity in vx, but a body in a_pos_x.
    if has(_OTHER, [word for word in words if len(word) > 1 or not has(_POSITION)]):
        return Kind.OTHER
    if words == ["r"] or stem == "d ":  # a rotation, and a derivative
        return Kind.OTHER
    if has(_COMMANDED) or words[-1:] == ["d"]:
        return Kind.COMMANDED
    if all(
        re.fullmatch(rf"{_POSITION}|{_FILLER}|{_MEASURED}|{_BODY}\d*|\d+", word) for word in words
    ):
        return Kind.MEASURED
    return Kind.POSITION if has(f"{_POSITION}|{_MEASURED}") else Kind.UNKNOWN


def _without_copies(triples: list[Triple], header: Sequence[str]) -> list[Triple]:
    """Keep one of the forms in which a Crazyflie logs its own estimate."""
    by_name = {name_and_unit(header[triple.places[0]])[0]: triple for triple in triples}
    copies = [by_name[f"{form}x"] for form in _ONBOARD if f"{form}x" in by_name][1:]
    return [triple for triple in triples if triple not in copies]


def _body_names(triples: Sequence[Triple]) -> list[str]:
    """Name each position by what sets it apart: cf1.stateEstimate.x and cf2_pos_x are cf1, cf2."""
    shared = set.intersection(*({w.lower() for w in _words(t.stem)} for t in triples))
    idle = [_POSITION, _FILLER, *(word for word in shared if re.fullmatch(_MEASURED, word))]
    word = rf"(?i:{'|'.join(idle)})"
    edges = rf"^(?:{word}[\W_]+)+|(?:(?:[\W_]+|(?<=[a-z\d])(?=[A-Z])){word})+[\W_]*$"
    return [re.sub(r"^[\W_]+|[\W_]+$", "", re.sub(edges, "", t.stem)) for t in triples]


def _position(head: Head, name: str, triple: Triple) -> Position:
    """A triple's columns. Of several that name a body or a frame, it gets the one named like it."""
    columns = {a: column_at(head.names, p) for a, p in zip("xyz", triple.places, strict=True)}
    x = head.names[triple.places[0]]
    for role in ("drone", "parent"):
        if role not in head.columns and (places := places_of(role, head.names)):
            columns[role] = Column(max(places, key=lambda p: len(commonprefix([x, head.names[p]]))))
    return Position(name, columns)


def _options(head: Head, triples: Sequence[Triple]) -> str:
    """The --columns option that picks each of these sets: by name, or else by number."""

    def spelt(place: int) -> str:
        name = head.names[place]
        is_plain = re.fullmatch(r"[\w./]+", name) and head.names.count(name) == 1
        return name if is_plain else str(place + 1)

    options = []
    for triple in triples[:_SHOWN]:
        x, y, z = map(spelt, triple.places)
        label = f" ({head.names[triple.places[0]]})" if x.isdecimal() else ""
        options.append(f"--columns x={x},y={y},z={z}{label}")
    return " or ".join(options)


def _refusal(head: Head, triples: Sequence[Triple], problem: str, source: str) -> TLFilterError:
    mend = f"Say which columns hold where the drone was: {_options(head, triples)}."
    return TLFilterError(at_line(source, head.first, f"{problem}. {mend}"))
