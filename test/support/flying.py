"""The real flight logic and driver around simple drones, on a clock of the test's own."""

import math
import random

from tl_filter_ros.flight.driver import Driver, DriverSettings
from tl_filter_ros.flight.monitor import Monitor
from tl_filter_ros.flight.protocol import Phase, Telemetry
from tl_filter_ros.flight.records import Event
from tl_filter_ros.flight.senses import Senses
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.supervisor import Supervisor
from tl_filter_ros.flight.trajectory import Move

TICK = 0.1


class Bench:
    """A supervisor whose drones are wherever the test puts them."""

    def __init__(self, table, **settings):
        self.table, self.grid = table, table.mission.grid
        self.settings = FlightSettings(**{"autostart": True, "step_period": 0.25} | settings)
        self.now, self.sent, self.events = 100.0, [], []
        self.points = [self.grid.centre(cell) for cell in table.mission.start]
        self.obedient = set(range(len(self.points)))  # drones that jump to each waypoint
        self.flight = None
        self.restart()

    def restart(self):
        """As after kill -9: nothing is flushed, and the lock goes with the process."""
        if self.flight:
            self.flight.log.close()
        kind = Monitor if self.settings.monitor_only else Supervisor
        senses = Senses(self.table.mission, self.settings)
        self.flight = kind(self.table, self.settings, senses, self.send, self.report)

    def send(self, state):
        self.sent.append(state)
        for drone in self.obedient:
            self.points[drone] = self.grid.centre(state[drone])

    def report(self, record):
        if isinstance(record, Event):
            self.events.append(record)

    def run(self, seconds, frame="world", stamp=None):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            for pose, point in zip(self.flight.senses.poses, self.points, strict=True):
                if point is not None:
                    pose.hear(point, frame, self.now if stamp is None else stamp, self.now)
            self.flight.tick(self.now)
            self.flight.flush(self.now)

    def steps(self, count):
        wanted = len(self.sent) + count
        for _ in range(10 * count):
            if len(self.sent) < wanted:
                self.run(TICK)
        assert len(self.sent) == wanted, str(self.flight)

    def aim(self, cell, drone=0):
        self.flight.hear_nominal(drone, self.grid.centre(cell), "world")

    def put(self, cell, drone=0):
        self.points[drone] = self.grid.centre(cell)

    @property
    def said(self):
        return str(self.flight)


class FaultyDrone:
    """Follows the firmware's reference, with noise, dropouts, lost commands and gusts."""

    def __init__(self, start, rng, noise, loss):
        self.rng, self.noise, self.loss = rng, noise, loss
        self.now, self.move = 0.0, Move(start, start, 0.0, 1.0)
        self.blind_until, self.gust = 0.0, ((0, 0, 0), 0.0)
        self.news = Telemetry(connected=True)
        self.overlapped = False

    @property
    def position(self):
        push, ends = self.gust
        share = math.sin(math.pi * max(0, ends - self.now) / 2)
        return tuple(i + share * j for i, j in zip(self.move.position(self.now), push, strict=True))

    def poll(self, now):
        self.now = now
        if now >= self.blind_until:
            seen = tuple(i + self.rng.gauss(0, self.noise) for i in self.position)
            self.news = Telemetry(True, seen, now)
        return self.news

    def go_to(self, goal, yaw, duration):
        if self.rng.random() >= self.loss:
            self.overlapped |= any(self.move.velocity(self.now))
            self.move = Move(self.move.position(self.now), goal, self.now, duration)

    def takeoff(self, height, duration):
        self.go_to((*self.move.position(self.now)[:2], height), 0, duration)

    land = takeoff

    def arm(self):
        pass


class FaultyFlight(Bench):
    """`visited` holds every state that the drones were truly in while flying."""

    def __init__(self, table, seed, journal, gusts):
        rng = self.rng = random.Random(seed)
        patience, fallback = rng.choice([-1, 0, 3, 20]), rng.choice(["policy", "closest", "fewest"])
        settings = {
            "patience": patience,
            "fallback": fallback,
            "on_lost": rng.choice(["hold", "land"]),
        }
        super().__init__(
            table, step_period=0.5, wait_for_drivers=True, journal=str(journal), **settings
        )
        faults = rng.choice([0, 0.005, 0.012]), rng.choice([0, 0.05, 0.2])
        self.drones = [FaultyDrone((*point[:2], 0.0), rng, *faults) for point in self.points]
        quick = DriverSettings(
            move_duration=0.4, takeoff_duration=0.5, land_duration=0.5, settle_time=0.3
        )
        self.drivers = [Driver(drone, self.grid, quick) for drone in self.drones]
        self.said_in_wall = []  # by the filter, whenever it measured a drone there
        self.gusts, self.visited, self.dead_until, self.restarts = gusts, [], 0.0, 0

    def in_wall(self, cell):
        return cell is not None and self.table.mission.regions["wall"][cell]

    def send(self, state):
        if self.rng.random() < 0.01:  # killed between the journal and the topic
            raise Killed
        self.sent.append(state)
        for driver, cell in zip(self.drivers, state, strict=True):
            driver.hear_waypoint(self.grid.centre(cell), self.now)

    def tick(self):
        self.now += TICK
        rng, now = self.rng, self.now
        for drone, driver in zip(self.drones, self.drivers, strict=True):
            if rng.random() < 0.004:
                drone.blind_until = now + rng.choice([0.3, 1, 3])
            if self.gusts and rng.random() < 0.01 and drone.gust[1] < now:
                drone.gust = ((rng.uniform(-0.3, 0.3), rng.uniform(-0.3, 0.3), 0), now + 2)
            driver.tick(now)
        self.visited.append(tuple(self.grid.cell_at(drone.position) for drone in self.drones))
        if now >= self.dead_until:
            try:
                self.tick_filter()
            except Killed:
                self.restart()
                self.dead_until, self.restarts = now + rng.uniform(0, 3), self.restarts + 1

    def tick_filter(self):
        flight, rng, now = self.flight, self.rng, self.now
        for i, (name, driver) in enumerate(
            zip(self.table.mission.drones, self.drivers, strict=True)
        ):
            if driver.telemetry.position_time == now:
                flight.senses.poses[i].hear(driver.telemetry.position, "world", now, now)
            flight.senses.hear_driver(name, driver.state.value, now)
            if rng.random() < 0.1:
                self.aim([rng.randrange(size) for size in self.grid.shape], i)
        flying = flight.phase in (Phase.FLYING, Phase.HOLDING)
        flight.tick(now)
        cells = flight.senses.locate(now)
        if flying and not isinstance(cells, str) and any(map(self.in_wall, cells)):
            self.said_in_wall.append(self.said)
        if rng.random() < 0.002:
            raise Killed
        if flight.log.held and rng.random() < 0.1:
            flight.resume(now)
        for driver in self.drivers:
            driver.hear_phase(flight.phase, now)


class Killed(BaseException):
    pass
