"""Checking a table without the solver.

For each level, each stored plan must take exactly one step more than the best move from its state
leaves, its action must be such a move, and a state with no plan must have no such move. So winning
states are closed under the policy, and steps to the witness strictly fall. A losing state could
then win only by going round a cycle of losing states through a witness edge, and there is none.

It trusts the formula parser, the obligation graph built from the formula, the predicates' scores
and the numbering of states. It imports nothing from the solver.
"""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from tl_filter_ros.logic.formula import propositions
from tl_filter_ros.logic.graph import FULL_CREDIT, build_graph
from tl_filter_ros.table.values import FLOOR, Values
from tl_filter_ros.world.motion import MOVES
from tl_filter_ros.world.space import NOWHERE, usable_cells

LOST = np.iinfo(np.int32).max


def verify(table: Values) -> str | None:
    """The first fault found in the table, or None if its certificate holds."""
    graph, space, mission = table.graph, table.space, table.mission
    if not np.array_equal(space.usable, usable_cells(mission, table.scores, table.levels[FLOOR])):
        return "the stored cells are not those that the mission allows"
    states, scores = space.all_states(), {}
    for proposition in propositions(mission.formula):
        score = table.scores.scorer(proposition, many=True)(states)
        scores[proposition] = np.broadcast_to(score, space.shape).ravel()
    where = {
        proposition: int.from_bytes(np.packbits(score > table.levels[FLOOR]).tobytes(), "big")
        for proposition, score in scores.items()
    }
    if graph != build_graph(mission.formula, where):
        return "the stored graph is not the mission's"
    if disorder := _disorder(table):
        return disorder
    for level, steps, action in _plans_by_level(table):
        holds = [score >= table.levels[level] for score in scores.values()]
        fault = _wrong_plan(table, holds, steps, action) or _missed_win(table, holds, steps)
        if fault:
            node, index, what = fault
            return (
                f"at value {table.levels[level]:g}, node {node}, state {space.state(index)}: {what}"
            )
    return None


def _disorder(table: Values) -> str | None:
    """Look-ups rely on each place's plans falling in both level and steps."""
    a = table.arrays
    place = a.shortcut_place
    first = np.diff(place, prepend=-1) != 0
    in_order = (np.diff(place) >= 0).all() and ((a.steps == 0) == (a.level == FLOOR)).all()
    for best, shortcut in ((a.level, a.shortcut_level), (a.steps, a.shortcut_steps)):
        previous = np.where(first, best.ravel()[place], np.roll(shortcut, 1))
        in_order = in_order and ((shortcut > 0) & (shortcut < previous)).all()
    return None if in_order else "the values and their timers do not agree"


def _plans_by_level(table: Values) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    a = table.arrays
    steps, action = np.full(a.level.shape, LOST, np.int32), a.action.astype(np.int32)
    for level in range(table.top, FLOOR, -1):
        np.copyto(steps, a.steps, casting="unsafe", where=a.level == level)
        quicker = a.shortcut_level == level
        np.put(steps, a.shortcut_place[quicker], a.shortcut_steps[quicker].astype(np.int32))
        np.put(action, a.shortcut_place[quicker], a.shortcut_action[quicker].astype(np.int32))
        yield level, steps, action


def _moves(table: Values) -> Iterator[tuple[int, np.ndarray]]:
    """Each joint action, and where it takes every state: NOWHERE if it cannot be made."""
    space, cells = table.space, table.space.all_states()
    moves = MOVES[len(cells[0])]
    ranks = [np.pad(rank, 1, constant_values=NOWHERE) for rank in space.ranks]
    for chosen in product(range(len(moves)), repeat=len(cells)):
        ends = [tuple(map(np.add, cell, moves[m])) for cell, m in zip(cells, chosen, strict=True)]
        index, possible = np.zeros((), np.int32), np.ones((), bool)
        for rank, end, stride in zip(ranks, ends, space.strides, strict=True):
            there = rank[tuple(axis + 1 for axis in end)]
            index, possible = index + there * stride, possible & (there != NOWHERE)
        for i, j in combinations(range(len(cells)), 2):
            if chosen[i] and not np.add(moves[chosen[i]], moves[chosen[j]]).any():
                possible = possible & (sum(map(np.not_equal, ends[i], cells[j])) > 0)
        code = sum(m * len(moves) ** drone for drone, m in enumerate(chosen))
        yield code, np.where(possible, index, NOWHERE).ravel()


def _passes(table: Values, holds: list[np.ndarray], guard: tuple[int, ...]) -> np.ndarray:
    return np.all([np.ones(table.space.size, bool), *(holds[i] for i in guard)], axis=0)


def _wrong_plan(
    table: Values, holds: list[np.ndarray], steps: np.ndarray, action: np.ndarray
) -> tuple[int, int, str] | None:
    # The steps to the witness by way of entering each state. The extra column is NOWHERE.
    via = np.full((len(steps), table.space.size + 1), LOST, np.int32)
    for node, row in enumerate(via[:, :-1]):
        for edge in table.graph.nodes[node].edges:
            onward = steps[edge.target]
            cost = 1 + np.maximum(0, onward - table.graph.credit(node, edge))
            np.minimum(
                row, cost, out=row, where=_passes(table, holds, edge.guard) & (onward < LOST)
            )
    best, chosen = np.full_like(steps, LOST), np.full_like(steps, LOST)
    for code, ends in _moves(table):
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


def _missed_win(
    table: Values, holds: list[np.ndarray], steps: np.ndarray
) -> tuple[int, int, str] | None:
    """Look for a cycle of losing states that takes a witness edge."""
    graph, size = table.graph, table.space.size
    edges = [(node, edge) for node, each in enumerate(graph.nodes) for edge in each.edges]
    together = _on_a_cycle([node for node, _ in edges], [edge.target for _, edge in edges])
    # Vertices are 2 * place for being in a state, and one more for being about to enter it.
    entering, entered, witness = [], [], []
    for (node, edge), cyclic in zip(edges, together, strict=True):
        if cyclic:
            lost = np.flatnonzero(_passes(table, holds, edge.guard) & (steps[edge.target] == LOST))
            entering.append(2 * (node * size + lost) + 1)
            entered.append(2 * (edge.target * size + lost))
            witness.append(np.full(len(lost), graph.credit(node, edge) == FULL_CREDIT))
    if not any(flags.any() for flags in witness):
        return None
    sources, targets = [np.concatenate(entering)], [np.concatenate(entered)]
    enterable, being = np.unique(sources[0]), np.unique(targets[0])
    nodes, index = np.divmod(being // 2, size)
    for _, ends in _moves(table):
        about_to = 2 * (nodes * size + ends[index]) + 1
        useful = (ends[index] != NOWHERE) & np.isin(about_to, enterable)
        sources.append(being[useful])
        targets.append(about_to[useful])
    winning = np.concatenate(witness)
    winning &= _on_a_cycle(np.concatenate(sources), np.concatenate(targets))[: len(winning)]
    if not winning.any():
        return None
    return *divmod(int(targets[0][winning][0]) // 2, size), "it is stored as lost, but a loop wins"


def _on_a_cycle(sources: list[int] | np.ndarray, targets: list[int] | np.ndarray) -> np.ndarray:
    """For each edge of a directed graph."""
    if not len(sources):
        return np.zeros(0, bool)
    count = max(np.max(sources), np.max(targets)) + 1
    links = coo_matrix((np.ones(len(sources), bool), (sources, targets)), shape=(count, count))
    part = connected_components(links, connection="strong")[1]
    return np.asarray(part[sources] == part[targets])
