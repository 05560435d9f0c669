"""A mission made ready to solve: its states, their labels and its obligation graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tl_filter_ros.errors import LimitError
from tl_filter_ros.logic.formula import Formula, propositions
from tl_filter_ros.logic.graph import Graph, build_graph
from tl_filter_ros.solver import budget
from tl_filter_ros.world.mission import Mission
from tl_filter_ros.world.scores import Scores
from tl_filter_ros.world.space import StateSpace, usable_cells

_DENSE_CODES = 2**20  # up to here, codes are counted, which is much quicker than sorting them


@dataclass(frozen=True)
class Problem:
    """States in which every proposition has the same level share a label."""

    mission: Mission
    levels: np.ndarray
    space: StateSpace
    label: np.ndarray  # [state]
    label_levels: np.ndarray  # [proposition, label]
    graph: Graph


def pose_problem(mission: Mission) -> Problem:
    """Raises LimitError if the mission is too large, before its states are allocated."""
    scores = Scores(mission)
    present = list(dict.fromkeys(propositions(mission.formula)))
    levels = scores.levels(present)
    space = StateSpace(usable_cells(mission, scores, levels[0]))
    try:
        budget.check(mission, space, nodes=1, levels=1)
        label, label_levels = _labels(present, scores, space, levels)
        where = [int.from_bytes(np.packbits(row > 0).tobytes(), "big") for row in label_levels]
        graph = build_graph(mission.formula, dict(zip(present, where, strict=True)))
    except LimitError as error:
        raise LimitError(f"{mission.source}: {error}") from None
    return Problem(mission, levels, space, label, label_levels, graph)


def _labels(
    present: list[Formula], scores: Scores, space: StateSpace, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    def level_of(proposition: Formula, states: list[tuple[np.ndarray, ...]]) -> Any:
        score = scores.scorer(proposition, many=True)(states)
        return score > levels[0] if len(levels) == 2 else np.searchsorted(levels, score)

    states = space.all_states()
    code, codes = np.zeros(space.shape, np.int64), 1
    for proposition in present:
        if codes * len(levels) >= 2**62:
            code, examples = _renumber(code, codes)
            codes = len(examples)
        code *= len(levels)
        code += level_of(proposition, states)
        codes *= len(levels)
    label, examples = _renumber(code, codes)
    ranks = np.unravel_index(examples, space.shape) if space.size else [examples] * len(states)
    chosen = space.states(ranks)
    rows = [level_of(proposition, chosen) for proposition in present]
    return label.ravel().astype(np.int32), np.array(rows, np.int32).reshape(
        len(rows), len(examples)
    )


def _renumber(code: np.ndarray, codes: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the codes that occur from 0, and give a state for each."""
    if codes > _DENSE_CODES:
        _, examples, numbers = np.unique(code, return_index=True, return_inverse=True)
        return numbers.reshape(code.shape), examples
    examples = np.full(codes, -1)
    examples[code.ravel()] = np.arange(code.size)
    return (np.cumsum(examples >= 0) - 1)[code], examples[examples >= 0]
