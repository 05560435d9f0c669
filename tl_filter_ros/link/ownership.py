"""Which filter flies which drones. Every filter says so on one topic, whatever its namespace."""

import json
import math
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from tl_filter_ros.link.protocol import Phase

OWNERSHIP_TOPIC = "/tl_flights"  # std_msgs/String: a Claim as JSON, with each heartbeat
TIMEOUT = 1.0  # seconds of wall time, after which a silent filter is taken to be gone


class Ownership(NamedTuple):
    filter: str  # its id, which no other process has
    namespace: str
    mission: str  # its digest
    waypoints: tuple[str, ...]  # the topics that it commands, as remapped; none for a monitor
    phase: Phase

    def to_json(self) -> str:
        return json.dumps(self._asdict())


@lru_cache(64)
def read_ownership(text: str) -> Ownership | None:
    try:
        record = json.loads(text)
        who, where, what = (str(record[key]) for key in ("filter", "namespace", "mission"))
        return Ownership(
            who, where, what, tuple(map(str, record["waypoints"])), Phase(record["phase"])
        )
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


class KnownFilters:
    """The filters that a node has heard. The rest of its arguments describe that node."""

    def __init__(
        self, namespace: str, mission: str, waypoints: Collection[str], own: str = ""
    ) -> None:
        self._namespace, self._mission, self._own = namespace, mission, own
        self._waypoints = set(waypoints)
        self._heard: dict[str, tuple[Ownership, float]] = {}
        self._obeyed = ""
        self._beside_at = -math.inf  # when a filter in this namespace was last heard

    def hear(self, text: str, wall: float) -> Ownership | None:
        ownership = read_ownership(text)
        if ownership is None or ownership.filter == self._own:
            return None
        self._heard = {k: heard for k, heard in self._heard.items() if wall - heard[1] <= TIMEOUT}
        self._heard[ownership.filter] = (ownership, wall)
        if ownership.namespace == self._namespace:
            self._beside_at = wall
        return ownership

    def shares_names(self, wall: float) -> bool:
        """Whether another filter is in this namespace, or was a moment ago."""
        return wall - self._beside_at <= 2 * TIMEOUT

    def rival(self, wall: float) -> str | None:
        """For a filter: what to say if another commands one of its drones."""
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
        fitting = [c for c in self._live(wall) if c.mission == self._mission and c.waypoints]
        direct = [c.filter for c in fitting if self._waypoints.intersection(c.waypoints)]
        ours = direct or [c.filter for c in fitting if c.namespace == self._namespace]
        if self._obeyed not in ours:
            self._obeyed = next(iter(ours), "")
        return ownership.filter == self._obeyed

    def is_stranger(self, ownership: Ownership) -> bool:
        """For a driver: whether this filter would fly its drones on another mission."""
        return ownership.mission != self._mission and not self._waypoints.isdisjoint(
            ownership.waypoints
        )

    def _live(self, wall: float) -> list[Ownership]:
        return [ownership for ownership, when in self._heard.values() if wall - when <= TIMEOUT]
