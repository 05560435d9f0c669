"""The interface of a solved mission, which each kind of mission implements."""

from __future__ import annotations

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from tl_filter_ros.core import table_file
from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.history import History, Turn
from tl_filter_ros.core.opponent import Opponent
from tl_filter_ros.core.options import DEFAULT_PATIENCE
from tl_filter_ros.core.rule import Rule
from tl_filter_ros.core.subspecs import first_goal
from tl_filter_ros.core.verdict import Verdict
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import PathLike, atomic_write
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import as_state
from tl_filter_ros.mission.world import WorldState

if TYPE_CHECKING:
    from tl_filter_ros.core.safety_filter import SafetyFilter

Progress = Callable[[int, int], None]  # is told how many parts are done, and how many there are


def no_progress(done: int, total: int) -> None:
    """A `Progress` that shows nothing."""


class Table(ABC):
    """A solved mission. `solve` and `load_table` give one.

    This is all that the rest of the package knows of a joint mission, a game or a swarm. Where a
    method takes a history, that is a list of states from step 0, and may start anywhere.
    """

    kind: ClassVar[str]  # "joint", "game" or "swarm", as the table's file has it
    can_judge_loops: ClassVar[bool] = False  # whether `judge_loop` is implemented
    mission: Mission

    # Solving and storing.

    @classmethod
    @abstractmethod
    def solve(
        cls, mission: Mission, progress: Progress = no_progress, version: int = table_file.VERSION
    ) -> Table:
        """Solve a mission of this kind. `version` matters only to a kind with several formats."""

    @classmethod
    @abstractmethod
    def from_contents(cls, mission: Mission, header: Any, arrays: dict[str, np.ndarray]) -> Table:
        """Make the table that a file holds. Raises if its header or its arrays cannot be right."""

    @abstractmethod
    def encode(self) -> list[Any]:
        """The bytes of the table's file up to its checksum, in pieces."""

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 that ends the table's file."""
        return table_file.checksum(self.encode()).hex()

    def save(self, path: PathLike) -> None:
        """Write the table's file. An existing file is replaced only once the new one is whole."""
        chunks = self.encode()
        with atomic_write(path) as stream:
            stream.writelines([*chunks, table_file.checksum(chunks)])

    def in_format_1(self) -> Table | None:
        """Solve the mission again as table format 1 did, if that could give another table."""
        return None

    def for_record_version(self, version: int) -> Table:
        """The table whose filter decides as it did in a flight with records of this version.

        An audit or a restart needs it. It has this table's checksum, and is often this very one.
        """
        return self

    # Values, policies and the filter.

    @abstractmethod
    def first_history(
        self, state: State, policy: str = "earliest", world: WorldState | None = None
    ) -> History:
        """The history of step 0 alone. By default the world is as the mission has it start."""

    @abstractmethod
    def rule(
        self, patience: int | None = DEFAULT_PATIENCE, fallback: str = "policy", reserve: int = 0
    ) -> Rule[Any]:
        """Make the rule that filters flights on this table. `SafetyFilter` has the options."""

    @property
    def satisfiable(self) -> bool:
        """Whether the mission can be met from its own start."""
        return not self.follow([self.mission.start]).lost

    def follow(self, history: Iterable[Any], policy: str = "earliest") -> History:
        """Summarise a list of states as a `History`, which is then extended step by step."""
        first, *rest = self._checked(history)
        summary = self.first_history(first, policy)
        for state in rest:
            summary = summary.after(state)
        return summary

    def value(self, history: Iterable[Any]) -> float:
        """V(history): the best robustness of any continuation. Q(h, a) is value(h + [next])."""
        return self.follow(history).value

    def rollout(self, history: Iterable[Any], steps: int, policy: str = "earliest") -> list[State]:
        """The history and `steps` more states of an optimal policy, "earliest" or "markov"."""
        if not isinstance(steps, Integral) or steps < 0:
            raise TLFilterError(f"steps is {steps!r}. Give a whole number, 0 or more.")
        states = self._checked(history)
        summary = self.follow(states, policy)
        for _ in range(steps):
            summary = summary.after(summary.next_state())
            states.append(summary.state)
        return states

    def own(self, drone: int) -> Table:
        """The table whose policy serves this drone. It is this one, unless each has its own."""
        return self

    def conjuncts_of(self, drone: str) -> list[str]:
        """The texts of the conjuncts that this drone helps to meet."""
        return [conjunct.text for conjunct in self.mission.conjuncts]

    # Checks before a flight.

    @abstractmethod
    def verify(self) -> str | None:
        """Check the table's certificate without the solver. Gives the first fault, or None."""

    @abstractmethod
    def hazards(self, start: State | None = None) -> list[str]:
        """List the reasons not to fly the mission, with their mends. `start` replaces its own."""

    @abstractmethod
    def cautions(self) -> list[str]:
        """List the risks that the mission permits, but that do not forbid flying it."""

    # Judging a run.

    @abstractmethod
    def judge(self, turns: Sequence[Turn]) -> tuple[Verdict, list[Decision]]:
        """Judge a finite run, given from step 0. Gives its verdict, and a record of each step."""

    def judge_with_lapses(
        self, turns: Sequence[Turn], lapses: Container[int]
    ) -> tuple[Verdict, list[Decision]]:
        """As `judge`, for a run in which these steps were sensed by `Rule.sense_after_lapse`."""
        return self.judge(turns)

    def judge_loop(self, states: Sequence[State], loop_start: int) -> Verdict:
        """Judge the infinite run that repeats `states[loop_start:]` for ever."""
        raise NotImplementedError(f"a {self.kind} cannot judge a loop")

    def judge_continued(self, turns: Sequence[Turn], patience: int | None) -> Verdict:
        """Judge a filtered flight as if it went on, as far as that can be told."""
        return self.judge(turns)[0]

    # Simulating.

    @abstractmethod
    def unfiltered_step(self, state: State, nominal: State) -> State:
        """Where drones end that fly a nominal move with no filter."""

    def ends_simulation(self, history: Any) -> bool:
        """Whether a simulated run has gone so wrong that more steps would show nothing."""
        return False

    def opponent(self, name: str, seed: int = 0, gusts: bool = True) -> Opponent | None:
        """Make the simulated world that `name` stands for, or None if nothing acts."""
        return None

    def weaker_filters(self, patience: int | None, fallback: str) -> dict[str, SafetyFilter]:
        """Make filters that know less than this table, by title, to compare it with."""
        return {}

    def default_nominal(self) -> str:
        """The nominal policy to simulate when the user gives none."""
        return first_goal(self.mission)

    # What `tl-filter solve` and `tl-filter verify` print.

    @abstractmethod
    def describe_size(self) -> str:
        """Say how large the table is."""

    @abstractmethod
    def describe_guarantee(self) -> str:
        """Say what is known of a mission that is satisfiable."""

    @abstractmethod
    def explain_refusal(self) -> Iterator[str]:
        """Say why a mission is not satisfiable. Each line may take a while to work out."""

    @abstractmethod
    def describe_verification(self) -> str:
        """Say what `verify` checks, and what it takes on trust."""

    def remarks(self) -> Iterator[str]:
        """Give warnings about the spec of a mission that is satisfiable."""
        return iter(())

    def value_graph(self) -> Graph:
        """The obligation graph, which the paper calls the value graph. Raises if there is none."""
        raise TLFilterError(
            f"{self.mission.source}: a {self.kind} has no one value graph. Leave out --graph."
        )

    def _checked(self, history: Iterable[Any]) -> list[State]:
        mission, names = self.mission, list(self.mission.drones)
        given = history if isinstance(history, Iterable) else ()
        states = [as_state(state, mission.grid, len(names), names) for state in given]
        if not states:
            raise TLFilterError(
                f"A history is a list of states, such as [{reprlib.repr(mission.start)}]."
            )
        for step, (before, after) in enumerate(pairwise(states), start=1):
            if not mission.motion.is_step(before, after):
                fault = mission.motion.describe_fault(before, after, names)
                raise TLFilterError(
                    f"Step {step} is no move, since {fault}. "
                    f"{mission.motion.description}, and no two trade places."
                )
        return states
