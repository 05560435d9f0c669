"""A driver with a drone that follows its reference exactly."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.driver import Driver
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.trajectory import Move
from tl_filter_ros.link.protocol import DriverState, Phase
from tl_filter_ros.mission.grid import Grid

GRID = Grid((6, 6))
TICK = 0.01


class Sent(NamedTuple):
    name: str
    time: float
    goal: tuple
    duration: float


class Drone:
    """A back end. `news` overrides fields of its telemetry, and `error` shifts its pose."""

    def __init__(self):
        self.now, self.sent, self.drop = 0.0, [], Counter()
        self.news, self.error = {}, (0.0, 0.0, 0.0)
        self.move = Move((0.375, 0.375, 0.0), (0.375, 0.375, 0.0), 0.0, 1.0)

    @property
    def position(self):
        x, y, z = map(sum, zip(self.move.position(self.now), self.error, strict=True))
        return (x, y, max(z, 0.0))

    def poll(self, now):
        self.now = now
        return replace(Telemetry(True, self.position, now), **self.news)

    def arm(self):
        self.sent.append(Sent("arm", self.now, (), 0.0))

    def emergency_stop(self):
        self.sent.append(Sent("stop", self.now, (), 0.0))

    def takeoff(self, height, duration):
        self._fly("takeoff", (*self.move.goal[:2], height), duration)

    def go_to(self, goal, yaw, duration):
        self._fly("go_to", goal, duration)

    def land(self, height, duration):
        if self.move.goal[2] > 0 or self.now >= self.move.t0 + self.move.duration:
            self._fly("land", (*self.move.goal[:2], height), duration)

    def _fly(self, name, goal, duration):
        self.sent.append(Sent(name, self.now, goal, duration))
        if self.drop[name]:
            self.drop[name] -= 1
        else:
            self.move = Move(self.move.position(self.now), goal, self.now, duration)


class Flight:
    def __init__(self, grid=GRID, height=None, **settings):
        self.drone, self.now, self.reasons = Drone(), 0.0, set()
        self.driver = Driver(self.drone, grid, DriverSettings(**settings), height)

    def run(self, seconds, phase=Phase.FLYING):
        """A phase of None is a silent filter."""
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            if phase:
                self.driver.hear_phase(phase, self.now)
            self.driver.tick(self.now)
            self.reasons.add(self.driver.reason)
        return self.driver.state

    def send(self, *cell):
        self.driver.hear_waypoint(self.driver.grid.centre(cell), self.now)

    def sent(self, name):
        return [sent for sent in self.drone.sent if sent.name == name]

    def cells(self):
        return [self.driver.grid.cell_at(sent.goal) for sent in self.sent("go_to")]

    def assert_no_overlap(self):
        for first, second in pairwise(self.drone.sent):
            assert second.time >= first.time + first.duration


def airborne():
    flight = Flight()
    assert flight.run(4, Phase.STARTING) is DriverState.AIRBORNE
    return flight
