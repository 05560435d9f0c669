"""A stand-in for the released `Kind`, whose methods are now those of `Table`."""

from collections.abc import Iterator, Sequence
from typing import Any

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.table import Table
from tl_filter_ros.core.verdict import Verdict
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.sim.comparison import Trial, compare
from tl_filter_ros.sim.rollout import Run


class Kind:
    """The methods of a table, under their released names."""

    def __init__(self, table: Any) -> None:
        self.table: Table = table
        self.mission = table.mission

    def size(self) -> str:
        """See `Table.describe_size`."""
        return self.table.describe_size()

    def promise(self) -> str:
        """See `Table.describe_guarantee`."""
        return self.table.describe_guarantee()

    def refusal(self) -> Iterator[str]:
        """See `Table.explain_refusal`."""
        return self.table.explain_refusal()

    def fault(self) -> str | None:
        """See `Table.verify`."""
        return self.table.verify()

    def checked(self) -> str:
        """See `Table.describe_verification`."""
        return self.table.describe_verification()

    def judge(self, turns: Sequence[Turn]) -> tuple[Verdict, list[Decision]]:
        """See `Table.judge`."""
        return self.table.judge(turns)

    def outlook(self, turns: Sequence[Turn], patience: int | None) -> Verdict:
        """See `Table.judge_continued`."""
        return self.table.judge_continued(turns, patience)

    def remarks(self) -> Iterator[str]:
        """See `Table.remarks`."""
        return self.table.remarks()

    def first_wish(self) -> str:
        """See `Table.default_nominal`."""
        return self.table.default_nominal()

    def graph(self) -> Graph:
        """See `Table.value_graph`."""
        return self.table.value_graph()

    def compare(self, trial: Trial) -> list[Run]:
        """See `sim.comparison.compare`."""
        return compare(self.table, trial)


class Joint(Kind):
    """The `Kind` of a joint mission."""


class Game(Kind):
    """The `Kind` of a game."""


class Swarm(Kind):
    """The `Kind` of a swarm."""


def kind_of(table: Table) -> Kind:
    """Wrap a table in the class of its kind."""
    return {"joint": Joint, "game": Game, "swarm": Swarm}.get(table.kind, Kind)(table)
