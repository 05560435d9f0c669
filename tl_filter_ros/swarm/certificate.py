"""Checking a swarm's table: each drone's certificate, and the first backups from their cells."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tl_filter_ros.joint.certificate import verify_joint

if TYPE_CHECKING:
    from tl_filter_ros.swarm.heuristic import Heuristic
    from tl_filter_ros.swarm.table import SwarmTable


def verify_swarm(table: SwarmTable) -> str | None:
    """The first fault found in the table, or None if it holds."""
    mission, cells, names = table.mission, table.spacing.cells, list(table.mission.drones)
    for name, solo in zip(names, table.solos, strict=True):
        if fault := verify_joint(solo):
            return f"for {name}, {fault}"
    if not table.first:
        return None
    for name, heuristic, spots in zip(names, table.heuristics, table.first, strict=True):
        if not _leads_to_rest(heuristic, spots.tolist(), len(cells)):
            return f"the first backup of {name} does not follow its graph to rest on its pad"
    states = []
    for step in range(max(map(len, table.first))):
        # A drone whose backup is over waits at its last spot.
        at = (spots[min(step, len(spots) - 1)] for spots in table.first)
        states.append(tuple(cells[spot % len(cells)] for spot in at))
    history = table.first_history(mission.start)
    begun = (spots[0] in live for spots, live in zip(table.first, history.spots(), strict=True))
    if not all(begun) or not all(map(mission.motion.is_step, states, states[1:])):
        return "the first backups are no moves from the start"
    for state in states[1:]:
        history = history.after(state)
    if history.breach:
        pair = " and ".join(names[drone] for drone in history.breach)
        return f"the first backups of {pair} come too near"
    for name, own in zip(names, history.histories, strict=True):
        if own.lost:
            return f"the first backup of {name} loses its mission"
    return None


def _leads_to_rest(heuristic: Heuristic, way: list[int], cells: int) -> bool:
    """Whether a list of spots follows a drone's graph, and ends at rest on its pad."""
    if heuristic.to_rest[way[-1]]:
        return False
    for spot, after in zip(way, way[1:], strict=False):
        if after not in [end for end, _ in heuristic.onward(spot, after % cells)]:
            return False
    return True
