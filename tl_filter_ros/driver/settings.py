"""The driver's settings."""

import math
from dataclasses import dataclass, fields

from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.mission.mission import Mission

LAG = 0.3  # seconds from the end of a move until a drone under stock firmware has arrived
STOP_MOTORS = ("auto", "always", "never")


@dataclass(frozen=True)
class DriverSettings:
    """The driver's parameters, in seconds, metres, radians and volts.

    config/driver.yaml explains each.
    """

    move_duration: float = 1.0
    takeoff_duration: float = 2.5
    land_duration: float = 2.5
    settle_time: float = 1.5
    retries: int = 3
    yaw: float = 0.0
    pose_timeout: float = 0.5
    filter_timeout: float = 1.0
    land_after: float = 10.0
    min_battery: float = 3.2
    floor: float = 0.0
    vertical_speed: float = 0.25
    takeoff_battery: float = 3.85
    floor_tolerance: float = 0.1
    failsafe: bool = True
    stop_motors: str = "auto"

    def __post_init__(self) -> None:
        if self.stop_motors not in STOP_MOTORS:
            advice = suggest(str(self.stop_motors), STOP_MOTORS)
            raise TLFilterError(f"parameter 'stop_motors' is '{self.stop_motors}'. {advice}")
        for name in (field.name for field in fields(self) if field.type is not str):
            value = getattr(self, name)
            if not math.isfinite(value):
                advice = "a finite number"
            elif name.endswith(("duration", "timeout")) and value <= 0:
                advice = "a number of seconds above 0"
            elif name.endswith(("speed", "tolerance")) and value <= 0:
                advice = "a number above 0"
            elif name == "yaw" and abs(value) > 2 * math.pi:
                advice = "radians, not degrees"
            elif name not in ("yaw", "floor") and value < 0:
                advice = "0 or more"
            else:
                continue
            raise TLFilterError(f"parameter '{name}' is {value}. Give {advice}.")

    def move_time(self, cells: float) -> float:
        """Seconds for a move of this length, which keep its acceleration to one cell's."""
        return self.move_duration * math.sqrt(max(round(cells, 3), 1.0))

    def longest_move(self, mission: Mission) -> float:
        """Seconds for the mission's longest move, which is a diagonal if it has those."""
        return self.move_time(math.sqrt(2) if mission.diagonal else 1.0)

    def check_step_time(self, mission: Mission) -> None:
        """Refuse a mission whose clock would run ahead of the drones at every step."""
        needed = self.longest_move(mission) + LAG
        if mission.step_time is not None and mission.step_time < needed:
            raise TLFilterError(
                f"{mission.source}: its step_time of {mission.step_time:g} s cannot be kept, since "
                f"a move and its lag take {needed:.2f} s. Raise it, or lower move_duration."
            )

    def vertical_time(self, height: float, least: float) -> float:
        """Seconds to fly between the floor and a height, and no fewer than `least`.

        The firmware's PID controller flies at most 1.1 m/s.
        """
        return max(least, (height - self.floor) / self.vertical_speed)
