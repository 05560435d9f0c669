"""Putting a swarm's decisions into words: what each drone owes, and why its move is refused."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from tl_filter_ros.core.decision import Loss
from tl_filter_ros.errors import plural
from tl_filter_ros.joint.reasons import JointReasons
from tl_filter_ros.mission.decomposition import decompose
from tl_filter_ros.mission.grid import Cell
from tl_filter_ros.swarm.history import SwarmHistory

if TYPE_CHECKING:
    from tl_filter_ros.swarm.replanning import Refusal
    from tl_filter_ros.swarm.table import SwarmTable


class SwarmReasons:
    """The wording of a swarm's decisions. `pads_closed` says whether drones keep off the pads."""

    def __init__(self, table: SwarmTable, pads_closed: bool) -> None:
        self._table, self._pads_closed = table, pads_closed
        self._drones = list(table.mission.drones)
        self._own = [JointReasons(solo) for solo in table.solos]
        self._holding = dict.fromkeys((text for text, _ in table.mission.conjuncts), "holding")

    def flags(self, history: SwarmHistory, loss: Loss | None) -> Mapping[str, str]:
        """Each conjunct as "pending", "holding", "done" or, for all, "lost"."""
        if loss:
            return dict.fromkeys(self._holding, "lost")
        flags = dict(self._holding)
        for reasons, own in zip(self._own, history.histories, strict=True):
            flags.update(reasons.flags(own))
        return {text: flags[text] for text in self._holding}

    def loss(self, before: SwarmHistory | None, after: SwarmHistory, stuck: int | None) -> Loss:
        """Say how the last step lost the mission. `stuck` is a drone for which no backup fits."""
        names, decomposition = self._drones, decompose(self._table.mission)
        if after.breach:
            first, second = (names[drone] for drone in after.breach)
            return Loss(f"{first} and {second} are too near each other", decomposition.spacing)
        if stuck is not None:
            name = names[stuck]
            return Loss(f"no plan was found for {name}", tuple(decomposition.own[name]))
        drone = next(n for n, own in enumerate(after.histories) if own.lost)
        cell = after.state[drone]
        loss = self._own[drone].loss(before.histories[drone] if before else None, (cell,))
        conjuncts = tuple(text for text in loss.conjuncts if text in self._holding)
        reason = self._near_a_pad(drone, cell) or loss.reason
        return Loss(f"{names[drone]}: {reason}", conjuncts or decomposition.spacing)

    def objection(
        self, before: SwarmHistory, drone: int, cell: Cell, refusal: Refusal, spare: int
    ) -> str:
        """Say why a drone that has `spare` steps of patience may not move to a cell."""
        own, reasons = before.histories[drone], self._own[drone]
        if not self._table.mission.grid.contains(cell):
            return "off the map"
        if own.after((cell,)).lost:
            return self._near_a_pad(drone, cell) or reasons.loss(own, (cell,)).reason
        if refusal.holder is None and refusal.ahead:
            return f"patience for {reasons.awaited(own)}: {plural(spare, 'step')} left"
        if refusal.holder is None:
            return f"no way back to its pad was found from {cell}"
        where = f"{cell}" if refusal.ahead == 1 else f"its way on from {cell}"
        return f"{self._drones[refusal.holder]} has reserved {where}"

    def _near_a_pad(self, drone: int, cell: Cell) -> str:
        """Say whose pad closes a cell to this drone. The string is empty if nobody's does."""
        if self._pads_closed:
            mission, spacing = self._table.mission, self._table.spacing
            for other, name in enumerate(self._drones):
                if other != drone and spacing.too_near(cell, mission.pad(name)):
                    return f"too near the pad of {name}"
        return ""
