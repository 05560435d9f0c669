"""What a mission allows that a real drone should not do. Motion itself forbids neither."""

from functools import reduce
from itertools import combinations

import numpy as np

from tl_filter_ros.table.values import FLOOR, Values
from tl_filter_ros.world.mission import WALL
from tl_filter_ros.world.motion import cells_apart


def hazards(table: Values) -> list[str]:
    """Reasons not to fly the mission at all, each with its mend."""
    mission, found = table.mission, []
    if WALL in mission.regions and mission.regions[WALL].any():
        walls = [mission.regions[WALL][cell] for cell in table.space.all_states()]
        if _allowed(table, reduce(np.logical_or, walls)):
            found.append("the mission permits entering a wall. Add '& G !wall' to its spec.")
    for first, second in _pairs_allowed(table, apart=0):
        found.append(
            f"the mission permits {first} and {second} to share a cell. "
            f"Add '& G dist({first}, {second}) >= 2' to its spec."
        )
    return found


def cautions(table: Values) -> list[str]:
    return [
        f"{first} and {second} may fly in neighbouring cells, so one can be sent into a cell that "
        f"the other is late to leave. 'G dist({first}, {second}) >= 2' rules that out."
        for first, second in _pairs_allowed(table, apart=1)
    ]


def _pairs_allowed(table: Values, apart: int) -> list[tuple[str, str]]:
    drones = zip(table.mission.drones, table.space.all_states(), strict=True)
    return [
        (first, second)
        for (first, here), (second, there) in combinations(drones, 2)
        if _allowed(table, cells_apart(here, there) == apart)
    ]


def _allowed(table: Values, where: np.ndarray) -> bool:
    """Whether some edge lets a winning branch into one of these states.

    Whether the start can reach that branch is not asked, which errs on the side of refusing.
    """
    if table.goal == FLOOR:
        return True
    if not where.any():
        return False
    ranks = np.nonzero(np.broadcast_to(where, table.space.shape))
    states, indices = table.space.states(ranks), np.ravel_multi_index(ranks, table.space.shape)
    holds = [
        table.scores.scorer(proposition, many=True)(states) >= table.mission.threshold
        for proposition in table.graph.propositions
    ]
    for guard, target in {(e.guard, e.target) for node in table.graph.nodes for e in node.edges}:
        winning = table.arrays.level[target, indices] >= table.goal
        if reduce(np.logical_and, (holds[i] for i in guard), winning).any():
            return True
    return False
