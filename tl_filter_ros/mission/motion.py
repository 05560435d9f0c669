"""How drones move: each stays or goes one cell along one axis, and no two trade places."""

import reprlib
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


def as_cells(cells: Any, grid: Grid, drones: int, names: Sequence[str] = ()) -> State:
    """Turn a caller's state into tuples of ints, or raise if it is none. It may lie off the map.

    `names` are the drones', for the error.
    """
    given = None
    try:
        given = list(cells)
        state = tuple([tuple(map(index, cell)) for cell in given])
    except TypeError:
        state = ()
    if len(state) == drones and set(map(len, state)) == {len(grid.shape)}:
        return state
    zero = (0,) * len(grid.shape)
    if given is not None and len(given) == drones > 1:
        for drone, cell in enumerate(given):
            if not _is_cell(cell, grid):
                raise TLFilterError(
                    f"{_called(drone, names)} is given {reprlib.repr(cell)}, which is no cell. "
                    f"Give {len(zero)} whole numbers, as in {zero}."
                )
    count = f", since it has {plural(len(given), 'item')}" if given and len(given) != drones else ""
    raise TLFilterError(
        f"{reprlib.repr(cells)} is not a state of {plural(drones, 'drone')}{count}. "
        f"Give one cell per drone, as in {reprlib.repr((zero,) * drones)}."
    )


def as_state(cells: Any, grid: Grid, drones: int, names: Sequence[str] = ()) -> State:
    """Turn a caller's state into tuples of ints. Raises unless it is a state on the map."""
    state = as_cells(cells, grid, drones, names)
    for drone, cell in enumerate(state):
        if not grid.contains(cell):
            whose = f" for {_called(drone, names)}" if names or drones > 1 else ""
            last = tuple(size - 1 for size in grid.shape)
            raise TLFilterError(
                f"{cell}{whose} is off the map, whose cells go from zero to {last}."
            )
    return state


def _is_cell(cell: Any, grid: Grid) -> bool:
    try:
        return len([index(part) for part in cell]) == len(grid.shape)
    except TypeError:
        return False


def _called(drone: int, names: Sequence[str]) -> str:
    return names[drone] if names else f"drone number {drone + 1}"


def cells_apart(a: Sequence[Any], b: Sequence[Any]) -> Any:
    """The L1 distance between two cells. Coordinates may be arrays."""
    return sum(map(abs, map(sub, a, b)))


def trades_places(before: State, after: State) -> bool:
    """Whether some two drones swap cells between these states."""
    return len(before) > 1 and any(
        after[i] == before[j] and after[j] == before[i] and before[i] != before[j]
        for i, j in combinations(range(len(before)), 2)
    )


def is_step(before: State, after: State) -> bool:
    """Whether each drone stays or goes one cell along one axis, and no two trade places.

    `Motion.is_step` also knows a mission's diagonal moves.
    """
    return max(map(cells_apart, before, after)) <= 1 and not trades_places(before, after)


def moved(cell: Cell, move: Cell) -> Cell:
    """The cell that a move leads to. It may lie off the map."""
    return tuple(map(add, cell, move))


def successors(grid: Grid, state: State) -> Iterator[State]:
    """Every state on the map that is one step away along the axes, starting with this one."""
    options = [
        [to for move in MOVES[len(cell)] if grid.contains(to := moved(cell, move))]
        for cell in state
    ]
    return (after for after in product(*options) if not trades_places(state, after))


def step_toward(cell: Cell, goal: Cell) -> Cell:
    """The cell one step toward a goal, along the axis with the furthest to go, if any."""
    gaps = list(map(sub, goal, cell))
    gap = max(gaps, key=abs)
    end = list(cell)
    if gap:
        end[gaps.index(gap)] += 1 if gap > 0 else -1
    return tuple(end)


def brushed(before: Cell, after: Cell) -> tuple[Cell, ...]:
    """The two cells whose corners a diagonal step passes, or none for any other step."""
    if abs(before[0] - after[0]) == 1 == abs(before[1] - after[1]) and before[2:] == after[2:]:
        return (after[0], *before[1:]), (before[0], *after[1:])
    return ()


class Motion:
    """The moves that a mission's drones can make. Given its `regions`, it also has diagonal ones.

    Each cell that such a step brushes must be in the same regions as one of the step's ends.
    """

    def __init__(self, grid: Grid, regions: Sequence[np.ndarray] | None = None) -> None:
        self.grid, self.diagonal = grid, regions is not None
        axes = len(grid.shape)
        self.moves = MOVES[axes]
        # By cell, for diagonal moves: a number that is equal for cells in the same regions.
        self._zones = np.zeros(grid.shape if self.diagonal else 0, np.int64)
        if regions is not None:
            self.moves += tuple((*move, 0)[:axes] for move in DIAGONALS)
            for region in regions:
                _, zones = np.unique(2 * self._zones + region, return_inverse=True)
                self._zones = zones.reshape(grid.shape)

    def is_near(self, before: Cell, after: Cell) -> bool:
        """Whether one of the moves leads from one cell to the other, legally or not."""
        return cells_apart(before, after) <= 1 or (self.diagonal and bool(brushed(before, after)))

    def allows(self, before: Cell, after: Cell) -> bool:
        """Whether one drone may step from one cell to the other. Both must be on the map."""
        if cells_apart(before, after) <= 1:
            return True
        corners = brushed(before, after) if self.diagonal else ()
        zone = self._zones.item
        return bool(corners) and all(zone(cell) in (zone(before), zone(after)) for cell in corners)

    def allows_all(self, cells: Sequence[np.ndarray], move: Cell) -> np.ndarray:
        """For many cells at once, whether a move from each is legal and stays on the map.

        `cells` has an array of coordinates for each axis.
        """
        shape = self.grid.shape
        ends = [
            np.clip(at + by, 0, size - 1) for at, by, size in zip(cells, move, shape, strict=True)
        ]
        legal = np.all(
            [end - at == by for end, at, by in zip(ends, cells, move, strict=True)], axis=0
        )
        if move[0] and move[1]:  # a diagonal move
            start_zone, end_zone = self._zones[tuple(cells)], self._zones[tuple(ends)]
            for corner in ((ends[0], *cells[1:]), (cells[0], *ends[1:])):
                zone = self._zones[corner]
                legal = legal & ((zone == start_zone) | (zone == end_zone))
        return np.asarray(legal)

    def is_step(self, before: State, after: State) -> bool:
        """Whether every drone's move between two states is legal, and no two trade places."""
        return all(map(self.allows, before, after)) and not trades_places(before, after)

    def describe_fault(self, before: State, after: State, names: Sequence[str]) -> str:
        """Say which drones make a step between two states illegal. It is empty if none does."""
        drones = list(zip(names, before, after, strict=True))
        for name, start, end in drones:
            if not self.allows(start, end):
                return f"{name} goes from {start} to {end}"
        for (one, start, end), (other, *back) in combinations(drones, 2):
            if start != end and back == [end, start]:
                return f"{one} and {other} trade places"
        return ""

    def successors(self, state: State) -> Iterator[State]:
        """Every state one step away, starting with this one."""
        if not self.diagonal:
            return successors(self.grid, state)
        ends = filter(self.grid.contains, (moved(state[0], move) for move in self.moves))
        return ((end,) for end in ends if self.allows(state[0], end))

    def step_toward(self, cell: Cell, goal: Cell) -> Cell:
        """The cell one step toward a goal.

        The step is diagonal where that is legal and the goal lies off along both x and y.
        """
        if self.diagonal and self.grid.contains(goal) and goal[0] != cell[0] and goal[1] != cell[1]:
            x = cell[0] + (1 if goal[0] > cell[0] else -1)
            y = cell[1] + (1 if goal[1] > cell[1] else -1)
            end = (x, y, *cell[2:])
            if self.allows(cell, end):
                return end
        return step_toward(cell, goal)

    @property
    def description(self) -> str:
        """A sentence that says which moves are legal, for messages. It has no full stop."""
        if self.diagonal:
            return "The drone stays, or goes one cell along one axis or diagonally within regions"
        return "Each drone stays or goes one cell along one axis"
