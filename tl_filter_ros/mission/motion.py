"""How drones move: each stays or goes one cell along one axis, and no two trade places."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from operator import add, index, sub
from typing import Any

import numpy as np

from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.mission.grid import Cell, Grid, State

# By number of axes. Tables store positions in these lists, so the order is part of their format.
MOVES: dict[int, tuple[Cell, ...]] = {
    2: ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)),
    3: ((0, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)),
}
DIAGONALS = ((1, 1), (-1, -1), (1, -1), (-1, 1))  # they follow the others, opposites in pairs


def as_cells(cells: Any, grid: Grid, drones: int) -> State:
    """A caller's state as tuples of ints. It may lie off the map."""
    try:
        state = tuple([tuple(map(index, cell)) for cell in cells])
    except TypeError:
        state = ()
    if len(state) != drones or set(map(len, state)) != {len(grid.shape)}:
        raise TLFilterError(
            f"{cells!r} is not a state of {plural(drones, 'drone')}. "
            f"Give one cell per drone, as in {((0,) * len(grid.shape),) * drones}."
        )
    return state


def as_state(cells: Any, grid: Grid, drones: int) -> State:
    """A caller's state as tuples of ints, on the map."""
    state = as_cells(cells, grid, drones)
    if not all(map(grid.contains, state)):
        last = tuple(size - 1 for size in grid.shape)
        raise TLFilterError(f"{state} is off the map, whose cells go from zero to {last}.")
    return state


def cells_apart(a: Sequence[Any], b: Sequence[Any]) -> Any:
    """The L1 distance. Coordinates may be arrays."""
    return sum(map(abs, map(sub, a, b)))


def trades_places(before: State, after: State) -> bool:
    return len(before) > 1 and any(
        after[i] == before[j] and after[j] == before[i] and before[i] != before[j]
        for i, j in combinations(range(len(before)), 2)
    )


def is_step(before: State, after: State) -> bool:
    return max(map(cells_apart, before, after)) <= 1 and not trades_places(before, after)


def moved(cell: Cell, move: Cell) -> Cell:
    return tuple(map(add, cell, move))


def successors(grid: Grid, state: State) -> Iterator[State]:
    """Every state one step away, starting with this one."""
    options = [
        [to for move in MOVES[len(cell)] if grid.contains(to := moved(cell, move))]
        for cell in state
    ]
    return (after for after in product(*options) if not trades_places(state, after))


def step_toward(cell: Cell, goal: Cell) -> Cell:
    """One step along the axis with the furthest to go."""
    gaps = list(map(sub, goal, cell))
    gap = max(gaps, key=abs)
    axis = gaps.index(gap)
    return (*cell[:axis], cell[axis] + (gap > 0) - (gap < 0), *cell[axis + 1 :])


def brushed(before: Cell, after: Cell) -> tuple[Cell, ...]:
    """The two cells whose corners a diagonal step passes, or none for any other step."""
    if abs(before[0] - after[0]) == 1 == abs(before[1] - after[1]) and before[2:] == after[2:]:
        return (after[0], *before[1:]), (before[0], *after[1:])
    return ()


class Motion:
    """A mission's moves. Given its `regions`, it also has diagonal ones.

    Each cell that such a step brushes must be in the same regions as one of the step's ends.
    """

    def __init__(self, grid: Grid, regions: Sequence[np.ndarray] | None = None) -> None:
        self.grid, self.diagonal = grid, regions is not None
        axes = len(grid.shape)
        self.moves = MOVES[axes] + tuple((*move, 0)[:axes] for move in DIAGONALS * self.diagonal)
        self._kinds = np.zeros(
            grid.shape if self.diagonal else 0, np.int64
        )  # equal where regions are
        for region in regions or ():
            self._kinds = np.unique(2 * self._kinds + region, return_inverse=True)[1].reshape(
                grid.shape
            )

    def is_near(self, before: Cell, after: Cell) -> bool:
        """Whether one of the moves leads there, legal or not."""
        return cells_apart(before, after) <= 1 or (self.diagonal and bool(brushed(before, after)))

    def allows(self, before: Cell, after: Cell) -> bool:
        """Of two cells on the map."""
        if cells_apart(before, after) <= 1:
            return True
        corners, kind = brushed(before, after) if self.diagonal else (), self._kinds.item
        return bool(corners) and all(kind(cell) in (kind(before), kind(after)) for cell in corners)

    def allows_all(self, cells: Sequence[np.ndarray], move: Cell) -> np.ndarray:
        """Where a move is legal and stays on the map. Coordinates are arrays."""
        shape = self.grid.shape
        ends = [
            np.clip(at + by, 0, size - 1) for at, by, size in zip(cells, move, shape, strict=True)
        ]
        legal = np.all(
            [end - at == by for end, at, by in zip(ends, cells, move, strict=True)], axis=0
        )
        for corner in ((ends[0], *cells[1:]), (cells[0], *ends[1:])) if move[0] and move[1] else ():
            kind = self._kinds[corner]
            legal = legal & (
                (kind == self._kinds[tuple(cells)]) | (kind == self._kinds[tuple(ends)])
            )
        return np.asarray(legal)

    def is_step(self, before: State, after: State) -> bool:
        return all(map(self.allows, before, after)) and not trades_places(before, after)

    def successors(self, state: State) -> Iterator[State]:
        """Every state one step away, starting with this one."""
        if not self.diagonal:
            return successors(self.grid, state)
        ends = filter(self.grid.contains, (moved(state[0], move) for move in self.moves))
        return ((end,) for end in ends if self.allows(state[0], end))

    def step_toward(self, cell: Cell, goal: Cell) -> Cell:
        """Diagonally, where that is legal and the goal lies off along both x and y."""
        if self.diagonal and self.grid.contains(goal):
            x, y = (i + (j > i) - (j < i) for i, j in zip(cell[:2], goal, strict=False))
            if brushed(cell, end := (x, y, *cell[2:])) and self.allows(cell, end):
                return end
        return step_toward(cell, goal)

    @property
    def rule(self) -> str:
        """For messages."""
        if self.diagonal:
            return "The drone stays, or goes one cell along one axis or diagonally within regions"
        return "Each drone stays or goes one cell along one axis"
