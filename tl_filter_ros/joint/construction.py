"""What a table of each format starts from: the propositions, their labels and the graph."""

from tl_filter_ros.core.table_file import VERSION
from tl_filter_ros.logic.format_1 import build_graph
from tl_filter_ros.logic.formula import propositions
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.logic.packed import PackedGraph
from tl_filter_ros.logic.rewriting import rewritten
from tl_filter_ros.logic.unrolling import unroll
from tl_filter_ros.mission.labels import Labels, label_states
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import StateSpace


def version_of(graph: Graph) -> int:
    """The version of the table format whose way of building graphs made this one."""
    return VERSION if isinstance(graph, PackedGraph) else 1


class GraphConstruction:
    """The steps from a mission's formula to its obligation graph, for one table format.

    The solver and the certificate both use it. `propositions` are the formula's largest parts that
    look only at the present, and `levels` is each robustness that a run could have, rising.
    """

    def __init__(self, mission: Mission, scores: Scores, version: int = VERSION) -> None:
        self._scores, self._version = scores, version
        self.formula = mission.formula if version == 1 else rewritten(mission.formula)
        self.propositions = list(propositions(self.formula))
        self.levels = scores.levels(self.propositions)

    def labels(self, space: StateSpace) -> Labels:
        """Group the states by the level that each proposition has in them."""
        return label_states(self.propositions, self._scores, space, self.levels)

    def graph(self, labels: Labels) -> Graph:
        """Build the obligation graph, without the edges whose guards can hold in no state."""
        if self._version == 1:
            places = dict(zip(self.propositions, labels.places(), strict=True))
            return build_graph(self.formula, places)
        return unroll(self.formula, self.propositions, labels.letters(len(self.levels) - 1))
