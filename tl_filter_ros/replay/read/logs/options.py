"""Applying the user's --columns and --axes to what a log's head says."""

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read.logs.axes import describe_axes, parse_axes
from tl_filter_ros.replay.read.logs.columns import LogFormat, find_columns
from tl_filter_ros.replay.read.logs.head import Head, Position
from tl_filter_ros.text import at_line, quoted


def apply_options(head: Head, given: LogFormat, source: str) -> str:
    """Leave the head with the positions to read, whose x, y and z are the map's.

    Gives the axes that were taken without the user's word, if any were.
    """
    for role in ("t", "drone"):
        if role not in head.columns and (role == "t" or role in given.chosen):
            raise _no_column(head, role, given, source)
    if given.chosen_axes or not head.positions:
        head.positions = _chosen_positions(head, given, source)
    # Columns that the user has swapped or turned round are in the map's axes already.
    own = not given.axes and (not given.chosen_axes or all(map(_is_as_written, head.positions)))
    if own and head.axes_unknown:
        raise TLFilterError(f"{source}: {head.axes_unknown}.")
    if own and head.axes:
        head.guesses.append(f"{head.axes_note}: {describe_axes(head.axes)} (--axes says otherwise)")
    if axes := head.axes if own else given.axes:
        head.positions = [_turned(position, axes) for position in head.positions]
    return head.axes if own else ""


def _chosen_positions(head: Head, given: LogFormat, source: str) -> list[Position]:
    """The one position that the columns found give, or each body's if the names are in all."""
    found = {axis: head.columns[axis] for axis in "xyz" if axis in head.columns}
    if not head.positions or found.keys() >= set(given.chosen_axes):
        if head.positions:  # the axes that the user has left out are those of the same body
            found = {axis: found[axis] for axis in given.chosen_axes}
        places = {column.place for column in found.values()}
        owners = [position for position in head.positions if places & set(position.places)]
        owners = owners or head.positions * (len(head.positions) == 1 and len(found) < 3)
        name, columns = owners[0] if len(owners) == 1 else Position("", {})
        positions = [Position(name, columns | found)]
    else:
        positions = [_within(position, head, given) for position in head.positions]
    for axis in "xyz":
        if not all(axis in position.columns for position in positions):
            raise _no_column(head, axis, given, source)
    return positions


def _within(position: Position, head: Head, given: LogFormat) -> Position:
    """Look for the user's names among one body's own three columns."""
    own = set(position.places)
    found = find_columns([name * (place in own) for place, name in enumerate(head.names)], given)
    kept = {role: c for role, c in position.columns.items() if role not in given.chosen_axes}
    return Position(position.name, kept | {a: found[a] for a in given.chosen_axes if a in found})


def _is_as_written(position: Position) -> bool:
    places = position.places
    return places == sorted(places) and all(position.columns[axis].sign > 0 for axis in "xyz")


def _turned(position: Position, axes: str) -> Position:
    columns = dict(position.columns)
    for ours, (theirs, sign) in zip("xyz", parse_axes(axes), strict=True):
        column = position.columns[theirs]
        columns[ours] = column._replace(sign=column.sign * sign)
    return Position(position.name, columns)


def _no_column(head: Head, role: str, given: LogFormat, source: str) -> TLFilterError:
    what = quoted(given.chosen[role]) if role in given.chosen else role
    first = ", ".join(head.names)
    problem = f"no one column is {what}" + (f", in the header {quoted(first)}" if first else "")
    mend = f"Give its number, counted from 1, as in --columns {role}=3."
    return TLFilterError(at_line(source, head.first, f"{problem}. {mend}"))
