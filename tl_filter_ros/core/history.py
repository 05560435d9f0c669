"""What every kind of mission remembers of a run."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple, Protocol

from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.world import WorldState

POLICIES = ("earliest", "markov")  # the paper's two optimal policies


class Turn(NamedTuple):
    """One step of a run: where the drones were sent, where they ended, and what the world did."""

    sent: State
    state: State  # differs from `sent` only after a gust
    world: WorldState  # empty if nothing acts


class History(Protocol):
    """An immutable summary of a run so far, with all that the future needs to know of it.

    Its size does not grow with the run. `Table.follow` makes one.
    """

    @property
    def step(self) -> int:
        """The number of the last step, counted from 0."""

    @property
    def state(self) -> State:
        """The drones' cells at that step."""

    @property
    def world(self) -> WorldState:
        """The events' values and the movers' cells at that step. It is empty if nothing acts."""

    @property
    def value(self) -> float:
        """V(history): the best robustness that a continuation can be sure of."""

    @property
    def lost(self) -> bool:
        """Whether no continuation can be sure to meet the mission."""

    @property
    def done(self) -> bool:
        """Whether nothing is left to bring about, so that the drones may as well land."""

    @property
    def slack(self) -> int | None:
        """The steps that can be wasted before a deadline is missed, or None if none is running."""

    @property
    def memory(self) -> Hashable:
        """A key that is equal for two histories that the future cannot tell apart."""

    def forbids(self, state: State) -> bool:
        """Whether being in a state would break the mission at once."""

    def after(self, state: State) -> History:
        """This history and one more step, in which the world stays as it is."""

    def after_turn(self, turn: Turn) -> History:
        """This history and one more step, in which the world may have acted."""

    def next_state(self) -> State:
        """The next move of the table's policy."""
