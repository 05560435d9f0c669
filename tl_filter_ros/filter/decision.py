"""The record of one step, from which logs, journals and reports are all made."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tl_filter_ros.mission.actors import Sensed
from tl_filter_ros.mission.grid import State


@dataclass(frozen=True)
class Decision:
    """One step. The last five describe the history once it has taken `state`."""

    step: int
    nominal: State
    state: State
    intervened: bool
    reason: str
    value: float
    slack: int | None  # steps to spare before a deadline; None if there is none
    patience_left: int | None  # None if patience is off, or no witness is awaited
    flags: Mapping[str, str]  # by conjunct: pending, holding, done or lost
    world: Sensed = field(default_factory=dict)  # the events and movers, as last sensed
