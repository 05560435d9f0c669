"""What the drones, the gusts and the movers can do, as arrays."""

from typing import NamedTuple

import numpy as np

from tl_filter_ros.core.moves import joint_moves, ragged_entries
from tl_filter_ros.game.arena import NO_GUST
from tl_filter_ros.game.solver.product import Product
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import MOVES, moved
from tl_filter_ros.mission.space import NOWHERE, StateSpace


class WorldGraph(NamedTuple):
    """The moves that the world can make while it keeps its word. The arrays are as in `Arena`."""

    node: np.ndarray
    edge_start: np.ndarray
    edge_target: np.ndarray
    edge_scene: np.ndarray
    edge_kept: np.ndarray


def drone_moves(mission: Mission, space: StateSpace) -> tuple[np.ndarray, np.ndarray]:
    """List the drones' joint moves, as `Arena.move_start` and `Arena.move_end`.

    The first has the index of each state's first move, and the second the state that each ends in.
    """
    ends = np.column_stack(
        [end for _, end in joint_moves(space, mission.motion, space.all_states())]
    )
    counts = (ends != NOWHERE).sum(axis=1)
    return np.concatenate([[0], np.cumsum(counts)]), ends[ends != NOWHERE].astype(np.int32)


def gust_ends(mission: Mission, space: StateSpace) -> np.ndarray:
    """For each [state, gust], the state that the gust leaves the drones in.

    It is NOWHERE if that state is not stored, and NO_GUST if there is no such gust.
    """
    gusts = mission.world.gusts
    if not gusts:
        return np.zeros((space.size, 0), np.int32)
    numbers, columns = np.arange(space.size).reshape(space.shape), []
    for cell, ranks, stride in zip(space.all_states(), space.ranks, space.strides, strict=True):
        for move in MOVES[len(cell)][1:5]:  # along x and y
            possible = mission.motion.allows_all(cell, move)
            if gusts.within:
                possible = possible & mission.regions[gusts.within][cell]
            blown_to = tuple(map(np.add, cell, move))
            there = ranks.take(np.ravel_multi_index(blown_to, ranks.shape, "clip"))
            end = np.where(there == NOWHERE, NOWHERE, numbers + (there - ranks[cell]) * stride)
            columns.append(np.where(possible, end, NO_GUST).ravel())
    return np.ascontiguousarray(np.array(columns, np.int32).reshape(-1, space.size).T)


def mover_moves(mission: Mission, roams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the movers' joint moves, as the numbers of the states before and after each."""
    sources = targets = np.zeros(1, np.int64)
    for cells, mover in zip(roams, mission.world.movers.values(), strict=True):
        numbers = {tuple(cell): n for n, cell in enumerate(np.argwhere(cells).tolist())}
        beside = [
            {numbers[end] for move in MOVES[cells.ndim] if (end := moved(cell, move)) in numbers}
            for cell in numbers
        ]
        reach = beside
        for _ in range(mover.speed - 1):
            reach = [set().union(*(beside[n] for n in each)) for each in reach]
        pairs = np.array([(n, end) for n, each in enumerate(reach) for end in sorted(each)])
        sources = np.add.outer(sources * len(numbers), pairs[:, 0]).ravel()
        targets = np.add.outer(targets * len(numbers), pairs[:, 1]).ravel()
    return sources, targets


def world_graph(
    moves: tuple[np.ndarray, np.ndarray], letters: np.ndarray, promises: Product
) -> WorldGraph:
    """Build the world's graph, from the movers' `moves` and the assumption's automata.

    `letters` is by the movers' state and the events' values. A move after which the assumption can
    no longer be kept is not a move.
    """
    (states, scenes), count = letters.shape, len(promises.next)
    movers_before, movers_after = moves
    # Every combination of a move of the movers, a state of the assumption, and the events' values.
    combinations = np.indices((len(movers_before), count, scenes))
    move, promise, events = (axis.ravel() for axis in combinations)
    scene = movers_after[move] * scenes + events
    letter = letters.ravel()[scene]
    onward, kept = promises.next[promise, letter, 0], promises.good[promise, letter, 0]
    source = movers_before[move] * count + promise
    target = movers_after[move] * count + onward
    columns = (source, target, scene, kept)
    source, target, scene, kept = (column[onward >= 0] for column in columns)
    viable = fair(source, target, kept, promises.goals, states * count)
    node = np.where(viable, np.cumsum(viable) - 1, -1).astype(np.int32)
    edges = np.flatnonzero(viable[source] & viable[target])
    edges = edges[np.argsort(source[edges], kind="stable")]
    starts = np.searchsorted(node[source[edges]], np.arange(viable.sum() + 1))
    return WorldGraph(
        node.reshape(states, count),
        starts,
        node[target[edges]],
        scene[edges].astype(np.int32),
        kept[edges],
    )


def steps_to(goal: np.ndarray, source: np.ndarray, target: np.ndarray, nodes: int) -> np.ndarray:
    """For each node, the fewest steps that end with a `goal` edge, or 0 if none can be reached.

    `goal`, `source` and `target` are by edge, and `nodes` is how many nodes there are.
    """
    order, steps = np.argsort(target, kind="stable"), np.zeros(nodes, np.int64)
    starts = np.searchsorted(target[order], np.arange(nodes + 1))
    found, count = np.unique(source[goal]), 1
    while len(found):
        steps[found] = count
        count += 1
        found = np.unique(source[order[ragged_entries(starts, found)[1]]])
        found = found[steps[found] == 0]
    return steps


def fair(
    source: np.ndarray, target: np.ndarray, kept: np.ndarray, goals: int, nodes: int
) -> np.ndarray:
    """A mask of the nodes from which some endless path meets every goal again and again.

    `source`, `target` and `kept` are by edge. `kept` has a bit for each goal that the edge meets.
    """
    viable, count = np.ones(nodes, bool), -1
    while (remaining := int(viable.sum())) != count:  # until a round removes none
        count = remaining
        for goal in range(max(goals, 1)):
            inside = viable[source] & viable[target]
            good = (kept[inside] >> goal & 1 > 0) | (goals == 0)
            viable &= steps_to(good, source[inside], target[inside], nodes) > 0
    return viable
