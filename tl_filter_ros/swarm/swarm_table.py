"""The table of a swarm: one for each drone, and their first backups."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.decomposition import Shares, shares_of
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.swarm.muster import Muster
from tl_filter_ros.swarm.spacing import Spacing
from tl_filter_ros.table import hazards, store
from tl_filter_ros.table.history import History
from tl_filter_ros.table.table import Table

if TYPE_CHECKING:
    from tl_filter_ros.swarm.chart import Chart


class SwarmTable(Table, kind="swarm"):
    """`first` has each drone's spots. If the swarm is not admitted, there is only a `refusal`."""

    def __init__(
        self,
        mission: Mission,
        solos: Sequence[Table],
        first: Sequence[np.ndarray] = (),
        refusal: str = "",
    ) -> None:
        self.mission, self.solos, self.first, self.refusal = mission, solos, first, refusal
        self.spacing = Spacing(mission, shares_of(mission))
        self._unfenced: SwarmTable | None = None

    @cached_property
    def charts(self) -> "list[Chart]":
        from tl_filter_ros.swarm.chart import Chart  # loads Numba

        pads = map(self.mission.pad, self.mission.drones)
        return [Chart(solo, self.spacing, pad) for solo, pad in zip(self.solos, pads, strict=True)]

    def unfenced(self, solve: Callable[[Mission], Table]) -> "SwarmTable":
        """With each drone's own spec alone, to judge a run by. It has no backups."""
        if self._unfenced is None:
            mission, shares = self.mission, shares_of(self.mission)
            solos = [solve(alone(mission, shares, name)) for name in mission.drones]
            self._unfenced = SwarmTable(mission, solos)
        return self._unfenced

    @property
    def satisfiable(self) -> bool:
        """Whether it is admitted. A no does not show that the mission cannot be met."""
        return bool(self.first)

    def own(self, drone: int) -> Table:
        return self.solos[drone]

    def follow(self, history: Iterable[Any], policy: str = "earliest") -> Muster:  # type: ignore[override]
        first, *rest = self._checked(history)
        cells = zip(self.solos, first, strict=True)
        histories = tuple(History.begin(solo, (cell,), policy) for solo, cell in cells)
        muster = Muster(self.spacing, first, histories, self.spacing.breach(first))
        for state in rest:
            muster = muster.after(state)
        return muster

    def rollout(self, history: Iterable[Any], steps: int, policy: str = "earliest") -> list[State]:
        raise TLFilterError(
            "A swarm has no joint policy. Step a SafetyFilter with a patience of 0."
        )

    def encode(self) -> list[Any]:
        abouts, arrays = [], {f"first/{n}": spots for n, spots in enumerate(self.first)}
        for number, (about, own) in enumerate(map(store.contents, self.solos)):
            abouts.append(about)
            arrays |= {f"{number}/{name}": array for name, array in own.items()}
        header = {"kind": self.kind, "tables": abouts, "refusal": self.refusal}
        return store.pack(self.mission, header, arrays)

    @classmethod
    def decode(cls, mission: Mission, header: Any, arrays: dict[str, np.ndarray]) -> "SwarmTable":
        groups: dict[str, dict[str, np.ndarray]] = {"first": {}}
        for key, array in arrays.items():
            group, _, name = key.partition("/")
            groups.setdefault(group, {})[name] = array
        parts = enumerate(zip(solo_missions(mission), header["tables"], strict=True))
        solos = [Table(*store.decode(solo, about, groups[str(n)])) for n, (solo, about) in parts]
        first = [spots.astype(np.int32) for spots in groups["first"].values()]
        for spots, solo in zip(first, solos if first else (), strict=True):
            size = len(solo.graph.nodes) * solo.space.usable.size
            if spots.ndim != 1 or not 0 <= spots.min() <= spots.max() < size:
                raise TLFilterError("a first backup is out of range")
        return cls(mission, solos, first, "".join(filter(str.isprintable, str(header["refusal"]))))


def solo_missions(mission: Mission) -> Iterator[Mission]:
    """Each drone alone, keeping out of the surroundings of the others' pads."""
    shares = shares_of(mission)
    zones = pad_zones(mission, Spacing(mission, shares))
    covered = zones.sum(axis=0)
    for name, own in zip(mission.drones, zones, strict=True):
        yield alone(mission, shares, name, covered > own)


def pad_zones(mission: Mission, spacing: Spacing) -> np.ndarray:
    """[drone, *cell]: too near its pad."""
    zones = np.zeros((len(mission.drones), len(spacing.around) + 1), bool)
    for zone, name in zip(zones, mission.drones, strict=True):
        zone[spacing.around[spacing.number(mission.pad(name))]] = True
    return zones[:, :-1].reshape(-1, *spacing.shape)


def alone(
    mission: Mission, shares: Shares, drone: str, closed: np.ndarray | None = None
) -> Mission:
    """With only its own share of the spec, and out of any `closed` cells."""
    solo = mission.solo(drone, " & ".join(f"({text})" for text in shares.own[drone]) or "true")
    if closed is None:
        return solo
    name = "other_pads"
    while name in (*mission.regions, *mission.fields, *mission.definitions):
        name += "_"
    return replace(solo, regions={**solo.regions, name: closed}, spec=f"{solo.spec} & G !{name}")


@hazards.hazards.register
def _hazards(table: SwarmTable, start: State | None = None) -> list[str]:
    cells = zip(table.solos, start or table.mission.start, strict=True)
    return list(
        dict.fromkeys(said for solo, cell in cells for said in hazards.hazards(solo, (cell,)))
    )


@hazards.cautions.register
def _cautions(table: SwarmTable) -> list[str]:
    spacing, grid = table.spacing, table.mission.grid
    if len(table.solos) < 2:
        return []
    found = [hazards.neighbours("two drones", "all")] * (max(spacing.apart, spacing.apart_flat) < 2)
    layers = hazards.downwash_layers(grid)
    stacked = layers > 0 and not spacing.too_near((0, 0, 0), (1, 0, layers))
    return found + [hazards.downwash("two drones", "all")] * stacked
