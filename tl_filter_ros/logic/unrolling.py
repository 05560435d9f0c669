"""Building the obligation graph by letter. `graph` explains its nodes and rounds."""

from collections.abc import Callable, Sequence
from itertools import accumulate, chain

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.logic.formula import Formula, Op, operands
from tl_filter_ros.logic.obligations import Obligation, Role, opening
from tl_filter_ros.logic.packed import PackedGraph, Packing
from tl_filter_ros.logic.tableau import Overflow, Tableau, bits

SAMPLE = 5_000  # nodes that are looked at to find the costly conjuncts after an Overflow
_Key = tuple[int, int]  # what is owed, and the reading-order position of the last `GF r` served


def unroll(
    formula: Formula,
    propositions: Sequence[Formula],
    letters: Sequence[int],
    deadlines: bool = True,
) -> PackedGraph:
    """Build a formula's obligation graph. Raises Overflow if it is past a limit.

    A letter has a bit for each proposition that holds in it. Without `deadlines`, bounds from step
    0 are counted down like any other.
    """
    builder = _Builder(formula, propositions, letters)
    try:
        return builder.build(opening if deadlines else Obligation)
    except Overflow as overflow:
        overflow.shares = builder.shares()
        raise


class _Builder:
    """A breadth-first search for a graph's nodes and edges.

    Sets of obligations are bit masks, as `Tableau` has them. Nodes, sets and guards are numbered in
    the order in which they are found.
    """

    def __init__(
        self, formula: Formula, propositions: Sequence[Formula], letters: Sequence[int]
    ) -> None:
        self.propositions = propositions
        self.conjuncts = operands(formula, Op.AND) if formula.temporal else (formula,)
        self.tableau = Tableau(self.conjuncts, propositions, letters)
        self.order = {part: i for i, part in enumerate(formula.walk())}
        # Untils that may be taken up again and again, known by their two sides.
        lasting = (part for part in self.order if part.op is Op.RELEASE and part.hi is None)
        self.recurring = {u.args for part in lasting for u in part.walk() if u.is_open_until}
        self.keys: list[_Key] = []
        self.numbers: dict[_Key, int] = {}
        self.sets: dict[int, int] = {}
        self.guards: dict[int, int] = {}
        self.rounds: dict[_Key, _Key] = {}
        self.arrivals: dict[_Key, tuple[int, int]] = {}  # the target, and the set that is left

    def build(self, owe: Callable[[Formula], Obligation]) -> PackedGraph:
        """Find the whole graph and pack it. `owe` makes a conjunct into an obligation of step 0."""
        tableau, roles = self.tableau, self.tableau.by_role
        root = self.settle(tableau.mask(map(owe, self.conjuncts)), -1)
        nodes: list[tuple[int, int, int]] = []  # each one's set, relaxed row and first edge
        edges: list[int] = []
        for owed, turn in chain([root], self.keys):  # the keys grow as new targets are found
            first_edge = len(edges) // 4
            self.add_edges(owed, turn, edges)
            is_root = not nodes
            relaxed = 0
            if not is_root and owed & roles[Role.DEADLINE] and owed & roles[Role.AWAITED]:
                relaxed = 1 + self.number((owed & ~roles[Role.DEADLINE], turn))
            nodes.append((self.sets.setdefault(owed, len(self.sets)), relaxed, first_edge))
            if first_edge > limits.GRAPH_EDGES:
                raise Overflow(f"more than {limits.GRAPH_EDGES:,} graph edges")
        members = [list(bits(owed >> tableau.shift)) for owed in self.sets]
        node_set, node_relaxed, edge_start = zip(*nodes, strict=True)
        columns = (
            [0, *accumulate(map(len, members))],
            list(chain.from_iterable(members)),
            node_set,
            node_relaxed,
            (*edge_start, len(edges) // 4),
            *(edges[column::4] for column in range(4)),
        )
        packing = Packing(
            *(np.array(c, np.min_scalar_type(int(max(c, default=0)))) for c in columns)
        )
        guards = [tuple(bits(guard)) for guard in self.guards]
        return PackedGraph(self.propositions, tableau.obligations, guards, packing)

    def add_edges(self, owed: int, turn: int, edges: list[int]) -> None:
        """Append a node's edges to `edges`.

        Each is four numbers: its guard, its target, its witness flag, and the set that is left
        owed.
        """
        ways = dict.fromkeys(chain.from_iterable(self.tableau.by_letter(owed)))
        is_witness, guard_bits = self.witness_test(owed), self.tableau.guards
        guards, arrivals = self.guards, self.arrivals
        for way in ways:
            guard = way & guard_bits
            left = way ^ guard
            if (arrival := arrivals.get((left, turn))) is None:
                arrival = (
                    self.number(self.settle(left, turn)),
                    self.sets.setdefault(left, len(self.sets)),
                )
                arrivals[left, turn] = arrival
            edges += guards.setdefault(guard, len(guards)), arrival[0], is_witness(left), arrival[1]

    def number(self, key: _Key) -> int:
        """The number of the node with this key. A new one joins those that are yet to be built."""
        if (number := self.numbers.get(key)) is None:
            if len(self.keys) == limits.GRAPH_NODES:
                raise Overflow(f"more than {limits.GRAPH_NODES:,} graph nodes")
            number = self.numbers[key] = len(self.keys)
            self.keys.append(key)
        return number

    def settle(self, owed: int, turn: int) -> _Key:
        """The key of the node that owes this much, with a new round begun if the last is over."""
        tableau = self.tableau
        if owed & tableau.by_role[Role.AWAITED]:
            return owed, turn
        key = (owed & (tableau.open_untils | tableau.recurrences), turn)
        if key not in self.rounds:
            pending = [o.formula for o in tableau.listed(owed & tableau.open_untils)]
            goals = (o.formula.args[1] for o in tableau.listed(owed & tableau.recurrences))
            turns = {self.order[goal]: goal for goal in goals}
            # Goals that come up only finitely often go first, which keeps turns out of their nodes.
            if turns and (not pending or any(until.args in self.recurring for until in pending)):
                turn = min(turns, key=lambda position: (position <= key[1], position))
                pending.append(turns[turn])
            self.rounds[key] = tableau.mask(Obligation(f, Role.AWAITED) for f in pending), turn
        awaited, turn = self.rounds[key]
        return owed & ~tableau.open_untils | awaited, turn

    def witness_test(self, owed: int) -> Callable[[int], bool]:
        """Make the test of whether an edge ends this node's wait, given what it leaves owed."""
        tableau = self.tableau
        awaited, deadlines = tableau.by_role[Role.AWAITED], tableau.by_role[Role.DEADLINE]
        if owed & tableau.by_role[Role.OPENING]:
            return lambda left: not left & (deadlines | awaited)
        if due := (owed & deadlines).bit_count():
            waits = bool(owed & awaited)
            return lambda left: (
                (left & deadlines).bit_count() < due or (waits and not left & awaited)
            )
        if owed & awaited:
            return lambda left: not left & awaited
        # With nothing else to wait for, the policy heads for the most urgent bounded Until.
        bounded = tableau.listed(owed & tableau.untils)
        urgent = min(bounded, key=lambda o: (o.formula.hi or 0, o.formula.text), default=None)
        if urgent is None or urgent.formula.hi == 0:
            return lambda _: True
        put_off = tableau.bit(urgent.put_off())
        goals = tableau.open_untils | tableau.recurrences
        return lambda left: not left & put_off or bool(left & goals)

    def shares(self) -> dict[Formula, int]:
        """Estimate how much each conjunct has added to the graph so far.

        That is the number of ways in which it stands among the nodes that were found, or the number
        of its obligations if that is more.
        """
        sample = [owed for owed, _ in self.keys[:: 1 + len(self.keys) // SAMPLE]]
        masks = {conjunct: self.tableau.of_conjunct(conjunct) for conjunct in self.conjuncts}
        return {
            conjunct: max(len({owed & mask for owed in sample}), mask.bit_count())
            for conjunct, mask in masks.items()
        }
