"""A mission made ready to solve: its states, their labels and its obligation graph."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tl_filter_ros.core.blame import blame
from tl_filter_ros.core.table_file import VERSION
from tl_filter_ros.errors import LimitError
from tl_filter_ros.joint.construction import GraphConstruction
from tl_filter_ros.joint.solver import budget
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.logic.tableau import Overflow
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import StateSpace, usable_cells

MANY_LABELS = 200  # beyond which format 1's way to build the graph may be the quicker


@dataclass(frozen=True)
class Problem:
    """All that the solver needs of a mission: its levels, states, labels and graph.

    States in which every proposition has the same level share a label.
    """

    mission: Mission
    levels: np.ndarray  # the robustness of each level, rising
    space: StateSpace
    label: np.ndarray  # [state]
    label_levels: np.ndarray  # [proposition, label]
    graph: Graph


def prepare_problem(mission: Mission, version: int = VERSION) -> Problem:
    """Number and label a mission's states, and build its graph for this table format.

    Raises LimitError if the mission is too large, before its states are allocated.
    """
    scores = Scores(mission)
    construction = GraphConstruction(mission, scores, version)
    space = StateSpace(usable_cells(mission, scores, construction.levels[0]))
    try:
        budget.check(mission, space, nodes=1, levels=1)
        labels = construction.labels(space)
        try:
            return Problem(mission, construction.levels, space, *labels, construction.graph(labels))
        except Overflow as overflow:
            has_format_1 = version > 1 and not (mission.diagonal or mission.step_time)
            if has_format_1 and labels.levels.shape[1] > MANY_LABELS:
                with suppress(LimitError):
                    return prepare_problem(mission, version=1)
            why = blame(mission, overflow.shares)
            raise LimitError(f"the spec unrolls into {overflow}. {why}") from None
    except LimitError as error:
        raise LimitError(f"{mission.source}: {error}") from None
