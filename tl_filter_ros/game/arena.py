"""A game's positions, and what can follow each. It needs only NumPy.

A *place* numbers the state of the spec's automata, the steps until a gust may come, the world's
*node* (the movers' cells and the state of the assumption's automata) and the drones' state. In a
*certified* place the drones have made their move, and the world has yet to answer.

One automaton, the *chain*, stands beside the place. Its states are ordered from the easiest to the
hardest, as those of a bound that counts down are. A *position* is a place and an *age*, which is a
state of that chain.

A *scene* numbers the movers' cells and the events' values. A *letter* numbers the set of
propositions that hold at a step, and is what the automata read. An *option* is one of the states to
which nondeterministic automata may go on a letter; the drones choose it. A *goal* is a part of the
spec that the drones must meet again and again, or once and for all.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tl_filter_ros.core.moves import ragged_entries

NO_GUST, LOST = -2, -1  # in `Arena.gust`: there is no such gust; it ends in no stored state


class Outcomes(NamedTuple):
    """All that may follow some moves of the drones, as arrays.

    There is a row for each thing that the world may do, in order of `owner`, and a column for each
    option.
    """

    owner: np.ndarray  # the index of the move that it follows
    edge: np.ndarray  # of the world's graph
    drones: np.ndarray  # the number of the state that they end in, or LOST
    letter: np.ndarray
    age: np.ndarray  # the next age, or `Arena.ages` if the chain has died
    place: np.ndarray  # [row, option]; negative if there is no such option
    good: np.ndarray  # [row, option]: a bit for each goal that is met

    def worst(self, values: np.ndarray) -> np.ndarray:
        """For each move, the greatest of its rows' values."""
        return np.maximum.reduceat(values, self.owner.searchsorted(np.arange(self.owner[-1] + 1)))


@dataclass(frozen=True)
class Arena:
    """The graph on which a game is played, as arrays.

    docs/table-format.md describes each array in full.
    """

    # The drones' moves, the gusts, the movers' cells, and the letter of each scene and state.
    usable: np.ndarray
    move_start: np.ndarray
    move_end: np.ndarray
    gust: np.ndarray
    roams: np.ndarray
    label: np.ndarray
    # The assumption's automata, and the graph of what the world may do while it keeps its word.
    node: np.ndarray
    promise_next: np.ndarray
    promise_parts: np.ndarray
    edge_start: np.ndarray
    edge_target: np.ndarray
    edge_scene: np.ndarray
    edge_kept: np.ndarray
    # The spec's automata, its chain, and the letters in which its `G p` conjuncts hold.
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
        """A new dict of all the arrays, by field name."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def shape(self) -> tuple[int, int, int, int]:
        """How many values each part of a place has: automata, steps to a gust, node and drones."""
        return len(self.next), int(self.counts[0]), len(self.edge_start) - 1, len(self.gust)

    @property
    def size(self) -> int:
        """The number of places."""
        return int(np.prod(self.shape))

    @cached_property
    def ages(self) -> int:
        """The number of ages. As an age, this number means that the chain has died."""
        return len(self.chain_next)

    @property
    def goals(self) -> int:
        """The number of the spec's goals. A safety spec has none."""
        return int(self.counts[1])

    @property
    def assumptions(self) -> int:
        """The number of recurring promises, such as `GF open`, that the world has made."""
        return int(self.counts[2])

    def place(self, automata: Any, calm: Any, node: Any, drones: Any) -> Any:
        """Number a place from its parts, which may be integers or arrays.

        `calm` is the steps until a gust may come, and `drones` is the number of their state.
        """
        _, apart, nodes, states = self.shape
        return ((automata * apart + calm) * nodes + node) * states + drones

    def for_safety(self) -> "Arena":
        """Make the game of the spec's `G p` conjuncts alone. It has one age, and no goals."""
        onward = np.where(self.safe, 0, -1).astype(np.int32).reshape(1, -1, 1)
        counts = self.counts * np.array([1, 0, 1, 0, 1])  # no goals, and a first age of 0
        chain = np.zeros((1, len(self.safe)), np.int32)
        good = np.zeros(onward.shape, np.int64)
        return replace(self, next=onward, good=good, chain_next=chain, counts=counts)

    def moves(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """List the drones' moves from some places, as two arrays with an entry for each move.

        The first is the index in `places` that it starts from. The second is the certified place.
        """
        drones = places % len(self.gust)
        owner, move = ragged_entries(self.move_start, drones)
        return owner, (places - drones)[owner] + self.move_end[move]

    def outcomes(self, certified: np.ndarray, ages: np.ndarray) -> Outcomes:
        """List all that may follow these certified places, each at its age in `ages`."""
        automata, calm, node, drones = np.unravel_index(certified, self.shape)
        owner, edge = ragged_entries(self.edge_start, node)
        drones, next_calm = drones[owner], np.maximum(calm - 1, 0)[owner]
        if self.gust.shape[1]:
            blown = np.where((calm[owner] == 0)[:, None], self.gust[drones], NO_GUST)
            ends = np.column_stack([drones, blown])  # column 0 is the step with no gust
            row, column = np.nonzero(ends != NO_GUST)
            owner, edge, drones = owner[row], edge[row], ends[row, column]
            next_calm = np.where(column > 0, self.shape[1] - 1, next_calm[row])
        letter, source = self.label[self.edge_scene[edge], drones], automata[owner]
        onward = self.next[source, letter].astype(np.int64)
        place = self.place(
            onward, next_calm[:, None], self.edge_target[edge, None], drones[:, None]
        )
        place[(onward < 0) | (drones == LOST)[:, None]] = -1
        age = self.chain_next[ages[owner], letter]
        return Outcomes(owner, edge, drones, letter, age, place, self.good[source, letter])
