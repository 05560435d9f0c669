"""The table of a swarm: one for each drone, and their first backups."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tl_filter_ros.core import hazards, table_file
from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.explain import explain_conflicts
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.options import DEFAULT_PATIENCE
from tl_filter_ros.core.table import Progress, Table, no_progress
from tl_filter_ros.core.verdict import Verdict
from tl_filter_ros.errors import TLFilterError, plural
from tl_filter_ros.joint import storage
from tl_filter_ros.joint.table import JointTable
from tl_filter_ros.mission.decomposition import decompose
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.swarm.admission import admit, solve_solos
from tl_filter_ros.swarm.certificate import verify_swarm
from tl_filter_ros.swarm.history import SwarmHistory
from tl_filter_ros.swarm.record_version_2 import SwarmRuleOfVersion2
from tl_filter_ros.swarm.rule import SwarmRule
from tl_filter_ros.swarm.solos import alone, solo_missions
from tl_filter_ros.swarm.spacing import Spacing
from tl_filter_ros.swarm.verdict import judge_swarm

if TYPE_CHECKING:
    from tl_filter_ros.swarm.heuristic import Heuristic


class SwarmTable(Table):
    """A solved swarm: each drone's table in `solos`, and the spots of its first backup in `first`.

    A spot is a graph node and a cell in one number, and a backup is a reserved way to the drone's
    pad. If the swarm is not admitted, `first` is empty and `refusal` says why.
    """

    kind = "swarm"
    _rule_class = SwarmRule

    def __init__(
        self,
        mission: Mission,
        solos: Sequence[JointTable],
        first: Sequence[np.ndarray] = (),
        refusal: str = "",
    ) -> None:
        self.mission, self.solos, self.first, self.refusal = mission, solos, first, refusal
        self.spacing = Spacing(mission, decompose(mission))

    @cached_property
    def heuristics(self) -> list[Heuristic]:
        """Each drone's table, laid out for the search for backups."""
        from tl_filter_ros.swarm.heuristic import Heuristic  # loads Numba

        pads = map(self.mission.pad, self.mission.drones)
        return [
            Heuristic(solo, self.spacing, pad) for solo, pad in zip(self.solos, pads, strict=True)
        ]

    @cached_property
    def without_pads(self) -> SwarmTable:
        """The same swarm with the others' pads open to each drone, to judge a run by.

        Keeping clear of them is no part of the mission. This table has no backups.
        """
        mission, decomposition = self.mission, decompose(self.mission)
        solos = [JointTable.solve(alone(mission, decomposition, name)) for name in mission.drones]
        return SwarmTable(mission, solos)

    @classmethod
    def solve(
        cls, mission: Mission, progress: Progress = no_progress, version: int = table_file.VERSION
    ) -> SwarmTable:
        """Solve each drone alone, and then look for first backups that fit together."""
        table = cls(mission, solve_solos(mission, JointTable.solve, progress))
        table.first, table.refusal = admit(table, JointTable.solve)
        return table

    @classmethod
    def from_contents(
        cls, mission: Mission, header: Any, arrays: dict[str, np.ndarray]
    ) -> SwarmTable:
        """Make the table that a file holds. Its arrays are named "DRONE/NAME" and "first/DRONE"."""
        groups: dict[str, dict[str, np.ndarray]] = {"first": {}}
        for key, array in arrays.items():
            group, _, name = key.partition("/")
            groups.setdefault(group, {})[name] = array
        solos = []
        parts = zip(solo_missions(mission), header["tables"], strict=True)
        for number, (own_mission, own_header) in enumerate(parts):
            solos.append(JointTable.from_contents(own_mission, own_header, groups[str(number)]))
        first = [spots.astype(np.int32) for spots in groups["first"].values()]
        if first:
            for spots, solo in zip(first, solos, strict=True):
                size = len(solo.graph.nodes) * solo.space.usable.size
                if spots.ndim != 1 or not 0 <= spots.min() <= spots.max() < size:
                    raise TLFilterError("a first backup is out of range")
        refusal = "".join(filter(str.isprintable, str(header["refusal"])))
        return cls(mission, solos, first, refusal)

    def encode(self) -> list[Any]:
        """The bytes of the table's file up to its checksum, in pieces."""
        headers = []
        arrays = {f"first/{n}": spots for n, spots in enumerate(self.first)}
        for number, (own_header, own_arrays) in enumerate(map(storage.contents, self.solos)):
            headers.append(own_header)
            arrays |= {f"{number}/{name}": array for name, array in own_arrays.items()}
        header = {"kind": self.kind, "tables": headers, "refusal": self.refusal}
        return table_file.pack(self.mission, header, arrays)

    def for_record_version(self, version: int) -> SwarmTable:
        """This table or, up to version 2, a copy whose rule replans after a stay as it then did."""
        if version > 2:
            return self
        older = copy(self)
        older._rule_class = SwarmRuleOfVersion2
        return older

    def first_history(
        self, state: State, policy: str = "earliest", world: WorldState | None = None
    ) -> SwarmHistory:
        """The history of step 0 alone, with one history for each drone."""
        cells = zip(self.solos, state, strict=True)
        histories = tuple(solo.first_history((cell,), policy) for solo, cell in cells)
        return SwarmHistory(self.spacing, state, histories, self.spacing.breach(state))

    def rule(
        self, patience: int | None = DEFAULT_PATIENCE, fallback: str = "policy", reserve: int = 0
    ) -> SwarmRule:
        """Make the rule that passes a drone's move if a new backup begins with it."""
        return self._rule_class(self, patience, fallback, reserve)

    @property
    def satisfiable(self) -> bool:
        """Whether the swarm is admitted. A no does not show that the mission cannot be met."""
        return bool(self.first)

    def rollout(self, history: Iterable[Any], steps: int, policy: str = "earliest") -> list[State]:
        """Raise an error, since the drones' own policies take no heed of each other."""
        raise TLFilterError(
            "A swarm has no joint policy. Step a SafetyFilter with a patience of 0."
        )

    def own(self, drone: int) -> JointTable:
        """This drone's own table."""
        return self.solos[drone]

    def conjuncts_of(self, drone: str) -> list[str]:
        """The texts of the conjuncts that this drone meets alone."""
        return decompose(self.mission).own[drone]

    def verify(self) -> str | None:
        """Check each drone's table and the first backups. Gives the first fault, or None."""
        return verify_swarm(self)

    def hazards(self, start: State | None = None) -> list[str]:
        """List the hazards of the drones' own tables, each once."""
        cells = zip(self.solos, start or self.mission.start, strict=True)
        return list(dict.fromkeys(said for solo, cell in cells for said in solo.hazards((cell,))))

    def cautions(self) -> list[str]:
        """Say whether the swarm's distance lets drones fly side by side, or in a downwash."""
        spacing, found = self.spacing, hazards.hopeful_bounds(self.mission)
        if len(self.solos) < 2:
            return found
        if max(spacing.apart, spacing.apart_flat) < 2:
            found.append(hazards.neighbours("two drones", "all"))
        layers = hazards.downwash_layers(self.mission.grid)
        if layers > 0 and not spacing.too_near((0, 0, 0), (1, 0, layers)):
            found.append(hazards.downwash("two drones", "all"))
        return found

    def judge(self, turns: Sequence[Turn]) -> tuple[Verdict, list[Decision]]:
        """Judge a finite run. The verdict also holds one for each drone."""
        return judge_swarm(self, [turn.state for turn in turns])

    def unfiltered_step(self, state: State, nominal: State) -> State:
        """Each drone flies its own move, whatever the others do."""
        return nominal

    def ends_simulation(self, history: SwarmHistory) -> bool:
        """A simulated run ends once two drones have come too near each other."""
        return history.breach is not None

    def default_nominal(self) -> str:
        """By default each drone follows its own table's policy."""
        return "mission"

    def describe_size(self) -> str:
        """Say how many tables the swarm has."""
        return f"a swarm, with {plural(len(self.solos), 'table')}"

    def describe_guarantee(self) -> str:
        """Say why the swarm is admitted."""
        return "the swarm is admitted, since a first plan was found for each drone"

    def explain_refusal(self) -> Iterator[str]:
        """Say which drone did not fit, and explain its own spec if that cannot be met."""
        mission = self.mission
        yield f"not admitted: {self.refusal}"
        for name, solo in zip(mission.drones, self.solos, strict=True):
            if not solo.satisfiable:
                own = alone(mission, decompose(mission), name)
                yield from explain_conflicts(own, JointTable.solve)
                return
        yield "Lengthen that drone's deadlines, spread out the goals, or fly fewer drones."

    def describe_verification(self) -> str:
        """Say what `verify` checks, and what it takes on trust."""
        plans = "the first plans fit together" if self.first else "there are no first plans"
        return (
            f"{plural(len(self.solos), 'table')}, and {plans}.\n"
            "checked: each drone's table, as any other; and that each first plan keeps its\n"
            "  distance and its deadlines, and ends on its pad.\n"
            "trusted: the formula parser, the obligation graphs, and the sharing out of the spec."
        )
