"""A simulated Crazyflie: RotorPy's dynamics and SE(3) controller under the firmware's planner."""

import math
import random

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

from tl_filter_ros.flight.protocol import Telemetry
from tl_filter_ros.flight.trajectory import Move
from tl_filter_ros.world.grid import Point

STEP = 0.025  # seconds between controller updates
MAX_CATCH_UP = 1.0  # seconds; a longer gap between polls is a jump of the clock, not flight
ATTITUDE_GAINS = {"kp_att": 150.0, "kd_att": 20.0}  # stable at STEP with the 72 ms motors
# RotorPy's controller ignores that tilt and thrust follow their commands about this many seconds
# late. Asking for acceleration that much early takes 5 cm of overshoot off a 0.25 m move.
TILT_LAG, THRUST_LAG = 0.11, 0.07
# Tolerances so loose that each STEP is one third-order Runge-Kutta step.
INTEGRATOR = {"method": "RK23", "first_step": STEP, "rtol": 1e3, "atol": 1e3}


class SimulatedBackend:
    """It starts on the floor at `start`, facing `yaw`. `pose_noise` is each axis's sigma."""

    def __init__(
        self, start: Point, pose_noise: float = 0.0, seed: int = 0, yaw: float = 0.0
    ) -> None:
        self._vehicle = Multirotor(quad_params, enable_ground=True, integrator_kwargs=INTEGRATOR)
        self._controller = SE3Control(quad_params | ATTITUDE_GAINS)
        self._origin = np.array(start)  # RotorPy's ground is at z = 0
        self._state = {name: np.zeros(3) for name in ("x", "v", "w", "wind")}
        self._state["q"] = np.array([0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)])
        self._state["rotor_speeds"] = np.zeros(4)
        self._noise, self._random = pose_noise, random.Random(seed)
        self._time = -math.inf
        self._move: Move | None = None  # None: the motors are off
        self._turn = Move((0.0, 0.0, yaw), (0.0, 0.0, yaw), 0.0, 1.0)  # roll, pitch and yaw
        self._cut_at = math.inf
        self._locked = False
        self._telemetry = Telemetry(connected=True)

    @property
    def position(self) -> Point:
        """The truth, without noise."""
        x, y, z = (self._origin + self._state["x"]).tolist()
        return (x, y, z)

    def poll(self, now: float) -> Telemetry:
        if not -STEP < now - self._time <= MAX_CATCH_UP:
            self._time = now - STEP
        steps = int((now - self._time) / STEP + 1e-6)
        for _ in range(steps):
            self._step()
        if steps:
            x, y, z = (self._random.gauss(value, self._noise) for value in self.position)
            fault = "locked by an emergency stop" if self._locked else None
            self._telemetry = Telemetry(True, (x, y, z), now, not self._locked, fault=fault)
        return self._telemetry

    def arm(self) -> None:
        """A brushed Crazyflie arms itself."""

    def takeoff(self, height: float, duration: float) -> None:
        if self._move is None:
            self._plan((*self.position[:2], height), duration)

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        self._plan(goal, duration)
        heading = self._turn.position(self._time)
        turned = heading[2] + math.remainder(yaw - heading[2], math.tau)
        self._turn = Move(heading, (0.0, 0.0, turned), self._time, duration)

    def land(self, height: float, duration: float) -> None:
        if self._move is not None:
            self._plan((*self._move.position(self._time)[:2], height), duration)
            self._cut_at = self._time + duration

    def emergency_stop(self) -> None:
        self._move, self._locked = None, True

    def close(self) -> None:
        """There is nothing to release."""

    def _plan(self, goal: Point, duration: float) -> None:
        if not self._locked:
            start = self._move.position(self._time) if self._move else self.position
            self._move, self._cut_at = Move(start, goal, self._time, duration), math.inf

    def _step(self) -> None:
        t = self._time
        self._time += STEP
        if t >= self._cut_at:
            self._move = None
        if self._move is not None:
            ahead = self._move.acceleration(t + TILT_LAG)
            reference = {
                "x": self._move.position(t) - self._origin,
                "x_dot": np.array(self._move.velocity(t)),
                "x_ddot": np.array([*ahead[:2], self._move.acceleration(t + THRUST_LAG)[2]]),
                "yaw": self._turn.position(t)[2],
                "yaw_dot": self._turn.velocity(t)[2],
            }
            control = self._controller.update(t, self._state, reference)
        elif self._state["x"][2] > 0:
            control = {"cmd_motor_speeds": np.zeros(4)}
        else:
            return  # at rest on the floor
        self._state = self._vehicle.step(self._state, control, STEP)
