"""A game's positions, and what can follow each. It needs only NumPy.

A *place* is the state of the spec's monitors, the steps until a gust may come, the world's node
(the movers' cells and the state of the assumption's monitors) and the drones' state. One monitor,
the *chain*, stands beside it: a position is a place and an *age* in that chain.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tl_filter_ros.core.moves import spread

NO_GUST, LOST = -2, -1  # in `gust`: no more outcomes; one that is not stored


class Outcomes(NamedTuple):
    """A row for each thing that the world may do, in order of `owner`; a column for each option."""

    owner: np.ndarray  # which of the positions it follows
    edge: np.ndarray  # of the world's graph
    drones: np.ndarray  # their state, or LOST
    letter: np.ndarray
    age: np.ndarray  # the chain's length if it has died
    place: np.ndarray  # [row, option]; negative if there is no such option
    good: np.ndarray  # [row, option]: a bit for each goal

    def worst(self, values: np.ndarray) -> np.ndarray:
        """For each position, the greatest of its rows' values."""
        return np.maximum.reduceat(values, self.owner.searchsorted(np.arange(self.owner[-1] + 1)))


@dataclass(frozen=True)
class Arena:
    """docs/table-format.md describes each array."""

    usable: np.ndarray
    move_start: np.ndarray
    move_end: np.ndarray
    gust: np.ndarray
    roams: np.ndarray
    label: np.ndarray
    node: np.ndarray
    promise_next: np.ndarray
    promise_parts: np.ndarray
    edge_start: np.ndarray
    edge_target: np.ndarray
    edge_scene: np.ndarray
    edge_kept: np.ndarray
    next: np.ndarray
    good: np.ndarray
    status: np.ndarray
    chain_next: np.ndarray
    chain_status: np.ndarray
    safe: np.ndarray
    # Steps between gusts; goals; assumptions; the chain's first age, and its conjunct.
    counts: np.ndarray

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def shape(self) -> tuple[int, int, int, int]:
        """Of the places."""
        return len(self.next), int(self.counts[0]), len(self.edge_start) - 1, len(self.gust)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @cached_property
    def ages(self) -> int:
        return len(self.chain_next)

    @property
    def goals(self) -> int:
        return int(self.counts[1])

    @property
    def assumptions(self) -> int:
        return int(self.counts[2])

    def place(self, automata: Any, calm: Any, node: Any, drones: Any) -> Any:
        _, apart, nodes, states = self.shape
        return ((automata * apart + calm) * nodes + node) * states + drones

    def for_safety(self) -> "Arena":
        """The game of the spec's `G p` conjuncts alone."""
        onward = np.where(self.safe, 0, -1).astype(np.int32).reshape(1, -1, 1)
        counts = self.counts * np.array([1, 0, 1, 0, 1])
        chain = np.zeros((1, len(self.safe)), np.int32)
        good = np.zeros(onward.shape, np.int64)
        return replace(self, next=onward, good=good, chain_next=chain, counts=counts)

    def moves(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each move of each place: its place's number, and the place with that move made."""
        drones = places % len(self.gust)
        owner, move = spread(self.move_start, drones)
        return owner, (places - drones)[owner] + self.move_end[move]

    def outcomes(self, certified: np.ndarray, ages: np.ndarray) -> Outcomes:
        """What may follow places in which the drones have made their move."""
        automata, calm, node, drones = np.unravel_index(certified, self.shape)
        owner, edge = spread(self.edge_start, node)
        drones, after = drones[owner], np.maximum(calm - 1, 0)[owner]
        if self.gust.shape[1]:
            blown = np.where((calm[owner] == 0)[:, None], self.gust[drones], NO_GUST)
            ends = np.column_stack([drones, blown])
            row, column = np.nonzero(ends != NO_GUST)
            owner, edge, drones = owner[row], edge[row], ends[row, column]
            after = np.where(column > 0, self.shape[1] - 1, after[row])
        letter, source = self.label[self.edge_scene[edge], drones], automata[owner]
        onward = self.next[source, letter].astype(np.int64)
        place = self.place(onward, after[:, None], self.edge_target[edge, None], drones[:, None])
        place[(onward < 0) | (drones == LOST)[:, None]] = -1
        age = self.chain_next[ages[owner], letter]
        return Outcomes(owner, edge, drones, letter, age, place, self.good[source, letter])
