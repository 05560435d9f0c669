"""Labelling states: those in which every proposition has the same level share a label.

A level is a position among the mission's possible robustness values, in rising order.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tl_filter_ros.logic.formula import Formula
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import StateSpace

_DENSE_CODES = 2**20  # up to here, codes are counted, which is much quicker than sorting them


class Labels(NamedTuple):
    """Each state's label, and the level of each proposition under each label."""

    of_state: np.ndarray  # [state]: its label
    levels: np.ndarray  # [proposition, label]

    def letters(self, top: int) -> list[int]:
        """List the sets of propositions that reach some level together in some state.

        Each set has a bit for each proposition. `top` is the highest level.
        """
        if not self.levels.size:
            return [0] * self.levels.shape[1]
        found = set()
        # With only two levels, `top` is the only one that is worth reaching.
        own_levels = (np.maximum(row, 1) for row in self.levels) if top > 1 else ()
        for least in (top, *own_levels):
            packed = np.packbits((self.levels >= least).T, axis=1, bitorder="little")
            rows = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}")
            found.update(rows.ravel().tolist())
        return sorted(int.from_bytes(row, "little") for row in found)

    def places(self) -> list[int]:
        """For each proposition, the labels in which it is above the lowest level, as bits."""
        return [int.from_bytes(np.packbits(row > 0).tobytes(), "big") for row in self.levels]


def label_states(
    propositions: Sequence[Formula], scores: Scores, space: StateSpace, levels: np.ndarray
) -> Labels:
    """Label every state of a space. `levels` has every possible robustness, in rising order."""

    def level_of(proposition: Formula, states: list[tuple[np.ndarray, ...]]) -> Any:
        score = scores.scorer(proposition, many=True)(states)
        return score > levels[0] if len(levels) == 2 else np.searchsorted(levels, score)

    states = space.all_states()
    code = np.zeros(space.shape, np.int64)  # by state: a digit for each proposition's level
    codes = 1  # how many different codes there could be
    for proposition in propositions:
        if codes * len(levels) >= 2**62:
            code, examples = _renumber(code, codes)
            codes = len(examples)
        code *= len(levels)
        code += level_of(proposition, states)
        codes *= len(levels)
    label, examples = _renumber(code, codes)
    ranks = np.unravel_index(examples, space.shape) if space.size else [examples] * len(states)
    chosen = space.states(ranks)
    rows = [level_of(proposition, chosen) for proposition in propositions]
    by_label = np.array(rows, np.int32).reshape(len(rows), len(examples))
    return Labels(label.ravel().astype(np.int32), by_label)


def _renumber(code: np.ndarray, codes: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the codes that occur from 0, and give a state for each."""
    if codes > min(_DENSE_CODES, 16 * code.size):
        _, examples, numbers = np.unique(code, return_index=True, return_inverse=True)
        return numbers.reshape(code.shape), examples
    examples = np.full(codes, -1)
    examples[code.ravel()] = np.arange(code.size)
    return (np.cumsum(examples >= 0) - 1)[code], examples[examples >= 0]
