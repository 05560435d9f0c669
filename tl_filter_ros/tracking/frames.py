"""The tree of tf frames, for the node and for replay."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tl_filter_ros.mission.grid import Grid, Point

BODY_FRAMES = ("base_link", "base_footprint")  # what a robot's own frame is called
STALE = 5.0  # seconds, after which a transform that is not static no longer holds


class Link(NamedTuple):
    """Where a frame is in its parent, as of `time` in seconds. That is None if it never changes."""

    parent: str
    pose: Sequence[float]  # x, y, z and a quaternion
    time: float | None


Route = tuple[tuple[str, bool], ...]  # each link by its child, and whether it is taken upward


class FrameTree:
    """The latest tf transforms, which carry points from other frames into the map's.

    `names` are those of the map's frame, which an empty name also means.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._names = [name.lstrip("/") for name in names]
        self.links: dict[str, Link] = {}  # by child
        self._routes: dict[str, Route | None] = {}

    def is_map(self, frame: str) -> bool:
        """Whether this is a name of the map's frame. A leading slash is ignored."""
        return not frame or frame.lstrip("/") in self._names

    def add(self, parent: str, child: str, pose: Sequence[float], time: float | None) -> None:
        """Store where `child` is in `parent`, in place of its last link. `Link` has the fields."""
        parent, child = parent.lstrip("/"), child.lstrip("/")
        known = self.links.get(child)
        if known is None or known.parent != parent:
            self._routes.clear()
        self.links[child] = Link(parent, pose, time)

    def route(self, frame: str) -> Route | None:
        """The links from a frame to the map's, or None if none join them.

        They lead up to the first ancestor that it shares with the map, and then down.
        """
        if frame not in self._routes:
            up = self.ancestors(frame)
            routes = [_between(up, self.ancestors(name)) for name in self._names]
            self._routes[frame] = min((r for r in routes if r is not None), key=len, default=None)
        return self._routes[frame]

    def first_moving_link(self, frame: str) -> str | None:
        """The first link on a frame's route that is not static, by its child, or else None.

        Each update of that link counts as a new pose of the frame.
        """
        for child, _ in self.route(frame) or ():
            if self.links[child].time is not None:
                return child
        return None

    def moves_with(self, frame: str, drone: str) -> bool:
        """Whether a frame is a drone's own body, in which no position of that drone can be."""
        own = is_body_frame(frame, drone) and not self.is_map(frame)
        return own and self.first_moving_link(frame) is not None

    def ancestors(self, frame: str) -> list[str]:
        """List the frames from this one up to its root, both included."""
        found = [frame.lstrip("/")]
        while (link := self.links.get(found[-1])) and link.parent not in found:
            found.append(link.parent)
        return found

    def to_map(self, point: Point, frame: str, now: float) -> Point | None:
        """Transform a point into the map's frame. Gives None if no fresh transforms lead there."""
        if self.is_map(frame):
            return point
        route = self.route(frame)
        if route is None:
            return None
        for child, upward in route:
            link = self.links[child]
            if link.time is not None and abs(now - link.time) > STALE:
                return None
            point = transform_point(point, link.pose, upward)
        return point


def is_body_frame(frame: str, drone: str) -> bool:
    """Whether a frame is named as a drone's own is: "base_link", "cf1" or "cf1/base_link"."""
    name = frame.lstrip("/")
    return name == drone or name.removeprefix(f"{drone}/") in BODY_FRAMES


def _between(up: list[str], down: list[str]) -> Route | None:
    top = next((frame for frame in up if frame in down), None)
    if top is None:
        return None
    climb, descent = up[: up.index(top)], down[: down.index(top)][::-1]
    return (*((child, True) for child in climb), *((child, False) for child in descent))


def transform_point(point: Point, pose: Sequence[float], upward: bool) -> Point:
    """Transform a point from a child's frame into its parent's if `upward`, and otherwise back.

    `pose` is the child's in its parent: x, y, z and a quaternion, with w last.
    """
    x, y, z, a, b, c, w = pose
    if upward:
        i, j, k = _rotated(point, a, b, c, w)
        return (x + i, y + j, z + k)
    return _rotated((point[0] - x, point[1] - y, point[2] - z), -a, -b, -c, w)


def _rotated(point: Point, a: float, b: float, c: float, w: float) -> Point:
    if not any(point):  # a single marker has a position, and NaN for its orientation
        return point
    x, y, z = point
    norm_squared = a * a + b * b + c * c + w * w
    scale = 2 / norm_squared if norm_squared else math.nan
    i, j, k = scale * (b * z - c * y), scale * (c * x - a * z), scale * (a * y - b * x)
    return (x + w * i + b * k - c * j, y + w * j + c * i - a * k, z + w * k + a * j - b * i)


def no_route(frame: str, grid: Grid) -> str:
    """Say that no transforms join a frame to the map's, as a phrase that follows its subject."""
    return f"is in frame '{frame}', but the map is in '{grid.frame}', and no tf joins them"
