"""All that replay needs of a recording. Poses wait in a temporary file, so memory stays flat."""

import heapq
import math
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, NamedTuple

import numpy as np

from tl_filter_ros.errors import LimitError, plural
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.replay.read.storage import Topic

RECORDED, STAMP = 0, 1  # a row's two times, in seconds; then come x, y, z and a quaternion
BACKWARDS = 0.5  # seconds; a smaller step back is only messages out of order
LATEST = 60.0  # seconds by which a message can be late
FEW_LATE = 10  # rows in a row that count as late, whatever follows them
MOST_SERIES = 2_000
_POSE_WIDTH = 9  # numbers in a row of poses
_BLOCK = 1024  # rows that are written at once
Row = list[float]


class Key(NamedTuple):
    """What tells one series of poses from another: its topic, its body and its frame."""

    topic: str
    name: str  # of the body, where one topic carries several
    frame: str


class Text(NamedTuple):
    """A recorded String message."""

    time: float  # when it was recorded
    text: str


class SpooledRows:
    """Rows of `width` numbers, in the order added. All but the latest wait in the file `spool`."""

    def __init__(self, spool: IO[bytes], width: int) -> None:
        self._spool, self._width = spool, width
        self._unwritten = array("d")
        self._blocks: list[int] = []  # where each begins in the file

    def append(self, row: Sequence[float]) -> None:
        """Add a row at the end."""
        self._unwritten.extend(row)
        if len(self._unwritten) == self._width * _BLOCK:
            self._blocks.append(self._spool.seek(0, 2))
            self._spool.write(self._unwritten)
            del self._unwritten[:]

    def __iter__(self) -> Iterator[Row]:
        for offset in self._blocks:
            self._spool.seek(offset)
            yield from self._as_rows(self._spool.read(8 * self._width * _BLOCK))
        yield from self._as_rows(self._unwritten.tobytes())

    def _as_rows(self, data: bytes) -> list[Row]:
        return np.frombuffer(data).reshape(-1, self._width).tolist()


class Samples(SpooledRows):
    """The messages of one topic that has no stamps and no frame, such as a Bool or a Twist.

    Each row is the time at which a message was recorded, and then its `values` numbers.
    """

    def __init__(self, spool: IO[bytes], values: int) -> None:
        super().__init__(spool, 1 + values)
        self.latest = -math.inf  # the time of the last row


class Series(SpooledRows):
    """The poses of one body in one frame, in the order recorded."""

    def __init__(self, spool: IO[bytes]) -> None:
        super().__init__(spool, _POSE_WIDTH)
        self.count = self.zero_stamps = 0
        self.first = self.last = (-math.inf, -math.inf)  # both times
        self.lateness = 0.0  # seconds of stamps: the most by which a row is out of order
        self._jumped = False
        self._behind = (0, 0.0, 0.0)  # rows since the stamps went back; when, and by how much

    @property
    def stamps_jump(self) -> bool:
        """Whether the stamps began again from an earlier time, as against some coming late."""
        return self._jumped or self._behind[0] > FEW_LATE or self.lateness > LATEST

    def in_order(self, clock: int) -> Iterator[Row]:
        """Yield the rows in order of time by `clock`, which is RECORDED or STAMP."""
        if clock == RECORDED or not self.lateness:
            yield from self
            return
        waiting: list[tuple[float, int, Row]] = []
        for number, row in enumerate(self):
            heapq.heappush(waiting, (row[STAMP], number, row))
            while waiting[0][0] < row[STAMP] - self.lateness:
                yield heapq.heappop(waiting)[2]
        yield from (row for *_, row in sorted(waiting))

    def _note_order(self, recorded: float, stamp: float) -> None:
        """Note how far a stamp is out of order, and whether the stamps have begun again.

        After late messages the stamps leap forward again. After a restart they climb back.
        """
        back = self.last[STAMP] - stamp
        rows, since, most = self._behind
        if back > 0:
            self.lateness = max(self.lateness, back)
            if rows or back > BACKWARDS:
                self._behind = (rows + 1, since if rows else recorded, max(most, back))
        elif rows:
            pace = (stamp - self.first[STAMP]) / (since - self.first[RECORDED] or math.inf)
            if rows > FEW_LATE and (recorded - since) * pace > most / 2:
                self._jumped = True
            self._behind = (0, 0.0, 0.0)

    def add(self, recorded: float, stamp: float, pose: tuple[float, ...]) -> None:
        """Add a pose, as x, y, z and a quaternion. Times are seconds, and a stamp of 0 is none."""
        if stamp:
            self._note_order(recorded, stamp)
        else:
            self.zero_stamps += 1
        self.last = recorded, max(stamp or -math.inf, self.last[STAMP])
        if not self.count:
            self.first = recorded, stamp
        self.count += 1
        self.append((recorded, stamp, *pose))


@dataclass
class Recording:
    """The messages of a bag or a text log that replay uses, and what was amiss in reading them."""

    source: str  # its path
    spool: IO[bytes]  # the temporary file in which rows wait
    topics: Counter[Topic] = field(default_factory=Counter)  # how many messages each has
    series: dict[Key, Series] = field(default_factory=dict)
    texts: dict[str, list[Text]] = field(default_factory=dict)  # by topic, without repeats
    ambiguous: Counter[tuple[str, str]] = field(default_factory=Counter)  # by topic and name
    damage: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    jumps: list[float] = field(default_factory=list)  # seconds by which the clock went back
    earliest: float = math.inf  # when the first message was recorded
    _shift: float = 0.0
    _latest: float = -math.inf
    _other: float = -math.inf
    _events: dict[str, Samples] = field(default_factory=dict)  # by the event's name
    _velocities: dict[str, Samples] = field(default_factory=dict)  # by topic

    def add_pose(self, key: Key, recorded: float, stamp: float, pose: tuple[float, ...]) -> None:
        """Add a pose to the series that `key` names. `Series.add` describes the rest."""
        if (series := self.series.get(key)) is None:
            self._check_room()
            series = self.series[key] = Series(self.spool)
        series.add(self._onward(recorded, series.last[RECORDED]), stamp, pose)

    def add_text(self, topic: str, recorded: float, text: str) -> None:
        """Add a String message, unless it repeats the last on its topic."""
        texts = self.texts.setdefault(topic, [])
        if not texts or texts[-1].text != text:
            previous = texts[-1].time if texts else -math.inf
            texts.append(Text(self._onward(recorded, previous), text))
        else:
            self.add_other(recorded)

    def add_other(self, recorded: float) -> None:
        """Note a message that replay has no use for, but which shows that the recording goes on."""
        self._other = recorded + self._shift
        self.earliest = min(self.earliest, self._other)

    def add_event(self, name: str, recorded: float, value: bool) -> None:
        """Add a message that gives the value of one of the world's events."""
        self._add_sample(self._events, name, recorded, (value,))

    def add_velocity(self, topic: str, recorded: float, velocity: Point) -> None:
        """Add a pilot's velocity, in m/s."""
        self._add_sample(self._velocities, topic, recorded, velocity)

    @property
    def latest(self) -> float:
        """The time at which the last message was recorded."""
        return max(self._latest, self._other)

    def event_values(self, name: str) -> Iterator[tuple[float, bool]]:
        """Each message of an event, with the time at which it was recorded."""
        return ((time, bool(value)) for time, value in self._events.get(name, ()))

    def velocities(self, topic: str) -> Iterator[tuple[float, Point]]:
        """Each velocity on a topic, with the time at which it was recorded."""
        return ((time, (x, y, z)) for time, x, y, z in self._velocities.get(topic, ()))

    def series_on(self, topic: str) -> list[Series]:
        """List the series of poses on a topic: one for each body and frame."""
        return [series for key, series in self.series.items() if key.topic == topic]

    def contents(self) -> str:
        """Describe its topics and its damage, a line each, for an error message."""
        lines = []
        for (topic, message_type), count in sorted(self.topics.items())[:100]:
            names = sorted({key.name for key in self.series if key.topic == topic} - {""})
            holds = f", of {', '.join(names[:20])}" if names else ""
            lines.append(f"{topic} ({message_type}): {plural(count, 'message')}{holds}")
        lines += [f"DAMAGED: {problem}" for problem in self.damage]
        return "\n".join(f"  {printable(line)}" for line in lines)

    def _add_sample(
        self, kept: dict[str, Samples], key: str, recorded: float, values: Sequence[float]
    ) -> None:
        if (samples := kept.get(key)) is None:
            self._check_room()
            samples = kept[key] = Samples(self.spool, len(values))
        samples.latest = self._onward(recorded, samples.latest)
        samples.append((samples.latest, *values))

    def _check_room(self) -> None:
        if len(self.series) + len(self._events) + len(self._velocities) == MOST_SERIES:
            raise LimitError(
                f"{self.source}: it holds poses of over {MOST_SERIES:,} bodies and frames. "
                "Keep only the drones' topics, with ros2 bag convert."
            )

    def _onward(self, recorded: float, previous: float) -> float:
        """A message's recorded time, made never to fall before `previous`.

        After the recorder's clock jumps back, time goes on from where it was.
        """
        time = recorded + self._shift
        if time < previous - BACKWARDS:
            self.jumps.append(previous - time)
            self._shift, time = self._latest - recorded, self._latest
        self._latest, self.earliest = max(self._latest, time), min(self.earliest, time)
        return max(time, previous)


def printable(text: str) -> str:
    """Text from a recording, with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
