"""How drones move: each stays or goes one cell along one axis, and no two trade places."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from operator import add, index, sub
from typing import Any

from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.world.grid import Cell, Grid, State

# By number of axes. Tables store positions in these lists, so the order is part of their format.
MOVES: dict[int, tuple[Cell, ...]] = {
    2: ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)),
    3: ((0, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)),
}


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
