"""The mission of each drone of a swarm alone, with the others' pads closed to it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tl_filter_ros.mission.decomposition import Decomposition, decompose
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.swarm.spacing import Spacing


def solo_missions(mission: Mission) -> Iterator[Mission]:
    """Each drone alone, keeping out of the surroundings of the others' pads."""
    decomposition = decompose(mission)
    zones = pad_zones(mission, Spacing(mission, decomposition))
    covered = zones.sum(axis=0)
    for name, own in zip(mission.drones, zones, strict=True):
        yield alone(mission, decomposition, name, covered > own)


def pad_zones(mission: Mission, spacing: Spacing) -> np.ndarray:
    """[drone, *cell]: too near its pad."""
    zones = np.zeros((len(mission.drones), len(spacing.around) + 1), bool)
    for zone, name in zip(zones, mission.drones, strict=True):
        zone[spacing.around[spacing.number(mission.pad(name))]] = True
    return zones[:, :-1].reshape(-1, *spacing.shape)


def alone(
    mission: Mission, decomposition: Decomposition, drone: str, closed: np.ndarray | None = None
) -> Mission:
    """With only its own share of the spec, and out of any `closed` cells."""
    solo = mission.solo(
        drone, " & ".join(f"({text})" for text in decomposition.own[drone]) or "true"
    )
    if closed is None:
        return solo
    name = "other_pads"
    while name in (*mission.regions, *mission.fields, *mission.definitions):
        name += "_"
    return replace(solo, regions={**solo.regions, name: closed}, spec=f"{solo.spec} & G !{name}")
