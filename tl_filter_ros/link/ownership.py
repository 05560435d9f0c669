"""Which filter flies which drones. Every filter says so on one topic, whatever its namespace."""

import json
import math
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from tl_filter_ros.link.protocol import Phase

OWNERSHIP_TOPIC = "/tl_flights"  # std_msgs/String: an Ownership as JSON, with each heartbeat
TIMEOUT = 1.0  # seconds of wall time, after which a silent filter is taken to be gone


class Ownership(NamedTuple):
    """One filter's announcement of who it is, which drones it commands, and its phase."""

    filter: str  # its id, which no other process has
    namespace: str
    mission: str  # its digest
    waypoints: tuple[str, ...]  # the topics that it commands, as remapped; none for a monitor
    phase: Phase

    def to_json(self) -> str:
        """The text of the message on `OWNERSHIP_TOPIC`."""
        return json.dumps(self._asdict())


@lru_cache(64)
def read_ownership(text: str) -> Ownership | None:
    """Parse a message from `OWNERSHIP_TOPIC`. Gives None if it is malformed."""
    try:
        record = json.loads(text)
        filter_id, namespace = str(record["filter"]), str(record["namespace"])
        mission, waypoints = str(record["mission"]), tuple(map(str, record["waypoints"]))
        return Ownership(filter_id, namespace, mission, waypoints, Phase(record["phase"]))
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


class KnownFilters:
    """The filters that one node, a filter or a driver, has lately heard announce themselves.

    The arguments describe that node: its namespace, its mission's digest, its waypoint topics and,
    for a filter, its `own` id. In the methods, `wall` is the wall-clock time in seconds.
    """

    def __init__(
        self, namespace: str, mission: str, waypoints: Collection[str], own: str = ""
    ) -> None:
        self._namespace, self._mission, self._own = namespace, mission, own
        self._waypoints = set(waypoints)
        self._heard: dict[str, tuple[Ownership, float]] = {}  # by id, with when it was heard
        self._obeyed = ""  # the id of the filter that a driver keeps to
        self._neighbour_heard_at = -math.inf  # when a filter in this namespace was last heard

    def hear(self, text: str, wall: float) -> Ownership | None:
        """Take an announcement and give it parsed, or None if it is malformed or our own."""
        ownership = read_ownership(text)
        if ownership is None or ownership.filter == self._own:
            return None
        self._heard = {k: heard for k, heard in self._heard.items() if wall - heard[1] <= TIMEOUT}
        self._heard[ownership.filter] = (ownership, wall)
        if ownership.namespace == self._namespace:
            self._neighbour_heard_at = wall
        return ownership

    def shares_namespace(self, wall: float) -> bool:
        """Whether another filter is in this namespace, or was a moment ago."""
        return wall - self._neighbour_heard_at <= 2 * TIMEOUT

    def rival(self, wall: float) -> str | None:
        """For a filter: what to say if another commands one of its drones, or else None."""
        for ownership in self._live(wall):
            if shared := self._waypoints.intersection(ownership.waypoints):
                where = ownership.namespace
                return f"another filter, in {where}, also commands {min(shared)}. Stop one"
        return None

    def obeys(self, ownership: Ownership, wall: float) -> bool:
        """For a driver: whether this is its filter. It keeps to one for as long as that lives.

        If no filter writes to its waypoint topics, something may pass them on, and one in its own
        namespace will do.
        """
        fitting = [f for f in self._live(wall) if f.mission == self._mission and f.waypoints]
        direct = [f.filter for f in fitting if self._waypoints.intersection(f.waypoints)]
        candidates = direct or [f.filter for f in fitting if f.namespace == self._namespace]
        if self._obeyed not in candidates:
            self._obeyed = candidates[0] if candidates else ""
        return ownership.filter == self._obeyed

    def flies_other_mission(self, ownership: Ownership) -> bool:
        """For a driver: whether this filter would fly its drones on another mission."""
        if ownership.mission == self._mission:
            return False
        return not self._waypoints.isdisjoint(ownership.waypoints)

    def _live(self, wall: float) -> list[Ownership]:
        return [ownership for ownership, when in self._heard.values() if wall - when <= TIMEOUT]
