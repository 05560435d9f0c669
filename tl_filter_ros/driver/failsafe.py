"""Makes a Crazyflie land by itself when its driver, the computer or the radio dies.

Stock firmware would hover for ever at the end of a `go_to`. So every move is flown as a stored
trajectory that goes on with a hold and a descent, and a living driver keeps starting the hold anew.
"""

import math
from dataclasses import dataclass, replace
from operator import sub

from tl_filter_ros.driver.backend import REST, Firmware, Telemetry
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.trajectory import Piece, Trajectory
from tl_filter_ros.driver.vehicle_state import VehicleState
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.mission.motion import Motion

HOLD = 2.0  # seconds from the end of a move to the descent
RENEW = 0.4  # seconds between fresh starts of the hold
SINK = 0.25  # m/s
DEPTH = 0.3  # metres below the floor at which the descent ends, which takes the thrust to its least
UPLOAD_TIME = 1.0  # seconds, after which a move that is still being uploaded is given up
ON_TRACK = 0.1  # metres from its reference, within which a drone shows that it got the last move
RELATIVE_MOVES = 50  # in a row; each may add a millimetre of error to the reference
STORED = 8  # moves; no more fit in the drone's memory

OWN, STAY = 0, 1  # numbers of trajectories; the stored moves follow
_ORIGIN = (0.0, 0.0, 0.0)


@dataclass
class _Order:
    goal: Point
    duration: float
    takeoff: bool = False
    sent_at: float | None = None  # when its upload began
    uploaded: bool = False


class Failsafe:
    """A `Backend` around another.

    A move of one cell starts a stored trajectory from the drone's reference, and takes one packet.
    That would add up any error, and a repeat would fly it twice. So every other move, and any move
    in doubt, is uploaded as a trajectory of its own, in the map's coordinates.
    """

    def __init__(
        self, drone: Firmware, vehicle: VehicleState, motion: Motion, settings: DriverSettings
    ) -> None:
        self._drone, self._vehicle, self._settings = drone, vehicle, settings
        grid = motion.grid
        self._on_track = min(ON_TRACK, 0.4 * grid.cell_size)
        self._top = grid.centre(tuple(size - 1 for size in grid.shape))[2]
        self._moves = [  # each one's shift and duration
            (
                tuple(grid.cell_size * i for i in (*move, 0)[:3]),
                settings.move_time(math.hypot(*move)),
            )
            for move in motion.moves[1 : 1 + STORED]
        ]
        self._stored = False
        self._storing_since = -math.inf
        self._now, self._telemetry = -math.inf, Telemetry()
        self._reference: Point | None = None  # where the last move ends; None unless flying
        self._order: _Order | None = None
        self._aloft = False  # seen off the floor since takeoff
        self._relative_moves = 0
        self._rest_at = self._renew_at = -math.inf

    def poll(self, now: float) -> Telemetry:
        if now < self._now:
            self._rest_at -= self._now - now
            self._renew_at -= self._now - now
        self._now, self._telemetry = now, self._drone.poll(now)
        if self._reference and (position := self._vehicle.position):
            climb = self._reference[2] - self._settings.floor
            self._aloft = position[2] > self._settings.floor + climb / 3
        self._work()
        return self._telemetry if self._stored else replace(self._telemetry, can_fly=False)

    def arm(self) -> None:
        """The trajectories are stored before each flight, since a reboot wipes them."""
        self._drone.arm()
        if not self._stored and abs(self._now - self._storing_since) > 5 * UPLOAD_TIME:
            self._storing_since = self._now
            self._drone.upload(self._library(), lambda: setattr(self, "_stored", True))

    def takeoff(self, height: float, duration: float) -> None:
        if position := self._vehicle.position:
            self._order = _Order((*position[:2], height), duration, takeoff=True)
            self._work()

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        self._order = _Order(goal, duration)
        self._work()

    def land(self, height: float, duration: float) -> None:
        unseen = self._reference and not (
            self._aloft or self._vehicle.position or self._vehicle.running
        )
        self._end()
        if not unseen:  # or else it may never have left the floor, and if it did it comes down
            self._drone.land(height, duration)

    def notify_stop(self) -> None:
        self._drone.notify_stop()

    def emergency_stop(self) -> None:
        self._end()
        self._drone.emergency_stop()

    def close(self) -> None:
        self._drone.close()

    def cancel(self) -> None:
        """Drop the move that is still being uploaded, if there is one."""
        self._order = None

    def release(self) -> None:
        """The flight is over."""
        self._end()
        self._reference, self._aloft = None, False

    def _end(self) -> None:
        self._order, self._renew_at = None, math.inf
        self._stored, self._storing_since = False, -math.inf

    def _work(self) -> None:
        order, now = self._order, self._now
        if order and order.sent_at is not None:
            if abs(now - order.sent_at) > UPLOAD_TIME:
                self._order = None
            elif order.uploaded:
                if order.takeoff:
                    self._drone.notify_stop()
                self._start(OWN, order)
        elif order and now >= self._rest_at:
            if (number := self._stored_move(order)) is not None:
                self._start(number, order)
            else:
                self._upload(order)
        if now >= self._renew_at:
            self._stay()

    def _stay(self) -> None:
        # To an idle drone, this would be an order to start the motors.
        if self._aloft and self._telemetry.motors is not False:
            self._drone.start(STAY, relative=True)
            self._renew_at = self._now + RENEW

    def _start(self, number: int, order: _Order) -> None:
        self._drone.start(number, relative=number != OWN)
        self._relative_moves = 0 if number == OWN else self._relative_moves + 1
        self._reference, self._order = order.goal, None
        self._rest_at = self._renew_at = self._now + order.duration + REST

    def _stored_move(self, order: _Order) -> int | None:
        if self._reference and self._follows() and self._relative_moves < RELATIVE_MOVES:
            wanted = (*map(sub, order.goal, self._reference), order.duration)
            for number, (shift, duration) in enumerate(self._moves, start=STAY + 1):
                if math.dist(wanted, (*shift, duration)) < 1e-4:
                    return number
        return None

    def _upload(self, order: _Order) -> None:
        start = self._reference if self._follows() else self._vehicle.position
        if start is None:
            return
        self._stay()  # so that the drone is not flying what is about to be overwritten
        yaw = self._settings.yaw
        heading = self._telemetry.yaw if order.takeoff and self._telemetry.yaw is not None else yaw
        move = Piece.move(start, order.goal, order.duration, (heading, yaw))
        pieces = (move, *self._ending(order.goal, order.goal[2], HOLD))
        order.sent_at = self._now
        self._drone.upload([Trajectory(OWN, 0, pieces)], lambda: setattr(order, "uploaded", True))

    def _library(self) -> list[Trajectory]:
        yaws = (self._settings.yaw,) * 2
        # A stay must also outlast a move whose command was lost.
        stay = self._ending(_ORIGIN, self._top, HOLD + max(duration for _, duration in self._moves))
        library = [Trajectory(STAY, 3, stay)]  # the first three pieces are kept for OWN
        for number, ((x, y, z), duration) in enumerate(self._moves, start=STAY + 1):
            move = Piece.move(_ORIGIN, (x, y, z), duration, yaws)
            offset = library[-1].offset + len(library[-1].pieces)
            library.append(
                Trajectory(number, offset, (move, *self._ending((x, y, z), self._top, HOLD)))
            )
        return library

    def _ending(self, at: Point, height: float, hold: float) -> tuple[Piece, Piece]:
        """A hold, and a descent that reaches the floor from this height."""
        yaw, way = self._settings.yaw, height - self._settings.floor + DEPTH
        return Piece.sink(at, 0.0, hold, yaw), Piece.sink(at, SINK, way / SINK, yaw)

    def _follows(self) -> bool:
        """Whether the drone is where its reference is thought to be."""
        position, reference = self._vehicle.position, self._reference
        if position is None or reference is None:
            return False
        return max(map(abs, map(sub, position, reference))) <= self._on_track
