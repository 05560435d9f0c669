"""Automata that read one letter at a step, for a game. Wherever it can be, one is deterministic.

Letting the drones pick a branch of the obligation graph is sound against an opponent, but may give
up too soon. Following the set of all branches is exact for safety and guarantee formulas.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.logic.formula import TRUE, Formula, Op
from tl_filter_ros.logic.graph import ROOT, Node
from tl_filter_ros.logic.obligations import Obligation
from tl_filter_ros.logic.tableau import Overflow, Tableau
from tl_filter_ros.logic.unrolling import unroll
from tl_filter_ros.memory import shortage

DEAD = -1  # the next state once the formula is broken
# A state's status: it owes nothing, it has only conditions to keep, or it has a goal to reach.
DONE, HOLDING, PENDING = range(3)
_PER_OPTION = 120  # bytes at the peak, when an automaton's options are Python's lists


class Automaton(NamedTuple):
    """A formula's automaton, as arrays. A deterministic one has a single option for each letter.

    It begins in state 0. A run is accepted if it never dies, and takes good steps for ever.
    """

    next: np.ndarray  # [state, letter, option]: the next state; options beyond the last are DEAD
    good: np.ndarray | None  # indexed as `next`: whether that step is good; None if every step is
    status: np.ndarray  # [state]: DONE, HOLDING or PENDING


def is_exact(formula: Formula) -> bool:
    """Whether a formula gets a deterministic automaton, which never gives up too soon."""
    return _is_safety(formula) or _is_guarantee(formula) or _is_response(formula)


def has_goal(formula: Formula) -> bool:
    """Whether a formula is more than a safety formula, so that not all of its steps are good."""
    return not _is_safety(formula)


def _is_safety(formula: Formula) -> bool:
    return not any(part.is_open_until for part in formula.walk())


def _is_guarantee(formula: Formula) -> bool:
    return not any(part.op is Op.RELEASE and part.hi is None for part in formula.walk())


def _is_response(formula: Formula) -> bool:
    """Whether it is `G(p -> F q)` or `GF q`, where p and q look only at the present."""
    if not formula.is_always:
        return False
    body = formula.args[1]
    temporal = [part for part in body.args if part.temporal] if body.op is Op.OR else [body]
    goal, *others = temporal
    plain = goal.is_open_until and goal.args[0] is TRUE and not goal.lo
    return plain and not others and not goal.args[1].temporal


def build_automaton(
    formula: Formula, propositions: Sequence[Formula], letters: Sequence[int]
) -> Automaton:
    """Build a formula's automaton over these letters. Raises Overflow if it is past a limit.

    A letter has a bit for each of the `propositions` that holds in it.
    """
    if is_exact(formula) and not formula.is_recurrence:
        return _all_branches(formula, Tableau([formula], propositions, letters))
    if is_exact(formula):
        bit = 1 << propositions.index(formula.args[1].args[1])
        good = np.array([bool(letter & bit) for letter in letters]).reshape(1, -1, 1)
        return Automaton(np.zeros(good.shape, np.int32), good, np.array([PENDING]))
    return _one_branch(formula, propositions, letters)


def _all_branches(formula: Formula, tableau: Tableau) -> Automaton:
    """Build the deterministic automaton whose states are sets of branches of the tableau."""
    states = [frozenset([tableau.bit(Obligation(formula))])]
    numbers = {frozenset[int](): DEAD, states[0]: 0}
    rows = []
    for branches in states:  # grows as new ones are found
        row = []
        for ways in zip(*map(tableau.by_letter, branches), strict=True):
            after = frozenset(tableau.least([way & ~tableau.guards for way in chain(*ways)]))
            if after not in numbers:
                numbers[after] = len(states)
                states.append(after)
            row.append(numbers[after])
        rows.append(row)
        if len(states) > limits.MONITOR_STATES:
            raise Overflow(f"a monitor of more than {limits.MONITOR_STATES:,} states")
    owes = [all(owed & tableau.untils for owed in branches) for branches in states]
    done = [0 in branches for branches in states]
    status = np.where(done, DONE, np.where(owes, PENDING, HOLDING))
    onward = np.array(rows, np.int32)[:, :, None]
    if _is_safety(formula):
        return Automaton(onward, None, status)
    met = status == DONE if _is_guarantee(formula) else status != PENDING
    return Automaton(onward, met[onward], status)


def _one_branch(
    formula: Formula, propositions: Sequence[Formula], letters: Sequence[int]
) -> Automaton:
    """Build the automaton whose options, for the drones to pick, are the graph's edges."""
    graph = unroll(formula, propositions, letters, deadlines=False)
    nodes = [graph[number] for number in range(ROOT, len(graph.nodes))]
    options = [[_options(node, letter) for letter in letters] for node in nodes]
    most = max([1, *(len(each) for row in options for each in row)])
    if short := shortage(len(nodes) * len(letters) * most * _PER_OPTION):
        raise Overflow(f"a monitor that takes {short}")
    padded = np.array(
        [[each + [(DEAD, False)] * (most - len(each)) for each in row] for row in options], np.int32
    )
    status = [_status(node) for node in nodes]
    return Automaton(padded[..., 0], padded[..., 1] > 0, np.array(status))


def _options(node: Node, letter: int) -> list[tuple[int, bool]]:
    """The next state and witness flag of each edge that a letter allows. The root is state 0."""
    allowed = (edge for edge in node.edges if all(letter >> i & 1 for i in edge.guard))
    return list(dict.fromkeys((edge.target + 1, edge.witness) for edge in allowed))


def _status(node: Node) -> int:
    if any(formula.op is Op.UNTIL or formula.is_recurrence for formula, _ in node.obligations):
        return PENDING
    return HOLDING if node.obligations else DONE


def as_chain(safety: Automaton) -> tuple[Automaton, int] | None:
    """Renumber a safety automaton's states from the easiest to the hardest.

    Gives the new automaton and its first state, or None unless each letter keeps that order. A
    bound that counts down does. One number then says from which of the states a game is won.

    The new `next` is indexed [state, letter], and has the number of states in place of DEAD.
    """
    onward, count = safety.next[:, :, 0], len(safety.status)
    life = np.full(count + 1, count + 1)  # by state: the fewest steps to DEAD
    dying = np.array([DEAD])  # the frontier of a search backward from DEAD
    sources = np.argsort(onward, axis=None) // onward.shape[1]
    starts = np.searchsorted(np.sort(onward, axis=None), np.arange(DEAD, count + 1))
    for steps in range(count + 1):
        life[dying] = steps
        found = [sources[starts[state + 1] : starts[state + 2]] for state in dying]
        dying = np.unique(np.concatenate(found))
        dying = dying[life[dying] > count]
        if not len(dying):
            break
    order = np.lexsort((safety.status, -life[:count]))
    place = np.append(np.argsort(order), count)  # DEAD is hardest of all
    if (np.diff(place[onward[order]], axis=0) < 0).any():
        return None
    return Automaton(place[onward[order]], None, safety.status[order]), int(place[0])
