"""Whole flights of the real supervisor, journal and drivers, with drones that lag."""

import math
import random

from support.flying import TICK, Bench
from support.stock_drone import StockDrone
from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.driver import Driver
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.link.protocol import DriverState, Phase
from tl_filter_ros.mission.ground import Ground


class Killed(BaseException):
    pass


class FaultyDrone(StockDrone):
    """It loses a share of its commands. After a second without a link it `forgets` its logs."""

    step = 0.05

    def __init__(self, start, rng, noise=0.0, loss=0.0, **options):
        super().__init__(start, noise, rng.random(), **options)
        self.rng, self.loss, self.forgets = rng, loss, False
        self.blind_until, self.cut, self.gust = 0.0, (0.0, 0.0), ((0.0, 0.0), 0.0)
        self.news, self.heard = Telemetry(connected=True), []

    def obeys(self, command):
        obeyed = super().obeys(command) and self.rng.random() >= self.loss
        self.heard += [command] * obeyed
        return obeyed

    def poll(self, now):
        began, ends = self.cut
        self.linked = not began <= now < ends
        (x, y), calm = self.gust
        share = math.sin(math.pi * max(0, calm - now) / 3)
        self.push = (share * x, share * y, self.push[2])
        news = super().poll(now)
        if began + 1 < min(now, ends) and (self.forgets or now < ends + 0.5):
            return Telemetry(fault="link lost")
        self.news = news if now >= self.blind_until else self.news
        return self.news


class Crew(Bench):
    """A flight without faults. `drivers` is empty while their node is dead."""

    def __init__(self, table, seed=0, driving=None, drone=None, **settings):
        super().__init__(table, **{"step_period": 1.5, "wait_for_drivers": True} | settings)
        self.rng, self.driving = random.Random(seed), DriverSettings(**driving or {})
        self.ground = Ground(self.grid, table.mission.regions.get("wall"))
        self.drones = [FaultyDrone((*at[:2], 0.0), self.rng, **drone or {}) for at in self.points]
        for each in self.drones if self.grid.layered else ():
            each.surface = self.ground.surface
        self.visited, self.reasons = [], set()  # where the drones truly were, and what was said
        self.start_drivers()

    def start_drivers(self):
        self.drivers = [
            Driver(
                drone,
                self.grid,
                self.driving,
                self.grid.centre(cell)[2],
                self.ground.walls,
                self.table.mission.motion,
            )
            for drone, cell in zip(self.drones, self.table.mission.start, strict=True)
        ]

    def in_wall(self, cell):
        return cell is not None and self.table.mission.regions["wall"][cell]

    def send(self, state):
        self.sent.append(state)
        for driver, cell in zip(self.drivers, state, strict=False):
            driver.hear_waypoint(self.grid.centre(cell), self.now)

    def tick(self):
        self.now += TICK
        for each in self.drivers:
            each.tick(self.now)
            self.reasons.add(each.reason)
        for drone in self.drones:
            drone.poll(self.now)
        # A drone that stands on a wall is not in it.
        places = ((*drone.at[:2], drone.at[2] + 1e-3) for drone in self.drones)
        self.visited.append(tuple(map(self.grid.cell_at, places)))
        self.tick_filter()

    def tick_filter(self):
        flight, now = self.flight, self.now
        heard = zip(self.table.mission.drones, self.drivers, flight.inputs.poses, strict=False)
        for name, driver, pose in heard:
            if driver.telemetry.position_time == now:
                pose.hear(driver.telemetry.position, "world", now, now)
            flight.inputs.hear_driver(name, f"{driver.state.value}: {driver.reason}", now)
        flight.tick(now)
        flight.flush(now)
        for driver in self.drivers:
            driver.hear_phase(flight.phase, now)

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.tick()
        return self

    def until(self, condition, seconds=60):
        end = self.now + seconds
        while not condition():
            assert self.now < end, (self.said, [(d.state, d.reason) for d in self.drivers])
            self.tick()
        return self

    def until_steps(self, count):
        return self.until(lambda: len(self.sent) >= count, 20 + 3 * count)

    def until_landed(self):
        return self.until(lambda: all(d.state is DriverState.LANDED for d in self.drivers))


class FaultyFlight(Crew):
    """Noise, dropouts, lost commands and restarts, and then one of the `ENDS` at any moment."""

    ENDS = ("land", "ctrl-c", "driver dies", "driver restarts", "link", "short outage")

    def __init__(self, table, seed, journal, gusts, **settings):
        rng = random.Random(seed)
        faults = {"noise": rng.choice([0, 0.005, 0.012]), "loss": rng.choice([0, 0.05, 0.2])}
        super().__init__(
            table,
            seed,
            drone=faults | {"height_error": rng.uniform(-0.04, 0.06)},
            patience=rng.choice([-1, 0, 3, 20]),
            fallback=rng.choice(["policy", "closest", "fewest"]),
            on_lost=rng.choice(["hold", "land"]),
            journal=str(journal),
            **settings,
        )
        self.end, self.ends_at = rng.choice(self.ENDS), self.now + rng.uniform(0.5, 40)
        # For these, a landing is under way a few seconds later, and is what the fault may hit.
        self.lands_at = self.ends_at - rng.choice([-math.inf, -math.inf, rng.uniform(0, 5)])
        self.gusts, self.dead_until, self.restarts = gusts, 0.0, 0
        self.drivers_due, self.stopping = math.inf, False
        self.said_in_wall, self.falsely_landed, self.starting = [], False, []

    def fly(self):
        self.until(lambda: self.now >= self.ends_at, 90)
        self.finish()
        self.run(2 + 3 * (self.end == "short outage"))
        self.lands_at = min(self.lands_at, self.now + 3)
        self.until(lambda: self.now > self.lands_at + 1 and self.at_rest, 90)
        self.run(1).until(lambda: self.at_rest)  # a driver that had given up may try again
        self.flight.log.close()

    @property
    def at_rest(self):
        busy = (DriverState.TAKING_OFF, DriverState.AIRBORNE, DriverState.LANDING)
        calm = self.drivers_due == math.inf and not any(d.state in busy for d in self.drivers)
        return calm and all(drone.on_ground for drone in self.drones)

    def finish(self):
        rng, now = self.rng, self.now
        if self.end in ("land", "ctrl-c"):
            self.lands_at, self.stopping = now + rng.choice([0, 0.2]), self.end == "ctrl-c"
        elif self.end.startswith("driver"):
            self.drivers = []
            self.drivers_due = now + rng.uniform(0.2, 8) if "restarts" in self.end else math.inf
        else:
            lasts = (
                rng.choice([1.5, 3, 8, math.inf]) if self.end == "link" else rng.uniform(0.2, 0.9)
            )
            for drone in rng.choice([self.drones, self.drones[:1]]):
                drone.cut, drone.forgets = (now, now + lasts), rng.random() < 0.5

    def send(self, state):
        if self.rng.random() < 0.01:  # killed between the journal and the topic
            raise Killed
        super().send(state)

    def tick(self):
        rng, now = self.rng, self.now
        if now >= self.drivers_due:
            self.drivers_due = math.inf
            self.start_drivers()
        for drone in self.drones:
            if rng.random() < 0.003:
                drone.blind_until = now + rng.choice([0.3, 1, 3, 3, 14])
            if self.gusts and rng.random() < 0.01 and drone.gust[1] < now:
                drone.gust = ((rng.uniform(-0.3, 0.3), rng.uniform(-0.3, 0.3)), now + 3)
        for driver in self.drivers if self.stopping else ():
            driver.ask_to_land("the driver was asked to stop", now, 28)
        try:
            super().tick()
        except Killed:
            self.restart()
            self.dead_until, self.restarts = now + rng.uniform(0, 3), self.restarts + 1
        for driver, drone in zip(self.drivers, self.drones, strict=False):
            self.starting += [self.now] * (driver.state is DriverState.TAKING_OFF)
            if driver.state in (DriverState.LANDED, DriverState.GROUNDED):
                self.falsely_landed |= drone.running or not drone.on_ground

    def tick_filter(self):
        flight, rng, now = self.flight, self.rng, self.now
        if now < self.dead_until:
            return
        if now >= self.lands_at:
            flight.land(now)
        for drone in range(len(self.drones)):
            if rng.random() < 0.05:
                self.aim([rng.randrange(size) for size in self.grid.shape], drone)
        flying = flight.phase in (Phase.FLYING, Phase.HOLDING)
        super().tick_filter()
        cells = flight.inputs.locate(now)
        if flying and not isinstance(cells, str) and any(map(self.in_wall, cells)):
            self.said_in_wall.append(self.said)
        if rng.random() < 0.002:
            raise Killed
        if flight.log.held and rng.random() < 0.1:
            flight.resume(now)

    @property
    def started_on_the_floor(self):
        """When motors started other than for a takeoff."""
        starts = (time for drone in self.drones for time in drone.starts)
        return [t for t in starts if not any(abs(t - when) < 0.25 for when in self.starting)]
