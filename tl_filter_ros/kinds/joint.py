"""One table for the whole team, in a world where nothing else acts."""

from collections.abc import Iterator, Sequence

from tl_filter_ros.errors import plural
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.game_runs import Turn
from tl_filter_ros.filter.simulate import DEFAULT_STEPS, Run, compare, judge_flown
from tl_filter_ros.filter.verdict import Verdict, judge
from tl_filter_ros.kinds.kind import Kind, Trial
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.solver import explain
from tl_filter_ros.table.table import Table
from tl_filter_ros.table.verify import verify


class Joint(Kind):
    table: Table

    def size(self) -> str:
        nodes = plural(len(self.table.graph.nodes), "graph node")
        return f"{plural(self.table.space.size, 'state')} x {nodes}"

    def promise(self) -> str:
        value = self.table.value([self.mission.start])
        return f"the mission can be met from its start, with value {value:g}"

    def remarks(self) -> Iterator[str]:
        if len(self.table.graph.nodes) <= explain.VACUITY_NODES:
            yield from explain.vacuities(self.mission)

    def refusal(self) -> Iterator[str]:
        mission = self.mission
        value = f"value {self.table.value([mission.start]):g}, below {mission.threshold:g}"
        yield f"unsatisfiable: the mission cannot be met from its start ({value})"
        yield from self._conflicts(self.mission)

    def fault(self) -> str | None:
        return verify(self.table)

    def checked(self) -> str:
        plans = plural(self.table.arrays.level.size, "plan")
        return (
            f"{plans} at {plural(self.table.top, 'level')}.\n"
            "checked: winning states are closed under the policy, steps to the witness strictly "
            "fall,\n  and no losing state could win.\n"
            "trusted: the formula parser, the formula's obligation graph, the predicates' scores "
            "and\n  the numbering of states."
        )

    def graph(self) -> Graph:
        return self.table.graph

    def compare(self, trial: Trial) -> list[Run]:
        steps = DEFAULT_STEPS if trial.steps is None else trial.steps
        return compare(self.table, trial.team, trial.patience, trial.fallback, steps)

    def judge(self, turns: Sequence[Turn]) -> tuple[Verdict, list[Decision]]:
        return judge(self.table, [turn.state for turn in turns])

    def outlook(self, turns: Sequence[Turn], patience: int | None) -> Verdict:
        return judge_flown(self.table, [turn.state for turn in turns], patience)
