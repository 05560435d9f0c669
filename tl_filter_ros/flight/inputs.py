"""What the filter has heard of its drones: their poses and their drivers' reports."""

import math
from collections.abc import Sequence

from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.link.protocol import ASKS_TO_LAND, NO_POSE, POSE_TOPIC, DriverState, arrived
from tl_filter_ros.mission.grid import Point, State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.tracking.frames import FrameTree
from tl_filter_ros.tracking.outliers import unit_or_axis_problem
from tl_filter_ros.tracking.poses import PoseTrack
from tl_filter_ros.tracking.world_inputs import WorldInputs

DRIVER_TIMEOUT = 1.0  # seconds; ten heartbeats
DOWN = (DriverState.LANDING, DriverState.LANDED, DriverState.FAILED)


class FilterInputs:
    """The filter's inputs: the latest poses, tf frames, drivers' reports and world inputs.

    `source` names the topic that poses are awaited on, with {drone} for the drone's name.
    """

    def __init__(
        self, mission: Mission, settings: FlightSettings, source: str = POSE_TOPIC
    ) -> None:
        self._mission, self._settings = mission, settings
        self._world_acts = bool(mission.world)
        self.frames = FrameTree([mission.grid.frame, *settings.aliases])
        self.rival: str | None = None  # what to say while another filter commands a drone
        self.poses = [
            PoseTrack(drone, source.format(drone=drone), mission.grid, settings, self.frames)
            for drone in mission.drones
        ]
        self.world = WorldInputs(mission, settings, source, self.frames)
        self._drivers: dict[str, tuple[DriverState, str, float]] = {}  # state, report and time

    def hear_driver(self, drone: str, report: str, now: float) -> None:
        """Take a driver's report, which is a `DriverState` and perhaps a reason.

        A report that names no known state is as good as silence.
        """
        word = report.partition(":")[0]
        if word in [state.value for state in DriverState]:
            self._drivers[drone] = (DriverState(word), report, now)

    def forget(self) -> None:
        """Treat every pose and report as never heard, as when the clock jumps back."""
        self._drivers.clear()
        for pose in self.tracks:
            pose.forget()

    @property
    def now(self) -> float:
        """The time of the latest tick, which an event that comes without one is given."""
        return self.world.time

    def begin(self, now: float, keep_changes: bool) -> None:
        """Make ready for a new tracker, as `WorldInputs.begin` does."""
        self.world.begin(now, keep_changes)
        for pose in self.poses:
            pose.begin(now)

    @property
    def tracks(self) -> list[PoseTrack]:
        """The pose tracks of the drones, and then those of the movers."""
        return self.poses + self.world.movers

    def world_problem(self, now: float) -> str | None:
        """Why some event or mover is not known, or None if all are."""
        world = self.world.current(now) if self._world_acts else None
        return world if isinstance(world, str) else None

    @property
    def points(self) -> list[Point]:
        """Each drone's last usable position, however old, in metres. It is NaN before the first."""
        return [pose.point for pose in self.poses]

    @property
    def dropped(self) -> int:
        """How many poses were dropped, as all zeros or as too far to fly to and back from."""
        return sum([pose.outliers.dropped for pose in self.tracks])

    @property
    def jumps(self) -> int:
        """How many jumps in a drone's or a mover's position have lasted, and so been believed."""
        return sum([pose.outliers.jumps for pose in self.tracks])

    def last_jump(self) -> str:
        """Describe the latest jump that was believed. There must have been one."""
        jump, drone = max((p.outliers.jump, p.drone) for p in self.tracks if p.outliers.jump)
        return f"the pose of {drone} jumped by {jump.metres:.1f} m, which no drone could fly"

    def remark(self) -> str:
        """Say what is odd about the poses, though they can be flown on. Empty if nothing is."""
        for pose in self.poses:
            if odd := unit_or_axis_problem(pose.point, pose.point, self._mission.grid):
                return f"the poses of {pose.drone} {odd}"
        if glitchy := [pose.drone for pose in self.tracks if pose.outliers.dropped]:
            return (
                f"impossible poses of {', '.join(glitchy)} were dropped; /diagnostics counts them"
            )
        return ""

    def last_seen(self, seen: Sequence[Point], now: float) -> list[Point]:
        """These points, brought up to date for each drone that has a fresh pose on the map."""
        grid = self._mission.grid
        return [
            point if pose.problem(now) or grid.cell_at(pose.point) is None else pose.point
            for pose, point in zip(self.poses, seen, strict=True)
        ]

    def off_map(self, now: float) -> str | None:
        """The name of a drone that has a fresh pose outside the map, or None."""
        for drone, pose in zip(self._mission.drones, self.poses, strict=True):
            if not pose.problem(now) and self._mission.grid.cell_at(pose.point) is None:
                return drone
        return None

    def locate(self, now: float, on_ground: bool = False) -> State | str:
        """The drones' cells, or why they are not known. On the ground, those they will rise to."""
        mission, cells = self._mission, []
        for pose, (drone, start) in zip(self.poses, mission.drones.items(), strict=True):
            if problem := pose.problem(now):
                return problem
            point = (*pose.point[:2], mission.grid.centre(start)[2]) if on_ground else pose.point
            if (cell := mission.grid.cell_at(point)) is None:
                where = ", ".join(f"{metres:.2f}" for metres in pose.point)
                odd = unit_or_axis_problem(pose.point, pose.point, mission.grid)
                mend = f"Its poses {odd}" if odd else "Check the map's origin and axes"
                return f"{drone} is outside the map, at ({where}). {mend}"
            cells.append(cell)
        return tuple(cells)

    def not_arrived(self, state: State, tolerance: float, now: float) -> set[int]:
        """The drones, by index, not measured within `tolerance` metres of their cells' centres."""
        return {
            drone
            for drone, (pose, cell) in enumerate(zip(self.poses, state, strict=True))
            if pose.problem(now) or not arrived(self._mission.grid, pose.point, cell, tolerance)
        }

    def unsteerable(self, now: float) -> dict[int, str]:
        """The drones, by index, that cannot be seen or would follow no waypoint, and why."""
        found = {}
        for drone, pose in enumerate(self.poses):
            off_map = self._mission.grid.cell_at(pose.point) is None
            outside = f"{pose.drone} is off the map" if off_map else None
            unfit = self.driver_problem(now, (DriverState.AIRBORNE,), [pose.drone])
            if problem := pose.problem(now) or outside or unfit:
                found[drone] = problem
        return found

    def any_driver(self, now: float, states: Sequence[DriverState]) -> bool:
        """Whether some driver that is not silent is in one of these states."""
        reports = self._drivers.values()
        return any(s in states and abs(now - time) <= DRIVER_TIMEOUT for s, _, time in reports)

    def driver_problem(
        self, now: float, wanted: Sequence[DriverState], drones: Sequence[str] = ()
    ) -> str | None:
        """Why some driver is not in a `wanted` state, or flies with no position. None if none.

        `drones` limits the check to those names. Without `wait_for_drivers`, nothing is amiss.
        """
        if not self._settings.wait_for_drivers:
            return None
        for drone in drones or self._mission.drones:
            state, report, time = self._drivers.get(drone, (None, "", -math.inf))
            if abs(now - time) > DRIVER_TIMEOUT:
                return f"the driver of {drone} is silent"
            blind = state is DriverState.AIRBORNE and NO_POSE in report
            if blind or state not in wanted:
                return f"{drone} is {report.replace('_', ' ', 1)}"
        return None

    def driver_down(self) -> str | None:
        """The report of a driver that has given up the flight or would like to, or else None."""
        if not self._settings.wait_for_drivers:
            return None
        for drone, (state, report, _) in self._drivers.items():
            reason = report.partition(": ")[2]
            if state in DOWN:
                return f"{drone} is {report}"
            if reason.startswith(ASKS_TO_LAND):
                return f"{drone} {reason}"
        return None
