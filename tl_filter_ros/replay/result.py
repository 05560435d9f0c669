"""What a replay finds. Times are in seconds since step 0."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.verdict import PENDING, VIOLATED, Verdict
from tl_filter_ros.logic.formula import TRUE, horizon, invariant
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.replay.audit import DIFFERENT, Audit
from tl_filter_ros.replay.measure import Gap
from tl_filter_ros.tracking.clock import SLOP
from tl_filter_ros.tracking.doubts import Doubt
from tl_filter_ros.tracking.paths import Excursion

INCONCLUSIVE = "inconclusive"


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
    evidence: list[Doubt] = field(default_factory=list)  # the doubts, with when each applies
    broken_time: float | None = None  # when the mission was broken, if that was between steps

    @property
    def states(self) -> list[State]:
        """The drones' measured cells at each step, from step 0."""
        return [row.decision.state for row in self.rows]

    @property
    def violated_time(self) -> float | None:
        """The time of the first step from which the mission was lost, or None if it was not."""
        at = self.verdict.violated_at
        if at is None or self.broken_time is not None:
            return self.broken_time
        return self.rows[at].time

    @property
    def doubts(self) -> list[str]:
        """Each reason why the recording cannot show what the drones did."""
        return list(dict.fromkeys([*self.damage, *(doubt.reason for doubt in self.evidence)]))

    @property
    def other_doubts(self) -> list[str]:
        """The `doubts` that are not `damage`, which is reported apart."""
        return [reason for reason in self.doubts if reason not in self.damage]

    @property
    def inconclusive(self) -> bool:
        """Whether there are doubts, and the mission was not violated beyond them."""
        time = self.violated_time
        if time is None:
            return bool(self.doubts)
        at_fault = (f for text, f in self.mission.conjuncts if text in self.verdict.conjuncts)
        # One instant that is seen breaks a `G p`. Anything else rests on all that came before.
        if all(each.is_always and invariant(each) is not TRUE for each in at_fault):
            return any(doubt.start <= time <= doubt.end + SLOP for doubt in self.evidence)
        return any(doubt.start <= time for doubt in self.evidence)

    @property
    def objections(self) -> list[str]:
        """What the recording does show to be wrong, short of a violation."""
        failed = self.audit is not None and self.audit.status == DIFFERENT
        world_could_win = (
            self.verdict.name == PENDING and self.verdict.value < self.mission.threshold
        )
        reasons = {
            "a drone was off the map": self.off_map,
            "a pose jumped": self.jumps,
            "the audit failed": failed,
            "the drones outran the step_time, so bounds were counted in moves": self._outran,
            "the world could now win": world_could_win,
        }
        return [reason for reason, holds in reasons.items() if holds]

    @property
    def _outran(self) -> bool:
        period = self.mission.step_time
        if not (period and horizon(self.mission.formula)):
            return False
        return any(row.time < (step - 1) * period - SLOP for step, row in enumerate(self.rows))

    @property
    def status(self) -> int:
        """The exit status of `tl-filter replay`.

        It is 2 if the flight is inconclusive, else 1 for a violation or an objection, else 0.
        """
        if self.inconclusive:
            return 2
        return 1 if self.verdict.name == VIOLATED or self.objections else 0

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
    def outcome(self) -> str:
        """The verdict in brief, or that it is inconclusive."""
        return f"{INCONCLUSIVE}: {self._first_doubts}" if self.inconclusive else str(self.verdict)

    @property
    def headline(self) -> str:
        """The verdict, its explanation, and any doubts and objections, in one line."""
        separator = ": " if self.verdict.violated_at is None else " "
        but = f"; but {' and '.join(self.objections)}" if self.objections else ""
        found = f"{self.verdict.name}{separator}{self.explanation}{but}"
        return f"{self.outcome}. By what it shows, {found}" if self.inconclusive else found

    @property
    def _first_doubts(self) -> str:
        reasons = ["the recording is damaged or incomplete"] if self.damage else []
        reasons += self.other_doubts
        more = f"; and {len(reasons) - 2} more" if len(reasons) > 2 else ""
        return "; ".join(reasons[:2]) + more
