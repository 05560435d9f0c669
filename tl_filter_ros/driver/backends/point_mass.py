"""A point mass that follows its reference as stock firmware's PID controller does.

The gains are fitted to the firmware's own high-level commander and controller, built for a host:
a 0.25 m move in 1 s is 13 cm short when its time is up, and overshoots by 2 cm.
"""

from collections.abc import Callable

from tl_filter_ros.driver.backends.commander import Pose
from tl_filter_ros.driver.backends.modelled import HEIGHT_ERROR, ModelledDrone, pid
from tl_filter_ros.mission.grid import Point

GAINS = ((2.15, 3.5), (2.15, 3.5), (2.35, 3.9))  # per second, on position and on velocity
GRAVITY = 9.81  # m/s²


class PointMass(ModelledDrone):
    """A modelled drone whose body is a point, which is cheap to simulate.

    It starts on the floor at `start`. `surface` gives the ground's height under a point.
    """

    step = 0.025

    def __init__(
        self,
        start: Point,
        pose_noise: float = 0.0,
        seed: int = 0,
        yaw: float = 0.0,
        height_error: float = HEIGHT_ERROR,
        positioning: bool = True,
    ) -> None:
        super().__init__(pose_noise, seed, positioning)
        self.at, self.speed, self.yaw = list(start), [0.0] * 3, yaw
        self.push = (0.0, 0.0, height_error)  # metres by which it settles off its reference
        self.surface: Callable[[Point], float] = lambda _: start[2]
        self.hardest = 0.0  # m/s, of its fastest touchdown

    @property
    def pose(self) -> Pose:
        """The true x, y, z and yaw, in the map's frame."""
        x, y, z = self.at
        return (x, y, z, self.yaw)

    def fly(self, reference: Pose | None) -> None:
        """Move for one step toward the reference, or fall if that is None. The ground stops it."""
        at, speed, step = self.at, self.speed, self.step
        ground = self.surface(self.position)
        if reference:
            self.yaw = reference[3]
            for i in range(3):
                speed[i] += step * pid(reference[i] + self.push[i] - at[i], speed[i], GAINS[i])
        else:
            speed[2] -= step * GRAVITY
        if at[2] + step * speed[2] <= ground:
            if at[2] > ground:
                self.hardest = max(self.hardest, -speed[2])
            at[2] = ground
            speed[:] = (0.0, 0.0, 0.0)
        for i in range(3):
            at[i] += step * speed[i]
