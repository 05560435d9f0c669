"""Finding each drone's poses in a recording, and putting them in the map's frame."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.replay.recording import Key, Recording, Row, Series
from tl_filter_ros.world.grid import Point
from tl_filter_ros.world.mission import Mission

_NOT_MEASURED = ("waypoint", "goal", "setpoint", "target", "cmd", "initialpose")
_BODIES = ("base_link", "base_footprint")  # what a lone robot's frame is called


@dataclass
class Source:
    """`chain` leads from the frame of `poses` up to the map's. Its static links are marked."""

    label: str
    poses: list[Series]
    chain: list[tuple[Series, bool]]

    @property
    def count(self) -> int:
        return sum(series.count for series in self.poses)

    def points(self, clock: int) -> Iterator[tuple[float, Point]]:
        """By the time in column `clock`. Each link stands as it last did, or else first will."""
        links = [_Link(series, static, clock) for series, static in self.chain]
        for row in heapq.merge(*self.poses, key=itemgetter(clock)):
            time, point = row[clock], (row[2], row[3], row[4])
            for link in links:
                point = link.carry(point, time)
            yield time, point


class _Link:
    def __init__(self, series: Series, static: bool, clock: int) -> None:
        self._rows, self._static, self._clock = iter(series), static, clock
        self._now, self._next = next(self._rows), next(self._rows, None)

    def carry(self, point: Point, time: float) -> Point:
        while self._next and (self._static or self._next[self._clock] <= time):
            self._now, self._next = self._next, next(self._rows, None)
        return _transformed(point, self._now)


def _transformed(point: Point, row: Row) -> Point:
    (x, y, z), (a, b, c, w) = point, row[5:]
    scale = 2 / (a * a + b * b + c * c + w * w or math.nan)
    i, j, k = scale * (b * z - c * y), scale * (c * x - a * z), scale * (a * y - b * x)
    return (
        row[2] + x + w * i + b * k - c * j,
        row[3] + y + w * j + c * i - a * k,
        row[4] + z + w * k + a * j - b * i,
    )


def find_sources(
    recording: Recording, mission: Mission, topics: Sequence[str], warnings: list[str]
) -> list[Source]:
    """`topics` are the user's: none, one for all drones or one each, as TOPIC or TOPIC:NAME."""
    drones = list(mission.drones)
    if len(topics) not in (0, 1, len(drones)):
        raise TLFilterError(
            f"{plural(len(topics), 'pose topic')} for {plural(len(drones), 'drone')}. "
            "Give one for each drone, in the mission's order, or one with {drone} in it."
        )
    given = list(topics) if topics[1:] else list(topics or [""]) * len(drones)
    bodies = [
        _choose(recording, drone, topic.replace("{drone}", drone), alone=len(drones) == 1)
        for drone, topic in zip(drones, given, strict=True)
    ]
    if len(set(bodies)) < len(bodies):
        raise _no_poses(recording, "two drones cannot have the same poses")
    return [_source(recording, body, mission.grid.frame.lstrip("/"), warnings) for body in bodies]


def _choose(recording: Recording, drone: str, given: str, alone: bool) -> tuple[str, str]:
    bodies = list(dict.fromkeys(key[:2] for key in recording.series))
    if given:
        topic, _, name = given.partition(":")
        on_topic = [body for body in bodies if body[0].lstrip("/") == topic.lstrip("/")]
        if name:
            on_topic += [body for body in bodies if on_topic and body[0].endswith("tf_static")]
            on_topic = [body for body in on_topic if body[1] == name.lstrip("/")][:1]
        if len(on_topic) == 1 and (alone or name or not on_topic[0][1]):
            return on_topic[0]
        bodies = on_topic
    else:
        bodies = [body for body in bodies if not any(w in body[0] for w in _NOT_MEASURED)]
    named = [body for body in bodies if drone in f"{body[0]}/{body[1]}".split("/")]
    moving = [body for body in bodies if not body[0].endswith("tf_static")]
    ranks = [
        [body for body in named if body[0] == f"/{drone}/pose"],
        [body for body in named if body[0] == f"/{drone}/odom"],
        [body for body in named if not body[1]],
        [body for body in named if body[1] == drone and body[0] == "/tf"],
        [body for body in named if body[1] == drone],
        *([body for body in named if body[1] == f"{drone}/{frame}"] for frame in _BODIES),
    ]
    if alone:
        ranks.append([body for body in bodies if not body[1]])
        ranks += [[body for body in bodies if body[1] == frame] for frame in _BODIES]
        ranks.append(moving)
    best = next(filter(None, ranks), [])
    if len(best) == 1:
        return best[0]
    if best:
        raise _no_poses(recording, f"several topics or frames could be the pose of {drone}")
    where = f" on '{given}'" if given else ""
    raise _no_poses(recording, f"there is no pose of {drone}{where}")


def _source(recording: Recording, body: tuple[str, str], world: str, warnings: list[str]) -> Source:
    label = ":".join(filter(None, body))
    frames = {key.frame: series for key, series in recording.series.items() if key[:2] == body}
    if dropped := recording.ambiguous[body]:
        warnings.append(f"{label} was in two places in {plural(dropped, 'message')}, left out")
    used = [frame for frame in frames if frame in ("", world)]
    used = used or [max(frames, key=lambda frame: frames[frame].count)]
    if others := sum(frames[frame].count for frame in frames if frame not in used):
        warnings.append(f"{plural(others, 'pose')} on {label} in another frame, left out")
    chain, top = _chain(recording, used[0] or world, world)
    if top != world:
        chain, top = (chain, top) if _is_tf(body[0]) else ([], used[0])
        warnings.append(
            f"{label} is in frame '{top}', and no tf leads from there to the map's '{world}'. "
            "They are taken to be the same"
        )
    poses = [frames[frame] for frame in used]
    if body[0].endswith("tf_static"):
        poses, chain = _paced(poses[0], chain, recording, label)
    return Source(label, poses, chain)


def _paced(
    fixed: Series, chain: list[tuple[Series, bool]], recording: Recording, label: str
) -> tuple[list[Series], list[tuple[Series, bool]]]:
    """A frame that is fixed to a moving one has a pose whenever that one does."""
    moving = next((series for series, static in chain if not static), None)
    if moving is None:
        raise _no_poses(recording, f"{label} never moves")
    paced, pose = Series(recording.spool), tuple(next(iter(fixed))[2:])
    for row in moving:
        paced.add(row[0], row[1], pose)
    return [paced], chain


def _chain(recording: Recording, frame: str, world: str) -> tuple[list[tuple[Series, bool]], str]:
    """The transforms from a frame up to the map's, or as far as they go, and where that is."""
    links: dict[str, Key] = {}
    for key in sorted(recording.series, key=lambda key: recording.series[key].count):
        if _is_tf(key.topic):
            links[key.name] = key
    chain = []
    while frame != world and (link := links.pop(frame, None)):
        chain.append((recording.series[link], link.topic.endswith("tf_static")))
        frame = link.frame
    return chain, frame


def _is_tf(topic: str) -> bool:
    return topic.rpartition("/")[2] in ("tf", "tf_static")


def _no_poses(recording: Recording, problem: str) -> TLFilterError:
    return TLFilterError(
        f"{recording.source}: {problem}. Name a topic of PoseStamped, PoseWithCovarianceStamped "
        "or Odometry with --pose-topic TOPIC, or a frame with --pose-topic /tf:FRAME. It holds:\n"
        + recording.contents()
    )
