"""One drone's driver: it turns certified waypoints into flight, and lands when in doubt."""

import math
from dataclasses import dataclass, fields

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.protocol import ARRIVAL, Backend, DriverState, Phase, Telemetry
from tl_filter_ros.world.grid import Cell, Grid, Point

HEIGHT_TOLERANCE = 0.1  # metres; a controller with the wrong mass hovers several cm low
REST = 0.04  # seconds between commands, so that uneven latency cannot make them overlap
ARM_TIME = 3.0  # seconds; brushless motors take 2 s to spin up, and status comes at 1 Hz
SAG_TIME = 2.0  # seconds; a healthy battery dips for less than this under a burst of thrust
IN_FLIGHT = (DriverState.TAKING_OFF, DriverState.AIRBORNE, DriverState.LANDING)


@dataclass(frozen=True)
class DriverSettings:
    """Seconds, metres, radians and volts. config/driver.yaml explains each."""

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

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if not math.isfinite(value):
                mend = "a finite number"
            elif name.endswith(("duration", "timeout")) and value <= 0:
                mend = "a number of seconds above 0"
            elif name == "yaw" and abs(value) > 2 * math.pi:
                mend = "radians, not degrees"
            elif name not in ("yaw", "floor") and value < 0:
                mend = "0 or more"
            else:
                continue
            raise TLFilterError(f"parameter '{name}' is {value}. Give {mend}.")


class Driver:
    """Call `tick` at 20 Hz or more. `reason` says what is amiss, and is empty when nothing is.

    `height` is where takeoff ends, in the map's frame; leaving it out means the lowest layer.
    """

    def __init__(
        self, backend: Backend, grid: Grid, settings: DriverSettings, height: float | None = None
    ) -> None:
        self.backend, self.grid, self.settings = backend, grid, settings
        self.height = grid.altitude if height is None else height
        if self.height <= settings.floor:
            raise TLFilterError(
                f"the flying height, {self.height:g} m, is not above the floor at "
                f"{settings.floor:g} m. Raise the map's 'altitude' or lower parameter 'floor'."
            )
        self.state = DriverState.CONNECTING
        self.reason = ""
        self.telemetry = Telemetry()
        self._tolerance = min(HEIGHT_TOLERANCE, (self.height - settings.floor) / 3)
        self._now = -math.inf
        self._phase, self._phase_time = Phase.WAITING, -math.inf
        self._position: Point | None = None  # None unless fresh
        self._goal: Point = (math.nan, math.nan, math.nan)  # where the last command ends
        self._next: Point | None = None  # accepted, and not yet sent
        self._arrived = False  # measured at `_goal`
        self._rest_at = -math.inf  # when the last command is over
        self._attempts = 0  # how often it has been sent
        self._notice = ""  # a refusal or a retry, shown until things go well again
        self._since: dict[str, float] = {}  # when each present trouble began
        self._stops_owed = 0

    def hear_phase(self, phase: Phase, now: float) -> None:
        self._phase, self._phase_time = phase, now
        if phase is Phase.LANDING:
            self.land("the filter asked to land", now)

    def hear_waypoint(self, point: Point, now: float) -> None:
        """Accept a cell to fly to when the present move is over, or say why not."""
        if self.state is not DriverState.AIRBORNE:
            return
        cell = self.grid.cell_at(point)
        if not all(map(math.isfinite, point)):
            self._refuse(point, "not finite")
        elif cell is None:
            self._refuse(point, "off the map")
        elif not (self._beside(cell, self._goal) or self._beside(cell, self.telemetry.position)):
            self._refuse(point, "more than one cell away")
        elif self.grid.centre(cell) != self._goal:
            self._next = self.grid.centre(cell)
        else:
            self._next = None
            if self._arrived:  # a stay: check afresh that the drone is there
                self._arrived, self._attempts = False, 1
                self._rest_at = max(self._rest_at, now)

    def land(self, reason: str, now: float) -> None:
        """Finish the certified move, then descend. The first reason given is the one kept."""
        if self.state in (DriverState.TAKING_OFF, DriverState.AIRBORNE):
            self._enter(DriverState.LANDING, reason)
        elif self.state in (DriverState.CONNECTING, DriverState.GROUNDED):
            self._enter(DriverState.LANDED, reason)

    def emergency_stop(self, now: float) -> None:
        """Cut the motors, wherever the drone is."""
        self.backend.emergency_stop()
        self._stops_owed = self.settings.retries  # nothing confirms a stop, so it is repeated
        self._enter(DriverState.FAILED, "emergency stop")

    def tick(self, now: float) -> None:
        self._observe(now)
        if self.state in (DriverState.TAKING_OFF, DriverState.AIRBORNE):
            self._watch()
        if self.state in (DriverState.CONNECTING, DriverState.GROUNDED):
            self._prepare()
        elif self.state is DriverState.TAKING_OFF:
            self._climb()
        elif self.state is DriverState.AIRBORNE:
            self._fly()
        elif self.state is DriverState.LANDING:
            self._descend()
        elif self.state is DriverState.LANDED:
            if self._filter_says(Phase.WAITING, Phase.READY):
                self._enter(DriverState.GROUNDED)
        elif self._stops_owed:
            self._stops_owed -= 1
            self.backend.emergency_stop()

    def _observe(self, now: float) -> None:
        if now < self._now:
            self._rest_at -= self._now - now
            if self.state in (DriverState.TAKING_OFF, DriverState.AIRBORNE):
                self.land("the clock jumped backwards", now)
        self._now = now
        self.telemetry = news = self.backend.poll(now)
        age = math.inf if news.position_time is None else now - news.position_time
        finite = news.position is not None and all(map(math.isfinite, news.position))
        fresh = news.connected and finite and 0 <= age <= self.settings.pose_timeout
        self._position = news.position if fresh else None

    def _watch(self) -> None:
        """Hover through each trouble for as long as it may last, and then land."""
        allowed = {}
        if self.telemetry.fault:
            allowed[self.telemetry.fault] = 0.0
        if self.state is DriverState.AIRBORNE and self._on_floor():
            allowed["the drone fell to the floor"] = 0.0
        if self._position is None:
            allowed["no fresh pose"] = self.settings.land_after
        if not self._filter_says(*Phase):
            allowed["the filter is silent"] = self.settings.land_after
        elif self._filter_says(Phase.WAITING, Phase.READY):
            allowed["the filter is not flying"] = self.settings.land_after
        if self._battery_low():
            allowed["low battery"] = SAG_TIME
        self._since = {trouble: self._since.get(trouble, self._now) for trouble in allowed}
        self.reason = next(iter(allowed), self._notice)
        for trouble, seconds in allowed.items():
            if self._now - self._since[trouble] >= seconds:
                self.land(trouble, self._now)
                return

    def _prepare(self) -> None:
        news = self.telemetry
        if news.fault and not news.connected:
            self._enter(DriverState.FAILED, news.fault)
        elif news.fault or self._battery_low():
            self._enter(DriverState.CONNECTING, news.fault or "low battery")
        elif self._position is None:
            self._enter(DriverState.CONNECTING, "no fresh pose" if news.connected else "no link")
        elif self.state is DriverState.CONNECTING or not self._filter_says(Phase.STARTING):
            self._enter(DriverState.GROUNDED)
        elif self._attempts and news.can_fly is not False:
            self._enter(DriverState.TAKING_OFF)
            self._take_off()
        elif not self._attempts or self._now >= self._rest_at:
            if self._attempts > self.settings.retries:
                self._enter(DriverState.FAILED, "the drone would not arm")
                return
            self.reason = "arming was ignored; trying again" if self._attempts else ""
            self.backend.arm()
            self._sent(ARM_TIME)

    def _take_off(self) -> None:
        self.backend.takeoff(self.height, self.settings.takeoff_duration)
        self._sent(self.settings.takeoff_duration)

    def _climb(self) -> None:
        if self._position is None or self._now < self._rest_at:
            return
        x, y, z = self._position
        if abs(z - self.height) <= self._tolerance:
            self._enter(DriverState.AIRBORNE)
            self._goal, self._next, self._arrived = (x, y, self.height), None, True
        elif self._overdue():
            if self._attempts > self.settings.retries or not self._filter_says(Phase.STARTING):
                self.land("the drone did not reach flying height", self._now)
            else:
                self.reason = self._notice = "takeoff was ignored; trying again"
                self.backend.arm()
                self._take_off()

    def _fly(self) -> None:
        if self._position is None:
            return
        if not self._arrived and self._at_goal(self._position):
            self._arrived, self._notice = True, ""
        if not self._filter_says(Phase.STARTING, Phase.FLYING, Phase.HOLDING):
            return
        if not self._send_next() and not self._arrived and self._overdue():
            if self._attempts > self.settings.retries:
                self.land("the drone did not reach its waypoint", self._now)
            else:
                self.reason = self._notice = "a move was ignored; trying again"
                self._move(self._goal)

    def _send_next(self) -> bool:
        """Start the waiting move, if it can start from rest and cuts no corner."""
        goal = self._next
        if goal is None or self._position is None or self._now < self._rest_at:
            return False
        if not self._beside(self.grid.nearest_cell(goal), self._position):
            if self._arrived:  # or else the move before is about to be retried
                self._notice = "the waypoint is more than one cell from the drone"
            return False
        self._next, self._attempts = None, 0
        self._move(goal)
        return True

    def _move(self, goal: Point) -> None:
        # The way back after a push can be long; this keeps its acceleration to one cell's.
        cells = round(math.dist(self._goal, goal) / self.grid.cell_size, 3)
        duration = self.settings.move_duration * math.sqrt(max(cells, 1.0))
        self.backend.go_to(goal, self.settings.yaw, duration)
        self._goal, self._arrived = goal, False
        self._sent(duration)

    def _descend(self) -> None:
        if self._now < self._rest_at:
            return
        # A team-mate may already be heading for this cell, so a certified move is still flown.
        if not self.telemetry.fault and self._send_next():
            self._attempts = 0
            return
        self._next = None
        if self._attempts and self._on_floor():
            self._enter(DriverState.LANDED, self._notice)
        elif not self._attempts or self._overdue():
            if self._attempts > self.settings.retries:
                self._enter(DriverState.FAILED, f"{self._notice}; the drone was not seen to land")
                return
            if self._attempts:
                self.reason = f"{self._notice}; no landing seen, trying again"
            self.backend.land(self.settings.floor, self.settings.land_duration)
            self._sent(self.settings.land_duration)

    def _enter(self, state: DriverState, reason: str = "") -> None:
        self.state, self._attempts, self._since = state, 0, {}
        self.reason = self._notice = reason

    def _refuse(self, point: Point, why: str) -> None:
        shown = ", ".join(f"{value:.2f}" for value in point)
        self.reason = self._notice = f"refused waypoint ({shown}): {why}"

    def _sent(self, duration: float) -> None:
        self._attempts += 1
        self._rest_at = self._now + duration + REST

    def _overdue(self) -> bool:
        return self._now >= self._rest_at + self.settings.settle_time

    def _filter_says(self, *phases: Phase) -> bool:
        fresh = abs(self._now - self._phase_time) <= self.settings.filter_timeout
        return fresh and self._phase in phases

    def _battery_low(self) -> bool:
        volts = self.telemetry.battery
        return volts is not None and volts < self.settings.min_battery

    def _on_floor(self) -> bool:
        top = self.settings.floor + self._tolerance
        return self._position is not None and self._position[2] <= top

    def _at_goal(self, position: Point) -> bool:
        cell = self.grid.nearest_cell(self._goal)
        return self.grid.offset(position, cell) <= ARRIVAL * self.grid.cell_size

    def _beside(self, cell: Cell, point: Point | None) -> bool:
        """Whether the point is in this cell or in one that shares a face with it."""
        other = point and self.grid.cell_at(point)
        return other is not None and math.dist(cell, other) <= 1
