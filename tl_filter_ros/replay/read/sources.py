"""Finding each drone's poses in a recording, and putting them in the map's frame."""

import heapq
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.replay.read.recording import RECORDED, Recording, Series
from tl_filter_ros.tracking.frames import BODY_FRAMES, FrameTree, transform_point
from tl_filter_ros.tracking.outliers import NOISE, is_hidden

_NOT_MEASURED = ("waypoint", "nominal_", "goal", "setpoint", "target", "cmd", "initialpose")


Chain = list[tuple[Series, bool]]  # the links from a frame to the map's, and whether each is static


@dataclass
class Source:
    """Where one body's poses come from, and the tf links that bring them into the map's frame.

    `chain` leads from the frame of `poses` to the map's. `down` has the links taken downward.
    """

    label: str  # TOPIC or TOPIC:NAME
    poses: list[Series]
    chain: Chain
    down: Collection[Series] = ()

    @property
    def count(self) -> int:
        """The number of poses."""
        return sum(series.count for series in self.poses)

    def points(self, clock: int) -> Iterator[tuple[float, Point]]:
        """Yield each time and position in the map's frame, in order of time by `clock`.

        A body that is hidden has no finite position. Each link stands as it last did, or else as it
        first will.
        """
        links = [
            _Link(series, static, series not in self.down, clock) for series, static in self.chain
        ]
        rows = (series.in_order(clock) for series in self.poses)
        for row in heapq.merge(*rows, key=itemgetter(clock)):
            time, point = row[clock], (row[2], row[3], row[4])
            if not row[2] and is_hidden(row[2:]):
                point = (math.nan, math.nan, math.nan)
            for link in links:
                point = link.carry(point, time)
            yield time, point


class _Link:
    """One link of the tf tree, whose recorded transforms are read as time goes on."""

    def __init__(self, series: Series, static: bool, upward: bool, clock: int) -> None:
        self._static, self._upward, self._clock = static, upward, clock
        self._rows = series.in_order(RECORDED if static else clock)
        self._now = next(self._rows)
        self._next = next(self._rows, None)

    def carry(self, point: Point, time: float) -> Point:
        """Take a point across the link as it stood at `time`. Times must not fall."""
        while self._next and (self._static or self._next[self._clock] <= time):
            self._now, self._next = self._next, next(self._rows, None)
        return transform_point(point, self._now[2:], self._upward)


def points_on_map(
    recording: Recording, topic: str, names: Sequence[str], clock: int
) -> Iterator[tuple[float, Point]]:
    """A topic's times and points in the map's frame, which goes by any of `names`.

    They are in order of time. Points that no tf brings into that frame are left out.
    """
    frames, streams = _Frames(recording, names), []
    for key, series in recording.series.items():
        if key.topic == topic and (way := frames.way(key.frame)):
            streams.append(Source(topic, [series], *way).points(clock))
    return heapq.merge(*streams, key=itemgetter(0))


class _Frames:
    """A recording's tf tree. A frame that has had several parents keeps the most usual."""

    def __init__(self, recording: Recording, names: Sequence[str]) -> None:
        self.tree, self._links = FrameTree(names), {}
        for key, series in sorted(recording.series.items(), key=lambda item: item[1].count):
            if _is_tf(key.topic):
                static = key.topic.endswith("tf_static")
                self.tree.add(key.frame, key.name, (), None if static else 0.0)
                self._links[key.name] = (series, static)

    def way(self, frame: str) -> tuple[Chain, list[Series]] | None:
        """The links from a frame to the map's, and those taken downward; None with no route."""
        route = () if self.tree.is_map(frame) else self.tree.route(frame)
        if route is None:
            return None
        down = [self._links[child][0] for child, upward in route if not upward]
        return [self._links[child] for child, _ in route], down


def find_sources(
    recording: Recording,
    mission: Mission,
    topics: Sequence[str],
    warnings: list[str],
    aliases: Sequence[str] = (),
) -> list[Source]:
    """Find each drone's poses, in the mission's order. Raises if they cannot be told.

    `topics` are the user's: none, one for all drones or one each, as TOPIC or TOPIC:NAME.
    `aliases` are other names of the map's frame.
    """
    drones = list(mission.drones)
    if len(topics) not in (0, 1, len(drones)):
        raise TLFilterError(
            f"{plural(len(topics), 'pose topic')} for {plural(len(drones), 'drone')}. "
            "Give one for each drone, in the mission's order, or one with {drone} in it."
        )
    given = list(topics) or [""]
    if len(given) == 1:
        given *= len(drones)
    bodies = [
        _choose(recording, drone, topic.replace("{drone}", drone), alone=len(drones) == 1)
        for drone, topic in zip(drones, given, strict=True)
    ]
    if len(set(bodies)) < len(bodies):
        raise _no_poses(recording, "two drones cannot have the same poses")
    names = [mission.grid.frame, *aliases]
    return [
        _source(recording, drone, body, names, warnings)
        for drone, body in zip(drones, bodies, strict=True)
    ]


def _choose(recording: Recording, drone: str, given: str, alone: bool) -> tuple[str, str]:
    """The topic and body name of a drone's poses: those `given`, or else the likeliest."""
    bodies = list(dict.fromkeys(key[:2] for key in recording.series))
    if given:
        topic, _, name = given.partition(":")
        on_topic = [body for body in bodies if body[0].lstrip("/") == topic.lstrip("/")]
        if name:
            if on_topic:
                on_topic += [body for body in bodies if body[0].endswith("tf_static")]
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
        *([body for body in named if body[1] == f"{drone}/{frame}"] for frame in BODY_FRAMES),
    ]
    if alone:
        ranks.append([body for body in bodies if not body[1]])
        ranks += [[body for body in bodies if body[1] == frame] for frame in BODY_FRAMES]
        ranks.append(moving)
    best = next(filter(None, ranks), [])
    if len(best) == 1:
        return best[0]
    if best:
        raise _no_poses(recording, f"several topics or frames could be the pose of {drone}")
    where = f" on '{given}'" if given else ""
    raise _no_poses(recording, f"there is no pose of {drone}{where}")


def _source(
    recording: Recording,
    drone: str,
    body: tuple[str, str],
    names: Sequence[str],
    warnings: list[str],
) -> Source:
    label, tf = ":".join(filter(None, body)), _Frames(recording, names)
    frames = {key.frame: series for key, series in recording.series.items() if key[:2] == body}
    if dropped := recording.ambiguous[body]:
        warnings.append(f"{label} was in two places in {plural(dropped, 'message')}, left out")
    used = list(filter(tf.tree.is_map, frames))
    used = used or [max(frames, key=lambda frame: frames[frame].count)]
    if others := sum(frames[frame].count for frame in frames if frame not in used):
        warnings.append(f"{plural(others, 'pose')} on {label} in another frame, left out")
    if (way := tf.way(used[0])) is None:
        top = tf.tree.ancestors(used[0])[-1] if _is_tf(body[0]) else used[0]
        way = _Frames(recording, [top]).way(used[0]) or ([], [])
        warnings.append(
            f"{label} is in frame '{top}', and no tf leads from there to the map's "
            f"'{names[0].lstrip('/')}'. They are taken to be the same"
        )
    poses = [frames[frame] for frame in used]
    chain, down = way
    if not _is_tf(body[0]) and tf.tree.moves_with(used[0], drone) and _is_far_out(poses[0]):
        chain, down = [], []
        warnings.append(
            f"{label} is labelled with '{used[0]}', a frame that moves with {drone}. Its "
            "positions are taken to be in the map's frame"
        )
    if body[0].endswith("tf_static"):
        poses, chain = _paced(poses[0], chain, recording, label)
    return Source(label, poses, chain, down)


def _is_far_out(series: Series) -> bool:
    """Whether some position is further from its frame's origin than any part of a drone."""
    return any(math.hypot(*row[2:5]) > NOISE for row in series)


def _paced(
    fixed: Series, chain: Chain, recording: Recording, label: str
) -> tuple[list[Series], Chain]:
    """Make poses for a frame that is fixed to a moving one: it has one whenever that one does."""
    moving = next((series for series, static in chain if not static), None)
    if moving is None:
        raise _no_poses(recording, f"{label} never moves")
    paced, pose = Series(recording.spool), tuple(next(iter(fixed))[2:])
    for row in moving:
        paced.add(row[0], row[1], pose)
    return [paced], chain


def _is_tf(topic: str) -> bool:
    return topic.rpartition("/")[2] in ("tf", "tf_static")


def _no_poses(recording: Recording, problem: str) -> TLFilterError:
    return TLFilterError(
        f"{recording.source}: {problem}. Name a topic of PoseStamped, PoseWithCovarianceStamped "
        "or Odometry with --pose-topic TOPIC, a frame with /tf:FRAME, or a text log's body with "
        "csv:NAME. It holds:\n" + recording.contents()
    )
