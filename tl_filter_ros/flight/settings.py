"""The filter node's settings."""

import math
from dataclasses import dataclass, fields

from tl_filter_ros.core.options import DEFAULT_PATIENCE, check_options
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.link.protocol import ARRIVAL, SETTLE
from tl_filter_ros.mission.grid import Grid, State
from tl_filter_ros.mission.mission import Mission

ON_LOST = ("hold", "land")
ON_DONE = ("fly", "land")


@dataclass(frozen=True)
class FlightSettings:
    """The filter node's parameters, in seconds, metres and steps.

    config/filter.yaml explains each. Raises if one is out of range.
    """

    autostart: bool = False
    step_period: float = 1.0 + SETTLE
    patience: int = DEFAULT_PATIENCE
    fallback: str = "policy"
    pose_timeout: float = 0.5
    check_stamps: bool = True
    step_timeout: float = 10.0
    land_after: float = 10.0
    on_lost: str = "hold"
    arrival_tolerance: float = 0.0
    drone_radius: float = 0.065
    wait_for_drivers: bool = False
    monitor_only: bool = False
    allow_unsafe: bool = False
    journal: str = ""
    on_done: str = "fly"
    same_frames: str = ""
    reserve: int = 0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.type is float):
            value = getattr(self, name)
            must_be_positive = name.endswith("timeout")
            if not 0 <= value < math.inf or (must_be_positive and value == 0):
                least = "above 0" if must_be_positive else "of 0 or more"
                raise TLFilterError(f"parameter '{name}' is {value}. Give a number {least}.")
        if self.patience < -1:
            raise TLFilterError(
                f"parameter 'patience' is {self.patience}. Give steps, or -1 for off."
            )
        check_options(self.filter_patience, self.fallback, self.reserve)
        if self.monitor_only and self.wait_for_drivers:
            raise TLFilterError("monitor_only commands no drivers. Set wait_for_drivers:=false.")
        for name, known in (("on_lost", ON_LOST), ("on_done", ON_DONE)):
            if (choice := getattr(self, name)) not in known:
                raise TLFilterError(f"parameter '{name}' is '{choice}'. {suggest(choice, known)}")

    @property
    def filter_patience(self) -> int | None:
        """The patience as `SafetyFilter` takes it, with None and not -1 for off."""
        return None if self.patience == -1 else self.patience

    @property
    def aliases(self) -> list[str]:
        """Other names of the map's frame."""
        return [name.lstrip("/") for name in self.same_frames.replace(",", " ").split()]

    def make_filter(self, table: Table, start: State) -> SafetyFilter:
        """Make a filter with these options, at step 0 in `start`. A monitor's only observes."""
        safety_filter = SafetyFilter(
            table, start, self.filter_patience, self.fallback, self.reserve
        )
        return safety_filter.as_monitor() if self.monitor_only else safety_filter

    def period(self, mission: Mission) -> float:
        """The seconds that a step takes at least. A mission's own `step_time` comes first."""
        return mission.step_time or self.step_period

    def tolerance(self, grid: Grid) -> float:
        """Metres from a cell's centre, along each axis, within which a drone has arrived."""
        return self.arrival_tolerance or ARRIVAL * grid.cell_size

    def margin(self, grid: Grid) -> float:
        """Metres between a drone that has just arrived and its cell's edge."""
        return grid.cell_size / 2 - self.tolerance(grid) - self.drone_radius
