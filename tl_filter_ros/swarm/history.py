"""A swarm's history: each drone's own, and whether they have kept their distance."""

from __future__ import annotations

from typing import NamedTuple

from tl_filter_ros.core.history import Turn
from tl_filter_ros.joint.history import JointHistory
from tl_filter_ros.logic.formula import Op
from tl_filter_ros.mission.actors import WorldState
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.swarm.spacing import Spacing


class SwarmHistory(NamedTuple):
    """It stands where a `JointHistory` does for a joint mission, and knows nothing of backups."""

    spacing: Spacing
    state: State
    histories: tuple[JointHistory, ...]
    breach: tuple[int, int] | None  # the first two drones that came too near

    @property
    def step(self) -> int:
        return self.histories[0].step

    @property
    def world(self) -> WorldState:
        """Nothing acts around a swarm, so this is empty."""
        return {}

    @property
    def done(self) -> bool:
        """Whether no drone has anything left to bring about."""
        return all(history.done for history in self.histories)

    @property
    def lost(self) -> bool:
        return self.breach is not None or any(history.lost for history in self.histories)

    @property
    def value(self) -> float:
        return min(-1.0 if self.breach else 1.0, *(history.value for history in self.histories))

    @property
    def slack(self) -> int | None:
        """The least of any drone, if it flew alone."""
        slacks = (history.slack for history in self.histories)
        return min((slack for slack in slacks if slack is not None), default=None)

    @property
    def memory(self) -> tuple[object, ...]:
        return tuple(history.memory for history in self.histories)

    def forbids(self, state: State) -> bool:
        return not self.lost and self.after(state).lost

    def after(self, state: State) -> SwarmHistory:
        histories = tuple(map(self._after, self.histories, state))
        return SwarmHistory(
            self.spacing, state, histories, self.breach or self.spacing.breach(state)
        )

    def after_turn(self, turn: Turn) -> SwarmHistory:
        """This history and one more step, of which only the drones' cells count."""
        return self.after(turn.state)

    def _after(self, history: JointHistory, cell: Cell) -> JointHistory:
        """A drone's table is closed near others' pads. To its own spec, a stray there is a stay,
        if the spec cannot tell the two cells apart.
        """
        after, values = history.after((cell,)), history.values
        if not after.lost or history.lost:
            return after
        unlike = {
            atom.name
            for atom in values.mission.formula.walk()
            if atom.op in (Op.SCORE, Op.MARGIN)
            and values.scores.array(atom)[cell] != values.scores.array(atom)[history.state[0]]
        }
        own = {*self.spacing.mission.regions, *self.spacing.mission.fields}
        return history.after(history.state) if unlike and not unlike & own else after

    def next_state(self) -> State:
        """Each drone's own policy, which takes no heed of the others."""
        return tuple(history.next_state()[0] for history in self.histories)

    def spots(self) -> list[list[int]]:
        """Of each drone's live branches, the one that its policy follows first."""
        cells = len(self.spacing.cells)
        return [
            [
                node * cells + self.spacing.number(cell)
                for node in dict.fromkeys((h.lead, *sorted(h.branches)))
                if node is not None and h.branches[node] >= h.values.goal
            ]
            for h, cell in zip(self.histories, self.state, strict=True)
        ]
