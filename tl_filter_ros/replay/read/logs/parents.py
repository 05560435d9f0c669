"""Whether the frames that a log's rows are in can be taken for the map's."""

import math
from collections import Counter, defaultdict

from tl_filter_ros.errors import plural
from tl_filter_ros.replay.read.logs.rows import Pose
from tl_filter_ros.text import quoted

STILL = 1e-3  # metres, or parts of a quaternion, by which a frame that stands still may differ
MOST_PARENTS = 5  # that are kept for one body, which is enough for a message
_OF_MAPS = ("map", "world")  # frames that may well be the map's, wherever another puts them


class Parents:
    """The parent frames of each body, as in an export of /tf.

    A text log's poses are not carried from frame to frame, so a body must have one parent that
    stays at the origin. `chosen` is the frame that the user says is the map's, if any.
    """

    def __init__(self, chosen: str) -> None:
        self._chosen = chosen.lstrip("/")
        self._parents: dict[str, dict[str, int]] = defaultdict(dict)  # with each one's first line
        self._first: dict[str, tuple[float, ...]] = {}  # each body's first position and turn
        self._moving: set[str] = set()
        self._taken: set[str] = set()
        self._left_out: Counter[str] = Counter()

    def admits(self, pose: Pose) -> bool:
        """Note a pose's frame, and say whether the pose is to be read."""
        if pose.parent:
            self._note(pose)
        if self._chosen and pose.parent != self._chosen:
            self._left_out[pose.body] += 1
            return False
        self._taken.add(pose.body)
        return True

    def warnings(self) -> list[str]:
        """Warn of each body that has lost some of its poses to the user's choice of frame."""
        return [
            f"{plural(count, 'pose')} of {body or 'the drone'} in another frame, left out"
            for body, count in self._left_out.items()
            if body in self._taken
        ]

    def problem(self, body: str) -> tuple[int, str] | None:
        """A line, and why it keeps a body from being judged, with the mend. None if nothing."""
        parents, name = self._parents[body], body or "the drone"
        listed, line = " and ".join(map(quoted, parents)), max(parents.values(), default=1)
        if self._chosen:
            if body in self._taken:
                return None
            where = f"only in {listed}" if parents else "and no column gives its frame"
            return line, f"{name} is never in {quoted(self._chosen)}, {where}. Correct --frame."
        mend = "Replay the bag, whose tf is followed, or name the map's own frame with --frame."
        if len(parents) > 1:
            return line, f"{name} is given in several frames, {listed}. {mend}"
        frame, passed = next(iter(parents), ""), {body}
        while frame in self._first and frame not in passed:
            passed.add(frame)
            above = next(iter(self._parents[frame]))
            if frame not in self._moving and frame in _OF_MAPS:
                break
            if frame in self._moving or math.hypot(*self._first[frame]) > STILL:
                how = "moves in" if frame in self._moving else "is not at the origin of"
                problem = f"{name} is given in {listed}, and {quoted(frame)} {how} {quoted(above)}"
                return line, f"{problem}. {mend}"
            frame = above
        return None

    def _note(self, pose: Pose) -> None:
        parents = self._parents[pose.body]
        if len(parents) < MOST_PARENTS:
            parents.setdefault(pose.parent, pose.line)
        if pose.is_seen:
            numbers = (*pose.point, *(pose.turn or (0.0, 0.0, 0.0)))
            if math.dist(self._first.setdefault(pose.body, numbers), numbers) > STILL:
                self._moving.add(pose.body)
