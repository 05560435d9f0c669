"""All that replay needs of a recording. Poses wait in a temporary file, so memory stays flat."""

import math
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, NamedTuple

import numpy as np

from tl_filter_ros.errors import LimitError, plural
from tl_filter_ros.replay.storage import Topic

RECORDED, STAMP = 0, 1  # a row's two times, in seconds; then come x, y, z and a quaternion
BACKWARDS = 0.5  # seconds; a smaller step back is only messages out of order
MOST_SERIES = 2_000
_WIDTH, _BLOCK = 9, 1024  # numbers in a row; rows written at once
Row = list[float]


class Key(NamedTuple):
    topic: str
    name: str  # of the body, where one topic carries several
    frame: str


class Text(NamedTuple):
    time: float  # when it was recorded
    text: str


class Series:
    """The poses of one body in one frame, in the order recorded."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool, self._rows = spool, array("d")
        self._blocks: list[int] = []
        self.count = self.zero_stamps = 0
        self.first = self.last = (-math.inf, -math.inf)  # both times
        self.stamps_jump = False

    def add(self, recorded: float, stamp: float, pose: tuple[float, ...]) -> None:
        self.zero_stamps += stamp == 0
        self.stamps_jump |= 0 != stamp < self.last[STAMP] - BACKWARDS
        self.last = recorded, stamp or self.last[STAMP]
        self.first = self.first if self.count else (recorded, stamp)
        self.count += 1
        self._rows.extend((recorded, stamp, *pose))
        if len(self._rows) == _WIDTH * _BLOCK:
            self._blocks.append(self._spool.seek(0, 2))
            self._spool.write(self._rows)
            del self._rows[:]

    def __iter__(self) -> Iterator[Row]:
        for offset in self._blocks:
            self._spool.seek(offset)
            yield from _as_rows(self._spool.read(8 * _WIDTH * _BLOCK))
        yield from _as_rows(self._rows.tobytes())


def _as_rows(data: bytes) -> list[Row]:
    return np.frombuffer(data).reshape(-1, _WIDTH).tolist()


@dataclass
class Recording:
    source: str
    spool: IO[bytes]
    topics: Counter[Topic] = field(default_factory=Counter)
    series: dict[Key, Series] = field(default_factory=dict)
    texts: dict[str, list[Text]] = field(default_factory=dict)  # by topic, without repeats
    ambiguous: Counter[tuple[str, str]] = field(default_factory=Counter)  # by topic and name
    damage: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    jumps: list[float] = field(default_factory=list)  # seconds by which the clock went back
    _shift: float = 0.0
    _latest: float = -math.inf

    def add_pose(self, key: Key, recorded: float, stamp: float, pose: tuple[float, ...]) -> None:
        if (series := self.series.get(key)) is None:
            if len(self.series) == MOST_SERIES:
                raise LimitError(
                    f"{self.source}: it holds poses of over {MOST_SERIES:,} bodies and frames. "
                    "Keep only the drones' topics, with ros2 bag convert."
                )
            series = self.series[key] = Series(self.spool)
        series.add(self._onward(recorded, series.last[RECORDED]), stamp, pose)

    def add_text(self, topic: str, recorded: float, text: str) -> None:
        texts = self.texts.setdefault(topic, [])
        if not texts or texts[-1].text != text:
            texts.append(Text(self._onward(recorded, texts[-1].time if texts else -math.inf), text))

    def on(self, topic: str) -> list[Series]:
        return [series for key, series in self.series.items() if key.topic == topic]

    def contents(self) -> str:
        """Its topics and its damage, a line each."""
        lines = []
        for (topic, kind), count in sorted(self.topics.items())[:100]:
            names = sorted({key.name for key in self.series if key.topic == topic} - {""})
            holds = f", of {', '.join(names[:20])}" if names else ""
            lines.append(f"{topic} ({kind}): {plural(count, 'message')}{holds}")
        lines += [f"DAMAGED: {problem}" for problem in self.damage]
        return "\n".join(f"  {printable(line)}" for line in lines)

    def _onward(self, recorded: float, previous: float) -> float:
        """After the recorder's clock jumps back, time goes on from where it was."""
        time = recorded + self._shift
        if time < previous - BACKWARDS:
            self.jumps.append(previous - time)
            self._shift, time = self._latest - recorded, self._latest
        self._latest = max(self._latest, time)
        return max(time, previous)


def printable(text: str) -> str:
    """Text from a recording, with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
