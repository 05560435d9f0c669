"""The interface of a simulated world, against which a filter can be tried."""

from typing import Any, Protocol

from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.world import WorldState

HELP = "'random', 'adversarial', 'still', or a script's file"


class Opponent(Protocol):
    """Plays the world's part of each step: its events, movers and gusts."""

    def act(self, history: Any, sent: State) -> tuple[State, WorldState]:
        """Give the cells where drones that are `sent` end, and the world after that step.

        `history` is the run before the step, and belongs to the table that made this opponent.
        """
