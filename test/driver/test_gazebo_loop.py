"""The position loop and the watchdog, on a point that takes up a velocity as Gazebo's drone does.

nodes/test_gazebo_flights.py flies them in Gazebo itself.
"""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tl_filter_ros.driver.driver import Driver
from tl_filter_ros.driver.gazebo.loop import MAX_ACCELERATION, MAX_SPEED, Command, PositionLoop
from tl_filter_ros.driver.gazebo.model import BRAKE_PERIOD, VELOCITY_LAG
from tl_filter_ros.driver.gazebo.watchdog import SILENCE, Watchdog
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.link.protocol import DriverState, Phase
from tl_filter_ros.mission.read.loader import parse_mission

MISSION = parse_mission("{map: {grid: '..'}, drones: {cf1: {start: [0, 0]}}, spec: 'true'}")
LEVEL = (0.0, 0.0, 0.0, 1.0)
CYCLE = 0.02  # seconds


class Plant:
    """A level drone over a floor at height 0, with the world's brake."""

    def __init__(self):
        self.position, self.velocity = np.array([0.125, 0.125, 0.0]), np.zeros(3)
        self.time = self.yaw = self._braked_at = 0.0
        self.command = Command(rotors_on=False)
        self.hardest_landing = 0.0  # m/s

    def odometry(self):
        return tuple(self.position), Rotation.from_euler("z", self.yaw).as_quat()

    def advance(self):
        if self.command.rotors_on:
            wanted = Rotation.from_euler("z", self.yaw).apply(self.command.velocity)
            self.velocity += (wanted - self.velocity) * CYCLE / VELOCITY_LAG
            self.yaw += self.command.yaw_rate * CYCLE
        else:
            self.velocity[2] -= 9.81 * CYCLE
        self.position += self.velocity * CYCLE
        if self.position[2] <= 0:
            self.hardest_landing = max(self.hardest_landing, -self.velocity[2])
            self.position[2], self.velocity = 0, np.zeros(3)
        self.time += CYCLE
        if self.time - self._braked_at >= BRAKE_PERIOD:
            self.command, self._braked_at = Command(self.command.rotors_on), self.time


class Flight:
    def __init__(self):
        self.plant, self.loop, self.commands = Plant(), PositionLoop(), []
        self.run(CYCLE)

    def run(self, seconds, odometry=True):
        plant, path = self.plant, []
        for _ in range(round(seconds / CYCLE)):
            plant.advance()
            if odometry:
                self.loop.observe(*plant.odometry(), plant.time)
            self.commands.append(self.loop.step(plant.time))
            plant.command = self.commands[-1] or plant.command
            path.append(plant.position.copy())
        return np.array(path)

    def move(self, offset, duration, yaw=0.0):
        goal = self.plant.position + offset
        self.loop.fly_to(tuple(goal), yaw, duration)
        return goal


@pytest.fixture
def flight():
    """A drone that hovers at 0.6 m."""
    flight = Flight()
    flight.loop.climb_to(0.6, 2.0)
    flight.run(3.0)
    return flight


def test_a_move_that_asks_too_much_is_flown_late_and_within_the_caps(flight):
    goal = flight.move((1.5, 0, 0), 0.5)
    path = flight.run(4)
    speeds = np.linalg.norm([command.velocity for command in flight.commands[-201:]], axis=1)
    assert speeds.max() == pytest.approx(MAX_SPEED)
    assert abs(np.diff(speeds)).max() <= MAX_ACCELERATION * CYCLE + 1e-9
    assert path[:, 0].max() < goal[0] + 0.02
    assert path[-1] == pytest.approx(goal, abs=0.02)


@pytest.mark.parametrize("cell", [0.1, 0.25, 0.5, 1.0])
@pytest.mark.parametrize("duration", [0.3, 0.6, 1.0])
def test_the_brake_stops_a_drone_within_its_cell_whenever_the_commands_end(flight, cell, duration):
    goal = flight.move((cell, 0, 0), duration)
    for _ in range(round(1.5 / CYCLE)):
        flight.run(CYCLE)
        # At worst, the last command holds for a whole period of the brake.
        coasting = flight.commands[-1].velocity[0] * BRAKE_PERIOD
        stopping = flight.plant.velocity[0] * VELOCITY_LAG
        assert flight.plant.position[0] + coasting + stopping < goal[0] + cell / 2


def test_yaw_turns_the_short_way_and_leaves_the_path_alone(flight):
    flight.plant.yaw = 2.6
    goal = flight.move((0.25, 0, 0), 1.0, yaw=-2.6)
    path = flight.run(2.5)
    assert flight.plant.yaw == pytest.approx(math.tau - 2.6, abs=0.02)
    assert min(command.yaw_rate for command in flight.commands[-125:]) >= 0
    assert abs(path[:, 1] - goal[1]).max() < 0.01
    assert path[-1] == pytest.approx(goal, abs=0.01)


def test_the_twist_is_turned_by_the_whole_attitude():
    attitude, loop = Rotation.from_euler("xyz", (0.4, -0.3, 2.0)), PositionLoop()
    loop.observe((0, 0, 1), attitude.as_quat(), 0.0)
    loop.step(0.0)
    loop.fly_to((1, 0, 1), 0.0, 1.0)
    assert attitude.apply(loop.step(0.2).velocity) == pytest.approx((0.2 * MAX_ACCELERATION, 0, 0))


def test_the_drone_stops_without_odometry_and_goes_on_when_it_returns(flight):
    goal = flight.move((1, 0, 0), 2.0)
    flight.run(0.6)
    flight.run(1.2, odometry=False)
    assert flight.commands[-1] == Command(rotors_on=True, velocity=(0, 0, 0), yaw_rate=0)
    assert np.linalg.norm(flight.plant.velocity) < 0.01
    assert flight.run(2.6)[-1] == pytest.approx(goal, abs=0.02)


@pytest.mark.parametrize("odometry", [True, False], ids=["seeing", "blind"])
def test_landing_is_soft_and_ends_with_the_rotors_off(flight, odometry):
    flight.loop.land(0.0, 2.5)
    flight.run(2.8, odometry)
    assert flight.plant.position[2] == 0 and not flight.plant.command.rotors_on
    assert flight.plant.hardest_landing < 0.3
    flight.run(0.02)
    flight.loop.climb_to(0.3, 1.5)
    assert flight.run(1.6)[-1, 2] == pytest.approx(0.3, abs=0.02)


def test_an_emergency_stop_is_final(flight):
    flight.loop.stop("emergency stop")
    flight.loop.climb_to(1.0, 1.0)
    assert flight.run(0.6)[-1, 2] == 0
    news = flight.loop.telemetry()
    assert (news.fault, news.can_fly) == ("emergency stop", False)


def test_tumbling_cuts_the_rotors(flight):
    flight.loop.observe((0, 0, 0.6), Rotation.from_euler("x", 2.0).as_quat(), flight.plant.time)
    flight.run(0.02)
    assert not flight.commands[-1].rotors_on
    assert flight.loop.telemetry().fault == "tumbled"


def test_resetting_the_simulation_cuts_the_rotors(flight):
    assert not flight.loop.step(0.0).rotors_on
    assert "backwards" in flight.loop.telemetry().fault


def test_a_new_loop_leaves_the_drone_alone_and_takes_no_move_without_odometry():
    loop = PositionLoop()
    loop.step(0.0)
    loop.climb_to(0.6, 2.0)
    loop.land(0.0, 2.0)
    assert loop.step(0.1) is None
    assert not loop.telemetry().connected
    loop.observe((0, 0, 0.6), LEVEL, 0.2)
    assert loop.step(0.2) is None


@pytest.mark.parametrize(
    ("position", "orientation"),
    [((math.nan, 0, 0), LEVEL), ((0, 0, 0), (0, 0, 0, 0)), ((0, 0, 0), (math.nan, 0, 0, 1))],
)
def test_broken_odometry_is_not_news(flight, position, orientation):
    before = flight.loop.telemetry()
    flight.loop.observe(position, orientation, 99.0)
    assert flight.loop.telemetry() == before


class Watched:
    """A back end on the test plant. The watchdog has the drone whenever the driver stalls."""

    def __init__(self):
        self.plant, self.loop = Plant(), PositionLoop()
        self.takeoff, self.go_to = self.loop.climb_to, self.loop.fly_to
        self.land, self.let_go = self.loop.land, self.loop.let_go
        self.watchdog = Watchdog(MISSION.grid, DriverSettings())
        self.driver, self.heights = Driver(self, MISSION.grid, DriverSettings()), []

    def arm(self):
        pass

    def poll(self, now):
        self.loop.observe(*self.plant.odometry(), now)
        if command := self.loop.step(now):
            self.watchdog.hear_rotors(command.rotors_on, now)
            self.plant.command = command
        return self.loop.telemetry()

    def run(self, seconds, phase=None):
        plant = self.plant
        for _ in range(round(seconds / CYCLE)):
            plant.advance()
            if phase:
                self.driver.hear_phase(phase, plant.time)
                self.driver.tick(plant.time)
            self.watchdog.observe(*plant.odometry(), plant.time)
            if command := self.watchdog.step(plant.time):
                plant.command = command
            self.heights.append(plant.position[2])


@pytest.mark.parametrize(("descent", "stall"), [(1.2, 1.7), (0, 2.5), (0, 3.5), (0, 7)])
def test_a_driver_that_stalls_neither_drops_its_drone_nor_sends_it_up_again(descent, stall):
    drone = Watched()
    drone.run(5, Phase.STARTING)
    assert drone.driver.state is DriverState.AIRBORNE
    drone.run(descent, Phase.LANDING)
    drone.run(stall)
    drone.heights = drone.heights[-1:]
    drone.run(8, Phase.LANDING if descent else Phase.FLYING)
    assert drone.driver.state is DriverState.LANDED and not drone.plant.command.rotors_on
    assert drone.plant.hardest_landing < 0.6 and max(drone.heights) < drone.heights[0] + 0.03


@pytest.mark.parametrize(("stall", "taken_over"), [(SILENCE - 0.1, False), (1.9, True)])
def test_a_flight_goes_on_at_its_height_after_a_short_stall_of_the_driver(stall, taken_over):
    drone = Watched()
    drone.run(5, Phase.STARTING)
    drone.heights.clear()
    drone.run(stall)
    assert drone.watchdog.in_charge == taken_over
    drone.run(2, Phase.FLYING)
    assert drone.driver.state is DriverState.AIRBORNE and not drone.watchdog.in_charge
    assert np.ptp(drone.heights) < 0.01


def test_a_stalled_bridge_is_not_taken_for_a_dead_driver():
    drone = Watched()
    drone.run(5, Phase.STARTING)
    drone.plant.time += 10
    drone.run(SILENCE / 2)
    assert not drone.watchdog.in_charge
    drone.run(SILENCE)
    assert drone.watchdog.in_charge
