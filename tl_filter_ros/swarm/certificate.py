"""Checking a swarm's table: each drone's certificate, and the first backups from their cells."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tl_filter_ros.joint.certificate import verify_joint

if TYPE_CHECKING:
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
        way = spots.tolist()
        onward = (
            [end for end, _ in heuristic.onward(spot, after % len(cells))]
            for spot, after in zip(way, way[1:], strict=False)
        )
        if heuristic.to_rest[way[-1]] or not all(map(list.__contains__, onward, way[1:])):
            return f"the first backup of {name} does not follow its graph to rest on its pad"
    states = [
        tuple(cells[spots[min(step, len(spots) - 1)] % len(cells)] for spots in table.first)
        for step in range(max(map(len, table.first)))
    ]
    swarm_history = table.first_history(mission.start)
    begun = (
        spots[0] in live for spots, live in zip(table.first, swarm_history.spots(), strict=True)
    )
    if not all(begun) or not all(map(mission.motion.is_step, states, states[1:])):
        return "the first backups are no moves from the start"
    for state in states[1:]:
        swarm_history = swarm_history.after(state)
    if swarm_history.breach:
        pair = " and ".join(names[drone] for drone in swarm_history.breach)
        return f"the first backups of {pair} come too near"
    lost = (name for name, own in zip(names, swarm_history.histories, strict=True) if own.lost)
    return next((f"the first backup of {name} loses its mission" for name in lost), None)
