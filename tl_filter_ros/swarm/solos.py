"""The mission of each drone of a swarm alone, with the others' pads closed to it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tl_filter_ros.mission.decomposition import Decomposition, decompose
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.swarm.spacing import Spacing


def solo_missions(mission: Mission) -> Iterator[Mission]:
    """Yield each drone's mission alone, with the cells near the others' pads closed to it."""
    decomposition = decompose(mission)
    zones = pad_zones(mission, Spacing(mission, decomposition))
    covered = zones.sum(axis=0)
    for name, own in zip(mission.drones, zones, strict=True):
        yield alone(mission, decomposition, name, covered > own)


def pad_zones(mission: Mission, spacing: Spacing) -> np.ndarray:
    """A mask, by drone and then by cell, of the cells that are too near that drone's pad."""
    # The extra column takes the -1 of cells off the map.
    zones = np.zeros((len(mission.drones), len(spacing.around) + 1), bool)
    for zone, name in zip(zones, mission.drones, strict=True):
        zone[spacing.around[spacing.number(mission.pad(name))]] = True
    return zones[:, :-1].reshape(-1, *spacing.shape)


def alone(
    mission: Mission, decomposition: Decomposition, drone: str, closed: np.ndarray | None = None
) -> Mission:
    """Make the mission of one drone alone, with only its own conjuncts of the spec.

    `closed` is a mask of cells that it must also keep out of.
    """
    spec = " & ".join(f"({text})" for text in decomposition.own[drone]) or "true"
    solo = mission.solo(drone, spec)
    if closed is None:
        return solo
    name = "other_pads"
    while name in (*mission.regions, *mission.fields, *mission.definitions):
        name += "_"
    return replace(solo, regions={**solo.regions, name: closed}, spec=f"{solo.spec} & G !{name}")
