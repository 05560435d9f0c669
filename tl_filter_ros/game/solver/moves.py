"""What the drones, the gusts and the movers can do, as arrays."""

from typing import NamedTuple

import numpy as np

from tl_filter_ros.core.moves import joint_moves, spread
from tl_filter_ros.game.arena import NO_GUST
from tl_filter_ros.game.solver.product import Product
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import MOVES, moved
from tl_filter_ros.mission.space import NOWHERE, StateSpace


class WorldGraph(NamedTuple):
    """As in `Arena`."""

    node: np.ndarray
    edge_start: np.ndarray
    edge_target: np.ndarray
    edge_scene: np.ndarray
    edge_kept: np.ndarray


def drone_moves(mission: Mission, space: StateSpace) -> tuple[np.ndarray, np.ndarray]:
    """Where each state's moves start, and where they end."""
    ends = np.column_stack(
        [end for _, end in joint_moves(space, mission.motion, space.all_states())]
    )
    counts = (ends != NOWHERE).sum(axis=1)
    return np.concatenate([[0], np.cumsum(counts)]), ends[ends != NOWHERE].astype(np.int32)


def gust_ends(mission: Mission, space: StateSpace) -> np.ndarray:
    """[state, gust]: the state that it leaves."""
    gusts, columns = mission.world.gusts, []
    numbers = np.arange(space.size).reshape(space.shape)
    for cell, ranks, stride in zip(space.all_states(), space.ranks, space.strides, strict=True):
        for move in MOVES[len(cell)][1:5] if gusts else ():
            may = mission.motion.allows_all(cell, move)
            if gusts and gusts.within:
                may = may & mission.regions[gusts.within][cell]
            there = ranks.take(
                np.ravel_multi_index(tuple(map(np.add, cell, move)), ranks.shape, "clip")
            )
            end = np.where(there == NOWHERE, NOWHERE, numbers + (there - ranks[cell]) * stride)
            columns.append(np.where(may, end, NO_GUST).ravel())
    return np.ascontiguousarray(np.array(columns, np.int32).reshape(-1, space.size).T)


def mover_moves(mission: Mission, roams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a state of the movers and one that may follow it."""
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
    """`letters` is by the movers' state and the events' values.

    A move after which the assumption can no longer be kept is not a move.
    """
    (states, scenes), count = letters.shape, len(promises.next)
    pair, promise, events = (axis.ravel() for axis in np.indices((len(moves[0]), count, scenes)))
    scene = moves[1][pair] * scenes + events
    letter = letters.ravel()[scene]
    onward, kept = promises.next[promise, letter, 0], promises.good[promise, letter, 0]
    columns = (moves[0][pair] * count + promise, moves[1][pair] * count + onward, scene, kept)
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
    """From each node, the steps until one of the `goal` edges is taken, or 0 if none can be."""
    order, steps = np.argsort(target, kind="stable"), np.zeros(nodes, np.int64)
    starts = np.searchsorted(target[order], np.arange(nodes + 1))
    found, count = np.unique(source[goal]), 1
    while len(found):
        steps[found], count = count, count + 1
        found = np.unique(source[order[spread(starts, found)[1]]])
        found = found[steps[found] == 0]
    return steps


def fair(
    source: np.ndarray, target: np.ndarray, kept: np.ndarray, goals: int, nodes: int
) -> np.ndarray:
    """The nodes from which some path takes each kind of good edge for ever."""
    viable, count = np.ones(nodes, bool), -1
    while count != (count := int(viable.sum())):
        for goal in range(max(goals, 1)):
            inside = viable[source] & viable[target]
            good = (kept[inside] >> goal & 1 > 0) | (goals == 0)
            viable &= steps_to(good, source[inside], target[inside], nodes) > 0
    return viable
