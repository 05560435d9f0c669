"""Writing the value graph as Mermaid or DOT text. Thick edges are witnesses."""

from collections.abc import Iterator
from pathlib import Path

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import PathLike, write_text
from tl_filter_ros.logic.formula import all_of
from tl_filter_ros.logic.graph import ROOT, Graph
from tl_filter_ros.logic.obligations import Role

_ROLE_NOTES = {Role.AWAITED: " (awaited)", Role.DEADLINE: " (from step 0)"}


def write_graph(graph: Graph, path: PathLike) -> None:
    """Write a graph to a file: as Mermaid if its name ends in .mmd, or DOT if in .dot or .gv."""
    formats = {".mmd": mermaid, ".dot": dot, ".gv": dot}
    to_text = formats.get(Path(path).suffix.lower())
    if to_text is None:
        raise TLFilterError(f"{path}: the name must end in .mmd for Mermaid or .dot for Graphviz.")
    write_text(path, to_text(graph))


def mermaid(graph: Graph) -> str:
    """The text of a graph as a Mermaid flowchart."""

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
    """The text of a graph in Graphviz's DOT language.

    Formulas hold no quotes or backslashes, so they need no escaping.
    """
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
        owed = [
            formula.text + _ROLE_NOTES.get(role, "") for formula, role in graph[node].obligations
        ]
        if node == ROOT:
            yield _name(node), ["start"]
        else:
            yield _name(node), owed or ["done"]


def _edges(graph: Graph) -> Iterator[tuple[str, str, str, bool]]:
    for node in range(ROOT, len(graph.nodes)):
        for edge in graph[node].edges:
            guard = all_of(graph.propositions[i] for i in edge.guard)
            yield _name(node), _name(edge.target), guard.text, edge.witness
