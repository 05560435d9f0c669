"""Judging a mission's bounds in seconds by the clock, where whole steps would round them."""

from collections import deque
from collections.abc import Collection, Mapping
from statistics import median
from typing import NamedTuple

from tl_filter_ros.logic import formula as ltl
from tl_filter_ros.logic.formula import Formula, Op
from tl_filter_ros.logic.parser import parse_unrounded
from tl_filter_ros.logic.seconds import has_seconds
from tl_filter_ros.logic.signals import Timeline, evaluator
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.world import WorldState

TOLERANCE = 0.15  # seconds by which a bound may seem to be missed, for the delays in measuring
FOR_EVER = float("inf")


class Breach(NamedTuple):
    """When some conjuncts were broken or lost, in seconds, with their texts."""

    time: float
    conjuncts: tuple[str, ...]
    step: int | None = None  # at which they were broken, if they are counted in steps

    def __str__(self) -> str:
        how = " by the clock" if self.step is None else ""
        return f"{' & '.join(self.conjuncts)} is broken{how}"


class Ruling(NamedTuple):
    """What the clock says in place of the steps: a `breach`, or else what is still `owed`."""

    breach: Breach | None
    owed: tuple[str, ...] = ()
    running: bool = False  # whether the bound that the steps have lost has yet to run out


class _Chart:
    """Some conjuncts by their texts, and when each of their propositions changed."""

    def __init__(self, mission: Mission, conjuncts: Mapping[str, Formula], began: float) -> None:
        self.conjuncts, self._mission, self._began = conjuncts, mission, began
        parts = {part for each in conjuncts.values() for part in ltl.propositions(each)}
        scorer = Scores(mission).scorer
        self._scorers = {part: scorer(part) for part in parts}
        self._changes: dict[Formula, list[float]] = {part: [] for part in parts}

    def note(self, time: float, state: State, world: WorldState) -> None:
        """Take how things are from a time on. Times must not fall."""
        scene = self._mission.world.scene(state, world)
        for part, score in self._scorers.items():
            changes = self._changes[part]
            if (score(scene) >= self._mission.threshold) != len(changes) % 2:
                changes.append(time)

    def broken(self, timeline: Timeline, now: float) -> tuple[str, ...]:
        """The conjuncts that nothing after `now` could mend. `FOR_EVER` leaves all as it is."""
        holds = evaluator(self._changes, timeline, now)
        return tuple(text for text, each in self.conjuncts.items() if not holds(each, self._began))

    def first_breach(self, timeline: Timeline, now: float) -> Breach | None:
        """The earliest time, to within 5 ms or a small part of a step, when some were broken."""
        if not self.broken(timeline, now):
            return None
        kept, broken = self._began, now
        while broken - kept > 0.005:
            middle = (kept + broken) / 2
            kept, broken = (kept, middle) if self.broken(timeline, middle) else (middle, broken)
        return Breach(broken, self.broken(timeline, broken))


class Stopwatch:
    """Judges each conjunct that has bounds in seconds by the true cells and the true world.

    A conjunct that also has an `X`, a bound in steps or a distance has its meaning in steps. A
    table judges those, unless a bound that the clock finds kept has ended its judging. From then
    on they are judged here, from the run's steps.

    It is not `active` without such bounds, or if `began`, the time of step 0, is None.
    """

    def __init__(self, mission: Mission, began: float | None) -> None:
        self._mission, self._time = mission, began or 0.0
        timed = {}
        for text, _ in mission.conjuncts if mission.step_time and began is not None else ():
            formula = parse_unrounded(text, mission.vocabulary)
            if has_seconds(formula) and not _counts_steps(formula):
                timed[text] = formula
        self.active = bool(timed)
        self._clock = _Chart(mission, timed, self._time)
        self._steps: list[tuple[float, State, WorldState]] = []
        self._intervals: deque[float] = deque([0.0], maxlen=25)

    def hear(self, time: float, state: State, world: WorldState) -> None:
        """Take the true cells and the true world, from a time on."""
        if self.active:
            self._time = max(time, self._time)
            self._clock.note(self._time, state, world)

    def note_interval(self, seconds: float) -> None:
        """Take the time between two poses on either side of a border. It limits the accuracy."""
        self._intervals.append(seconds)

    def note_step(self, step: int, time: float, state: State, world: WorldState) -> None:
        """Take a step of the run, in place of any from that number on."""
        if self.active:
            self._steps[step:] = [(time, state, world)]

    def rule(self, now: float, lost: Breach | None) -> Ruling | None:
        """Say what the clock shows, given what the steps have `lost`. None lets the steps stand."""
        if not self.active:
            return None
        seconds = self._mission.step_time or 0.0
        timeline = Timeline(seconds, max(TOLERANCE, median(self._intervals) / 2))
        if lost and not self._clock.conjuncts.keys().isdisjoint(lost.conjuncts):
            return self._judge_again(timeline, now, lost)
        breach = self._clock.first_breach(timeline, min(now, lost.time) if lost else now)
        return Ruling(breach) if breach else None

    def _judge_again(self, timeline: Timeline, now: float, lost: Breach) -> Ruling | None:
        """Judge the whole mission, when the steps have lost a conjunct that the clock can judge."""
        mission, timed = self._mission, self._clock.conjuncts
        rest = _Chart(mission, {text: f for text, f in mission.conjuncts if text not in timed}, 0)
        for step, (_, state, world) in enumerate(self._steps):
            rest.note(step, state, world)
        in_steps = Timeline(1, instant=1)
        breaches = [self._clock.first_breach(timeline, now)]
        if breach := rest.first_breach(in_steps, len(self._steps)):
            step = min(int(breach.time), len(self._steps) - 1)
            breaches.append(Breach(self._steps[step][0], breach.conjuncts, step))
        breach = min(filter(None, breaches), key=lambda each: each.time, default=None)
        # By this time the bound that the steps have lost has run out.
        settled = lost.time + timeline.step * max(map(ltl.horizon, timed.values()))
        unmet = self._clock.broken(timeline, FOR_EVER)
        running = bool(unmet) and now < settled
        # Where no world acts, the steps can tell in advance that a deadline will be missed.
        foreseen = lost.time <= breach.time <= settled if breach else running
        if foreseen and not mission.world:
            return None
        if breach:
            return Ruling(breach)
        return Ruling(None, self._owed({*unmet, *rest.broken(in_steps, FOR_EVER)}), running)

    def _owed(self, unmet: Collection[str]) -> tuple[str, ...]:
        return tuple(text for text, f in self._mission.conjuncts if text in unmet or _recurs(f))


def _counts_steps(formula: Formula) -> bool:
    """Whether a formula has a part that means something only at whole steps."""
    bounds = (end for part in formula.walk() for end in (part.lo, part.hi))
    has_next = any(part.op is Op.NEXT for part in formula.walk())
    in_steps = any(end and isinstance(end, int) for end in bounds)
    return has_next or in_steps or ltl.relates_bodies(formula)


def _recurs(formula: Formula) -> bool:
    """Whether a formula asks for something again and again, as `G F[0,20s] a` does."""
    parts = ltl.operands(formula, Op.AND)
    return any(part.is_always and part.args[1].op is Op.UNTIL for part in parts)
