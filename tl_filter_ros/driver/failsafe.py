"""Makes a Crazyflie land by itself when its driver, the computer or the radio dies.

Stock firmware would hover for ever at the end of a `go_to`. So every move is flown as a stored
trajectory that goes on with a hold and a descent, and a living driver keeps starting the hold anew.
"""

import math
from dataclasses import dataclass, replace
from operator import sub

from tl_filter_ros.driver.backend import COMMAND_GAP, Firmware, Telemetry
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.trajectory import Piece, Trajectory
from tl_filter_ros.driver.vehicle_state import VehicleState
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.mission.motion import Motion

HOLD = 2.0  # seconds from the end of a move to the descent
RENEW = 0.4  # seconds between fresh starts of the hold
SINK = 0.25  # m/s, of the descent
DEPTH = 0.3  # metres below the floor at which the descent ends, which takes the thrust to its least
UPLOAD_TIME = 1.0  # seconds, after which a move that is still being uploaded is given up
ON_TRACK = 0.1  # metres from its reference, within which a drone shows that it got the last move
RELATIVE_MOVES = 50  # in a row; each may add a millimetre of error to the reference
STORED = 8  # moves; no more fit in the drone's memory

# The numbers of two trajectories: a move that is uploaded on its own, and a hold in place.
OWN, STAY = 0, 1  # the stored moves follow
_ORIGIN = (0.0, 0.0, 0.0)


@dataclass
class _PendingMove:
    """A takeoff or a move that has been asked for, and not yet started."""

    goal: Point
    duration: float
    takeoff: bool = False
    sent_at: float | None = None  # when its upload began
    uploaded: bool = False


class Failsafe:
    """A `Backend` around another, whose moves end in a landing unless the driver lives on.

    A move of one cell starts a stored trajectory from the drone's reference, and takes one packet.
    That would add up any error, and a repeat would fly it twice. So every other move, and any move
    in doubt, is uploaded as a trajectory of its own, in the map's coordinates.
    """

    def __init__(
        self, drone: Firmware, vehicle: VehicleState, motion: Motion, settings: DriverSettings
    ) -> None:
        self._drone, self._vehicle, self._settings = drone, vehicle, settings
        grid = motion.grid
        self._track_tolerance = min(ON_TRACK, 0.4 * grid.cell_size)
        self._top = grid.centre(tuple(size - 1 for size in grid.shape))[2]  # the top layer's height
        self._stored_moves = [  # each one's shift and duration
            (
                tuple(grid.cell_size * i for i in (*move, 0)[:3]),
                settings.move_time(math.hypot(*move)),
            )
            for move in motion.moves[1 : 1 + STORED]
        ]
        self._library_stored = False
        self._storing_since = -math.inf
        self._now, self._telemetry = -math.inf, Telemetry()
        self._reference: Point | None = None  # where the last move ends; None unless flying
        self._pending: _PendingMove | None = None
        self._aloft = False  # seen off the floor since takeoff
        self._relative_moves = 0
        self._rest_at = self._renew_at = -math.inf

    def poll(self, now: float) -> Telemetry:
        """Poll the drone, start a move that is ready, and renew the hold if that is due.

        `can_fly` is False until the trajectories are stored.
        """
        if now < self._now:
            self._rest_at -= self._now - now
            self._renew_at -= self._now - now
        self._now, self._telemetry = now, self._drone.poll(now)
        if self._reference and (position := self._vehicle.position):
            climb = self._reference[2] - self._settings.floor
            self._aloft = position[2] > self._settings.floor + climb / 3
        self._send_due()
        return self._telemetry if self._library_stored else replace(self._telemetry, can_fly=False)

    def arm(self) -> None:
        """Arm the drone, and store the trajectories in it.

        They are stored before each flight, since a reboot wipes them.
        """
        self._drone.arm()
        if not self._library_stored and abs(self._now - self._storing_since) > 5 * UPLOAD_TIME:
            self._storing_since = self._now
            self._drone.upload(self._library(), lambda: setattr(self, "_library_stored", True))

    def takeoff(self, height: float, duration: float) -> None:
        """Rise to `height` from the measured position. With no position, this does nothing."""
        if position := self._vehicle.position:
            self._pending = _PendingMove((*position[:2], height), duration, takeoff=True)
            self._send_due()

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Fly to `goal` once the last move is over, facing the settings' yaw and not `yaw`."""
        self._pending = _PendingMove(goal, duration)
        self._send_due()

    def land(self, height: float, duration: float) -> None:
        """Stop renewing the hold, and land with the firmware's own command.

        That is not sent if nothing has been seen of the drone since its takeoff. It may never have
        left the floor, and if it did it comes down by itself.
        """
        seen = self._aloft or self._vehicle.position or self._vehicle.motors_running
        takeoff_unconfirmed = self._reference and not seen
        self._stop_commanding()
        if not takeoff_unconfirmed:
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
        """Drop the move that is still being uploaded, if there is one."""
        self._pending = None

    def release(self) -> None:
        """Forget the flight, which is over, and send nothing more for it."""
        self._stop_commanding()
        self._reference, self._aloft = None, False

    def _stop_commanding(self) -> None:
        self._pending, self._renew_at = None, math.inf
        self._library_stored, self._storing_since = False, -math.inf

    def _send_due(self) -> None:
        pending, now = self._pending, self._now
        if pending and pending.sent_at is not None:
            if abs(now - pending.sent_at) > UPLOAD_TIME:
                self._pending = None
            elif pending.uploaded:
                if pending.takeoff:
                    self._drone.notify_stop()
                self._start(OWN, pending)
        elif pending and now >= self._rest_at:
            if (number := self._stored_number(pending)) is not None:
                self._start(number, pending)
            else:
                self._upload(pending)
        if now >= self._renew_at:
            self._renew_hold()

    def _renew_hold(self) -> None:
        # To an idle drone, this would be an order to start the motors.
        if self._aloft and self._telemetry.motors is not False:
            self._drone.start(STAY, relative=True)
            self._renew_at = self._now + RENEW

    def _start(self, number: int, pending: _PendingMove) -> None:
        self._drone.start(number, relative=number != OWN)
        self._relative_moves = 0 if number == OWN else self._relative_moves + 1
        self._reference, self._pending = pending.goal, None
        self._rest_at = self._renew_at = self._now + pending.duration + COMMAND_GAP

    def _stored_number(self, pending: _PendingMove) -> int | None:
        """The number of the stored trajectory that flies this move, or None to upload one."""
        if self._reference and self._is_on_track() and self._relative_moves < RELATIVE_MOVES:
            wanted = (*map(sub, pending.goal, self._reference), pending.duration)
            for number, (shift, duration) in enumerate(self._stored_moves, start=STAY + 1):
                if math.dist(wanted, (*shift, duration)) < 1e-4:
                    return number
        return None

    def _upload(self, pending: _PendingMove) -> None:
        start = self._reference if self._is_on_track() else self._vehicle.position
        if start is None:
            return
        self._renew_hold()  # so that the drone is not flying what is about to be overwritten
        heading = yaw = self._settings.yaw
        if pending.takeoff and self._telemetry.yaw is not None:
            heading = self._telemetry.yaw
        move = Piece.move(start, pending.goal, pending.duration, (heading, yaw))
        pieces = (move, *self._hold_and_descent(pending.goal, pending.goal[2], HOLD))
        pending.sent_at = self._now
        self._drone.upload([Trajectory(OWN, 0, pieces)], lambda: setattr(pending, "uploaded", True))

    def _library(self) -> list[Trajectory]:
        """The trajectories that are stored before a flight: the hold, and the one-cell moves."""
        yaws = (self._settings.yaw,) * 2
        # A stay must also outlast a move whose command was lost.
        longest = max(duration for _, duration in self._stored_moves)
        stay = self._hold_and_descent(_ORIGIN, self._top, HOLD + longest)
        library = [Trajectory(STAY, 3, stay)]  # the first three pieces are kept for OWN
        for number, ((x, y, z), duration) in enumerate(self._stored_moves, start=STAY + 1):
            move = Piece.move(_ORIGIN, (x, y, z), duration, yaws)
            offset = library[-1].offset + len(library[-1].pieces)
            ending = self._hold_and_descent((x, y, z), self._top, HOLD)
            library.append(Trajectory(number, offset, (move, *ending)))
        return library

    def _hold_and_descent(self, at: Point, height: float, hold: float) -> tuple[Piece, Piece]:
        """A hold, and a descent that reaches the floor from this height."""
        yaw = self._settings.yaw
        drop = height - self._settings.floor + DEPTH
        return Piece.sink(at, 0.0, hold, yaw), Piece.sink(at, SINK, drop / SINK, yaw)

    def _is_on_track(self) -> bool:
        """Whether the drone is where its reference is thought to be."""
        position, reference = self._vehicle.position, self._reference
        if position is None or reference is None:
            return False
        return max(map(abs, map(sub, position, reference))) <= self._track_tolerance
