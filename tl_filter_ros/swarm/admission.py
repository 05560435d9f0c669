"""Admitting a swarm: a table for each drone, and first backups that fit together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations, product
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from tl_filter_ros import extras, limits
from tl_filter_ros.core.blame import blame_for_graph
from tl_filter_ros.core.table import Progress
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.joint.table import JointTable
from tl_filter_ros.memory import shortage
from tl_filter_ros.mission.decomposition import decompose
from tl_filter_ros.mission.grid import Cell
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.swarm.solos import alone, pad_zones, solo_missions
from tl_filter_ros.swarm.spacing import Spacing

if TYPE_CHECKING:
    from tl_filter_ros.swarm.table import SwarmTable

Solve = Callable[[Mission], JointTable]  # for one drone
_PER_SPOT = 20  # bytes: the four distances of a `Heuristic`, and room to work them out


def solve_solos(mission: Mission, solve: Solve, progress: Progress) -> list[JointTable]:
    """Solve each drone's own mission. Raises if the starts or the pads are too near each other."""
    extras.require("solver")
    cells = prod(mission.grid.shape)
    _check_size(mission, len(mission.drones) * cells, [])  # each graph has at least one node
    _check_pads(mission, Spacing(mission, decompose(mission)))
    solos: list[JointTable] = []
    spots = 0
    for each in solo_missions(mission):
        solos.append(solve(each))
        spots += len(solos[-1].graph.nodes) * cells
        _check_size(mission, spots, solos)
        progress(len(solos), len(mission.drones))
    return solos


def _check_size(mission: Mission, spots: int, solos: Sequence[JointTable]) -> None:
    """Raise if so many spots are past the limit, or would not fit in memory.

    The error names the costly conjuncts of the largest of the drones' tables so far.
    """
    if spots > limits.SWARM_SPOTS:
        problem = f"are more than {limits.SWARM_SPOTS:,}"
    elif short := shortage(spots * _PER_SPOT):
        problem = f"need {short}"
    else:
        return
    message = (
        f"{mission.source}: the drones' graph nodes times the map's cells {problem}. Use larger "
        "cells or fewer drones."
    )
    largest = max(solos, key=lambda solo: len(solo.graph.nodes), default=None)
    if largest and (why := blame_for_graph(largest.mission, largest.graph)):
        message += f" Or make the graph of {next(iter(largest.mission.drones))} smaller. {why}"
    raise LimitError(message)


def admit(table: SwarmTable, solve: Solve) -> tuple[Sequence[np.ndarray], str]:
    """Find a first backup for each drone. Gives their spots, or else none and the reason.

    What no swarm could take raises an error, and what only fails to fit does not.
    """
    from tl_filter_ros.swarm.reservations import Blocked, ReservationTable  # loads Numba

    names = list(table.mission.drones)
    for drone, name in enumerate(names):
        if not _check_drone(table, drone, solve):
            return (), f"{name} cannot meet its own spec, even alone"
    starts = table.first_history(table.mission.start).spots()
    found = ReservationTable(table.heuristics, table.spacing).admit(starts, 0)
    if isinstance(found, Blocked):
        return (), f"no plan was found that takes {names[found.drone]} past the others in time"
    return [backup.spots for backup in found], ""


def _check_pads(mission: Mission, spacing: Spacing) -> None:
    names = list(mission.drones)
    for what, cells in (("starts", mission.start), ("pads", tuple(map(mission.pad, names)))):
        if pair := spacing.breach(cells):
            raise TLFilterError(
                f"{mission.source}: the {what} of {names[pair[0]]} and {names[pair[1]]} are nearer "
                "than the swarm's distance. Move one."
            )
    for (name, start), other in product(mission.drones.items(), names):
        if name != other and spacing.too_near(start, mission.pad(other)):
            raise TLFilterError(
                f"{mission.source}: {name} starts too near the pad of {other}, which is kept "
                "clear. Move the start or the pad."
            )


def _check_drone(table: SwarmTable, drone: int, solve: Solve) -> bool:
    """Whether a drone can meet its own spec. Raises if it could, but not in a swarm."""
    mission, solo, spacing = table.mission, table.solos[drone], table.spacing
    name = list(mission.drones)[drone]
    pad = mission.pad(name)
    if not solo.satisfiable:
        _check_others_pads(table, drone, lambda own: solve(own).satisfiable, "meet its spec")
    elif not _can_rest(solo, spacing, pad):
        _check_others_pads(
            table, drone, lambda own: _can_rest(solve(own), spacing, pad), "get to its pad"
        )
        raise _cannot_rest_error(mission, spacing, name, solve)
    return solo.satisfiable


def _check_others_pads(
    table: SwarmTable, drone: int, can: Callable[[Mission], bool], what: str
) -> None:
    """Raise if it is the others' pads that keep this drone from what it `can` do alone."""
    mission = table.mission
    decomposition = decompose(mission)
    names = list(mission.drones)
    zones = pad_zones(mission, table.spacing)
    blocking = [n for n in range(len(names)) if n != drone]
    if not can(alone(mission, decomposition, names[drone])):
        return
    for other in list(blocking):
        rest = [n for n in blocking if n != other]
        if not can(alone(mission, decomposition, names[drone], zones[rest].sum(axis=0) > 0)):
            blocking = rest
    raise TLFilterError(
        f"{mission.source}: {names[drone]} cannot {what} and keep clear of the pad of "
        f"{' and '.join(names[n] for n in blocking)}. Give that drone a `pad` out of the way."
    )


def _can_rest(solo: JointTable, spacing: Spacing, pad: Cell) -> bool:
    from tl_filter_ros.swarm.heuristic import FAR, Heuristic

    heuristic, here = Heuristic(solo, spacing, pad), spacing.number(solo.mission.start[0])
    nodes = solo.first_history(solo.mission.start).branches
    return any(heuristic.to_rest[node * len(spacing.cells) + here] < FAR for node in nodes)


def _cannot_rest_error(
    mission: Mission, spacing: Spacing, name: str, solve: Solve
) -> TLFilterError:
    """Make the error for a drone that cannot get to its pad and wait there.

    It names the one or two conjuncts that are at fault, if that is all it takes.
    """
    solo = alone(mission, decompose(mission), name)
    texts = [text for text, _ in solo.conjuncts]
    for chosen in (*combinations(texts, 1), *combinations(texts[:12], 2), texts):
        spec = " & ".join(f"({text})" for text in chosen)
        if not _can_rest(solve(replace(solo, spec=spec)), spacing, mission.pad(name)):
            break
    return TLFilterError(
        f"{mission.source}: under {' & '.join(chosen)}, {name} cannot get to its pad at "
        f"{list(mission.pad(name))} and wait there. A swarm needs that: take out a bound that "
        "recurs, or give it another `pad`."
    )
