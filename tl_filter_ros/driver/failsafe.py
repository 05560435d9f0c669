"""Flying so that a drone lands by itself if its driver, the computer or the radio dies.

Stock firmware hovers for ever at the end of a `go_to`. So every move is flown as a stored
trajectory that goes on with a hold and a descent, and a living driver keeps starting the hold anew.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import sub

from tl_filter_ros.driver.backend import COMMAND_GAP, Firmware, Telemetry
from tl_filter_ros.driver.memory import HOLD, OWN, STAY, MemoryLayout
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.trajectory import Trajectory
from tl_filter_ros.driver.vehicle_state import VehicleState
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.mission.motion import Motion

RENEW = 0.4  # seconds between fresh starts of the hold
LATEST_RENEWAL = HOLD / 2  # seconds after a move that is not seen to end
UPLOAD_TIME = 15.0  # seconds, after which an upload is given up, and a move that waits for it
TURNED = 0.2  # radians on the floor, after which a drone's takeoff is stored again
ON_TRACK = 0.1  # metres from its reference, within which a drone is following that
RELATIVE_MOVES = 50  # in a row, if the reference is not reported; each may add a millimetre to it


@dataclass
class _Upload:
    """Trajectories that have been handed to the back end."""

    since: float
    written: bool = False


@dataclass
class _Preparation:
    """The upload of the library and the takeoff, and the heading that the takeoff turns from."""

    upload: _Upload
    heading: float


@dataclass
class _PendingMove:
    """A takeoff or a move that has been asked for, and not yet started."""

    goal: Point
    duration: float
    since: float
    takeoff: bool = False
    upload: _Upload | None = None
    relative: bool = False  # whether its trajectory is shifted to begin at the drone's reference


class Failsafe:
    """A `Backend` around another, whose moves end in a landing unless the driver lives on.

    A move of one cell starts a stored trajectory from the drone's reference, and takes one packet.
    So does the takeoff. That would keep any error, and a repeat would fly it twice. So every other
    move, and any move in doubt, is uploaded as a trajectory of its own, in the map's coordinates.

    A command may arrive late, and the next would then cut its move short. So nothing more is sent
    until the move is seen to be over.
    """

    def __init__(
        self, drone: Firmware, vehicle: VehicleState, motion: Motion, settings: DriverSettings
    ) -> None:
        self._drone, self._vehicle, self._motion, self._settings = drone, vehicle, motion, settings
        self._track_tolerance = min(ON_TRACK, 0.4 * motion.grid.cell_size)
        self._now, self._telemetry = -math.inf, Telemetry()
        self._layout = MemoryLayout(motion, settings, self.stops_motors)
        self._preparation: _Preparation | None = None  # for the next takeoff
        self._last_upload = _Upload(-math.inf, written=True)
        self._free_slot = 0  # for a move of its own; the drone may be flying the other
        self._goal: Point | None = None  # where the last move ends; None unless flying
        self._pending: _PendingMove | None = None
        self._took_off = False  # whether a takeoff has been asked for in this flight
        self._aloft = False  # seen off the floor since then
        self._relative_moves = 0
        self._move_ends: float | None = None  # when it is due to; None once it is seen to be over
        self._renew_at = math.inf

    @property
    def stops_motors(self) -> bool:
        """Whether the drone would also stop its motors, once it had landed by itself."""
        choice = self._settings.stop_motors
        return choice == "always" or (choice == "auto" and self._telemetry.stops_motors)

    @property
    def waiting(self) -> bool:
        """Whether a move that was asked for has yet to be sent, for `UPLOAD_TIME` at most."""
        return self._pending is not None

    def poll(self, now: float) -> Telemetry:
        """Poll the drone, send a command that is ready, and renew the hold if that is due."""
        if now < self._now:
            self._renew_at -= self._now - now
            if self._move_ends is not None:
                self._move_ends -= self._now - now
        self._now, self._telemetry = now, self._drone.poll(now)
        self._vehicle.reference.update(self._telemetry)
        if not self._telemetry.connected:  # out of reach, it may be rebooted
            self._preparation = None
        if self._goal and (position := self._vehicle.position):
            climb = self._goal[2] - self._settings.floor
            self._aloft = position[2] > self._settings.floor + climb / 3
        self._send_due()
        return self._telemetry

    def prepare(self, height: float, duration: float) -> bool:
        """Store the library and this takeoff in a drone on the floor. Says whether that is done.

        A reboot wipes them, so they are stored before each flight. That can take a team a minute,
        and hold up its poses, so it must be over before the operator is asked for a start.
        """
        if (position := self._vehicle.position) and self._must_prepare():
            self._layout = MemoryLayout(self._motion, self._settings, self.stops_motors)
            takeoff = _PendingMove((*position[:2], height), duration, self._now, takeoff=True)
            upload = self._upload(
                [self._own_trajectory(takeoff, position), *self._layout.library()]
            )
            self._preparation = _Preparation(upload, self._heading)
        return self._preparation is not None and self._preparation.upload.written

    def arm(self) -> None:
        """Arm the drone."""
        self._drone.arm()

    def takeoff(self, height: float, duration: float) -> None:
        """Rise to `height` from where the drone is. With no position, this does nothing."""
        if position := self._vehicle.position:
            move = _PendingMove((*position[:2], height), duration, self._now, takeoff=True)
            if not self._took_off:  # a second attempt may find it half-way up
                self.prepare(height, duration)
                assert self._preparation is not None
                move.upload, move.relative = self._preparation.upload, True
            self._pending = move
            self._send_due()
        self._took_off = True

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Fly to `goal` once the last move is over, facing the settings' yaw and not `yaw`."""
        self._pending = _PendingMove(goal, duration, self._now)
        self._send_due()

    def land(self, height: float, duration: float) -> None:
        """Stop renewing the hold, and land with the firmware's own command.

        That is not sent if nothing has been seen of the drone since its takeoff. It may never have
        left the floor, and if it did it comes down by itself.
        """
        seen = self._aloft or self._vehicle.position or self._vehicle.motors_running
        self._stop_commanding()
        if seen or not self._took_off:
            self._drone.land(height, duration)

    def notify_stop(self) -> None:
        """Undo a streamed setpoint, as `Firmware.notify_stop` does."""
        self._drone.notify_stop()

    def emergency_stop(self) -> None:
        """Stop renewing the hold, and cut the motors."""
        self._stop_commanding()
        self._drone.emergency_stop()

    def close(self) -> None:
        """Close the back end. A drone that is still flying then lands by itself."""
        self._drone.close()

    def cancel(self) -> None:
        """Drop the move that has yet to be sent, if there is one."""
        self._pending = None

    def release(self) -> None:
        """Forget the flight, which is over, and send nothing more for it."""
        self._stop_commanding()
        self._goal, self._took_off, self._aloft = None, False, False

    @property
    def _heading(self) -> float:
        return self._settings.yaw if self._telemetry.yaw is None else self._telemetry.yaw

    def _stop_commanding(self) -> None:
        """Send no more moves, and let the hold run out."""
        self.cancel()
        self._preparation = self._move_ends = None
        self._renew_at = math.inf

    def _expired(self, since: float) -> bool:
        return abs(self._now - since) > UPLOAD_TIME

    def _must_prepare(self) -> bool:
        if (last := self._preparation) is None:
            return True
        if not last.upload.written:
            return self._expired(last.upload.since) and not self._telemetry.uploading
        return abs(math.remainder(self._heading - last.heading, math.tau)) > TURNED

    def _send_due(self) -> None:
        if self._vehicle.reference.landing:
            self._stop_commanding()
        if self._move_ends is not None and self._move_is_over(self._move_ends):
            self._move_ends, self._renew_at = None, self._now
        # To an idle drone, this would be an order to start the motors.
        if self._now >= self._renew_at and self._aloft and self._telemetry.motors is not False:
            self._drone.start(STAY, relative=True)
            self._renew_at = self._now + RENEW
        if self._pending and self._expired(self._pending.since):
            self._pending = None
        position = self._vehicle.position
        if self._pending and position and self._move_ends is None:
            self._send_move(self._pending, position)

    def _move_is_over(self, due: float) -> bool:
        reference = self._vehicle.reference
        if reference.time is not None:
            return reference.time >= due and (reference.at_rest or reference.idle)
        overdue = self._now >= due + LATEST_RENEWAL
        return overdue or (self._now >= due + COMMAND_GAP and self._is_near(self._goal))

    def _send_move(self, move: _PendingMove, position: Point) -> None:
        """Start a stored move, or else upload the move and start it once it is written."""
        if move.upload is None:
            if (number := self._stored_number(move)) is not None:
                move.relative = True
                self._start(number, move)
            elif self._last_upload.written or self._expired(self._last_upload.since):
                move.upload = self._upload([self._own_trajectory(move, position)])
        if move.upload and move.upload.written:
            if move.takeoff:
                self._drone.notify_stop()
            self._start(OWN, move)
            self._free_slot = 1 - self._free_slot

    def _followed_reference(self) -> Point | None:
        """Where the reference rests, as reported or as commanded, if the drone is there too."""
        reference = self._vehicle.reference
        point = self._goal if reference.time is None else reference.point
        return point if self._is_near(point) else None

    def _stored_number(self, move: _PendingMove) -> int | None:
        """The number of the stored trajectory that flies this move, or None to upload one."""
        start = self._followed_reference()
        unchecked = self._vehicle.reference.time is None and self._relative_moves >= RELATIVE_MOVES
        if start is None or unchecked or move.takeoff:
            return None
        return self._layout.number_of(list(map(sub, move.goal, start)), move.duration)

    def _own_trajectory(self, move: _PendingMove, position: Point) -> Trajectory:
        """The move from the reference, or from where the drone stands or has been pushed to."""
        # A lower start than the reference would be taken for a landing.
        height = (self._vehicle.reference.point or position)[2]
        start = self._followed_reference() or (*position[:2], height)
        heading = self._heading if move.takeoff else self._settings.yaw
        return self._layout.own(self._free_slot, start, move.goal, move.duration, heading)

    def _upload(self, trajectories: Sequence[Trajectory]) -> _Upload:
        upload = self._last_upload = _Upload(self._now)
        self._drone.upload(trajectories, lambda: setattr(upload, "written", True))
        return upload

    def _start(self, number: int, move: _PendingMove) -> None:
        self._drone.start(number, move.relative)
        if not move.relative:
            self._relative_moves = 0
        elif move.takeoff:  # it ends as far off as the estimate was noisy, so it uses them all up
            self._relative_moves = RELATIVE_MOVES
        else:
            self._relative_moves += 1
        self._goal, self._pending = move.goal, None
        self._move_ends = self._now + move.duration
        self._renew_at = self._move_ends + LATEST_RENEWAL

    def _is_near(self, point: Point | None) -> bool:
        position = self._vehicle.position
        if position is None or point is None:
            return False
        return max(map(abs, map(sub, position, point))) <= self._track_tolerance
