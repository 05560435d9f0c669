"""The firmware's reference, and the simulated Crazyflie that follows it."""

import math

import numpy as np
import pytest

pytest.importorskip("rotorpy", reason="rotorpy is not installed")

from support.stock_drone import StockDrone
from tl_filter_ros.driver.backends import simulated
from tl_filter_ros.driver.backends.simulated import STEP, SimulatedBackend
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.trajectory import Move

DURATION = DriverSettings().move_duration


class Flight:
    def __init__(self, floor=0.0, make=SimulatedBackend, **options):
        self.drone, self.steps = make((1.0, 2.0, floor), **options), 0
        self.drone.poll(0.0)

    def run(self, seconds):
        """The measured positions."""
        first, self.steps = self.steps + 1, self.steps + round(seconds / STEP)
        return np.array([self.drone.poll(i * STEP).position for i in range(first, self.steps + 1)])

    def hover(self, height=0.6):
        self.drone.takeoff(height, 2.0)
        self.run(6)
        return self


def test_the_reference_s_derivatives_match_finite_differences():
    move = Move((0.0, 1.0, 2.0), (0.5, 0.0, 2.0), t0=3.0, duration=2.0)
    assert (move.position(2.0), move.position(9.0)) == (move.start, move.goal)
    for t in np.linspace(2.5, 5.5, 31):
        for value, slope in [(move.position, move.velocity), (move.velocity, move.acceleration)]:
            difference = np.subtract(value(t + 1e-6), value(t - 1e-6)) / 2e-6
            assert slope(t) == pytest.approx(difference, abs=1e-6)
    assert move.velocity(4.0)[0] == pytest.approx(2.1875 * 0.5 / 2.0)


@pytest.mark.parametrize("make", [SimulatedBackend, StockDrone])
@pytest.mark.parametrize(
    ("axis", "short", "overshoot"), [(0, 0.133, 0.018), (1, 0.133, 0.018), (2, 0.097, 0.022)]
)
def test_a_move_lags_as_under_the_firmware_s_pid(make, axis, short, overshoot):
    """The figures are those of the firmware's own planner and controller, built for a host."""
    flight = Flight(make=make).hover()
    start = np.array(flight.drone.position)
    flight.drone.go_to(tuple((1.0, 2.0, 0.6) + 0.25 * np.eye(3)[axis]), 0.0, DURATION)
    way = (flight.run(DURATION + 3) - start)[:, axis]
    assert 0.25 - way[round(DURATION / STEP) - 1] == pytest.approx(short, abs=0.015)
    assert way.max() - 0.25 == pytest.approx(overshoot, abs=0.012)


def test_it_has_the_firmware_s_awkward_ways():
    flight = Flight()
    flight.drone.land(0.0, 1.0)
    flight.run(0.5)
    assert not flight.drone.commander.idle  # `land` has started the motors
    flight.run(2.0)
    assert flight.drone.poll(2.5).motors and flight.drone.commander.idle
    assert flight.hover().drone.position[2] == pytest.approx(0.63, abs=0.01)
    flight.drone.go_to((1.25, 2.0, 0.6), 0.0, DURATION)
    flight.run(DURATION)
    flight.drone.notify_stop()
    flight.drone.land(0.0, 2.5)
    assert flight.run(3)[-1, 0] == pytest.approx(1.12, abs=0.02)  # from where it lagged
    flight.hover(2.5).drone.land(0.0, 2.5)
    assert flight.run(2.5)[-1, 2] > 0.5  # the speed limit leaves it there when the motors stop
    assert Flight(positioning=False).run(1)[-1] == pytest.approx((0, 0, 140))


def test_one_integrator_step_per_update_is_within_a_millimetre_of_a_tight_tolerance(monkeypatch):
    def path():
        flight = Flight().hover()
        flight.drone.go_to((1.25, 2.0, 0.6), 0.0, DURATION)
        return flight.run(1.5)

    cheap = path()
    monkeypatch.setattr(simulated, "INTEGRATOR", {"rtol": 1e-8, "atol": 1e-8})
    assert abs(cheap - path()).max() < 1e-3


@pytest.mark.parametrize(("turn", "least", "most"), [(0.0, 0.0, 0.005), (math.pi / 2, 0.001, 0.06)])
def test_a_move_is_straight_at_any_heading_and_swerves_in_a_turn(turn, least, most):
    flight = Flight(yaw=2.5).hover()
    flight.drone.go_to((1.25, 2.0, 0.6), 2.5 + turn - math.tau, DURATION)
    path = flight.run(4)
    assert least <= abs(path[:, 1] - 2.0).max() < most
    assert path[-1] == pytest.approx((1.25, 2.0, 0.63), abs=0.01)


def test_it_lands_on_the_floor_and_can_take_off_again():
    flight = Flight(floor=0.5).hover(1.0)
    flight.drone.land(0.45, 2.5)
    assert flight.run(3)[-1] == pytest.approx((1.0, 2.0, 0.5), abs=1e-6)
    assert flight.hover(1.0).drone.position[2] == pytest.approx(1.03, abs=0.01)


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
