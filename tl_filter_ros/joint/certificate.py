"""Checking a table without the solver.

For each level, each stored plan must take exactly one step more than the best move from its state
leaves, its action must be such a move, and a state with no plan must have no such move. So winning
states are closed under the policy, and steps to the witness strictly fall. A losing state could
then win only by going round a cycle of losing states through a witness edge, and there is none.

It trusts the formula parser, the obligation graph built from the formula, the predicates' scores
and the numbering of states. It imports nothing from the solver.
"""

from collections.abc import Iterator

import numpy as np

from tl_filter_ros.core.moves import joint_moves
from tl_filter_ros.errors import LimitError
from tl_filter_ros.joint.construction import GraphConstruction, version_of
from tl_filter_ros.joint.values import FLOOR, Values
from tl_filter_ros.logic.graph import FULL_CREDIT
from tl_filter_ros.memory import shortage
from tl_filter_ros.mission.space import NOWHERE, usable_cells

LOST = np.iinfo(np.int32).max  # the steps of a state that has no plan
CHUNK = 2**22  # pairs of an edge and a state that are worked on at once
_PER_PLAN, _PER_SCORE = 28, 8  # bytes at the peak; a score is of one proposition in one state


def verify_joint(table: Values) -> str | None:
    """The first fault found in the table, or None if its certificate holds.

    Raises LimitError if the check would not fit in memory.
    """
    graph, space, mission = table.graph, table.space, table.mission
    per_state = len(graph.nodes) * _PER_PLAN + len(graph.propositions) * _PER_SCORE
    if short := shortage(space.size * per_state):
        raise LimitError(
            f"{mission.source}: verifying its table needs {short}. Do it where more is free."
        )
    if not np.array_equal(space.usable, usable_cells(mission, table.scores, table.levels[FLOOR])):
        return "the stored cells are not those that the mission allows"
    construction = GraphConstruction(mission, table.scores, version_of(graph))
    if graph != construction.graph(construction.labels(space)):
        return "the stored graph is not the mission's"
    scorers = (table.scores.scorer(proposition, many=True) for proposition in graph.propositions)
    scores = [np.broadcast_to(score(space.all_states()), space.shape).ravel() for score in scorers]
    if misordered := _misordered_plans(table):
        return misordered
    for level, steps, action in _plans_by_level(table):
        holds = np.array([score >= table.levels[level] for score in scores], bool)
        holds = holds.reshape(len(scores), space.size)  # [proposition, state]
        fault = _wrong_plan(table, holds, steps, action) or _missed_win(table, holds, steps)
        if fault:
            node, index, what = fault
            return (
                f"at value {table.levels[level]:g}, node {node}, state {space.state(index)}: {what}"
            )
    return None


def _misordered_plans(table: Values) -> str | None:
    """Give a fault unless each place's plans fall in both level and steps, as look-ups expect."""
    arrays = table.arrays
    place = arrays.shortcut_place
    first = np.diff(place, prepend=-1) != 0
    stepless_at_floor = (arrays.steps == 0) == (arrays.level == FLOOR)
    in_order = (np.diff(place) >= 0).all() and stepless_at_floor.all()
    for best, shortcut in (
        (arrays.level, arrays.shortcut_level),
        (arrays.steps, arrays.shortcut_steps),
    ):
        previous = np.where(first, best.ravel()[place], np.roll(shortcut, 1))
        in_order = in_order and ((shortcut > 0) & (shortcut < previous)).all()
    return None if in_order else "the values and their timers do not agree"


def _plans_by_level(table: Values) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield each level from the top, with the steps and action of its quickest plans.

    Both arrays are by node and state, and are overwritten for the next level.
    """
    arrays = table.arrays
    steps = np.full(arrays.level.shape, LOST, np.int32)
    action = arrays.action.astype(np.int32)
    for level in range(table.top, FLOOR, -1):
        np.copyto(steps, arrays.steps, casting="unsafe", where=arrays.level == level)
        quicker = arrays.shortcut_level == level
        places = arrays.shortcut_place[quicker]
        np.put(steps, places, arrays.shortcut_steps[quicker].astype(np.int32))
        np.put(action, places, arrays.shortcut_action[quicker].astype(np.int32))
        yield level, steps, action


def _edges(
    table: Values, holds: np.ndarray, chosen: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some of the chosen edges at a time, with the states in which each can be taken."""
    links, count = table.graph.links, max(1, CHUNK // max(1, table.space.size))
    for first in range(0, len(chosen), count):
        edges = chosen[first : first + count]
        guards, which = np.unique(links.guard[edges], return_inverse=True)
        yield edges, np.array([holds[list(links.guards[g])].all(axis=0) for g in guards])[which]


def _wrong_plan(
    table: Values, holds: np.ndarray, steps: np.ndarray, action: np.ndarray
) -> tuple[int, int, str] | None:
    """Find a plan that its moves do not bear out. Gives its node, its state and the fault."""
    links = table.graph.links
    # The steps to the witness by way of entering each state. The extra column is NOWHERE.
    via = np.full((len(steps), table.space.size + 1), LOST, np.int32)
    for edges, passes in _edges(table, holds, np.arange(len(links.source))):
        onward = steps[links.target[edges]]
        cost = np.where(
            passes & (onward < LOST), 1 + np.maximum(0, onward - links.credit[edges, None]), LOST
        )
        nodes, firsts = np.unique(links.source[edges], return_index=True)
        via[nodes, :-1] = np.minimum(via[nodes, :-1], np.minimum.reduceat(cost, firsts))
    best, chosen = np.full_like(steps, LOST), np.full_like(steps, LOST)
    for code, ends in joint_moves(table.space, table.mission.motion, table.space.all_states()):
        reached = via.take(ends, axis=1)
        np.minimum(best, reached, out=best)
        np.copyto(chosen, reached, where=action == code)
    for wrong, what in (
        ((steps == LOST) & (best < LOST), "it is stored as lost, but a move wins"),
        ((steps < LOST) & (best == LOST), "it is stored as won, but no move wins"),
        (steps != best, "its steps to the witness are wrong"),
        ((steps < LOST) & (chosen != steps), "its action does not bring the witness nearer"),
    ):
        if wrong.any():
            node, index = np.argwhere(wrong)[0].tolist()
            return node, index, what
    return None


def _missed_win(table: Values, holds: np.ndarray, steps: np.ndarray) -> tuple[int, int, str] | None:
    """Look for a cycle of losing states that takes a witness edge."""
    links, size = table.graph.links, table.space.size
    # Vertices are 2 * place for being in a state, and one more for being about to enter it.
    entering, entered, witness = [], [], []
    cyclic = np.flatnonzero(_on_a_cycle(links.source, links.target))
    for edges, passes in _edges(table, holds, cyclic):
        which, lost = np.nonzero(passes & (steps[links.target[edges]] == LOST))
        entering.append(2 * (links.source[edges[which]].astype(np.int64) * size + lost) + 1)
        entered.append(2 * (links.target[edges[which]].astype(np.int64) * size + lost))
        witness.append(links.credit[edges[which]] == FULL_CREDIT)
    if not any(flags.any() for flags in witness):
        return None
    sources, targets = [np.concatenate(entering)], [np.concatenate(entered)]
    enterable, being = np.unique(sources[0]), np.unique(targets[0])
    nodes, index = np.divmod(being // 2, size)
    for _, ends in joint_moves(table.space, table.mission.motion, table.space.all_states()):
        about_to = 2 * (nodes * size + ends[index]) + 1
        useful = (ends[index] != NOWHERE) & np.isin(about_to, enterable)
        sources.append(being[useful])
        targets.append(about_to[useful])
    winning = np.concatenate(witness)
    winning &= _on_a_cycle(np.concatenate(sources), np.concatenate(targets))[: len(winning)]
    if not winning.any():
        return None
    node, state = divmod(int(targets[0][winning][0]) // 2, size)
    return node, state, "it is stored as lost, but a loop wins"


def _on_a_cycle(sources: list[int] | np.ndarray, targets: list[int] | np.ndarray) -> np.ndarray:
    """For each edge of a directed graph, whether it lies on a cycle."""
    # Here and not at the top, so that the filter node can load a table without SciPy.
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    if not len(sources):
        return np.zeros(0, bool)
    count = max(np.max(sources), np.max(targets)) + 1
    links = coo_matrix((np.ones(len(sources), bool), (sources, targets)), shape=(count, count))
    component = connected_components(links, connection="strong")[1]
    return np.asarray(component[sources] == component[targets])
