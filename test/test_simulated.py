"""The firmware's reference, and the simulated Crazyflie that follows it."""

import math

import numpy as np
import pytest

pytest.importorskip("rotorpy", reason="rotorpy is not installed")

from tl_filter_ros.flight.backends import simulated
from tl_filter_ros.flight.backends.simulated import STEP, SimulatedBackend
from tl_filter_ros.flight.driver import DriverSettings
from tl_filter_ros.flight.trajectory import Move

DURATION = DriverSettings().move_duration


class Flight:
    def __init__(self, floor=0.0, **options):
        self.drone, self.steps = SimulatedBackend((1.0, 2.0, floor), **options), 0
        self.drone.poll(0.0)

    def run(self, seconds):
        """The measured positions."""
        first, self.steps = self.steps + 1, self.steps + round(seconds / STEP)
        return np.array([self.drone.poll(i * STEP).position for i in range(first, self.steps + 1)])

    def hover(self, height=0.6):
        self.drone.takeoff(height, 2.0)
        self.run(3)
        return self


def test_the_reference_s_derivatives_match_finite_differences():
    move = Move((0.0, 1.0, 2.0), (0.5, 0.0, 2.0), t0=3.0, duration=2.0)
    assert (move.position(2.0), move.position(9.0)) == (move.start, move.goal)
    for t in np.linspace(2.5, 5.5, 31):
        for value, slope in [(move.position, move.velocity), (move.velocity, move.acceleration)]:
            difference = np.subtract(value(t + 1e-6), value(t - 1e-6)) / 2e-6
            assert slope(t) == pytest.approx(difference, abs=1e-6)
    assert move.velocity(4.0)[0] == pytest.approx(2.1875 * 0.5 / 2.0)


@pytest.mark.parametrize("axis", range(3))
def test_a_move_of_one_cell_arrives_on_time_with_under_1_cm_of_overshoot(axis):
    flight = Flight().hover()
    goal = np.array([1.0, 2.0, 0.6]) + 0.25 * np.eye(3)[axis]
    flight.drone.go_to(tuple(goal), 0.0, DURATION)
    error = flight.run(DURATION + 2) - goal
    assert error[:, axis].max() < 0.01
    assert abs(error[round(DURATION / STEP) :]).max() < 0.02


def test_one_integrator_step_per_update_is_within_a_millimetre_of_a_tight_tolerance(monkeypatch):
    def path():
        flight = Flight().hover()
        flight.drone.go_to((1.25, 2.0, 0.6), 0.0, DURATION)
        return flight.run(1.5)

    cheap = path()
    monkeypatch.setattr(simulated, "INTEGRATOR", {"rtol": 1e-8, "atol": 1e-8})
    assert abs(cheap - path()).max() < 1e-3


@pytest.mark.parametrize(("turn", "least", "most"), [(0.0, 0.0, 0.005), (math.pi / 2, 0.01, 0.06)])
def test_a_move_is_straight_at_any_heading_and_swerves_in_a_turn(turn, least, most):
    flight = Flight(yaw=2.5).hover()
    flight.drone.go_to((1.25, 2.0, 0.6), 2.5 + turn - math.tau, DURATION)
    path = flight.run(4)
    assert least <= abs(path[:, 1] - 2.0).max() < most
    assert path[-1] == pytest.approx((1.25, 2.0, 0.6), abs=0.01)


def test_it_lands_on_the_floor_and_can_take_off_again():
    flight = Flight(floor=0.5).hover(1.0)
    flight.drone.land(0.5, 2.0)
    assert flight.run(3)[-1] == pytest.approx((1.0, 2.0, 0.5), abs=1e-6)
    assert flight.hover(1.0).drone.position[2] == pytest.approx(1.0, abs=0.01)


def test_an_emergency_stop_drops_it_and_locks_it():
    flight = Flight().hover()
    flight.drone.emergency_stop()
    assert flight.run(0.6)[-1, 2] == 0
    assert flight.hover().drone.position[2] == 0
    assert "emergency stop" in flight.drone.poll(flight.steps * STEP).fault


def test_noise_is_seeded_and_has_the_size_asked_for():
    first, again, other = (Flight(pose_noise=0.01, seed=seed).run(10) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()
    assert first.std(axis=0) == pytest.approx([0.01] * 3, rel=0.2)


def test_a_measurement_is_never_passed_off_as_new():
    drone = Flight(pose_noise=0.01).drone
    assert drone.poll(STEP / 2) == drone.poll(0.0)
    assert drone.poll(1e9).position_time == 1e9  # and a jump of the clock is not simulated
