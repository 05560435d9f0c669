"""What replay and the commands ask of any kind of mission."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.game_runs import Turn
from tl_filter_ros.filter.nominal import Pilot, first_goal
from tl_filter_ros.filter.simulate import Run
from tl_filter_ros.filter.verdict import Verdict
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.solver import explain


class Trial(NamedTuple):
    """How to step a nominal policy through the grid."""

    team: Callable[[], Sequence[Pilot]]
    patience: int | None
    fallback: str = "policy"
    steps: int | None = None  # or as many as suit the kind
    world: str = "random"
    seed: int = 0
    gusts: bool = True


class Kind(ABC):
    def __init__(self, table: Any) -> None:
        self.table, self.mission = table, table.mission

    @abstractmethod
    def size(self) -> str: ...

    @abstractmethod
    def promise(self) -> str:
        """What is known of a mission that is satisfiable."""

    @abstractmethod
    def refusal(self) -> Iterator[str]:
        """And of one that is not. Each line may take a while."""

    @abstractmethod
    def fault(self) -> str | None:
        """The first that is found in the table's certificate."""

    @abstractmethod
    def checked(self) -> str:
        """What it means that there is none."""

    @abstractmethod
    def compare(self, trial: Trial) -> list[Run]:
        """Runs of one nominal policy. The last is filtered by the mission."""

    @abstractmethod
    def judge(self, turns: Sequence[Turn]) -> tuple[Verdict, list[Decision]]:
        """A finite run's verdict, and its standing at every step."""

    def outlook(self, turns: Sequence[Turn], patience: int | None) -> Verdict:
        """The verdict on a flight, if it went on as far as can be told."""
        return self.judge(turns)[0]

    def remarks(self) -> Iterator[str]:
        """Warnings about a mission that is satisfiable."""
        return iter(())

    def first_wish(self) -> str:
        """The nominal policy to try when none is given."""
        return first_goal(self.mission)

    def graph(self) -> Graph:
        raise TLFilterError(
            f"{self.mission.source}: a {self.table.kind} has no one value graph. Leave out --graph."
        )

    def _conflicts(self, mission: Mission) -> Iterator[str]:
        conflict = explain.smallest_conflict(mission)
        yield (
            "a smallest conflict:" if conflict.smallest else "a conflict (a smaller one may exist):"
        )
        yield from (f"  {text}" for text in conflict.conjuncts)
        for change in explain.least_deadlines(mission):
            yield "least deadline: " + " and ".join(
                f"{new} for {old}" for old, new in change.items()
            )
