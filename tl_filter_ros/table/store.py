"""The table's file, as docs/table-format.md describes it.

Version 1 has the graph in its header, and version 2 in arrays.
"""

import hashlib
import json
import math
import os
import struct
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import cache
from typing import Any, TypeVar

import numpy as np

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import PathLike
from tl_filter_ros.logic.formula import Formula, Op, binary
from tl_filter_ros.logic.graph import Edge, Graph, Node
from tl_filter_ros.logic.obligations import Obligation, Role
from tl_filter_ros.logic.packed import PackedGraph, Packing
from tl_filter_ros.logic.parser import parse
from tl_filter_ros.mission.document import from_document, to_document
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.table.posing import VERSION, version_of
from tl_filter_ros.table.values import Arrays, Values

MAGIC = b"TLFTABLE"
T = TypeVar("T")
_PREAMBLE = struct.Struct("<8sII")  # magic, version, bytes of header
_CHECKSUM_BYTES = 32
_ALIGNMENT = 8
_COUNTS = ("|u1", "<u2", "<u4")
_TYPES = {"levels": ("<f8",), "usable": ("|b1",), "shortcut_place": ("<i8",)}


def checksum(chunks: Iterable[Any]) -> bytes:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return digest.digest()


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


def pack(
    mission: Mission, about: dict[str, Any], arrays: dict[str, np.ndarray], version: int = VERSION
) -> list[Any]:
    header = {"mission": to_document(mission), **about}
    header["arrays"] = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % _ALIGNMENT)
    chunks: list[Any] = [_PREAMBLE.pack(MAGIC, version, len(text)), text]
    for array in arrays.values():
        chunks += [
            np.ascontiguousarray(array).reshape(-1).view(np.uint8).data,
            bytes(-array.nbytes % _ALIGNMENT),
        ]
    return chunks


def _owes(obligations: Iterable[Obligation]) -> list[tuple[Any, ...]]:
    return [(role.value, *_spelt(formula)) for formula, role in obligations]


def _spelt(formula: Formula) -> tuple[Any, ...]:
    """Parsing would simplify an Until or a Release that has counted down, so it goes in parts."""
    if formula.op in (Op.UNTIL, Op.RELEASE):
        return formula.op.name, *(side.text for side in formula.args), formula.lo, formula.hi
    return (formula.text,)


def is_table(path: PathLike) -> bool:
    """Whether a file begins as a table does."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as stream:
        return stream.read(len(MAGIC)) == MAGIC


def read(path: PathLike) -> tuple[Mission, Graph, Arrays, bytes]:
    """The table of a mission with no world."""
    (mission, graph, arrays), stored = unpack(path, decode)
    return mission, graph, arrays, stored


def decode(
    mission: Mission, header: Any, stored: dict[str, np.ndarray]
) -> tuple[Mission, Graph, Arrays]:
    for name, array in stored.items():
        _need(array.dtype.str in _TYPES.get(name, _COUNTS), f"the type of {name}")
    arrays = Arrays(**{each.name: stored[each.name] for each in fields(Arrays)})
    packed = [stored[each.name] for each in fields(Packing) if "nodes" not in header]
    _check_fit(mission, graph := _graph(header, mission, packed), arrays)
    return mission, graph, arrays


def unpack(
    path: PathLike, make: Callable[[Mission, Any, dict[str, np.ndarray]], T]
) -> tuple[T, bytes]:
    """What `make` makes of a file's mission, header and arrays, and the file's checksum."""
    mend = "Make it again with: tl-filter solve MISSION -o TABLE"
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        raise TLFilterError(f"{path}: there is no such table file. Check the path.")
    if not is_table(path):
        raise TLFilterError(f"{path}: this is not a readable tl-filter table. {mend}")
    with open(path, "rb") as stream:
        data = memoryview(stream.read())
    damaged = TLFilterError(f"{path}: the table is cut short or damaged (wrong checksum). {mend}")
    if len(data) < _PREAMBLE.size + _CHECKSUM_BYTES:
        raise damaged
    _, version, header_bytes = _PREAMBLE.unpack_from(data)
    if version > VERSION:
        raise TLFilterError(
            f"{path}: the table has format {version}, newer than the {VERSION} that this release "
            "reads. Upgrade tl_filter_ros, or solve the mission again."
        )
    body, stored = data[:-_CHECKSUM_BYTES], bytes(data[-_CHECKSUM_BYTES:])
    if checksum([body]) != stored:
        raise damaged
    try:
        _need(version > 0, "its version")
        end = _PREAMBLE.size + header_bytes
        header = json.loads(bytes(body[_PREAMBLE.size : end]))
        mission = from_document(header["mission"], str(path))
        return make(mission, header, _arrays(header["arrays"], body[end:])), stored
    except (TLFilterError, ValueError, LookupError, TypeError, RecursionError) as error:
        raise TLFilterError(f"{path}: the table is malformed ({error}). {mend}") from error


def _need(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} cannot be right")


def _below(number: Any, end: int) -> int:
    _need(type(number) is int and 0 <= number < end, f"the number {number!r}")
    return int(number)


def _graph(header: Any, mission: Mission, packed: list[np.ndarray]) -> Graph:
    @cache
    def formula(text: Any, *parts: Any) -> Formula:
        _need(isinstance(text, str), "a formula")
        if not parts:
            return parse(text, mission.vocabulary)
        q, r, lo, hi = parts
        op = {"UNTIL": Op.UNTIL, "RELEASE": Op.RELEASE}[text]
        bound = _below(lo, 2**30), None if hi is None else _below(hi, 2**30)
        return binary(op, formula(q), formula(r), *bound)

    propositions = tuple(map(formula, header["propositions"]))
    _need(not any(proposition.temporal for proposition in propositions), "a proposition")
    if packed:
        owed = [Obligation(formula(*spelt), Role(role)) for role, *spelt in header["obligations"]]
        guards = [tuple(_below(i, len(propositions)) for i in guard) for guard in header["guards"]]
        _check_packing(packing := Packing(*packed), owed, len(guards))
        return PackedGraph(propositions, owed, guards, packing)
    count = len(header["nodes"]) - 1
    nodes = []
    for stored in header["nodes"]:
        edges = tuple(
            Edge(
                tuple(_below(i, len(propositions)) for i in guard),
                _below(target, count),
                bool(witness),
                tuple(_below(i, position) for i in lighter),
            )
            for position, (guard, target, witness, lighter) in enumerate(stored["edges"])
        )
        owes = tuple(Obligation(formula(*spelt), Role(role)) for role, *spelt in stored["owes"])
        relaxed = None if stored["relaxed"] is None else _below(stored["relaxed"], count)
        nodes.append(Node(owes, edges, relaxed))
        _need(nodes[-1].deadline == stored["deadline"], "a deadline")
    return Graph(propositions, tuple(nodes[1:]), nodes[0])


def _check_packing(p: Packing, owed: list[Obligation], guards: int) -> None:
    _need(all(array.ndim == 1 for array in p.arrays.values()), "the graph's arrays")
    _need(all(o.formula.hi is not None for o in owed if o.role is Role.DEADLINE), "a deadline")
    nodes, sets, edges = len(p.node_set), len(p.set_start) - 1, len(p.edge_guard)
    _need(nodes > 0 and nodes == len(p.node_relaxed) == len(p.edge_start) - 1, "the nodes")
    _need(edges == len(p.edge_target) == len(p.edge_witness) == len(p.edge_set), "the edges")
    for starts, end in ((p.set_start, len(p.set_member)), (p.edge_start, edges)):
        _need(starts[0] == 0 and starts[-1] == end and (starts[1:] >= starts[:-1]).all(), "a start")
    ends = (None, len(owed), sets, nodes, None, guards, nodes - 1, 2, sets)
    for (name, array), bound in zip(p.arrays.items(), ends, strict=True):
        _need(bound is None or not len(array) or array.max() < bound, name)


def _arrays(layout: Any, data: memoryview) -> dict[str, np.ndarray]:
    arrays, offset = {}, 0
    for name, (kind, shape) in dict(layout).items():
        _need(kind in (*_COUNTS, "<f8", "|b1", "<i2", "<i4", "<i8"), f"the type of {name}")
        count = math.prod(_below(size, 2**31) for size in shape)
        _need(count <= len(data), f"the size of {name}")
        arrays[name] = array = np.frombuffer(data, kind, count, offset).reshape(shape)
        offset += array.nbytes + -array.nbytes % _ALIGNMENT
    _need(offset == len(data), "its length")
    return arrays


def _check_fit(mission: Mission, graph: Graph, a: Arrays) -> None:
    """That every look-up will stay in range. Whether the numbers are true is for `verify`."""
    drones, shape = len(mission.drones), mission.grid.shape
    _need(np.array_equal(a.levels, Scores(mission).levels(graph.propositions)), "the levels")
    _need(a.usable.shape == (drones, *shape), "the usable cells")
    plans = (len(graph.nodes), math.prod(int(np.count_nonzero(mask)) for mask in a.usable))
    _need(a.level.shape == a.steps.shape == a.action.shape == plans, "the size of the plans")
    shortcuts = (a.shortcut_place, a.shortcut_level, a.shortcut_steps, a.shortcut_action)
    _need(all(column.shape == (a.shortcut_place.size,) for column in shortcuts), "the shortcuts")
    _need(a.shortcut_place.min(initial=0) >= 0, "a shortcut's place")
    for what, columns, end in (
        ("a shortcut's place", [a.shortcut_place], max(1, a.level.size)),
        ("a level", [a.level, a.shortcut_level], len(a.levels)),
        ("an action", [a.action, a.shortcut_action], len(mission.motion.moves) ** drones),
    ):
        _need(all(column.max(initial=0) < end for column in columns), what)
