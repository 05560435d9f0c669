"""The joint states that a table stores, and their numbering."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from tl_filter_ros.logic.formula import Formula, Op, bodies_in, relates_bodies
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.mission.scores import Scores

NOWHERE = -1  # the number of every state that is not stored


class StateSpace:
    """Every combination of the drones' usable cells, numbered with the last drone varying fastest.

    `usable` is indexed by drone and then by cell.
    """

    def __init__(self, usable: np.ndarray) -> None:
        self.usable = usable
        self.shape = tuple(int(np.count_nonzero(mask)) for mask in usable)
        self.size = prod(self.shape)
        self.strides = tuple(prod(self.shape[drone + 1 :]) for drone in range(len(usable)))
        self.ranks = np.full(usable.shape, NOWHERE, np.int32)  # each cell's place among the usable
        for ranks, mask, count in zip(self.ranks, usable, self.shape, strict=True):
            ranks[mask] = np.arange(count)
        self._readers = [ranks.item for ranks in self.ranks]

    def index(self, state: State) -> int:
        """The number of a state on the map, or NOWHERE if some drone's cell is not usable."""
        index = 0
        for rank_of, cell, count in zip(self._readers, state, self.shape, strict=True):
            rank = rank_of(cell)
            if rank == NOWHERE:
                return NOWHERE
            index = index * count + rank
        return index

    def state(self, index: int) -> State:
        """The state that has this number."""
        return tuple(
            tuple(map(int, cell)) for cell in self.states(np.unravel_index(index, self.shape))
        )

    def states(self, ranks: Sequence[Any]) -> list[tuple[np.ndarray, ...]]:
        """Make many states at once, from an array of ranks for each drone.

        They are given as one state whose coordinates are arrays.
        """
        return [
            tuple(axis[rank] for axis in np.nonzero(mask))
            for mask, rank in zip(self.usable, ranks, strict=True)
        ]

    def all_states(self) -> list[tuple[np.ndarray, ...]]:
        """Every state at once, as one whose coordinates are arrays that broadcast to `shape`."""
        return self.states(np.indices(self.shape, sparse=True))


def usable_cells(mission: Mission, scores: Scores, floor: float) -> np.ndarray:
    """For each drone, the cells where it does not bring a top-level `G p` down to `floor`.

    The floor is the least possible robustness, so nothing need be stored for the other cells.
    """
    drones = list(mission.drones)
    usable = np.ones((len(drones), *mission.grid.shape), bool)
    together = [tuple(np.indices(mission.grid.shape, sparse=True))] * len(drones)
    for invariant in mission.drone_invariants:
        if bound_drones := _binds_alone(invariant, drones):
            usable[bound_drones] &= scores.scorer(invariant, many=True)(together) > floor
    return usable


def _binds_alone(invariant: Formula, drones: Sequence[str]) -> list[int]:
    """The numbers of the drones that can each break an invariant wherever the others are."""
    named = bodies_in(invariant)
    if len(drones) == 1:
        return [0]
    if relates_bodies(invariant):
        return []
    if len(named) == 1 and named <= set(drones):
        return [drones.index(named.pop())]
    return list(range(len(drones))) if follows_worst_drone(invariant, True) else []


def follows_worst_drone(formula: Formula, rising: bool) -> bool:
    """Whether a formula's score for the team is the least of its scores for each drone alone.

    If not `rising`, it is whether the score is the greatest of them.
    """
    if formula.op in (Op.SCORE, Op.MARGIN):
        return formula.who == "all" if rising else formula.who in ("", "any")
    if formula.op is Op.NOT or formula.relation in ("<", "<="):
        return follows_worst_drone(formula.args[0], not rising)
    return formula.relation in (">", ">=") and follows_worst_drone(formula.args[0], rising)


def mover_regions(mission: Mission) -> np.ndarray:
    """The cells where each mover may be, as bools indexed [mover, *cell]."""
    roams = np.zeros((len(mission.world.movers), *mission.grid.shape), bool)
    for cells, mover in zip(roams, mission.world.movers.values(), strict=True):
        if mover.speed:
            if mover.within:
                cells[...] = mission.regions[mover.within]
            elif WALL in mission.regions:
                cells[...] = ~mission.regions[WALL]
            else:
                cells[...] = True
        cells[mover.start] = True
    return roams
