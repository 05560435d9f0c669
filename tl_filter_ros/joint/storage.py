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

_DTYPES = {"levels": ("<f8",), "usable": ("|b1",), "shortcut_place": ("<i8",)}


def encode(table: Values) -> list[Any]:
    """The file's bytes up to its checksum, in pieces that share the arrays' memory."""
    return pack(table.mission, *contents(table), version_of(table.graph))


def contents(table: Values) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Give a table's part of the file's header, and its arrays by name."""
    arrays = {field.name: getattr(table.arrays, field.name) for field in fields(Arrays)}
    graph = table.graph
    header: dict[str, Any] = {"propositions": [each.text for each in graph.propositions]}
    if isinstance(graph, PackedGraph):
        arrays |= graph.packing.arrays
        header |= {"obligations": _encode_obligations(graph.obligations), "guards": graph.guards}
    else:
        header["nodes"] = [
            {
                "owes": _encode_obligations(node.obligations),
                "edges": node.edges,
                "relaxed": node.relaxed,
                "deadline": node.deadline,
            }
            for node in (graph.root, *graph.nodes)
        ]
    return header, arrays


def _encode_obligations(obligations: Iterable[Obligation]) -> list[tuple[Any, ...]]:
    return [(role.value, *_encode_formula(formula)) for formula, role in obligations]


def _encode_formula(formula: Formula) -> tuple[Any, ...]:
    """Spell a formula for the header, as its text or as its parts.

    Parsing would simplify an Until or a Release that has counted down, so it goes in parts.
    """
    if formula.op in (Op.UNTIL, Op.RELEASE):
        return formula.op.name, *(side.text for side in formula.args), formula.lo, formula.hi
    return (formula.text,)


def decode(
    mission: Mission, header: Any, stored: dict[str, np.ndarray]
) -> tuple[Mission, Graph, Arrays]:
    """Rebuild a table's graph and arrays from a file's header and stored arrays.

    Gives the arguments of `Values`. Raises if some look-up in them would be out of range.
    """
    for name, array in stored.items():
        require(array.dtype.str in _DTYPES.get(name, COUNT_TYPES), f"the type of {name}")
    arrays = Arrays(**{each.name: stored[each.name] for each in fields(Arrays)})
    is_packed = "nodes" not in header  # as in format 2
    packed = [stored[each.name] for each in fields(Packing)] if is_packed else []
    graph = _decode_graph(header, mission, packed)
    _check_ranges(mission, graph, arrays)
    return mission, graph, arrays


def _decode_graph(header: Any, mission: Mission, packed: list[np.ndarray]) -> Graph:
    @cache
    def formula(text: Any, *parts: Any) -> Formula:
        require(isinstance(text, str), "a formula")
        if not parts:
            return parse(text, mission.vocabulary)
        left, right, lo, hi = parts
        op = {"UNTIL": Op.UNTIL, "RELEASE": Op.RELEASE}[text]
        bound = checked_number(lo, 2**30), None if hi is None else checked_number(hi, 2**30)
        return binary(op, formula(left), formula(right), *bound)

    propositions = tuple(map(formula, header["propositions"]))
    require(not any(proposition.temporal for proposition in propositions), "a proposition")
    if packed:
        owed = [Obligation(formula(*spelt), Role(role)) for role, *spelt in header["obligations"]]
        guards = [
            tuple(checked_number(i, len(propositions)) for i in guard) for guard in header["guards"]
        ]
        packing = Packing(*packed)
        _check_packing(packing, owed, len(guards))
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


def _check_packing(packing: Packing, owed: list[Obligation], guards: int) -> None:
    require(all(array.ndim == 1 for array in packing.arrays.values()), "the graph's arrays")
    require(all(o.formula.hi is not None for o in owed if o.role is Role.DEADLINE), "a deadline")
    nodes = len(packing.node_set)
    sets = len(packing.set_start) - 1
    edges = len(packing.edge_guard)
    require(
        nodes > 0 and nodes == len(packing.node_relaxed) == len(packing.edge_start) - 1, "the nodes"
    )
    require(
        edges == len(packing.edge_target) == len(packing.edge_witness) == len(packing.edge_set),
        "the edges",
    )
    for starts, end in ((packing.set_start, len(packing.set_member)), (packing.edge_start, edges)):
        rising = starts[0] == 0 and starts[-1] == end and (starts[1:] >= starts[:-1]).all()
        require(rising, "a start")
    bounds = {
        "set_member": len(owed),
        "node_set": sets,
        "node_relaxed": nodes,
        "edge_guard": guards,
        "edge_target": nodes - 1,
        "edge_witness": 2,
        "edge_set": sets,
    }
    for name, array in packing.arrays.items():
        if name in bounds and len(array):
            require(array.max() < bounds[name], name)


def _check_ranges(mission: Mission, graph: Graph, arrays: Arrays) -> None:
    """Check that every look-up will stay in range. Whether the numbers are true is for `verify`."""
    drones, shape = len(mission.drones), mission.grid.shape
    require(np.array_equal(arrays.levels, Scores(mission).levels(graph.propositions)), "the levels")
    require(arrays.usable.shape == (drones, *shape), "the usable cells")
    plans = (len(graph.nodes), math.prod(int(np.count_nonzero(mask)) for mask in arrays.usable))
    require(
        arrays.level.shape == arrays.steps.shape == arrays.action.shape == plans,
        "the size of the plans",
    )
    shortcuts = (
        arrays.shortcut_place,
        arrays.shortcut_level,
        arrays.shortcut_steps,
        arrays.shortcut_action,
    )
    require(
        all(column.shape == (arrays.shortcut_place.size,) for column in shortcuts), "the shortcuts"
    )
    require(arrays.shortcut_place.min(initial=0) >= 0, "a shortcut's place")
    for what, columns, end in (
        ("a shortcut's place", [arrays.shortcut_place], max(1, arrays.level.size)),
        ("a level", [arrays.level, arrays.shortcut_level], len(arrays.levels)),
        ("an action", [arrays.action, arrays.shortcut_action], len(mission.motion.moves) ** drones),
    ):
        require(all(column.max(initial=0) < end for column in columns), what)
