"""A joint table's part of a table file, as docs/table-format.md describes it.

Version 1 has the graph in its header, and version 2 in arrays.
"""

import math
from collections.abc import Iterable
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np

from tl_filter_ros.core.table_file import COUNT_TYPES, checked_number, pack, require
from tl_filter_ros.joint.construction import version_of
from tl_filter_ros.joint.values import Arrays, Values
from tl_filter_ros.logic.formula import Formula, Op, binary
from tl_filter_ros.logic.graph import Edge, Graph, Node
from tl_filter_ros.logic.obligations import Obligation, Role
from tl_filter_ros.logic.packed import PackedGraph, Packing
from tl_filter_ros.logic.parser import parse
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores

_TYPES = {"levels": ("<f8",), "usable": ("|b1",), "shortcut_place": ("<i8",)}


def encode(table: Values) -> list[Any]:
    """The file's bytes up to its checksum, in pieces that share the arrays' memory."""
    return pack(table.mission, *contents(table), version_of(table.graph))


def contents(table: Values) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Its part of the header, and its arrays."""
    arrays = {field.name: getattr(table.arrays, field.name) for field in fields(Arrays)}
    graph = table.graph
    header: dict[str, Any] = {"propositions": [each.text for each in graph.propositions]}
    if isinstance(graph, PackedGraph):
        arrays |= graph.packing.arrays
        header |= {"obligations": _owes(graph.obligations), "guards": graph.guards}
    else:
        header["nodes"] = [
            {
                "owes": _owes(n.obligations),
                "edges": n.edges,
                "relaxed": n.relaxed,
                "deadline": n.deadline,
            }
            for n in (graph.root, *graph.nodes)
        ]
    return header, arrays


def _owes(obligations: Iterable[Obligation]) -> list[tuple[Any, ...]]:
    return [(role.value, *_spelt(formula)) for formula, role in obligations]


def _spelt(formula: Formula) -> tuple[Any, ...]:
    """Parsing would simplify an Until or a Release that has counted down, so it goes in parts."""
    if formula.op in (Op.UNTIL, Op.RELEASE):
        return formula.op.name, *(side.text for side in formula.args), formula.lo, formula.hi
    return (formula.text,)


def decode(
    mission: Mission, header: Any, stored: dict[str, np.ndarray]
) -> tuple[Mission, Graph, Arrays]:
    for name, array in stored.items():
        require(array.dtype.str in _TYPES.get(name, COUNT_TYPES), f"the type of {name}")
    arrays = Arrays(**{each.name: stored[each.name] for each in fields(Arrays)})
    packed = [stored[each.name] for each in fields(Packing) if "nodes" not in header]
    _check_fit(mission, graph := _graph(header, mission, packed), arrays)
    return mission, graph, arrays


def _graph(header: Any, mission: Mission, packed: list[np.ndarray]) -> Graph:
    @cache
    def formula(text: Any, *parts: Any) -> Formula:
        require(isinstance(text, str), "a formula")
        if not parts:
            return parse(text, mission.vocabulary)
        q, r, lo, hi = parts
        op = {"UNTIL": Op.UNTIL, "RELEASE": Op.RELEASE}[text]
        bound = checked_number(lo, 2**30), None if hi is None else checked_number(hi, 2**30)
        return binary(op, formula(q), formula(r), *bound)

    propositions = tuple(map(formula, header["propositions"]))
    require(not any(proposition.temporal for proposition in propositions), "a proposition")
    if packed:
        owed = [Obligation(formula(*spelt), Role(role)) for role, *spelt in header["obligations"]]
        guards = [
            tuple(checked_number(i, len(propositions)) for i in guard) for guard in header["guards"]
        ]
        _check_packing(packing := Packing(*packed), owed, len(guards))
        return PackedGraph(propositions, owed, guards, packing)
    count = len(header["nodes"]) - 1
    nodes = []
    for stored in header["nodes"]:
        edges = tuple(
            Edge(
                tuple(checked_number(i, len(propositions)) for i in guard),
                checked_number(target, count),
                bool(witness),
                tuple(checked_number(i, position) for i in lighter),
            )
            for position, (guard, target, witness, lighter) in enumerate(stored["edges"])
        )
        owes = tuple(Obligation(formula(*spelt), Role(role)) for role, *spelt in stored["owes"])
        relaxed = None if stored["relaxed"] is None else checked_number(stored["relaxed"], count)
        nodes.append(Node(owes, edges, relaxed))
        require(nodes[-1].deadline == stored["deadline"], "a deadline")
    return Graph(propositions, tuple(nodes[1:]), nodes[0])


def _check_packing(p: Packing, owed: list[Obligation], guards: int) -> None:
    require(all(array.ndim == 1 for array in p.arrays.values()), "the graph's arrays")
    require(all(o.formula.hi is not None for o in owed if o.role is Role.DEADLINE), "a deadline")
    nodes, sets, edges = len(p.node_set), len(p.set_start) - 1, len(p.edge_guard)
    require(nodes > 0 and nodes == len(p.node_relaxed) == len(p.edge_start) - 1, "the nodes")
    require(edges == len(p.edge_target) == len(p.edge_witness) == len(p.edge_set), "the edges")
    for starts, end in ((p.set_start, len(p.set_member)), (p.edge_start, edges)):
        require(
            starts[0] == 0 and starts[-1] == end and (starts[1:] >= starts[:-1]).all(), "a start"
        )
    ends = (None, len(owed), sets, nodes, None, guards, nodes - 1, 2, sets)
    for (name, array), bound in zip(p.arrays.items(), ends, strict=True):
        require(bound is None or not len(array) or array.max() < bound, name)


def _check_fit(mission: Mission, graph: Graph, a: Arrays) -> None:
    """That every look-up will stay in range. Whether the numbers are true is for `verify`."""
    drones, shape = len(mission.drones), mission.grid.shape
    require(np.array_equal(a.levels, Scores(mission).levels(graph.propositions)), "the levels")
    require(a.usable.shape == (drones, *shape), "the usable cells")
    plans = (len(graph.nodes), math.prod(int(np.count_nonzero(mask)) for mask in a.usable))
    require(a.level.shape == a.steps.shape == a.action.shape == plans, "the size of the plans")
    shortcuts = (a.shortcut_place, a.shortcut_level, a.shortcut_steps, a.shortcut_action)
    require(all(column.shape == (a.shortcut_place.size,) for column in shortcuts), "the shortcuts")
    require(a.shortcut_place.min(initial=0) >= 0, "a shortcut's place")
    for what, columns, end in (
        ("a shortcut's place", [a.shortcut_place], max(1, a.level.size)),
        ("a level", [a.level, a.shortcut_level], len(a.levels)),
        ("an action", [a.action, a.shortcut_action], len(mission.motion.moves) ** drones),
    ):
        require(all(column.max(initial=0) < end for column in columns), what)
