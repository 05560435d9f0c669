"""A simulated Crazyflie with RotorPy's dynamics.

It flies under models of stock firmware's high-level commander and position loop.
"""

import math

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

from tl_filter_ros.driver.backends.commander import Pose
from tl_filter_ros.driver.backends.modelled import HEIGHT_ERROR, ModelledDrone, pid
from tl_filter_ros.mission.grid import Point

TILT_LAG, THRUST_LAG = 0.11, 0.07  # seconds by which this airframe follows a command
STEP = 0.025  # seconds between controller updates
ATTITUDE_GAINS = {"kp_att": 150.0, "kd_att": 20.0}  # stable at STEP with the 72 ms motors
# Per second, on position and on velocity along each axis. They are fitted so that this airframe
# follows a move as the firmware's own PID controller does.
GAINS = ((2.1, 3.6), (2.1, 3.6), (2.3, 4.2))
# Tolerances so loose that each STEP is one third-order Runge-Kutta step.
INTEGRATOR = {"method": "RK23", "first_step": STEP, "rtol": 1e3, "atol": 1e3}


class SimulatedBackend(ModelledDrone):
    """A modelled drone whose body is RotorPy's Crazyflie.

    It starts on the floor at `start`, facing `yaw`, and hovers `height_error` metres high.
    """

    step = STEP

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
        self._vehicle = Multirotor(quad_params, enable_ground=True, integrator_kwargs=INTEGRATOR)
        self._controller = SE3Control(quad_params | ATTITUDE_GAINS)
        self._origin = np.array(start)  # RotorPy's ground is at z = 0
        self._bias = np.array([0.0, 0.0, height_error])
        self._state = {name: np.zeros(3) for name in ("x", "v", "w", "wind")}
        self._state["q"] = np.array([0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)])
        self._state["rotor_speeds"] = np.zeros(4)

    @property
    def pose(self) -> Pose:
        """The true x, y, z and yaw, in the map's frame."""
        x, y, z, w = self._state["q"].tolist()
        yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        return (*(self._origin + self._state["x"]).tolist(), yaw)

    def fly(self, reference: Pose | None) -> None:
        """Simulate one step of flight toward the reference. With None the motors are off."""
        state = self._state
        if reference is not None:
            error = reference[:3] + self._bias - self._origin - state["x"]
            # With no error of its own to mend, RotorPy's controller only tilts and thrusts.
            wanted = {"x": state["x"], "x_dot": state["v"], "yaw": reference[3], "yaw_dot": 0.0}
            wanted["x_ddot"] = np.array(list(map(pid, error, state["v"], GAINS)))
            control = self._controller.update(self.time, state, wanted)
        elif state["x"][2] > 0:
            control = {"cmd_motor_speeds": np.zeros(4)}
        else:
            return  # at rest on the floor
        self._state = self._vehicle.step(state, control, STEP)
