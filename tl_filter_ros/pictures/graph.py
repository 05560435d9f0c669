"""The value graph in Mermaid or DOT. Thick edges are witnesses."""

from collections.abc import Iterator
from pathlib import Path

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import PathLike, write_text
from tl_filter_ros.logic.formula import all_of
from tl_filter_ros.logic.graph import ROOT, Graph
from tl_filter_ros.logic.obligations import Role

_MARKS = {Role.AWAITED: " (awaited)", Role.DEADLINE: " (from step 0)"}


def write_graph(graph: Graph, path: PathLike) -> None:
    formats = {".mmd": mermaid, ".dot": dot, ".gv": dot}
    if (kind := formats.get(Path(path).suffix.lower())) is None:
        raise TLFilterError(f"{path}: the name must end in .mmd for Mermaid or .dot for Graphviz.")
    write_text(path, kind(graph))


def mermaid(graph: Graph) -> str:
    def quoted(*lines: str) -> str:
        entities = {ord(sign): f"#{ord(sign)};" for sign in '<>&|"#'}
        return '"' + "<br/>".join(line.translate(entities) for line in lines) + '"'

    lines = [f"{name}[{quoted(*owed)}]" for name, owed in _nodes(graph)]
    lines += [
        f"{source} {'==>' if witness else '-->'}|{quoted(guard)}| {target}"
        for source, target, guard, witness in _edges(graph)
    ]
    return "\n    ".join(["flowchart TD", *lines]) + "\n"


def dot(graph: Graph) -> str:
    """Formulas hold no quotes or backslashes, so they need no escaping."""
    lines = [name + ' [label="' + r"\n".join(owed) + '"];' for name, owed in _nodes(graph)]
    lines += [
        f'{source} -> {target} [label="{guard}", penwidth={3 if witness else 1}];'
        for source, target, guard, witness in _edges(graph)
    ]
    return "\n    ".join(["digraph mission {", "node [shape=box];", *lines]) + "\n}\n"


def _name(node: int) -> str:
    return "start" if node == ROOT else f"n{node}"


def _nodes(graph: Graph) -> Iterator[tuple[str, list[str]]]:
    for node in range(ROOT, len(graph.nodes)):
        owed = [formula.text + _MARKS.get(role, "") for formula, role in graph[node].obligations]
        yield _name(node), ["start"] if node == ROOT else owed or ["done"]


def _edges(graph: Graph) -> Iterator[tuple[str, str, str, bool]]:
    for node in range(ROOT, len(graph.nodes)):
        for edge in graph[node].edges:
            guard = all_of(graph.propositions[i] for i in edge.guard)
            yield _name(node), _name(edge.target), guard.text, edge.witness
