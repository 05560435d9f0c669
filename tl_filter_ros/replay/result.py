"""What a replay finds. Times are in seconds since step 0."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.verdict import PENDING, VIOLATED, Verdict
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.replay.audit import DIFFERENT, Audit
from tl_filter_ros.replay.matching import SLOP
from tl_filter_ros.replay.measure import Gap
from tl_filter_ros.tracking.cells import Excursion

_DAMAGED = "the recording is damaged or incomplete"


class Row(NamedTuple):
    """One step of the measured history."""

    time: float
    kind: str  # start, certified or observed
    decision: Decision  # the filter state after it; for an override, also its nominal and reason
    error: float | None  # metres from the certified line, at worst
    late: float | None  # seconds by which it overran the step period


class Override(NamedTuple):
    """A step in which the filter sent the drones to `state` in place of `nominal`."""

    step: int
    time: float
    nominal: State
    state: State
    reason: str


class PoseJump(NamedTuple):
    """A jump in a drone's pose that no drone could have flown, and that lasted."""

    drone: str
    time: float
    metres: float


class Note(NamedTuple):
    """A hold, a resume, the end, a gust or a broken promise, in the filter's words."""

    time: float
    kind: str
    reason: str


@dataclass
class Result:
    """All that `replay` finds of one flight: its verdict, its steps, and what is amiss."""

    source: str  # the recording's path
    mission: Mission
    verdict: Verdict
    rows: list[Row]
    began: float  # step 0, on the recording's clock
    pose_topics: dict[str, str]  # by drone, as the next two are
    tracks: dict[str, np.ndarray]  # rows of t, x, y, z, as measured
    nominal: dict[str, np.ndarray]  # rows of t, x, y, z, for each change of the nominal waypoint
    gaps: list[Gap]
    off_map: list[Excursion]
    warnings: list[str]
    damage: list[str]  # why the recording is not the whole flight
    overrides: list[Override] = field(default_factory=list)
    log: list[Note] = field(default_factory=list)
    audit: Audit | None = None  # under the recorded mission and settings
    what_if: Audit | None = None  # under others, or where the recorded ones are not known
    flight: int = 1  # which of the recording's flights this is, counted from 1
    flights: list[str] = field(default_factory=list)  # the verdict of each in the recording
    jumps: list[PoseJump] = field(default_factory=list)
    dropped: int = 0  # poses that were outliers, not finite or hidden
    turns: list[Turn] = field(default_factory=list)  # the run, as it was judged

    @property
    def states(self) -> list[State]:
        """The drones' measured cells at each step, from step 0."""
        return [row.decision.state for row in self.rows]

    @property
    def violated_time(self) -> float | None:
        """The time of the first step from which the mission was lost, or None if it was not."""
        at = self.verdict.violated_at
        return None if at is None else self.rows[at].time

    @property
    def doubts(self) -> list[str]:
        """Why the verdict cannot be taken as it stands."""
        failed = self.audit is not None and self.audit.status == DIFFERENT
        world_could_win = (
            self.verdict.name == PENDING and self.verdict.value < self.mission.threshold
        )
        reasons = {
            _DAMAGED: self.damage,
            "a drone was off the map": self.off_map,
            "a pose jumped": self.jumps,
            "the audit failed": failed,
            "the drones outran the step_time, so bounds were counted in moves": self._outran,
            "the world could now win": world_could_win,
        }
        return [reason for reason, holds in reasons.items() if holds]

    @property
    def _outran(self) -> bool:
        period = self.mission.step_time or 0.0
        return any(row.time < (step - 1) * period - SLOP for step, row in enumerate(self.rows))

    @property
    def status(self) -> int:
        """The exit status of `tl-filter replay`.

        It is 1 for a violation or any doubt but damage, else 2 for a damaged recording, else 0.
        """
        if self.verdict.name == VIOLATED or any(doubt != _DAMAGED for doubt in self.doubts):
            return 1
        return 2 if self.damage else 0

    @property
    def explanation(self) -> str:
        """The reason for the verdict, with the step and the time of a violation."""
        verdict = self.verdict
        if verdict.violated_at is None:
            return ("nothing is lost, but it " if verdict.owed else "") + verdict.reason
        conjuncts = " & ".join(verdict.conjuncts)
        broken = "" if conjuncts in verdict.reason else f" ({conjuncts})"
        when = f"at step {verdict.violated_at}, {self.violated_time:.2f} s in"
        return f"{when}: {verdict.reason}{broken}"

    @property
    def headline(self) -> str:
        """The verdict, its explanation and any doubts, in one line."""
        separator = ": " if self.verdict.violated_at is None else " "
        but = f"; but {' and '.join(self.doubts)}" if self.doubts else ""
        return f"{self.verdict.name}{separator}{self.explanation}{but}"
