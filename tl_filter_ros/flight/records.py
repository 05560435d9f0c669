"""What a flight leaves behind. The journal and the bag hold the same two types of JSON record.

Version 2 adds the kinds `return`, `delayed` and `sensed`, and the fields `pilots` and `world`.
Version 3 adds the fields `lapse` and `changes`, and the pilot `policy`. See docs/nodes.md.
"""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from typing import Any

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.mission.document import from_document, to_document
from tl_filter_ros.mission.grid import Cell, Point
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import as_cells, as_state
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.tracking.execution import (
    DELAYED,
    OBSERVED,
    RETRACTED,
    SENSED,
    START,
    STEP,
    RunEvent,
)

VERSION = 3

# These kinds leave the history as it is. `tracking/execution.py` has those that change it.
HOLD, RESUME, END = "hold", "resume", "end"
RETURN = "return"  # after the END; its state went out as waypoints on the way to a free floor
KINDS = (START, STEP, OBSERVED, RETRACTED, DELAYED, SENSED, HOLD, RESUME, END, RETURN)
STEPS_ADDED = {STEP: 1, OBSERVED: 1, DELAYED: 1, RETRACTED: -1}  # to the run; the others add none
# Where a goal came from.
WAYPOINT, VELOCITY, PATH, POLICY = PILOTS = ("waypoint", "velocity", "path", "policy")

Change = tuple[float, str, bool]  # when the filter heard it, an event's name, and its new value


@dataclass(frozen=True)
class Flight:
    """A flight's first record, with all that is needed to run its filter again."""

    id: str
    table: str  # its checksum
    mission: Mission
    settings: FlightSettings
    version: int = VERSION

    def to_json(self) -> str:
        """The record as one line of JSON. It has the whole mission, but not the journal's path."""
        settings = asdict(self.settings)
        del settings["journal"]  # a path on one machine, of no use elsewhere
        record = {"version": self.version, "id": self.id, "table": self.table, "settings": settings}
        return json.dumps({**record, "mission": to_document(self.mission)})

    @staticmethod
    def from_json(text: str | bytes, source: str) -> "Flight":
        """Parse a record. Raises, naming `source`, if it is malformed or its format is too new."""
        with _reading(source):
            record = json.loads(text)
            if _typed(record["version"], int) > VERSION:
                raise TLFilterError(
                    f"its format, {record['version']}, is newer than the {VERSION} that this "
                    "release reads. Upgrade tl_filter_ros"
                )
            types = {field.name: type(field.default) for field in fields(FlightSettings)}
            stored = record["settings"]
            settings = {key: _typed(stored[key], types[key]) for key in types if key in stored}
            mission = from_document(record["mission"], source)
            flight_id, table = _typed(record["id"], str), _typed(record["table"], str)
            return Flight(flight_id, table, mission, FlightSettings(**settings), record["version"])


@dataclass(frozen=True)
class Event:
    """The record of something that happened in a flight. `decision` has the run as it then was."""

    flight: str  # its id
    kind: str  # one of KINDS
    time: float  # seconds on the filter's clock
    decision: Decision
    goals: tuple[Point | None, ...]  # the nominal waypoints in force; None is hover
    late: float = 0.0  # for a STEP: seconds by which the one before it overran `step_period`
    pilots: tuple[str, ...] = ()  # where each goal came from; none if all are waypoints
    changes: tuple[Change, ...] = ()  # of the world's events, as heard since the last such record

    @property
    def moves_history(self) -> bool:
        """Whether this kind of record begins or changes the run's history."""
        return self.kind not in (HOLD, RESUME, END, RETURN)

    @property
    def run_event(self) -> RunEvent:
        """The change of the run that this record tells of."""
        decision = self.decision
        return RunEvent(self.kind, decision.state, decision.world, decision, decision.lapse)

    def pilot(self, drone: int) -> str:
        """Where a drone's goal came from: one of PILOTS."""
        return self.pilots[drone] if self.pilots else WAYPOINT

    def to_json(self) -> str:
        """The record as one line of JSON, with the decision's fields beside its own."""
        head = f'"time": {float(self.time)!r}, "late": {float(self.late)!r}'
        if self.changes:
            head += f', "changes": {json.dumps(self.changes)}'
        return f"{{{head}, {_BODY_CACHE.of(self)[1:]}"

    @staticmethod
    def from_json(text: str | bytes, mission: Mission, source: str) -> "Event":
        """Parse a record of a flight of this mission. Raises, naming `source`, if malformed."""
        with _reading(source):
            record = json.loads(text)
            grid, drones = mission.grid, len(mission.drones)
            slack, patience_left = record["slack"], record["patience_left"]
            decision = Decision(
                _typed(record["step"], int),
                as_cells(record["nominal"], grid, drones),
                as_state(record["state"], grid, drones),
                _typed(record["intervened"], bool),
                _typed(record["reason"], str),
                float(record["value"]),
                None if slack is None else _typed(slack, int),
                None if patience_left is None else _typed(patience_left, int),
                {text: _typed(flag, str) for text, flag in _typed(record["flags"], dict).items()},
                _world(record.get("world", {}), mission),
                _typed(record.get("lapse", False), bool),
            )
            goals = tuple(None if goal is None else _point(goal) for goal in record["goals"])
            if record["kind"] not in KINDS or len(goals) != drones:
                raise ValueError("its kind or its goals are wrong")
            pilots = tuple(record.get("pilots", ()))
            if pilots and (len(pilots) != len(goals) or not set(pilots) <= set(PILOTS)):
                raise ValueError("its pilots are wrong")
            time, late = _typed(record["time"], float), _typed(record["late"], float)
            changes = tuple(
                (_typed(heard, float), _typed(name, str), _typed(value, bool))
                for heard, name, value in record.get("changes", ())
            )
            flight = _typed(record["flight"], str)
            return Event(flight, record["kind"], time, decision, goals, late, pilots, changes)


class _BodyCache:
    """Keeps the JSON of the last event but for its times. A step's is made before it is due."""

    def __init__(self) -> None:
        self._last: tuple[Decision | None, tuple[object, ...], str] = (None, (), "")

    def of(self, event: Event) -> str:
        """The JSON of an event without its times, made afresh only if it has changed."""
        decision, key = event.decision, (event.flight, event.kind, event.goals, event.pilots)
        last_decision, last_key, body = self._last
        if last_decision is not decision or last_key != key:
            record = {"flight": event.flight, "kind": event.kind, **vars(decision)}
            record |= {"flags": dict(decision.flags), "value": json_number(decision.value)}
            record |= {"goals": event.goals, "pilots": event.pilots}
            body = json.dumps(record)
            self._last = (decision, key, body)
        return body


_BODY_CACHE = _BodyCache()


def json_number(value: float) -> float | str:
    """A number as JSON can hold it. That has no infinity, which is written "inf" or "-inf"."""
    return value if math.isfinite(value) else str(value)


def _world(stored: Any, mission: Mission) -> WorldState:
    """Parse a record's world. It is empty if its events and movers are not this mission's."""
    if _typed(stored, dict).keys() != mission.world.start.keys():
        return {}
    world: dict[str, bool | Cell] = {}
    for name in mission.world.start:
        if name in mission.world.events:
            world[name] = _typed(stored[name], bool)
        else:
            world[name] = as_state([stored[name]], mission.grid, 1)[0]
    return world


def _point(goal: Any) -> Point:
    x, y, z = (_typed(number, float) for number in goal)
    return x, y, z


def _typed(value: Any, python_type: Any) -> Any:
    if python_type is float and type(value) is int:
        value = float(value)
    if type(value) is not python_type or (python_type is float and not math.isfinite(value)):
        raise ValueError(f"{value!r:.40} is no {python_type.__name__}")
    return value


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        yield
    except (TLFilterError, ValueError, LookupError, TypeError, OverflowError, RecursionError) as e:
        raise TLFilterError(f"{source}: this record cannot be read ({e}).") from e
