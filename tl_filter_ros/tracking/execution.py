"""The run of a flight, and the events that change it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

from tl_filter_ros.core.decision import PROMISES_KEPT, Decision, Loss
from tl_filter_ros.core.history import History
from tl_filter_ros.core.rule import Appraisal, FilterState
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.mission.grid import Cell, Point, State
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.tracking.move import MeasuredMove

START = "start"  # step 0, where the drones were found
STEP = "step"  # a filtered step; its state went out as the certified waypoints
OBSERVED = "observed"  # a step that the drones were measured to take, and nobody certified
RETRACTED = "retracted"  # the last STEP was never flown, and is taken out of the history
DELAYED = "delayed"  # the last move is late by the clock, so a stay goes in before it
SENSED = "sensed"  # what the world did in the last step, and where that left the drones

GUST = "a gust that the mission allows for"  # the reason that such a SENSED gives


class RunEvent(NamedTuple):
    """Something that changes a run. Its `kind` is one of the above."""

    kind: str
    state: State = ()  # where the drones were; for a STEP with no decision, where they were sent
    world: WorldState = MappingProxyType({})  # for DELAYED, SENSED and START: what the world did
    decision: Decision | None = None  # for STEP: what the filter decided, if that is known
    lapse: bool = False  # whether `world` is sensed as by `Rule.sense_after_lapse`
    remark: str = ""  # on `world`, for the record


class _LookAhead(NamedTuple):
    """A step that has been decided and not yet taken."""

    before: FilterState
    goals: list[Point | None]
    decision: Decision
    after: FilterState


class Execution:
    """The run of one flight, kept true to where the drones were measured.

    Only `apply` changes the run. A live flight, a restart from the journal, a replay and its audit
    all go through it, so they cannot come to differ.

    A step enters the history when it is certified, and is retracted if it is not flown. `move`
    follows the drones while they fly it.
    """

    def __init__(self, safety_filter: SafetyFilter) -> None:
        self.safety_filter = safety_filter
        mission = safety_filter.table.mission
        self._grid, self._motion = mission.grid, mission.motion
        self.world_acts = bool(mission.world)
        self.awaits_world = self.world_acts  # whether its part of the last step is yet to be sensed
        self.move = MeasuredMove(self._motion, self.state, self.state, flown=True)
        self._before = safety_filter.filter_state  # as it was before the last step
        self._ahead: _LookAhead | None = None

    @property
    def history(self) -> History:
        """The summary of the run, up to and including the step that is being flown."""
        return self.safety_filter.history

    @property
    def state(self) -> State:
        """The cells that the drones are in, or are flying to."""
        return self.safety_filter.state

    @property
    def world(self) -> WorldState:
        """The world as it was last sensed."""
        return self.history.world

    @property
    def loss(self) -> Loss | None:
        """How the mission was lost, if it has been.

        Until the world is sensed the filter supposes it unchanged, which can look like a loss.
        So the last step counts only after that.
        """
        return self._before.loss if self.awaits_world else self.safety_filter.loss

    @property
    def violated(self) -> bool:
        """Whether the mission is broken, by the last step that has been sensed.

        A game may be broken without a `loss`, and is then flown on by its `G p` conjuncts.
        """
        sensed = self._before if self.awaits_world else self.safety_filter.filter_state
        return self.safety_filter.rule.is_violated(sensed)

    def decide(self, goals: Sequence[Point | None]) -> Decision:
        """Filter one step toward the nominal waypoints, without taking it. None is a hover.

        The answer is kept, so a step that is decided while the drones fly is ready when it is due.
        """
        before, ahead = self.safety_filter.filter_state, self._ahead
        if ahead is None or ahead.before is not before or ahead.goals != goals:
            nominal = tuple(map(self._toward, self.state, goals))
            after, decision = self.safety_filter.preview(nominal)
            self._ahead = ahead = _LookAhead(before, list(goals), decision, after)
        return ahead.decision

    def apply(self, event: RunEvent) -> Decision:
        """Change the run by one event, and give the record of how it then stands.

        An event such as a hold or the end leaves the run as it is.
        """
        if event.kind == STEP:
            return self._step(event)
        if event.kind == OBSERVED:
            return self._observe(event.state)
        if event.kind == RETRACTED:
            return self._retract()
        if event.kind == DELAYED:
            return self._delay(event)
        if event.kind in (START, SENSED) and self.world_acts:
            return self._sense(event)
        return self.safety_filter.describe(self.state, False, event.kind)

    def appraise(self, world: WorldState, lapse: bool = False, delayed: bool = False) -> Appraisal:
        """Say what sensing this world would do to the run. This changes nothing.

        With `delayed`, it is the world of a stay that goes in before the move under way.
        """
        rule, sensing = self.safety_filter.rule, self.safety_filter.filter_state
        if delayed:
            sensing, _ = rule.observe(self._before, self.move.origin)
        return rule.appraise(sensing, world, lapse)

    def promise_broken_by(self, first: WorldState, second: WorldState) -> str:
        """The promise that the world would break by being like this now, and like that next."""
        rule = self.safety_filter.rule
        sensed, _ = rule.sense(self.safety_filter.filter_state, first)
        return rule.appraise(rule.observe(sensed, self.state)[0], second).broken_promise

    def gust(self, drone: int, point: Point) -> State | None:
        """The state in which a drone at this point leaves the team, if a gust may have done it."""
        blown = (*self.state[:drone], self._grid.cell_at(point), *self.state[drone + 1 :])
        return next((end for end in self.safety_filter.gusts if end == blown), None)

    def corrections(self, paths: Sequence[list[Cell]]) -> list[RunEvent]:
        """List the events that make the run follow the cells that each drone went through."""
        move, events = self.move, []
        if move.flown_so_far != move.target:
            events.append(RunEvent(RETRACTED))
            if move.flown_so_far != move.origin:
                events.append(RunEvent(OBSERVED, move.flown_so_far))
        return events + [RunEvent(OBSERVED, state) for state in move.states_beyond(paths)]

    def _toward(self, cell: Cell, goal: Point | None) -> Cell:
        if goal is None:
            return cell
        return self._motion.step_toward(cell, self._grid.nearest_cell(goal))

    def _step(self, event: RunEvent) -> Decision:
        origin, before, ahead = self.state, self.safety_filter.filter_state, self._ahead
        decision = event.decision
        if decision is None:
            decision = self.safety_filter.observe(event.state)
        elif ahead and ahead.decision is decision and ahead.before is before:
            self.safety_filter.filter_state = ahead.after
        else:
            self.safety_filter.redo(decision)
        self._before, self.awaits_world = before, self.world_acts
        self.move = MeasuredMove(self._motion, origin, self.state, flown=False)
        return decision

    def _observe(self, state: State) -> Decision:
        origin, self._before = self.state, self.safety_filter.filter_state
        decision = self.safety_filter.observe(state)
        self.awaits_world = self.world_acts
        # A drone on a border may be measured in its last cell again, unless that is now forbidden.
        one_way = self.history.forbids(origin)
        self.move = MeasuredMove(self._motion, origin, self.state, flown=True, one_way=one_way)
        return decision

    def _retract(self) -> Decision:
        self.safety_filter.filter_state, self.awaits_world = self._before, False
        self.move = MeasuredMove(self._motion, self.state, self.state, flown=True)
        return self.safety_filter.describe(self.state, False, "the step was not flown")

    def _delay(self, event: RunEvent) -> Decision:
        """The move under way has missed its step: the run stays for one, and then moves."""
        safety_filter, planned = self.safety_filter, self.safety_filter.filter_state
        safety_filter.filter_state = self._before
        safety_filter.observe(safety_filter.state)
        self._take_in(event.world, event.lapse)
        self._before, self.awaits_world = safety_filter.filter_state, self.world_acts
        decision = safety_filter.arrive_late(planned)
        return replace(decision, lapse=event.lapse, reason=event.remark or decision.reason)

    def _sense(self, event: RunEvent) -> Decision:
        """Take the world's part of the last step, or a gust that has ended it in another state."""
        blown = event.state != self.state
        self.awaits_world = self.awaits_world and blown  # a gust is heard before the step is over
        cells = dict(zip(self.safety_filter.table.mission.drones, event.state, strict=True))
        decision = self._take_in({**event.world, **cells}, event.lapse)
        self.move.target = self.state
        if blown:
            return replace(decision, reason=GUST)
        if event.remark and decision.reason == PROMISES_KEPT:
            return replace(decision, reason=event.remark)
        return decision

    def _take_in(self, sensed: WorldState, lapse: bool) -> Decision:
        safety_filter = self.safety_filter
        if not lapse:
            return safety_filter.sense(sensed)
        after, decision = safety_filter.rule.sense_after_lapse(safety_filter.filter_state, sensed)
        safety_filter.filter_state = after
        return decision
