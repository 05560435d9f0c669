"""A swarm's history: each drone's own, and whether they have kept their distance."""

from __future__ import annotations

from typing import NamedTuple

from tl_filter_ros.core.history import Turn
from tl_filter_ros.joint.history import JointHistory
from tl_filter_ros.logic.formula import Op
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.swarm.spacing import Spacing


class SwarmHistory(NamedTuple):
    """An immutable summary of a swarm's run, made of one `JointHistory` for each drone.

    It serves as a `JointHistory` does for a joint mission, and knows nothing of backups.
    """

    spacing: Spacing
    state: State
    histories: tuple[JointHistory, ...]
    breach: tuple[int, int] | None  # the first two drones that came too near

    @property
    def step(self) -> int:
        """The number of the last step, counted from 0."""
        return self.histories[0].step

    @property
    def world(self) -> WorldState:
        """The state of the world. Nothing acts around a swarm, so it is empty."""
        return {}

    @property
    def done(self) -> bool:
        """Whether no drone has anything left to bring about."""
        return all(history.done for history in self.histories)

    @property
    def lost(self) -> bool:
        """Whether two drones have come too near, or one can no longer meet its own spec."""
        return self.breach is not None or any(history.lost for history in self.histories)

    @property
    def value(self) -> float:
        """The least value of any drone. It is at most 1, and at most -1 after a breach."""
        return min(-1.0 if self.breach else 1.0, *(history.value for history in self.histories))

    @property
    def slack(self) -> int | None:
        """The fewest steps that any drone could waste if it flew alone. None with no deadline."""
        slacks = (history.slack for history in self.histories)
        return min((slack for slack in slacks if slack is not None), default=None)

    @property
    def memory(self) -> tuple[object, ...]:
        """A key made of the breach, the cells and each drone's own memory.

        A drone's own history does not have its cell while it strays near another's pad.
        """
        return self.breach, self.state, *(history.memory for history in self.histories)

    def forbids(self, state: State) -> bool:
        """Whether a step to this state would lose a mission that is not yet lost."""
        return not self.lost and self.after(state).lost

    def after(self, state: State) -> SwarmHistory:
        """This history and one more state, which the caller has checked."""
        histories = tuple(map(self._after, self.histories, state))
        return SwarmHistory(
            self.spacing, state, histories, self.breach or self.spacing.breach(state)
        )

    def after_turn(self, turn: Turn) -> SwarmHistory:
        """This history and one more step, of which only the drones' cells count."""
        return self.after(turn.state)

    def _after(self, history: JointHistory, cell: Cell) -> JointHistory:
        """One drone's history and one more cell.

        A drone's table is closed near others' pads. To its own spec, a stray there is a stay, if
        the spec cannot tell the two cells apart.
        """
        after, values = history.after((cell,)), history.values
        if not after.lost or history.lost:
            return after
        differing = {
            atom.name
            for atom in values.mission.formula.walk()
            if atom.op in (Op.SCORE, Op.MARGIN)
            and values.scores.array(atom)[cell] != values.scores.array(atom)[history.state[0]]
        }
        declared = {*self.spacing.mission.regions, *self.spacing.mission.fields}
        only_pads_differ = differing and not differing & declared
        return history.after(history.state) if only_pads_differ else after

    def next_state(self) -> State:
        """The next move of each drone's own policy, which takes no heed of the others."""
        return tuple(history.next_state()[0] for history in self.histories)

    def spots(self) -> list[list[int]]:
        """List, by drone, the spots of its live branches. The one its policy follows is first."""
        cells = len(self.spacing.cells)
        spots = []
        for history, cell in zip(self.histories, self.state, strict=True):
            own = []
            for node in dict.fromkeys((history.lead, *sorted(history.branches))):
                if node is not None and history.branches[node] >= history.values.threshold_level:
                    own.append(node * cells + self.spacing.number(cell))
            spots.append(own)
        return spots
