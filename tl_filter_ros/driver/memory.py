"""What the failsafe keeps in a drone's memory for trajectories, and where.

The memory holds 31 pieces, and older firmware has only 10 numbers for trajectories.

| Places  | Number           | Trajectory                                                     |
|---------|------------------|----------------------------------------------------------------|
| 0 to 4  | `OWN`            | the takeoff or a move in the map's coordinates, and its ending |
| 5 to 9  | `OWN`            | the same, so that one can be written while the other is flown  |
| 10 on   | `STAY` and up    | the moves that are flown from the reference, and their ending  |
"""

import math
from collections.abc import Sequence

from tl_filter_ros.driver.reference import SLACK
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.trajectory import Piece, Trajectory
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.mission.motion import Motion

HOLD = 2.0  # seconds from the end of a move to the descent
SINK = 0.25  # m/s, of the descent
DEPTH = 0.3  # metres below the floor at which the descent ends, which takes the thrust to its least
# Metres further down, for the 2 s until the motors stop. A drone whose estimate has drifted may
# still be in the air then. The PID controller brings it down at its limit of 1.1 m/s.
PLUNGE = 3.0
PLUNGE_TIME = 0.1  # seconds; enough for the commander to pass it on
STORED = 8  # moves; no more fit in the drone's memory
OFF_CENTRE = 0.005  # metres from its goal, within which a stored move must end
OFF_HEIGHT = SLACK / 2  # the same in height, where a larger error would be taken for a landing

OWN, STAY = 0, 1  # the numbers of a move that is uploaded on its own, and of a hold in place
_OWN_PIECES = 5
_ORIGIN = (0.0, 0.0, 0.0)


class MemoryLayout:
    """Makes one drone's trajectories, each of which is a move and then an *ending*.

    The ending is a hold and a descent. With `stop_motors`, it goes on to stop the motors.
    """

    def __init__(self, motion: Motion, settings: DriverSettings, stop_motors: bool) -> None:
        self._settings, self._stop_motors = settings, stop_motors
        grid = motion.grid
        self._top = grid.centre(tuple(size - 1 for size in grid.shape))[2]  # the top layer's height
        self._moves = {}  # each stored move's shift and duration, by its number
        for number, move in enumerate(motion.moves[1 : 1 + STORED], start=STAY + 1):
            x, y, z = (grid.cell_size * cells for cells in (*move, 0)[:3])
            self._moves[number] = ((x, y, z), settings.move_time(math.hypot(*move)))
        # A stay is a move of no length, since it must also outlast a move whose command was lost.
        self._moves[STAY] = (_ORIGIN, max(duration for _, duration in self._moves.values()))

    def number_of(self, shift: Sequence[float], duration: float) -> int | None:
        """The number of the stored move with this shift and duration, or None if there is none."""
        for number, (stored, seconds) in self._moves.items():
            level = abs(shift[2] - stored[2]) <= OFF_HEIGHT
            if level and math.dist(shift, stored) <= OFF_CENTRE and math.isclose(duration, seconds):
                return number
        return None

    def own(
        self, slot: int, start: Point, goal: Point, duration: float, heading: float
    ) -> Trajectory:
        """A move that turns from `heading` to the settings' yaw, for `slot` 0 or 1."""
        move = Piece.move(start, goal, duration, (heading, self._settings.yaw))
        return Trajectory(OWN, slot * _OWN_PIECES, (move, *self._ending(goal, goal[2])))

    def library(self) -> list[Trajectory]:
        """The trajectories that are stored before a flight: the one-cell moves, and the stay.

        They share one ending. So each runs from its own move to the end of the block, and each move
        ends at the origin. The firmware finds its piece by taking one duration after another from
        the time, so a piece whose duration is minus that of the next makes it skip both.
        """
        yaw = self._settings.yaw
        block: list[Piece] = []
        places = {}
        for number, ((x, y, z), duration) in self._moves.items():
            if block:
                block.append(Piece.sink(_ORIGIN, 0.0, -duration, yaw))
            places[number] = len(block)
            block.append(Piece.move((-x, -y, -z), _ORIGIN, duration, (yaw, yaw)))
        block += self._ending(_ORIGIN, self._top)
        return [
            Trajectory(number, 2 * _OWN_PIECES + place, tuple(block[place:]))
            for number, place in places.items()
        ]

    def _ending(self, at: Point, height: float) -> list[Piece]:
        """A hold, and a descent that reaches the floor from this height."""
        yaw = self._settings.yaw
        drop = height - self._settings.floor + DEPTH
        pieces = [Piece.sink(at, 0.0, HOLD, yaw), Piece.sink(at, SINK, drop / SINK, yaw)]
        if self._stop_motors:
            deep = (at[0], at[1], at[2] - drop - PLUNGE)
            pieces += [Piece.sink(deep, 0.0, PLUNGE_TIME, yaw), Piece.motor_stop()]
        return pieces
