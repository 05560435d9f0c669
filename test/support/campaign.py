"""Whole flights of the real supervisor, journal and drivers, with drones that lag, on one radio."""

import math
import random
from collections import Counter

from support.flying import TICK, Bench
from support.radio import STEP, CflibLink, Radio
from support.server import Server, ServerLink
from support.stock_drone import StockDrone
from tl_filter_ros.driver.driver import Driver
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.flight import records
from tl_filter_ros.link.protocol import IN_FLIGHT, DriverState, Phase
from tl_filter_ros.mission.ground import Ground


class Killed(BaseException):
    pass


class FaultyDrone(StockDrone):
    """Its link is `cut` and its Kalman filter `unfed` between two times each.

    Its driver's telemetry stands still until `blind_until`.
    """

    step = STEP

    def __init__(self, start, seed, noise=0.0, **options):
        super().__init__(start, noise, seed, **options)
        self.blind_until, self.gust, self.heard = 0.0, ((0.0, 0.0), 0.0), []
        self.cut = self.unfed = (0.0, 0.0)
        self.drop = Counter()  # how many commands of each name to lose

    def obeys(self, command):
        obeyed = super().obeys(command) and not self.drop[command]
        self.drop -= Counter([command])
        self.heard += [command] * obeyed
        return obeyed

    def fly(self, reference):
        (x, y), calm = self.gust
        share = math.sin(math.pi * max(0, calm - self.time) / 3)
        self.push = (share * x, share * y, self.push[2])
        super().fly(reference)


class Crew(Bench):
    """A flight without faults. `drivers` is empty while their node is dead."""

    def __init__(self, table, seed=0, driving=None, drone=None, link=None, **settings):
        super().__init__(table, **{"step_period": 1.5, "wait_for_drivers": True} | settings)
        self.rng, self.driving = random.Random(seed), DriverSettings(**driving or {})
        self.ground = Ground(self.grid, table.mission.regions.get("wall"))
        self.drones = [
            FaultyDrone((*at[:2], 0.0), self.rng.random(), **drone or {}) for at in self.points
        ]
        for each in self.drones if self.grid.layered else ():
            each.surface = self.ground.surface
        link, server = link or {}, Server(self.rng)
        if link.get("kind") == "server":
            self.links = [ServerLink(each, server, **link) for each in self.drones]
        else:
            self.links = [CflibLink(each, self.rng, **link) for each in self.drones]
        self.radio = Radio(self.links, self.now, capacity=2000 * len(self.links))
        self.visited, self.reasons = [], set()  # where the drones truly were, and what was said
        self._published = [None] * len(self.links)  # the time of each drone's last pose
        self.start_drivers()

    def start_drivers(self):
        mission, self.drivers = self.table.mission, []
        for link, cell in zip(self.links, mission.start, strict=True):
            link.connect()
            height, walls = self.grid.centre(cell)[2], self.ground.walls
            self.drivers.append(
                Driver(link, self.grid, self.driving, height, walls, mission.motion)
            )

    def in_wall(self, cell):
        return cell is not None and self.table.mission.regions["wall"][cell]

    def send(self, state):
        self.sent.append(state)
        for driver, cell in zip(self.drivers, state, strict=False):
            driver.hear_waypoint(self.grid.centre(cell), self.now)

    def tick(self):
        self.now += TICK
        self.radio.advance(self.now)
        for each in self.drivers:
            each.tick(self.now)
            self.reasons.add(each.reason)
        self.radio.flush()
        # A drone that stands on a wall is not in it.
        places = ((*drone.at[:2], drone.at[2] + 1e-3) for drone in self.drones)
        self.visited.append(tuple(map(self.grid.cell_at, places)))
        self.tick_filter()

    def tick_filter(self):
        flight, now = self.flight, self.now
        for drone, track in enumerate(flight.inputs.poses):
            if (pose := self.latest_pose(drone)) and pose[1] != self._published[drone]:
                point, self._published[drone] = pose
                track.hear(point, "world", pose[1], now)
        for name, driver in zip(self.table.mission.drones, self.drivers, strict=False):
            flight.inputs.hear_driver(name, f"{driver.state.value}: {driver.reason}", now)
        flight.tick(now)
        flight.flush(now)
        for driver in self.drivers:
            driver.hear_phase(flight.phase, now)

    def latest_pose(self, drone):
        """What the server or the driver node last published, and its stamp."""
        if self.links[drone].kind == "server":
            return self.links[drone].pose
        telemetry = self.drivers[drone].telemetry if self.drivers else None
        point = telemetry and telemetry.fresh(self.now, self.driving.pose_timeout)
        return point and (point, telemetry.position_time)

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
    """Noise, a bad link, dropouts of positioning and restarts, and one of `ENDS` at any moment.

    `blindest` is the longest that a drone had gone unmeasured when a step was certified.
    `drifted_at` counts the ticks until an estimate first drifted by more than 2 cm, if one did.
    """

    ENDS = ("land", "ctrl-c", "driver dies", "driver restarts", "station dies", "link")
    ENDS += ("positioning", "another program", "emergency")

    def __init__(self, table, seed, journal, gusts, ends=ENDS, **settings):
        rng = random.Random(seed)
        drone = {"noise": rng.choice([0, 0.005, 0.012]), "height_error": rng.uniform(-0.04, 0.06)}
        drone["bias"] = tuple(rng.uniform(-0.03, 0.03) for _ in "xyz")
        drone["brushless"] = rng.random() < 0.3
        link = {"kind": rng.choice(["radio", "udp", "server"]), "mocap": rng.random() < 0.3}
        link |= {"loss": rng.choice([0, 0.05, 0.2]), "delay": rng.choice([0, 0, 0.05, 0.1])}
        super().__init__(
            table,
            seed,
            drone=drone,
            link=link,
            patience=rng.choice([-1, 0, 3, 20]),
            fallback=rng.choice(["policy", "closest", "fewest"]),
            on_lost=rng.choice(["hold", "land"]),
            journal=str(journal),
            **settings,
        )
        # Exchanges a second for each drone: a radio to itself, or an eighth of a slow one.
        self.capacity, self.congested_until = rng.choice([1000, 125, 70]) * len(self.drones), 0.0
        self.end, self.ends_at = rng.choice(ends), self.now + rng.uniform(0.5, 40)
        # For these, a landing is under way a few seconds later, and is what the fault may hit.
        self.lands_at = self.ends_at - rng.choice([-math.inf, -math.inf, rng.uniform(0, 5)])
        self.gusts, self.dead_until, self.restarts = gusts, 0.0, 0
        self.drivers_due, self.stopping = math.inf, False
        self.said_in_wall, self.falsely_landed, self.starting = [], False, []
        self.blindest, self.drifted_at, self.stopped_at = 0.0, None, None

    def fly(self):
        if self.rng.random() < 0.9:  # most flights do not end while their failsafe is being stored
            began = self.now
            ends = self.ends_at, self.lands_at
            self.ends_at = self.lands_at = math.inf
            self.until(lambda: self.flight.phase is not Phase.WAITING or self.now > began + 40)
            self.ends_at, self.lands_at = (time + self.now - began for time in ends)
        self.until(lambda: self.now >= self.ends_at, 90)
        self.finish()
        self.run(2)
        self.lands_at = min(self.lands_at, self.now + 3)
        self.until(lambda: self.now > self.lands_at + 1 and self.at_rest, 90)
        self.run(1).until(lambda: self.at_rest)  # a driver that had given up may try again
        self.flight.log.close()

    @property
    def at_rest(self):
        calm = self.drivers_due == math.inf and not any(d.state in IN_FLIGHT for d in self.drivers)
        return calm and all(d.on_ground and not d.propellers_turn for d in self.drones)

    def finish(self):
        rng, now = self.rng, self.now
        some = rng.choice([self.drones, self.drones[:1]])
        if self.end in ("land", "ctrl-c"):
            self.lands_at, self.stopping = now + rng.choice([0, 0.2]), self.end == "ctrl-c"
        elif self.end.startswith("driver"):
            self.drivers = []
            self.drivers_due = now + rng.uniform(0.2, 8) if "restarts" in self.end else math.inf
        elif self.end == "station dies":
            self.drivers = []
            for drone in self.drones:
                drone.cut = (now, math.inf)
        elif self.end == "emergency":
            for driver in self.drivers:
                driver.emergency_stop(now)
            self.stopped_at = len(self.visited)
        for drone in some:
            until = now + rng.choice([1.5, 3, 8, math.inf])
            if self.end == "link":
                drone.cut = (now, until)
            elif self.end == "positioning":
                drone.unfed = (now, until)
            elif self.end == "another program" and drone.running:
                drone.land(0.0, 3.5)

    def send(self, state):
        if self.rng.random() < 0.01:  # killed between the journal and the topic
            raise Killed
        super().send(state)

    def report(self, record):
        super().report(record)
        if getattr(record, "kind", None) == records.STEP:
            self.blindest = max(self.blindest, *(self.now - it.measured_at for it in self.links))

    def tick(self):
        now = self.now
        if now >= self.drivers_due:
            self.drivers_due = math.inf
            self.start_drivers()
        self.disturb()
        for driver in self.drivers if self.stopping else ():
            driver.ask_to_land("the driver was asked to stop", now, 28)
        try:
            super().tick()
        except Killed:
            self.restart()
            self.dead_until, self.restarts = now + self.rng.uniform(0, 3), self.restarts + 1
        for drone in self.drones if self.drifted_at is None else ():
            if max(map(abs, drone.bias)) * drone.unfed_for**2 / 2 > 0.02:
                self.drifted_at = len(self.visited)
        for driver, drone in zip(self.drivers, self.drones, strict=False):
            if driver.state in (DriverState.LANDED, DriverState.GROUNDED):
                self.falsely_landed |= drone.running or not drone.on_ground
            if driver.state is DriverState.LANDED:
                self.falsely_landed |= drone.propellers_turn

    def disturb(self):
        """Start fades, congestion, dropouts of positioning and gusts, now and then."""
        rng, now = self.rng, self.now
        if rng.random() < 0.002:
            self.congested_until = now + rng.choice([1, 3, 3, 14])
        congested = now < self.congested_until
        self.radio.capacity = 15 * len(self.drones) if congested else self.capacity
        for drone in self.drones:
            chance = rng.random()
            if chance < 0.004 and drone.cut[1] < now:
                drone.cut = (now, now + rng.uniform(0.1, 0.9))
            elif 0.004 < chance < 0.006 and drone.unfed[1] < now:
                drone.unfed = (now, now + rng.uniform(0.1, 1.2))
            elif self.gusts and chance > 0.99 and drone.gust[1] < now:
                drone.gust = ((rng.uniform(-0.3, 0.3), rng.uniform(-0.3, 0.3)), now + 3)

    def tick_filter(self):
        flight, rng, now = self.flight, self.rng, self.now
        if any(driver.state is DriverState.TAKING_OFF for driver in self.drivers):
            self.starting.append(now)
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
            self.said_in_wall.append(f"{self.said}; {flight.log.held}")  # a trouble may hide that
        if rng.random() < 0.002:
            raise Killed
        if flight.log.held and rng.random() < 0.1:
            flight.resume(now)

    @property
    def visited_while_fed(self):
        """It also ends at an emergency stop, since a drone then falls wherever it is heading."""
        return self.visited[: self.drifted_at][: self.stopped_at]

    @property
    def started_on_the_floor(self):
        """When motors started other than for a takeoff, which a fade may have held up."""
        starts = (time for drone in self.drones for time in drone.starts)
        return [t for t in starts if not any(-0.25 < t - when < 1.25 for when in self.starting)]

    @property
    def commands_may_cross(self):
        """Whether a command of ours may come to a drone that has landed, and start it again.

        crazyswarm2's server keeps a command for as long as it takes, and does not tell a new driver
        how old its telemetry is.
        """
        if self.links[0].kind != "server":
            return False
        landed_unseen = self.end in ("another program", "driver restarts")
        return landed_unseen or any(link.kept_one for link in self.links)
