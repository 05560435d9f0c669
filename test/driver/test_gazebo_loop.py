"""The position loop, flying the generated model on a stand-in for Gazebo."""

import copy
import math
from collections import deque

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.gazebo_plant import Plant, read_world
from tl_filter_ros.driver.driver import Driver
from tl_filter_ros.driver.gazebo.loop import MAX_ACCELERATION, MAX_SPEED, Command, PositionLoop
from tl_filter_ros.driver.gazebo.watchdog import Watchdog
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.link.protocol import DriverState, Phase
from tl_filter_ros.mission.read.loader import parse_mission

MISSION = parse_mission("{map: {grid: '..'}, drones: {cf1: {start: [0, 0]}}, spec: 'true'}")
LEVEL = (0.0, 0.0, 0.0, 1.0)


class Flight:
    def __init__(self, world):
        self.plant, self.loop = Plant(world, "cf1"), PositionLoop()
        self.in_transit = deque([None])  # each entry is 20 ms of latency
        self.commands = []
        self.run(0.04)

    def run(self, seconds, odometry=True):
        plant, path = self.plant, []
        for _ in range(round(seconds / plant.odometry_period)):
            plant.advance()
            if odometry:
                self.loop.observe(*plant.odometry(), plant.time)
            self.in_transit.append(self.loop.step(plant.time))
            self.commands.append(self.in_transit[-1])
            if command := self.in_transit.popleft():
                plant.enabled = command.rotors_on
                if command.rotors_on:
                    plant.twist = (command.velocity, command.yaw_rate)
            path.append(plant.position.copy())
        return np.array(path)

    def move(self, offset, duration, yaw=0.0):
        goal = self.plant.position + offset
        self.loop.fly_to(tuple(goal), yaw, duration)
        return goal

    @property
    def yaw(self):
        return Rotation.from_matrix(self.plant.attitude).as_euler("ZYX")[0]


@pytest.fixture(scope="module")
def hovering():
    flight = Flight(read_world(MISSION))
    flight.loop.climb_to(0.6, 2.0)
    flight.climb = flight.run(3.0)
    return flight


@pytest.fixture
def flight(hovering):
    return copy.deepcopy(hovering)


def test_takeoff_goes_straight_up(hovering):
    assert hovering.plant.position == pytest.approx((0.125, 0.125, 0.6), abs=0.005)
    assert np.ptp(hovering.climb[:, :2]) < 0.001
    assert hovering.climb[:, 2].max() < 0.62


@pytest.mark.parametrize(
    ("direction", "duration", "latency"),
    [
        ((1, 0, 0), DriverSettings.move_duration, 0.0),
        ((0, -1, 0), 1.0, 0.1),
        ((-1, 0, 0), 1.5, 0.1),
        ((0, 0, 1), 1.0, 0.02),
        ((0, 0, -1), 1.0, 0.02),
    ],
)
def test_a_move_arrives_on_time_without_overshoot(flight, direction, duration, latency):
    flight.in_transit = deque([None] * round(latency / 0.02))
    goal = flight.move(0.25 * np.array(direction), duration)
    errors = flight.run(duration + 1) - goal
    assert (errors @ direction).max() < 0.02
    assert np.linalg.norm(errors[-51:], axis=1).max() < 0.02
    assert abs(np.cross(errors, direction)).max() < 0.01


def test_a_move_that_asks_too_much_is_flown_late_and_within_the_caps(flight):
    goal = flight.move((1.5, 0, 0), 0.5)
    path = flight.run(4)
    speeds = np.linalg.norm([command.velocity for command in flight.commands[-201:]], axis=1)
    assert speeds.max() == pytest.approx(MAX_SPEED)
    assert abs(np.diff(speeds)).max() <= MAX_ACCELERATION * 0.02 + 1e-9
    assert path[:, 0].max() < goal[0] + 0.02
    assert path[-1] == pytest.approx(goal, abs=0.02)


def test_yaw_turns_the_short_way_and_leaves_the_path_alone(flight):
    flight.plant.attitude = Rotation.from_euler("z", 2.6).as_matrix()
    goal = flight.move((0.25, 0, 0), 1.0, yaw=-2.6)
    path = flight.run(2.5)
    assert flight.yaw == pytest.approx(-2.6, abs=0.02)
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
    assert flight.plant.position[2] == flight.plant.resting_height
    assert flight.plant.hardest_landing < 0.3
    assert flight.plant.motors.speeds.max() < 1
    flight.run(0.02)
    flight.loop.climb_to(0.3, 1.5)
    assert flight.run(1.6)[-1, 2] == pytest.approx(0.3, abs=0.02)


def test_an_emergency_stop_is_final(flight):
    flight.loop.stop("emergency stop")
    flight.loop.climb_to(1.0, 1.0)
    assert flight.run(0.6)[-1, 2] == flight.plant.resting_height
    news = flight.loop.telemetry()
    assert (news.fault, news.can_fly) == ("emergency stop", False)


def test_tumbling_cuts_the_rotors(flight):
    flight.plant.attitude = Rotation.from_euler("x", 2.0).as_matrix()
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


def test_the_plant_shows_up_a_wrong_model():
    def flies(changes):
        world = read_world(MISSION)
        for path, text in changes.items():
            world.find(path).text = text
        flight = Flight(world)
        flight.loop.fly_to((0.25, 0.25, 0.3), 0.2, 1.2)
        flight.run(1.6)
        return math.dist((*flight.plant.position, flight.yaw), (0.25, 0.25, 0.3, 0.2)) < 0.03

    assert flies({})
    assert not flies({".//turningDirection": "cw"})
    assert not flies({".//rotor/direction": "-1"})
    assert not flies({".//actuator_number": "1"})
    assert not flies({".//attitudeGain": "0.2 0.2 0.2"})


class Watched:
    """A back end on the test plant. The watchdog has the drone whenever the driver stalls."""

    def __init__(self):
        self.plant, self.loop = Plant(read_world(MISSION), "cf1"), PositionLoop()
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
            self.obey(command)
        return self.loop.telemetry()

    def obey(self, command):
        self.plant.enabled = command.rotors_on
        self.plant.twist = (command.velocity, command.yaw_rate)

    def run(self, seconds, phase=None):
        plant = self.plant
        for _ in range(round(seconds / plant.odometry_period)):
            plant.advance()
            if phase:
                self.driver.hear_phase(phase, plant.time)
                self.driver.tick(plant.time)
            self.watchdog.observe(*plant.odometry(), plant.time)
            if command := self.watchdog.step(plant.time):
                self.obey(command)
            self.heights.append(plant.position[2])


@pytest.mark.parametrize(("descent", "stall"), [(1.2, 1.7), (0, 4.5), (0, 7)])
def test_a_driver_that_stalls_neither_drops_its_drone_nor_sends_it_up_again(descent, stall):
    drone = Watched()
    drone.run(5, Phase.STARTING)
    assert drone.driver.state is DriverState.AIRBORNE
    drone.run(descent, Phase.LANDING)
    drone.run(stall)
    drone.heights = drone.heights[-1:]
    drone.run(8, Phase.LANDING if descent else Phase.FLYING)
    assert drone.driver.state is DriverState.LANDED and not drone.plant.enabled
    assert drone.plant.hardest_landing < 0.6 and max(drone.heights) < drone.heights[0] + 0.03
