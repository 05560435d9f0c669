"""A model of the firmware's high-level commander, with the ways in which it surprises.

It follows planner.c, commander.c and crtp_commander_high_level.c, except that a `go_to` always
starts from rest. The real one overshoots when it interrupts a move, which no driver of ours does.
"""

import math
from collections.abc import Iterable, Sequence
from operator import add, sub

from tl_filter_ros.driver.trajectory import Piece, Trajectory
from tl_filter_ros.mission.grid import Point

MEMORY = 31  # pieces
Pose = tuple[float, ...]  # x, y, z and yaw


class HighLevelCommander:
    """The part of the firmware that turns commands into a reference for the controller.

    Call `advance` before each command. Idle means that the motors are off.
    """

    def __init__(self) -> None:
        self.idle = True
        self.masked = False  # by a streamed setpoint
        self.setpoint: Pose | None = None  # what the controller follows; None with the motors off
        self.disabled_at = math.inf  # when a piece that is not a number stopped all new setpoints
        self.memory: list[Piece] = [Piece.sink((0.0, 0.0, 0.0), 0.0, 0.0, 0.0)] * MEMORY
        self.defined: dict[int, range] = {}  # each trajectory's place in the memory
        self._now = self._began = 0.0
        self._reference: Pose = (0.0,) * 4
        self._measured: Pose = self._reference
        self._shift: Pose = self._reference
        self._plan: Piece | range = range(0)  # a trajectory is read from the memory as it is flown
        self._landing = False

    def advance(self, now: float, measured: Pose) -> Pose | None:
        """Move the clock to `now`, and give the reference, or None while the motors are off."""
        self._now, self._measured = now, measured
        plan, t = self._plan, now - self._began
        if self._landing and isinstance(plan, Piece) and t >= plan.duration:
            self.stop()
        if self.idle:
            self._reference, self.setpoint = measured, None
        elif self.disabled_at <= now:
            self._reference = measured
        elif not self.masked:
            pieces = [plan] if isinstance(plan, Piece) else self.memory[plan.start : plan.stop]
            pose = tuple(map(add, _pose_along(pieces, t), self._shift))
            if math.isnan(pose[0]):
                self.disabled_at = now
            else:
                self._reference = self.setpoint = pose
        return self.setpoint

    def takeoff(self, height: float, duration: float) -> None:
        """Rise straight to `height`. This is ignored unless the drone is idle."""
        if self.idle:
            self._fly_straight((*self._reference[:2], height), self._reference[3], duration)

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Fly straight to `goal`. This is accepted on the floor too, and during a landing."""
        self._fly_straight(goal, yaw, duration)

    def land(self, height: float, duration: float) -> None:
        """Descend straight to `height`, unless a landing is under way.

        This is accepted when idle too, which starts the motors. They stop when the time is up.
        """
        if not self._landing:
            self._fly_straight((*self._reference[:2], height), self._reference[3], duration)
            self._landing = not (self.idle or self.masked)

    def store(self, trajectories: Iterable[Trajectory]) -> None:
        """Write trajectories into the memory, over whatever is there, and define their numbers."""
        for number, offset, pieces in trajectories:
            for place, piece in enumerate(pieces, offset):
                self.memory[place] = piece
            self.defined[number] = range(offset, offset + len(pieces))

    def start(self, number: int, relative: bool) -> None:
        """Fly a stored trajectory, shifted to begin at the present reference if `relative`.

        This is accepted when idle too. A trajectory's last point is held for ever.
        """
        if number in self.defined:
            first = self.memory[self.defined[number][0]].at(0.0)
            shift = (*map(sub, self._reference[:3], first[:3]), 0.0) if relative else (0.0,) * 4
            self._begin(self.defined[number], shift)

    def stream(self) -> None:
        """Take a setpoint that another program streams, which masks all other commands.

        The setpoint is taken here to be the present reference.
        """
        self.masked, self._landing = True, False

    def notify_stop(self) -> None:
        """End a streamed setpoint, if there is one, which leaves the drone idle.

        Either way, the next command starts from where the drone is, however far that lags behind.
        """
        self._reference = self._measured
        if self.masked:
            self.masked = False
            self.stop()

    def stop(self) -> None:
        """Go idle, which stops the motors."""
        self.idle, self._landing, self.disabled_at = True, False, math.inf

    def _fly_straight(self, goal: Sequence[float], yaw: float, duration: float) -> None:
        x, y, z, heading = self._reference
        move = Piece.move((x, y, z), (goal[0], goal[1], goal[2]), duration, (heading, yaw))
        self._begin(move, (0.0,) * 4)

    def _begin(self, plan: Piece | range, shift: Pose) -> None:
        if not self.masked:
            self._plan, self._shift, self._began = plan, shift, self._now
            self.idle = self._landing = False
            self.disabled_at = math.inf


def _pose_along(pieces: Sequence[Piece], t: float) -> Pose:
    for piece in pieces:
        if t <= piece.duration:
            return piece.at(t)
        t -= piece.duration
    return pieces[-1].at(pieces[-1].duration)
