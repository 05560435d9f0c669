"""The pilots' input: for each drone a waypoint, a velocity, a path or the mission's policy."""

import math
from collections.abc import Callable, Sequence

from tl_filter_ros.flight.records import PATH, POLICY, VELOCITY, WAYPOINT, Event
from tl_filter_ros.mission.grid import Cell, Grid, Point, State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.tracking.frames import FrameTree, is_body_frame, no_route

SILENCE = 0.7  # seconds; a held key may take this long to begin repeating
SLANT = math.tan(math.pi / 8)  # beyond which a direction is nearer to a diagonal than to an axis
STANDSTILL = 1e-3  # m/s
_ZERO = (0.0, 0.0, 0.0)


def heading(velocity: Point, cell: Cell, grid: Grid, diagonal: bool = False) -> Point | None:
    """The centre of the next cell in a velocity's direction, or None for a hover.

    A flat map ignores height. With `diagonal`, the cell may be a diagonal neighbour.
    """
    speeds = velocity[: len(cell)]
    fastest = max(speeds, key=abs)
    if not math.isfinite(sum(speeds)) or abs(fastest) < STANDSTILL:
        return None
    axes = [speeds.index(fastest)]
    if diagonal and min(map(abs, speeds[:2])) > SLANT * abs(fastest):
        axes = [0, 1]
    next_cell = list(cell)
    for axis in axes:
        next_cell[axis] += 1 if speeds[axis] > 0 else -1
    return grid.centre(tuple(next_cell))


def arrow(tail: Point, tip: Point) -> Point:
    """The vector between two points. tf turns a velocity by carrying both of its ends."""
    return tip[0] - tail[0], tip[1] - tail[1], tip[2] - tail[2]


class NominalInput:
    """What one drone's pilot last asked for: a waypoint, a velocity, a path or the policy.

    `source` says which. `problem` says why the drone hovers although its pilot has spoken.
    """

    def __init__(
        self, grid: Grid, frames: FrameTree, diagonal: bool = False, drone: str = ""
    ) -> None:
        self._diagonal, self._drone = diagonal, drone
        self._grid, self._frames = grid, frames
        self.source, self.problem = WAYPOINT, ""
        self._given: tuple[Sequence[Point], str] = ((), "")  # the points, and their frame
        self._points: list[Point] | None = []  # on the map; None until tf can put them there
        self._height: float | None = None
        self._next = 0  # the index of the point that the drone heads for
        self._velocity, self._heard_at = _ZERO, -math.inf
        self._resumed: Point | None = None  # a path's point that a restart interrupted

    def restore(self, source: str, goal: Point | None) -> None:
        """Take up the source and the goal that a journal recorded last, after a restart."""
        self.source = source
        self._points = [goal] if goal else []
        self._resumed = goal if source == PATH else None

    def hear_points(
        self,
        source: str,
        points: Sequence[Point],
        frame: str,
        now: float,
        height: float | None = None,
    ) -> None:
        """Take a waypoint or a path, as `source` says, in metres in `frame`.

        `height` replaces theirs, on the map. A path that is sent again goes on where it was.
        """
        if source == self.source == PATH and (points, frame) == self._given:
            return
        self.source, self._given, self._height = source, (points, frame), height
        self._points, self._next = None, 0
        self._place(now)

    def hear_velocity(self, velocity: Point, now: float, frame: str = "") -> None:
        """Take a velocity in m/s in `frame`. It holds for `SILENCE` seconds."""
        turned = self._along_map_axes(velocity, frame, now)
        self.source, self._velocity, self._heard_at = VELOCITY, turned or _ZERO, now
        if turned is None:
            self.problem = no_route(frame, self._grid)
        else:
            self.problem = "" if math.isfinite(sum(turned)) else "is not finite"

    def hear_policy(self) -> None:
        """Leave the goal to the mission's policy, which `TeamNominalInput` asks for the team."""
        self.source, self.problem, self._points = POLICY, "", []

    def goal(self, cell: Cell, now: float, there: bool = True) -> Point | None:
        """The point that a drone in this cell should head for. None is hover.

        A path moves on past the points reached only if the drone is `there` already.
        """
        if self.source == VELOCITY:
            fresh = abs(now - self._heard_at) <= SILENCE
            return heading(self._velocity, cell, self._grid, self._diagonal) if fresh else None
        if self._points is None:
            self._place(now)
        points, index = self._points or (), self._next
        while index + 1 < len(points) and self._grid.nearest_cell(points[index]) == cell:
            index += 1
        if there:
            self._next = index
        return points[index] if points else None

    def _along_map_axes(self, velocity: Point, frame: str, now: float) -> Point | None:
        """Turn a velocity into the map's frame, or give None if it is not known how.

        Our drivers keep yaw 0, so without tf the drone's own axes are taken to be the map's.
        """
        frames = self._frames
        tail, tip = (frames.to_map(end, frame, now) for end in (_ZERO, velocity))
        if tail and tip:
            return arrow(tail, tip)
        unknown_to_tf = frames.route(frame) is None
        return velocity if unknown_to_tf and is_body_frame(frame, self._drone) else None

    def _place(self, now: float) -> None:
        """Put the given points on the map, if tf can.

        That is done once only, or a goal that is given in the drone's own frame would run ahead of
        it.
        """
        given, frame = self._given
        carried = [self._frames.to_map(point, frame, now) for point in given]
        points = [point for point in carried if point is not None]
        if self._height is not None:
            points = [(x, y, self._height) for x, y, _ in points]
        if len(points) < len(given):
            self.problem = no_route(frame, self._grid)
        elif not all(math.isfinite(sum(point)) for point in points):
            self.problem, self._points = "is not finite", []
        else:
            self.problem, self._points = "", points
            if self._resumed in points:
                self._next = points.index(self._resumed)
            self._resumed = None


class TeamNominalInput:
    """The nominal input of every drone, in the mission's order.

    `goals` holds the nominal waypoints of the last step, which go into each record.
    `policy` gives the move of the mission's own policy from the run as it stands, if there is one.
    """

    def __init__(
        self, mission: Mission, frames: FrameTree, policy: Callable[[], State | None] = lambda: None
    ) -> None:
        self._mission, self._frames, self._policy = mission, frames, policy
        self.forget()

    @property
    def sources(self) -> tuple[str, ...]:
        """For each drone, where its goal comes from, as one of `records.PILOTS`."""
        return tuple([each.source for each in self.drones])

    @property
    def problem(self) -> str | None:
        """Why some drone hovers although its pilot has spoken, if one does."""
        for name, each in zip(self._mission.drones, self.drones, strict=True):
            if each.problem:
                return f"the nominal {each.source} of {name} {each.problem}, so it hovers"
        return None

    def forget(self) -> None:
        """Drop all that the pilots have said, so that every drone hovers."""
        grid, diagonal = self._mission.grid, self._mission.diagonal
        self.drones = [
            NominalInput(grid, self._frames, diagonal, drone) for drone in self._mission.drones
        ]
        self.goals: list[Point | None] = [None] * len(self.drones)

    def restore(self, last: Event) -> None:
        """Take up the goals of a journal's last record, after a restart."""
        self.goals = list(last.goals)
        for drone, each in enumerate(self.drones):
            each.restore(last.pilot(drone), self.goals[drone])

    def take_goals(self, state: State, now: float) -> list[Point | None]:
        """Fix the goals of a step from these cells. Each path moves on past the points reached."""
        self.goals = self._goals(state, now, there=True)
        return self.goals

    def expected_goals(self, state: State, now: float) -> list[Point | None]:
        """The goals that `take_goals` will give once the drones are there, if nothing changes."""
        return self._goals(state, now, there=False)

    def _goals(self, state: State, now: float, there: bool) -> list[Point | None]:
        goals: list[Point | None] = []
        move = None
        for drone, (each, cell) in enumerate(zip(self.drones, state, strict=True)):
            if each.source == POLICY and (move := move or self._policy()):
                goals.append(self._mission.grid.centre(move[drone]))
            else:
                goals.append(each.goal(cell, now, there))
        return goals
