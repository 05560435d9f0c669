"""Between a layered map and its floor: the way to where a team can descend, and room to rise."""

import heapq
from collections.abc import Callable, Collection, Iterator
from functools import cache

from tl_filter_ros import limits
from tl_filter_ros.flight.way_apart import way_apart
from tl_filter_ros.logic.formula import Formula, all_of, relates_bodies
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.ground import Ground
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.mission.motion import MOVES, moved
from tl_filter_ros.mission.scores import Scores

MOST_STEPS = 16  # for the whole team, so that a landing ends well within the time given to Ctrl-C
MOST_STATES = 2_000  # that are searched, so that the heartbeat does not wait for long


def best_way_down(
    mission: Mission, state: State, stuck: Collection[int] = (), sinking: Collection[Cell] = ()
) -> tuple[list[State], bool]:
    """Plan the states that lead to a free floor, and say whether the drones can then land.

    The arguments and the result are as in `way_apart`, but a small team that can all be steered
    keeps its joint invariants too. A flat map needs no way.
    """
    if not mission.grid.layered:
        return [], True
    if not stuck and len(state) <= limits.DRONES:
        way = way_down(mission, state)
        if way is not None:
            return way, True
    return way_apart(mission, state, stuck, sinking, MOST_STEPS)


def way_down(mission: Mission, state: State) -> list[State] | None:
    """Plan the states after `state` that lead to a free floor, with one drone moving at a time.

    It keeps all of the mission's invariants if it can, and otherwise walls and distances.
    Gives None if there is no short way.
    """
    if not mission.grid.layered:
        return []
    for kept in (all_of(mission.drone_invariants), _distances(mission)):
        if (way := _Search(mission, kept).way(state)) is not None:
            return way
    return None


def columns_too_close(mission: Mission, state: State) -> bool:
    """Whether drones would come too close, going straight between these cells and the floor."""
    if not mission.grid.layered or len(state) < 2:
        return False
    return not _Search(mission, _distances(mission)).fits(_lowered(state))


def _distances(mission: Mission) -> Formula:
    """The invariants that keep the drones apart."""
    return all_of(filter(relates_bodies, mission.drone_invariants))


def _lowered(state: State) -> State:
    return tuple((*cell[:2], 0) for cell in state)


class _Search:
    """A search of the team's joint states for a way down that keeps to `invariant`."""

    def __init__(self, mission: Mission, invariant: Formula) -> None:
        self._grid, self._threshold = mission.grid, mission.threshold
        self._ground = Ground(mission.grid, mission.regions.get(WALL))
        self._score: Callable[[State], float] = Scores(mission).scorer(invariant)
        self._steps_to_clear = cache(self._count_steps)

    def fits(self, state: State) -> bool:
        """Whether the drones are in different cells, and meet the invariant there."""
        return len(set(state)) == len(state) and self._score(state) >= self._threshold

    def way(self, start: State) -> list[State] | None:
        """Find the states after `start` that lead to where all can descend, or else None.

        The search is best first, by the steps taken and those that each drone has yet to take.
        """
        ways: dict[State, list[State]] = {start: []}
        queue = [(0, start)]
        while queue and len(ways) < MOST_STATES:
            state = heapq.heappop(queue)[1]
            if self._can_sink(state):
                return ways[state]
            if len(ways[state]) >= MOST_STEPS:
                continue
            for after in self._moves(state):
                if after not in ways and self.fits(after):
                    ways[after] = [*ways[state], after]
                    left = sum(map(self._steps_to_clear, after))
                    heapq.heappush(queue, (len(ways[after]) + 2 * left, after))
        return None

    def _can_sink(self, state: State) -> bool:
        """Whether each drone can go down through every layer, with the others already down."""
        down = _lowered(state)
        passed = (
            _with_cell(down, drone, (x, y, layer))
            for drone, (x, y, top) in enumerate(state)
            for layer in range(top + 1)
        )
        return all(map(self._ground.is_clear, state)) and all(map(self.fits, passed))

    def _moves(self, state: State) -> Iterator[State]:
        for drone, cell in enumerate(state):
            yield from (_with_cell(state, drone, onward) for onward in self._neighbours(cell))

    def _neighbours(self, cell: Cell) -> Iterator[Cell]:
        walls = self._ground.walls
        for onward in (moved(cell, move) for move in MOVES[3][1:]):
            if self._grid.contains(onward) and (walls is None or not walls[onward]):
                yield onward

    def _count_steps(self, cell: Cell) -> int:
        """Count the steps to the nearest free column. It is over `MOST_STEPS` if none is near."""
        seen, ring, steps = {cell}, {cell}, 0
        while steps <= MOST_STEPS and not any(map(self._ground.is_clear, ring)):
            ring = {onward for each in ring for onward in self._neighbours(each)} - seen
            seen, steps = seen | ring, steps + 1
        return steps


def _with_cell(state: State, drone: int, cell: Cell) -> State:
    return (*state[:drone], cell, *state[drone + 1 :])
