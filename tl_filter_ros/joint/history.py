"""All that the future needs to know of a history, and the two optimal policies."""

from __future__ import annotations

from typing import NamedTuple

from tl_filter_ros.core.history import POLICIES, Turn
from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.joint.values import FLOOR, NO_PLAN, Plan, Values
from tl_filter_ros.logic.graph import ROOT
from tl_filter_ros.logic.obligations import awaits_something
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.motion import trades_places
from tl_filter_ros.mission.space import NOWHERE
from tl_filter_ros.mission.world import WorldState


class JointHistory(NamedTuple):
    """An immutable summary of a joint mission's run, whose size does not grow with the flight.

    Each live branch is a way in which the formula could still come true. The policy follows one
    of them, the lead, for as long as the moves made serve it. Choosing afresh at every step could
    hop between branches and put off every witness for ever.
    """

    values: Values
    markov: bool  # whether the policy is "markov", and not "earliest"
    step: int
    state: State
    number: int  # of the state
    branches: dict[int, int]  # node -> the least of its running minimum and its value here
    level: int  # of V(history)
    lead: int | None  # None at the floor, which any move attains
    plan: Plan  # the lead's

    @staticmethod
    def begin(values: Values, state: State, policy: str = "earliest") -> JointHistory:
        """Make the history of step 0 alone, which follows the policy "earliest" or "markov"."""
        if policy not in POLICIES:
            raise TLFilterError(f"There is no policy {policy!r}. {suggest(str(policy), POLICIES)}")
        top, markov = values.top, policy == "markov"
        empty = JointHistory(values, markov, -1, state, NOWHERE, {ROOT: top}, top, ROOT, NO_PLAN)
        return empty.after(state)

    @property
    def world(self) -> WorldState:
        """The state of the world. Nothing acts in a joint mission, so it is empty."""
        return {}

    @property
    def done(self) -> bool:
        """Whether some live branch has only conditions to keep for ever, and no running bound."""
        nodes = self.values.graph.nodes
        for node, level in self.branches.items():
            if level >= self.values.threshold_level:
                owed = nodes[node].obligations
                if not any(
                    awaits_something(part) or part.hi is not None or part.lo for part, _ in owed
                ):
                    return True
        return False

    @property
    def value(self) -> float:
        """V(history): the best robustness of any continuation."""
        return self.values.levels[self.level]

    @property
    def lost(self) -> bool:
        """Whether no continuation reaches the mission's threshold."""
        return self.level < self.values.threshold_level

    @property
    def slack(self) -> int | None:
        """Steps that can be wasted before a deadline loses the mission, if one ever would."""
        values, slack = self.values, None
        for node, level in self.branches.items():
            if level >= values.threshold_level > FLOOR:
                deadline = values.graph.nodes[node].deadline
                if deadline is None:
                    return None
                steps = values.quickest(node, self.number, self.step, values.threshold_level).steps
                slack = max(slack or 0, deadline - self.step - steps)
        return slack

    @property
    def memory(self) -> tuple[object, ...]:
        """A key that is equal for two histories that the future cannot tell apart."""
        nodes = self.values.graph.nodes
        timed = any(nodes[node].deadline is not None for node in self.branches)
        step = self.step if timed else 0
        return self.state, frozenset(self.branches.items()), self.lead, step

    def forbids(self, state: State) -> bool:
        """Whether being in a state would lose the mission at once, whatever time is left."""
        values = self.values
        label = values.locate(state)[1]
        live = (node for node, level in self.branches.items() if level >= values.threshold_level)
        levels = (passage.level for node in live for passage in values.passages(node, label))
        return not self.lost and max(levels, default=FLOOR) < values.threshold_level

    def after(self, state: State) -> JointHistory:
        """This history and one more state, which the caller has checked."""
        values, step = self.values, self.step + 1
        number, label = values.locate(state)
        branches: dict[int, int] = {}
        for node, so_far in self.branches.items():
            for passage in values.passages(node, label):
                level = min(so_far, passage.level)
                if level > passage.lighter_level:
                    level = min(level, values.best(passage.target, number, step).level)
                    if level > branches.get(passage.target, FLOOR):
                        branches[passage.target] = level
        level = max(branches.values(), default=FLOOR)
        lead, plan = None, NO_PLAN
        if level > FLOOR:
            lead = self._lead_after(state, level)
            if lead is None:
                attaining = (node for node, its_level in branches.items() if its_level == level)
                lead = min(attaining, key=lambda node: self._rank(node, number, level))
            plan = self._plan(lead, number, level)
        return JointHistory(values, self.markov, step, state, number, branches, level, lead, plan)

    def after_turn(self, turn: Turn) -> JointHistory:
        """This history and one more step, of which only the drones' cells count."""
        return self.after(turn.state)

    def next_state(self) -> State:
        """The policy's move. Drones that need not move stay where they are."""
        state = self.values.act(self.state, self.plan.action)
        motion = self.values.mission.motion
        if not all(map(motion.grid.contains, state)) or not motion.is_step(self.state, state):
            raise TLFilterError("The table holds an impossible move. Solve the mission again.")
        aim = self.plan.level if self.markov else self.level
        for drone, cell in enumerate(self.state):
            if state[drone] != cell and (len(state) > 1 or self.plan.steps == 1):
                staying = (*state[:drone], cell, *state[drone + 1 :])
                onward = None if trades_places(self.state, staying) else self._onward(staying, aim)
                if onward and onward[0] < self.plan.steps:
                    state = staying
        return state

    def _plan(self, node: int, number: int, level: int) -> Plan:
        """The policy's plan for a branch at the next step."""
        if self.markov:
            return self.values.best(node, number, self.step + 1)
        return self.values.quickest(node, number, self.step + 1, level)

    def _rank(self, node: int, number: int, level: int) -> tuple[int, int, int]:
        """The sort key of a branch that could become the lead. The least is chosen."""
        plan = self._plan(node, number, level)
        owed = len(self.values.graph.nodes[node].obligations)
        by_level = -plan.level if self.markov else 0
        return by_level, plan.steps, owed

    def _lead_after(self, state: State, level: int) -> int | None:
        """Where the lead goes, unless the move has made it the wrong branch to follow."""
        if not self.markov:
            onward = self._onward(state, level)
            if onward is None:
                return None
            cost, _, _, target = onward
            served = self.lead == ROOT or (level == self.level and cost < self.plan.steps)
            return target if served else None
        values, step = self.values, self.step + 1
        number, label = values.locate(state)
        passages = () if self.lead is None else values.passages(self.lead, label)
        attainable = (min(p.level, values.best(p.target, number, step).level) for p in passages)
        onward = self._onward(state, max([level, *attainable]))
        return onward[-1] if onward else None

    def _onward(self, state: State, aim: int) -> tuple[int, bool, int, int] | None:
        """The lead's best edge into a state that attains the level `aim`, or None.

        Gives its cost in steps, whether a lighter edge also attains `aim`, the steps of the
        target's plan, and the target.
        """
        if self.lead is None:
            return None
        values, best = self.values, None
        number, label = values.locate(state)
        for passage in values.passages(self.lead, label):
            beaten = passage.lighter_level >= aim
            # The root's edges count steps to different witnesses, so one that owes more may
            # look the quicker.
            if passage.level >= aim and not (beaten and self.lead == ROOT):
                plan = values.quickest(passage.target, number, self.step + 1, aim)
                if plan is not NO_PLAN:
                    option = (passage.cost(plan), beaten, plan.steps, passage.target)
                    best = option if best is None else min(best, option)
        return best
