"""The table of a joint mission."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tl_filter_ros.core import explain
from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.hazards import team_cautions, team_hazards
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.options import DEFAULT_PATIENCE
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.subspecs import safety_spec
from tl_filter_ros.core.table import Progress, Table, no_progress
from tl_filter_ros.core.table_file import VERSION
from tl_filter_ros.core.verdict import Verdict
from tl_filter_ros.errors import LimitError, plural
from tl_filter_ros.joint import storage, verdict
from tl_filter_ros.joint.certificate import verify_joint
from tl_filter_ros.joint.construction import version_of
from tl_filter_ros.joint.history import JointHistory
from tl_filter_ros.joint.reach import Reach
from tl_filter_ros.joint.rule import JointRule
from tl_filter_ros.joint.solver.levels import solve_levels
from tl_filter_ros.joint.solver.problem import prepare_problem
from tl_filter_ros.joint.values import FLOOR, Values
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import trades_places
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.tasks import task


class JointTable(Values, Table):
    """One table for the whole team, in a world where nothing else acts. It is exact."""

    kind = "joint"
    can_judge_loops = True

    @classmethod
    @task("solving")
    def solve(
        cls, mission: Mission, progress: Progress = no_progress, version: int = VERSION
    ) -> JointTable:
        """Build the mission's obligation graph, and search it once for each level."""
        problem = prepare_problem(mission, version)
        try:
            return cls(mission, problem.graph, solve_levels(problem, progress))
        except LimitError as error:
            raise LimitError(f"{mission.source}: {error}") from None

    @classmethod
    def from_contents(
        cls, mission: Mission, header: Any, arrays: dict[str, np.ndarray]
    ) -> JointTable:
        """Make the table that a file of format 1 or 2 holds."""
        return cls(*storage.decode(mission, header, arrays))

    def encode(self) -> list[Any]:
        """The bytes of the table's file, in the format that it was solved for."""
        return storage.encode(self)

    def in_format_1(self) -> JointTable | None:
        """Solve the mission with the graph of format 1, unless this table has that already."""
        return JointTable.solve(self.mission, version=1) if version_of(self.graph) > 1 else None

    def first_history(
        self, state: State, policy: str = "earliest", world: WorldState | None = None
    ) -> JointHistory:
        """The history of step 0 alone, from which `policy` is followed."""
        return JointHistory.begin(self, state, policy)

    def rule(
        self, patience: int | None = DEFAULT_PATIENCE, fallback: str = "policy", reserve: int = 0
    ) -> JointRule:
        """Make the paper's filter, with witness timers if there is a `patience`."""
        return JointRule(self, patience, fallback, reserve)

    def verify(self) -> str | None:
        """Check every plan at every level. Gives the first fault, or None."""
        return verify_joint(self)

    def hazards(self, start: State | None = None) -> list[str]:
        """List the ways in which the mission permits hitting a wall or another drone."""
        return team_hazards(self, start)

    def cautions(self) -> list[str]:
        """List the pairs of drones that may fly side by side, or in each other's downwash."""
        return team_cautions(self)

    def can_reach(self, where: np.ndarray, start: State) -> bool:
        """Whether a run from `start` can be in one of these states, and still meet the mission."""
        if self.threshold_level == FLOOR:
            return True
        if not where.any():
            return False
        wanted = np.broadcast_to(where, self.space.shape).ravel()
        reach = Reach(self)
        reached = reach.states(start)
        first = next(reached, None)
        if first is None:
            return False
        if wanted[first].any():
            return True
        # Most missions forbid it outright, which is quicker to see than where they can go.
        return reach.may_enter(wanted) and any(wanted[states].any() for states in reached)

    def judge(self, turns: Sequence[Turn]) -> tuple[Verdict, list[Decision]]:
        """Judge a finite run by its cells."""
        return verdict.judge(self, [turn.state for turn in turns])

    def judge_loop(self, states: Sequence[State], loop_start: int) -> Verdict:
        """Judge the infinite run that repeats `states[loop_start:]` for ever."""
        return verdict.judge_loop(self, states, loop_start)

    def judge_continued(self, turns: Sequence[Turn], patience: int | None) -> Verdict:
        """Judge a flight as if it went on round its last loop, if the filter came full circle."""
        return verdict.judge_flown(self, [turn.state for turn in turns], patience)

    def unfiltered_step(self, state: State, nominal: State) -> State:
        """Fly the nominal move, unless two drones would trade places. Then all stay."""
        return state if trades_places(state, nominal) else nominal

    def weaker_filters(self, patience: int | None, fallback: str) -> dict[str, SafetyFilter]:
        """Make a classical safety filter, which knows only the mission's `G p` conjuncts."""
        spec = safety_spec(self.mission)
        table = JointTable.solve(self.mission.with_spec(spec))
        return {f"filtered by {spec}": SafetyFilter(table, None, None, fallback)}

    def describe_size(self) -> str:
        """Say how many joint states and graph nodes the table has."""
        nodes = plural(len(self.graph.nodes), "graph node")
        return f"{plural(self.space.size, 'state')} x {nodes}"

    def describe_guarantee(self) -> str:
        """Say with which value the mission can be met."""
        value = self.value([self.mission.start])
        return f"the mission can be met from its start, with value {value:g}"

    def explain_refusal(self) -> Iterator[str]:
        """Say by how much the mission is missed, and which of its conjuncts conflict."""
        mission = self.mission
        value = f"value {self.value([mission.start]):g}, below {mission.threshold:g}"
        yield f"unsatisfiable: the mission cannot be met from its start ({value})"
        yield from explain.explain_conflicts(mission, JointTable.solve)

    def describe_verification(self) -> str:
        """Say what `verify` checks, and what it takes on trust."""
        plans = plural(self.arrays.level.size, "plan")
        return (
            f"{plans} at {plural(self.top, 'level')}.\n"
            "checked: winning states are closed under the policy, steps to the witness strictly "
            "fall,\n  and no losing state could win.\n"
            "trusted: the formula parser, the formula's obligation graph, the predicates' scores "
            "and\n  the numbering of states."
        )

    def remarks(self) -> Iterator[str]:
        """Name the conjuncts that hold vacuously, unless the graph is too large to look."""
        if len(self.graph.nodes) <= explain.VACUITY_NODES:
            yield from explain.vacuities(self.mission, JointTable.solve)

    def value_graph(self) -> Graph:
        """The mission's obligation graph."""
        return self.graph
