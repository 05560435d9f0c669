"""The value and policy arrays of a joint table, and look-ups in them.

A *level* is a position in the rising list of every robustness that a run could have. A *place* is a
node of the obligation graph together with a state: node * states + state.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tl_filter_ros.core.rule import REMEMBERED
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import moved
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import NOWHERE, StateSpace

FLOOR = 0  # the level of the least possible robustness, which every run attains
Label = tuple[int, ...]  # the level of each proposition in a state
_CACHES = ("_scorers", "_places", "locate", "passages", "plans")  # which cannot be pickled


@dataclass(frozen=True)
class Arrays:
    """What the solver found, as a joint table stores it. docs/table-format.md describes each."""

    levels: np.ndarray  # the robustness of each level, rising
    usable: np.ndarray  # [drone, *cell]
    # [node, state]: the best plan, for a history that is in the state and still owes the node.
    level: np.ndarray
    steps: np.ndarray
    action: np.ndarray
    # Plans that reach the witness sooner at a lower level, by place and then by falling level.
    shortcut_place: np.ndarray  # node * states + state
    shortcut_level: np.ndarray
    shortcut_steps: np.ndarray
    shortcut_action: np.ndarray


class Plan(NamedTuple):
    """A way on from one node and state: the level that it attains, how soon, and its first move."""

    level: int
    steps: int  # to the next witness
    action: int  # the first joint move, which `Values.act` decodes


NO_PLAN = Plan(FLOOR, 0, 0)


class Passage(NamedTuple):
    """An edge of the obligation graph, with its guard scored in one state."""

    level: int  # of its guard
    lighter_level: int  # the best of the edges that leave no more owed
    target: int
    credit: int  # the target's steps to its witness that do not count toward the source's
    witness: bool

    def cost(self, plan: Plan) -> int:
        """Steps still to go to the source's witness, given the target's plan."""
        return max(0, plan.steps - self.credit)


class Values:
    """A joint mission's graph and solved arrays, with the look-ups that a history needs.

    `locate`, `passages` and `plans` are cached forms of the private methods with those names. An
    `index` is a state's number in `space`.
    """

    def __init__(self, mission: Mission, graph: Graph, arrays: Arrays) -> None:
        self.mission, self.graph, self.arrays = mission, graph, arrays
        self.levels: list[float] = arrays.levels.tolist()
        self.top = len(self.levels) - 1
        self.threshold_level = bisect_left(
            self.levels, mission.threshold
        )  # the least level that satisfies
        self.space = StateSpace(arrays.usable)
        self.scores = Scores(mission)
        self._make_caches()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _CACHES}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_caches()

    def _make_caches(self) -> None:
        self._scorers = [self.scores.scorer(each) for each in self.graph.propositions]
        self._places = self.arrays.shortcut_place.data  # bisects without making NumPy scalars
        self.locate = lru_cache(REMEMBERED)(self._locate)
        self.passages = lru_cache(REMEMBERED)(self._passages)
        self.plans = lru_cache(REMEMBERED)(self._plans)

    def _locate(self, state: State) -> tuple[int, Label]:
        """The state's number and its label."""
        label = [bisect_left(self.levels, scorer(state)) for scorer in self._scorers]
        return self.space.index(state), tuple(label)

    def _passages(self, node: int, label: Label) -> tuple[Passage, ...]:
        """The node's edges whose guards are above the floor."""
        edges = self.graph[node].edges
        levels = [min([label[i] for i in edge.guard], default=self.top) for edge in edges]
        return tuple(
            Passage(
                level,
                max([levels[i] for i in edge.lighter], default=FLOOR),
                edge.target,
                self.graph.credit(node, edge),
                edge.witness,
            )
            for edge, level in zip(edges, levels, strict=True)
            if level > FLOOR
        )

    def _plans(self, node: int, index: int) -> tuple[Plan, ...]:
        """The plans of a node and state: best level first, and each quicker than the last.

        Deadlines are not applied.
        """
        arrays = self.arrays
        if index == NOWHERE:
            return ()
        level = arrays.level.item(node, index)
        if level == FLOOR:
            return ()
        plans = [Plan(level, arrays.steps.item(node, index), arrays.action.item(node, index))]
        place = node * self.space.size + index
        for i in range(bisect_left(self._places, place), bisect_left(self._places, place + 1)):
            columns = (arrays.shortcut_level, arrays.shortcut_steps, arrays.shortcut_action)
            plans.append(Plan(*[column.item(i) for column in columns]))
        return tuple(plans)

    def best(self, node: int, index: int, step: int) -> Plan:
        """The plan of the highest level that is still in time at this step, or NO_PLAN."""
        deadline = self.graph.nodes[node].deadline
        for plan in self.plans(node, index):
            if deadline is None or step + plan.steps <= deadline:
                return plan
        return NO_PLAN

    def quickest(self, node: int, index: int, step: int, level: int) -> Plan:
        """The plan with the earliest witness at this level or above, if in time, or NO_PLAN."""
        deadline = self.graph.nodes[node].deadline
        for plan in reversed(self.plans(node, index)):
            if plan.level >= level:
                return plan if deadline is None or step + plan.steps <= deadline else NO_PLAN
        return NO_PLAN

    def act(self, state: State, action: int) -> State:
        """The state that an action leads to. Whether the move is legal is not checked.

        An action has one digit for each drone's move, the first drone's least significant.
        """
        moves = self.mission.motion.moves
        cells = []
        for cell in state:
            action, move = divmod(action, len(moves))
            cells.append(moved(cell, moves[move]))
        return tuple(cells)
