"""The record of one step, from which logs, journals and reports are all made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.world import WorldState

PROMISES_KEPT = (
    "the world kept its word"  # the reason of a sensed step in which no promise was broken
)
PASSED = "nominal move keeps the mission"  # the reason of a step that is not overridden


@dataclass(frozen=True)
class Decision:
    """The record of one step: what was asked for, what was certified, and why.

    `value` and the fields after it describe the history once it has taken `state`.
    """

    step: int
    nominal: State
    state: State
    intervened: bool
    reason: str
    value: float
    slack: int | None  # steps to spare before a deadline; None if there is none
    patience_left: int | None  # None if patience is off, or no witness is awaited
    flags: Mapping[str, str]  # by conjunct: pending, holding, done or lost
    world: WorldState = field(default_factory=dict)  # the events and movers, as last sensed
    # Whether the world was sensed after a lapse, so that it was not held to its last reading.
    lapse: bool = False

    def __getstate__(self) -> dict[str, Any]:
        # Decisions share a read-only view of their flags, which cannot be pickled or copied.
        return vars(self) | {"flags": dict(self.flags)}


class Loss(NamedTuple):
    """How a mission was lost, or would be lost by a move."""

    reason: str
    conjuncts: tuple[str, ...]  # those that can no longer all be met, as the user wrote them
    missed: str = ""  # the goals whose deadline is missed, if that is the cause

    @property
    def outcome(self) -> str:
        """The loss in words for after it has happened. `reason` words it for a refused move."""
        return f"the {self.missed} deadline can no longer be met" if self.missed else self.reason
