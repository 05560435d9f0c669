"""One drone's driver: it turns certified waypoints into flight, and lands when in doubt."""

import math
from typing import NamedTuple

import numpy as np

from tl_filter_ros.driver.backend import Backend, Firmware, Telemetry, Watched
from tl_filter_ros.driver.descent import Descent
from tl_filter_ros.driver.failsafe import Failsafe
from tl_filter_ros.driver.memory import HOLD
from tl_filter_ros.driver.motors import MotorStopper
from tl_filter_ros.driver.moves import HEIGHT_TOLERANCE, MoveSender
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.troubles import TroubleTimer, flight_troubles
from tl_filter_ros.driver.vehicle_state import VehicleState
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.link.protocol import ASKS_TO_LAND, IN_FLIGHT, NO_POSE, DriverState, Phase
from tl_filter_ros.mission.grid import Grid, Point
from tl_filter_ros.mission.ground import Ground
from tl_filter_ros.mission.motion import Motion

ARM_TIME = 3.0  # seconds; brushless motors take 2 s to spin up, and status comes at 1 Hz
SAG_TIME = 2.0  # seconds; a healthy battery dips for less than this under a burst of thrust
LATE_WAYPOINT_TIME = 0.3  # seconds by which word of a landing may overtake the last waypoint
MOST_YAW_ERROR = 0.2  # radians off `yaw`, beyond which a first move that also turned would swerve
_FLYING = (DriverState.TAKING_OFF, DriverState.AIRBORNE)
_STEPPING = (Phase.FLYING, Phase.HOLDING, Phase.RETURNING)


class _LandingRequest(NamedTuple):
    """A request to the filter to end the flight, so that the team lands together."""

    reason: str
    since: float  # when it was made
    until: float  # when the driver stops following the filter to a free floor


class Driver:
    """The state machine that arms one drone, takes it off, flies its waypoints and lands it.

    Call `tick` at 20 Hz or more. `reason` says what is amiss, and is empty when nothing is.

    `height` is where takeoff ends, in the map's frame; leaving it out means the lowest layer.
    `walls`, by cell, tell it what it cannot rise through and what it may come down on. `motion` is
    the mission's, for one with diagonal steps.
    """

    def __init__(
        self,
        backend: Backend,
        grid: Grid,
        settings: DriverSettings,
        height: float | None = None,
        walls: np.ndarray | None = None,
        motion: Motion | None = None,
    ) -> None:
        self.backend, self.grid, self.settings = backend, grid, settings
        self.height = grid.altitude if height is None else height
        if self.height <= settings.floor:
            raise TLFilterError(
                f"the flying height, {self.height:g} m, is not above the floor at "
                f"{settings.floor:g} m. Raise the map's 'altitude' or lower parameter 'floor'."
            )
        self._takeoff_time = settings.vertical_time(self.height, settings.takeoff_duration)
        self.state = DriverState.CONNECTING
        self.reason = ""
        self._vehicle = VehicleState(Ground(grid, walls, settings.floor), settings, self.height)
        motion = motion or Motion(grid)
        self._failsafe: Failsafe | None = None
        if settings.failsafe and isinstance(backend, Firmware):
            self._failsafe = Failsafe(backend, self._vehicle, motion, settings)
        self._drone = self._failsafe or backend  # what takes the commands
        self._motors = MotorStopper(backend, self._vehicle, settings.retries)
        self._moves = MoveSender(self._drone, self._vehicle, motion, settings)
        self._descent: Descent | None = None
        self._now = self._entered_at = -math.inf
        self._phase, self._phase_time = Phase.WAITING, -math.inf
        self._cause = ""  # why the present state was entered
        self._troubles = TroubleTimer()
        self._landing_request: _LandingRequest | None = None
        self._flying_height: float | None = None  # None unless it is known to be flying
        self._out_of_reach = False  # whether it has failed only for want of a link

    @property
    def telemetry(self) -> Telemetry:
        """What the back end reported at the last tick."""
        return self._vehicle.telemetry

    def hear_phase(self, phase: Phase, now: float) -> None:
        """Take the filter's phase, which is also its heartbeat. LANDING lands the drone."""
        self._phase, self._phase_time = phase, now
        if phase is Phase.LANDING:
            self.land("the filter asked to land", now)

    def hear_waypoint(self, point: Point, now: float) -> None:
        """Accept a cell to fly to when the present move is over, or say why not in `reason`."""
        if self.state is DriverState.AIRBORNE:
            self._moves.accept(point, now)
            self.reason = self.reason or self._moves.notice
        elif self._takes_late_waypoint(now):
            self._moves.accept(point, now)

    def ask_to_land(self, reason: str, now: float, wait: float) -> None:
        """Ask the filter to end the flight, so as to land with the team.

        The filter gets `wait` seconds to lead the drone over a free floor. Unless the drone is
        airborne and the filter is leading it, this is the same as `land`.
        """
        if self.state is not DriverState.AIRBORNE or not self._filter_says(*_STEPPING):
            self.land(reason, now)
        elif self._landing_request is None:
            self._landing_request = _LandingRequest(reason, now, now + wait)

    def land(self, reason: str, now: float) -> None:
        """Finish the certified move, then descend. The first reason given is the one kept."""
        if self.state is DriverState.TAKING_OFF:
            self._cancel_unsent()
        if self.state in _FLYING:
            request = self._landing_request
            self._enter(DriverState.LANDING, request.reason if request else reason)
        elif self.state in (DriverState.CONNECTING, DriverState.GROUNDED):
            if found := self._found_flying():
                self._enter(DriverState.LANDING, found)
            elif self._vehicle.down:
                armed = self._vehicle.idling or not self._moves.at_rest(now)  # or it soon may be
                self._cancel_unsent()
                self._enter(DriverState.LANDING if armed else DriverState.LANDED, reason)

    def emergency_stop(self, now: float) -> None:
        """Cut the motors, wherever the drone is."""
        self._motors.emergency_stop(now)
        self._enter(DriverState.FAILED, "emergency stop")

    def tick(self, now: float) -> None:
        """Poll the back end, and send whatever is due in the present state. `now` is in seconds."""
        elapsed = now - self._now
        if elapsed < 0:
            self._moves.shift(elapsed)
            self._entered_at += elapsed
            if self.state in _FLYING:
                self._now = now
                self.land("the clock jumped backwards", now)
        elif elapsed > HOLD and self.settings.failsafe:
            self._after_stall(f"the driver stood still for {elapsed:.1f} s", now)
        elif self._failsafe and self._failsafe.waiting:
            self._moves.shift(elapsed)  # a command's time runs from when it is sent
        self._now = now
        self._vehicle.update(self._drone.poll(now), now)
        reset = self.state is DriverState.LANDED and self._filter_says(Phase.WAITING, Phase.READY)
        if reset or (self._out_of_reach and self.telemetry.connected):
            self._enter(DriverState.CONNECTING)
        if self.state in _FLYING:
            self._handle_troubles()
        if self.state in (DriverState.CONNECTING, DriverState.GROUNDED):
            self._prepare()
        elif self.state is DriverState.TAKING_OFF:
            self._climb()
        elif self.state is DriverState.AIRBORNE:
            if self._filter_says(Phase.STARTING, *_STEPPING) and not self._moves.fly(now):
                self.land("the drone did not reach its waypoint", now)
        elif self._descent:
            self._descend(self._descent, max(elapsed, 0.0))
        elif self.state is DriverState.LANDING:
            self._finish_move()
        arming = self.state is DriverState.GROUNDED and self._moves.attempts > 0
        # Until a takeoff is over, word that the motors are off may date from before it.
        on_its_way = self._flying_height is not None and self._descent is None
        self._motors.tick(now, may_idle=arming or on_its_way or self.state in _FLYING)

    def _cancel_unsent(self) -> None:
        if self._failsafe:
            self._failsafe.cancel()

    def _after_stall(self, reason: str, now: float) -> None:
        """Give up the flight after a long gap between ticks.

        The failsafe has begun to land the drone, and it must not be sent up again.
        """
        if self._failsafe:
            self._failsafe.cancel()  # it may be sitting somewhere, with its controller wound up
        elif isinstance(self._drone, Watched) and self.state in IN_FLIGHT:
            self._drone.let_go()  # the watchdog has taken the drone over
            self._moves.goal = self._flying_height = self._descent = None
        else:
            return
        if self.state in _FLYING:
            self._moves.goal = None
            self.land(reason, now)

    def _handle_troubles(self) -> None:
        """Hover through each trouble for as long as it may last, and then land."""
        vehicle, telemetry = self._vehicle, self.telemetry
        if telemetry.fault and telemetry.motors is False:
            self._enter(DriverState.FAILED, f"{telemetry.fault}, so its motors have stopped")
            return
        if vehicle.position and not vehicle.on_floor:
            self._flying_height = vehicle.position[2]
        phase = self._phase if self._filter_says(*Phase) else None
        allowed = flight_troubles(vehicle, phase, self.state is DriverState.AIRBORNE, self.settings)
        troubles = [*allowed, "low battery"] if vehicle.battery_low else allowed
        lasted = self._troubles.lasted(troubles, self._now)
        self.reason = next(iter(lasted), self._moves.notice)
        if overdue := [trouble for trouble in allowed if lasted[trouble] >= allowed[trouble]]:
            self.land(overdue[0], self._now)
        elif lasted.get("low battery", 0) >= SAG_TIME:
            self.ask_to_land("low battery", self._now, self.settings.land_after)
        if self._landing_request:
            why, since, until = self._landing_request
            blind = "" if vehicle.position else f"; {NO_POSE}"
            self.reason = f"{ASKS_TO_LAND}{why}{blind}"
            being_led = self._filter_says(Phase.RETURNING) and self._now < until
            if not being_led and self._now - since >= self.settings.filter_timeout:
                self.land(why, self._now)

    def _found_flying(self) -> str | None:
        """What to say of a drone that is flying, though this driver did not take it off."""
        vehicle, motors = self._vehicle, self.telemetry.motors
        if vehicle.position and not vehicle.down and motors is not False:
            return "it was found in the air"
        return "it was found with its motors running" if vehicle.motors_running else None

    def _prepare(self) -> None:
        """Check that the drone is fit to fly, and arm it and take off once the filter starts."""
        telemetry, moves = self.telemetry, self._moves
        found = self._found_flying()
        lasted = self._troubles.lasted([found] if found else [], self._now)
        if telemetry.fault and not telemetry.connected:
            self._enter(DriverState.FAILED, telemetry.fault)
            self._out_of_reach = True
        elif found:
            self.state, self.reason = DriverState.CONNECTING, f"{found}. Call land"
            # Without word of its motors, it may as well be in somebody's hand.
            waited = lasted[found] >= self.settings.land_after
            if telemetry.motors and (waited or self._vehicle.down or not self._vehicle.position):
                self.land(found, self._now)
        elif unfit := self._vehicle.why_unfit(self.height):
            self._enter(DriverState.CONNECTING, unfit)
        elif self._failsafe and not self._failsafe.prepare(self.height, self._takeoff_time):
            self._enter(DriverState.CONNECTING, "storing its failsafe")
        elif self.state is DriverState.CONNECTING or not self._filter_says(Phase.STARTING):
            self._enter(DriverState.GROUNDED, self._caution())
        elif moves.attempts and telemetry.can_fly is not False:
            self._enter(DriverState.TAKING_OFF)
            self._take_off()
        elif not moves.attempts or moves.at_rest(self._now):
            if moves.attempts > self.settings.retries:
                self._enter(DriverState.FAILED, "the drone would not arm")
                return
            self.reason = "arming was ignored; trying again" if moves.attempts else ""
            self._drone.arm()
            moves.sent(ARM_TIME, self._now)

    def _caution(self) -> str:
        """What the operator must know before takeoff, of a drone that is fit for it."""
        if self._failsafe is None:
            watched = self.settings.failsafe and isinstance(self.backend, Watched)
            return "" if watched else "it has no failsafe: nothing lands it if its driver dies"
        if self._failsafe.stops_motors:
            return ""
        return "if its link dies it will land, but its motors will run on. See 'stop_motors'"

    def _take_off(self) -> None:
        self._vehicle.reference.expect(self.height)
        self._drone.takeoff(self.height, self._takeoff_time)
        self._flying_height = self.height
        self._moves.sent(self._takeoff_time, self._now)

    def _climb(self) -> None:
        position, moves, settings = self._vehicle.position, self._moves, self.settings
        if moves.goal is None and not self._filter_says(Phase.STARTING):
            self._cancel_unsent()  # nobody expects a takeoff that a slow upload has held up
        if position is None or not moves.at_rest(self._now):
            return
        tolerance = min(HEIGHT_TOLERANCE, (self.height - settings.floor) / 3)
        if self.grid.layered:
            tolerance = min(tolerance, 0.4 * self.grid.cell_size)
        if abs(position[2] - self.height) <= tolerance:
            turn = abs(math.remainder((self.telemetry.yaw or 0.0) - settings.yaw, math.tau))
            if moves.goal is None:
                moves.begin((*position[:2], self.height))
                # crazyswarm2's takeoff turns to 0, whatever the heading was.
                if turn > MOST_YAW_ERROR:
                    moves.turn(settings.move_duration * max(1.0, turn), self._now)
                    return
            self._enter(DriverState.AIRBORNE)
        elif moves.overdue(self._now):
            if moves.attempts > settings.retries or not self._filter_says(Phase.STARTING):
                if self._vehicle.on_floor and self.telemetry.motors is None:
                    self._flying_height = None
                self.land("the drone did not reach flying height", self._now)
            else:
                self.reason = moves.notice = "takeoff was ignored; trying again"
                self._drone.arm()
                self._take_off()

    def _takes_late_waypoint(self, now: float) -> bool:
        """Whether a landing has only just begun, so that a certified move is still flown.

        A team-mate may already be heading for this drone's cell.
        """
        finishing = self.state is DriverState.LANDING and not self._descent
        return finishing and self._can_move() and now < self._entered_at + LATE_WAYPOINT_TIME

    def _can_move(self) -> bool:
        vehicle = self._vehicle
        seen = vehicle.position is not None and not vehicle.on_floor
        stopped = self.telemetry.fault or vehicle.reference.landing
        return seen and self._moves.goal is not None and not stopped

    def _finish_move(self) -> None:
        moves, now = self._moves, self._now
        if self._can_move():
            moving = moves.fly(now) and moves.busy
            if moving or self._takes_late_waypoint(now):
                return
        self._cancel_unsent()
        if moves.at_rest(now):
            height = self._flying_height or self.height
            flying = self._flying_height is not None
            self._descent = Descent(self._drone, self._vehicle, self.settings, height, flying)
            self._descend(self._descent, 0.0)

    def _descend(self, descent: Descent, elapsed: float) -> None:
        descent.advance(elapsed)
        if descent.landed:
            self._enter(DriverState.LANDED, self._cause)
        elif descent.failed:
            self.state = DriverState.FAILED
            self.reason = f"{self._cause}; the drone was not seen to land"
        else:
            again = "; no landing seen, trying again" if descent.attempts > 1 else ""
            self.state, self.reason = DriverState.LANDING, self._cause + again

    def _enter(self, state: DriverState, reason: str = "") -> None:
        self.state, self._entered_at, self._troubles = state, self._now, TroubleTimer()
        self.reason = self._cause = reason
        self._landing_request, self._descent, self._out_of_reach = None, None, False
        if state is not DriverState.LANDING:
            self._moves.attempts, self._moves.notice = 0, ""
        if state not in IN_FLIGHT:
            self._cancel_unsent()
        if state in (DriverState.LANDED, DriverState.FAILED):
            self._flying_height = self._moves.goal = None
            self._vehicle.reference.forget()
            if self._failsafe:
                self._failsafe.release()

    def _filter_says(self, *phases: Phase) -> bool:
        """Whether the filter's heartbeat is fresh, and gives one of these phases."""
        fresh = abs(self._now - self._phase_time) <= self.settings.filter_timeout
        return fresh and self._phase in phases
