"""The real driver over real cflib, flying a `FakeCrazyflie` in real time."""

import time

from tl_filter_ros.driver.backends.cflib_link import CflibBackend
from tl_filter_ros.driver.driver import Driver
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.mission.grid import Grid

GRID = Grid((4, 4))
START = (0.375, 0.375, 0.0)
SPEED = 3


class Flight:
    """`reasons` collects what the driver said."""

    def __init__(self, fake, patience=20, **settings):
        self.fake, self.reasons = fake, set()
        self.backend = CflibBackend(fake.uri, START, patience)
        self.driver = Driver(self.backend, GRID, DriverSettings(**{"pose_timeout": 3.0} | settings))

    def until(self, condition, phase=Phase.STARTING):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline, (self.driver.state, self.driver.reason)
            self.driver.hear_phase(phase, self.fake.now())
            self.driver.tick(self.fake.now())
            self.reasons.add(self.driver.reason)
            time.sleep(0.01)

    def until_state(self, state, phase=Phase.STARTING):
        self.until(lambda: self.driver.state is state, phase)

    def run(self, seconds):
        """Fly on for so many seconds of the drone's time."""
        end = self.fake.now() + seconds
        self.until(lambda: self.fake.now() > end, Phase.FLYING)

    def fly_to(self, cell):
        self.driver.hear_waypoint(GRID.centre(cell), self.fake.now())
        self.until(lambda: GRID.offset(self.fake.position, cell) < 0.03, Phase.FLYING)
