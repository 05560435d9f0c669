"""Seeded flights in continuous time and space, with the truth kept beside what was measured."""

import math
import random
from functools import cache
from heapq import heappop, heappush
from itertools import count
from tempfile import TemporaryFile

import numpy as np

from support import bags, truth
from support.missions import table_of
from support.truth import DEPTH, RATE
from tl_filter_ros.flight.inputs import FilterInputs
from tl_filter_ros.flight.monitor import Monitor
from tl_filter_ros.flight.records import Flight
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.supervisor import Supervisor
from tl_filter_ros.link import protocol
from tl_filter_ros.replay import judging, replay
from tl_filter_ros.replay.read.recording import Key, Recording

PERIOD, CELL, HEIGHT = 1.5, 0.25, 0.6
SECONDS = 36  # that a flight lasts
MAPS = {
    "alarm": "..#..../p......",
    "to and fro": "......./p..#...",
    "door": "..#../a.d.b/..#..",
    "cart": "....===/....===/....===/.......",
    "errand": "k.#../..d.g/..#..",
    "team": "....../..#.../......",
}
STARTS = {"cart": [(0, 0)], "errand": [(0, 0)], "team": [(0, 0), (5, 2)], "door": [(0, 1)]}
SPOILING = ("dropout", "freeze", "second source", "recorder's gap", "late burst")
FAULTS = (None, None, None, "hold", "restart", "restart", "push", "push", *SPOILING)


@cache
def table(kind, clocked):
    soon, open_for, errand = ("9s", "9s", "24s") if clocked else (6, 4, 16)
    alarm = {"events": {"alarm": {"start": False}}}
    door = f"GF open & GF !open & G(!open & X open -> X G[0,{open_for}] open)"
    spec, world = {
        "alarm": (f"G(alarm -> F[0,{soon}] p)", alarm),
        "to and fro": (f"G(alarm -> F[0,{soon}] p) & G(!alarm -> F[0,{soon}] !p)", alarm),
        "door": (
            "GF a & GF b & G(d -> open)",
            {"events": {"open": {"start": False}}, "assume": door},
        ),
        "cart": ("G dist(cf1, cart) >= 3", {"movers": {"cart": {"start": [6, 3], "within": "l"}}}),
        "errand": (f"F[0,{errand}] g & (!d U k)", {}),
        "team": ("G dist(cf1, cf2) >= 2", {}),
    }[kind]
    grid = MAPS[kind].replace("=", "l")
    spec += " & G !wall" if "#" in grid else ""
    clock = {"step_time": PERIOD} if clocked else {}
    return table_of(grid, spec, *STARTS.get(kind, [(0, 0)]), **world, **clock)


def switching(rng, lengths, flicker):
    """An event's true values. `lengths` has the ranges of seconds for which it is off, and on."""
    values, on = [], False
    while len(values) < SECONDS * RATE:
        values += [on] * round(rng.uniform(*lengths[on]) * RATE)
        on = not on
    values = np.array(values[: SECONDS * RATE])
    for _ in range(flicker):
        start = rng.randrange(RATE, len(values))
        values[start : start + rng.randint(3, 8)] = not values[start]
    return values


def wandering(rng, start, low, high, speed):
    """A cart's true track, in straight legs to points anywhere in a box, with pauses."""
    points, times = [np.array(start)], [0.0]
    norm = rng.choice([1, 1, 2])  # its speed is along the axes, or else along its way
    while times[-1] < SECONDS:
        goal = np.array([rng.uniform(*ends) for ends in zip(low, high, strict=True)])
        if rng.random() < 0.5:  # along one axis
            axis = rng.randrange(2)
            goal[axis] = points[-1][axis]
        seconds = np.linalg.norm(goal - points[-1], norm) / speed * PERIOD
        points += [points[-1], goal]
        times += [times[-1] + (pause := rng.choice([0.01, 0.01, 2])), times[-1] + pause + seconds]
    samples = np.arange(SECONDS * RATE) / RATE
    return np.transpose([np.interp(samples, times, axis) for axis in np.transpose(points)])


class ContinuousFlight:
    """One flight of the real flight classes. The seed picks its mission, world and faults."""

    def __init__(self, seed, journal):
        self.rng = rng = random.Random(seed)
        self.kind, self.clocked = rng.choice(list(MAPS)), rng.random() < 0.5
        self.monitored, self.fault = rng.random() < 0.4, rng.choice(FAULTS)
        counts_steps = not self.clocked and self.kind in ("alarm", "to and fro", "errand")
        if self.fault == "push" and (self.monitored or counts_steps):
            self.fault = None
        unseen = self.fault in ("dropout", "freeze") and not counts_steps and seed % 3 > 0
        self.pushed = self.fault == "push" or unseen
        self.table = table(self.kind, self.clocked)
        self.mission = self.table.mission
        self.settings = FlightSettings(
            autostart=True,
            monitor_only=self.monitored,
            patience=rng.choice([-1, 0, 5]),
            journal=str(journal) if self.fault == "restart" else "",
        )
        self.noise, self.delay = rng.choice([0, 0.001, 0.003]), rng.choice([0, 0.01, 0.04])
        self.loss = rng.choice([0, 0.05])
        self.trouble = (began := rng.uniform(3, SECONDS - 10)), began + rng.uniform(1.2, 6)
        if self.fault == "freeze":
            self.noise = self.noise or 0.002  # or it would be a simulator's hover
        self.events, self.cart, self.world_kept_word = {}, None, rng.random() < 0.7
        self.make_world()
        self.places = [np.array(cell) + 0.5 for cell in self.mission.start]
        self.moves = [(at, at, 0.0, 1.0) for at in self.places]  # from, to, since and seconds
        self.tracks, self.waypoints = [[] for _ in self.places], []
        self.messages, self.records, self.in_transit, self.order = [], [], [], count()
        self.lost_last, self.frozen = {}, None
        self.time, self.flight = 0.0, None

    def __repr__(self):
        how = "monitored" if self.monitored else "filtered"
        return f"{self.kind}, {how}, clocked={self.clocked}, {self.fault} in {self.trouble}"

    @property
    def spoilt(self):
        return self.fault in SPOILING

    def make_world(self):
        rng = self.rng
        if "alarm" in self.mission.world.events:
            lengths = rng.choice([[(4, 15), (0.15, 1)], [(1, 6), (1, 6)], [(0.15, 0.6), (2, 20)]])
            self.events["alarm"] = switching(rng, lengths, rng.choice([0, 3, 20]))
            self.events["alarm"][: RATE // 2] = False
            self.world_kept_word = True  # it has promised nothing
        elif self.kind == "door":
            opening = (9.1, 11) if self.world_kept_word else (0.5, 8)
            flicker = 0 if self.world_kept_word else rng.choice([0, 6])
            self.events["open"] = switching(rng, [(0.6, 5), opening], flicker)
        elif self.kind == "cart":
            speed = rng.choice([0.3, 0.7, 1.0]) if self.world_kept_word else rng.choice([1, 3])
            low = (4.02, 1.02) if self.world_kept_word or speed > 1 else (0.5, 0.5)
            self.cart = wandering(rng, (6.5, 3.5), low, (6.98, 3.98), speed)

    # The flight.

    def fly(self):
        self.start_filter()
        for tick in range(-RATE, SECONDS * RATE):
            self.time, now = tick / RATE, bags.EPOCH + tick / RATE
            self.move_drones(tick)
            self.publish(max(tick, 0), now)
            self.make_trouble(now)
            while self.in_transit and self.in_transit[0][0] < now + 1 / RATE:
                arrival, _, message = heappop(self.in_transit)
                if self.flight:
                    self.deliver(arrival, *message)
                    self.step_filter(arrival)
            if self.flight:
                self.step_filter(max(self.now, now + 0.5 / RATE))
                self.flight.flush(self.now)
        self.flight.land(self.now)
        self.flight.flush(self.now)
        self.flight.log.close()
        return self

    def start_filter(self):
        kind = Monitor if self.monitored else Supervisor
        inputs = FilterInputs(self.mission, self.settings)
        self.flight = kind(self.table, self.settings, inputs, self.send, self.report)
        self.now = -math.inf

    def step_filter(self, now):
        self.now = now
        if self.time >= 0:
            self.flight.tick(now)

    def make_trouble(self, now):
        began, ends = self.trouble
        troubled = began <= self.time < ends
        over = self.records and self.records[-1].kind == "end"
        if self.fault == "restart" and troubled == bool(self.flight) and not over:
            if troubled:
                self.flight.log.close()
                self.flight = None
            else:
                self.start_filter()
        elif self.fault == "hold" and troubled and not self.flight.log.held:
            self.flight.hold(max(now, self.now))
        elif self.flight and self.flight.log.held and not troubled and self.rng.random() < 0.1:
            self.flight.resume(max(now, self.now))

    def move_drones(self, tick):
        rng, time = self.rng, self.time
        for drone, (start, goal, since, seconds) in enumerate(self.moves):
            part = min(max((time - since) / seconds, 0), 1)
            at = start + (goal - start) * part * part * (3 - 2 * part)
            if self.monitored and part == 1 and self.may_move():
                self.moves[drone] = (goal, self.next_cell(goal), *self.next_timing())
            elif not self.monitored and self.flight and rng.random() < 0.02:
                cell = [rng.randrange(size) for size in self.mission.grid.shape]
                self.flight.hear_nominal(drone, self.mission.grid.centre(cell), "world")
            began, ends = self.trouble
            if self.pushed and drone == 0 and began <= time < ends:
                way = np.array([math.cos(began * 100), math.sin(began * 100)])
                at = at + way * 1.2 * math.sin(math.pi * (time - began) / (ends - began))
                at = np.clip(at, 0.1, np.array(self.mission.grid.shape) - 0.1)
            self.places[drone] = at
            if tick >= 0:
                self.tracks[drone].append(at)

    def may_move(self):
        """A monitor takes its flight up again only where the journal ends."""
        began, ends = self.trouble
        return self.time >= 0 and not (self.fault == "restart" and began - 5 < self.time < ends + 1)

    def next_timing(self):
        """When a pilot of its own begins the next move, and how long that takes."""
        seconds = self.rng.uniform(0.6, 1.3)
        return (self.time // PERIOD + 1) * PERIOD + self.rng.uniform(0, 1.4 - seconds), seconds

    def next_cell(self, at):
        """A pilot of its own: it heads for the places that matter, and now and then blunders."""
        rng, rows = self.rng, MAPS[self.kind].split("/")[::-1]
        beside = [at + way for way in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))]
        beside = [p for p in beside if 0 < p[0] < len(rows[0]) and 0 < p[1] < len(rows)]
        if rng.random() > 0.03:
            beside = [p for p in beside if rows[int(p[1])][int(p[0])] != "#"] or beside
        errand = (0.5, 2.5) if self.time < 6 else (4.5, 1.5)
        goal = {"errand": errand, "door": (4.5, 1.5), "team": at}.get(self.kind, (0.5, 0.5))
        if rng.random() < (0.9 if self.kind == "errand" else 0.45):
            return min(beside, key=lambda p: math.dist(p, goal))
        return rng.choice(beside)

    def send(self, state):
        self.waypoints.append(self.now - bags.EPOCH)
        for drone, (name, cell) in enumerate(zip(self.mission.drones, state, strict=True)):
            point = self.mission.grid.centre(cell)
            self.messages.append((self.now, f"/{name}/certified_waypoint", self.now, point))
            since, seconds = self.now - bags.EPOCH + 0.05, self.rng.uniform(0.9, 1.1)
            self.moves[drone] = (self.moves[drone][1], np.array(cell) + 0.5, since, seconds)

    def report(self, record):
        topic = protocol.FLIGHT_TOPIC if isinstance(record, Flight) else protocol.DECISION_TOPIC
        self.messages.append((self.now + 0.002, topic, None, record.to_json()))
        if not isinstance(record, Flight):
            self.records.append(record)

    # The measurements.

    def publish(self, tick, now):
        rng, troubled = self.rng, self.trouble[0] <= self.time < self.trouble[1]
        for name, values in self.events.items():
            self.post(now, protocol.EVENT_TOPIC.format(event=name), None, bool(values[tick]))
        bodies = dict(zip(self.mission.drones, self.places, strict=True))
        if self.cart is not None:
            bodies["cart"] = self.cart[tick]
        for name, (x, y) in bodies.items():
            point = tuple(each + rng.gauss(0, self.noise) for each in (x * CELL, y * CELL, HEIGHT))
            fault = self.fault if troubled and name == "cf1" else None
            if fault == "freeze":
                point = self.frozen = self.frozen or point
            if fault == "second source":
                self.post(now + 0.02, "/cf1/pose", now + 0.02, (-1.0, -1.0, 0.03))
            if fault != "dropout":
                late = 0.3 if fault == "late burst" else 0.0
                self.post(now, f"/{name}/pose", now, point, late, fault != "recorder's gap")

    def post(self, now, topic, stamp, value, late=0.0, recorded=True):
        """The filter and the recorder each get it a little late, or miss it, though not twice."""
        for hearer in ("filter", "recorder"):
            lost = self.rng.random() < self.loss and not self.lost_last.get((hearer, topic))
            self.lost_last[hearer, topic] = lost
            arrival = now + late + self.delay * self.rng.uniform(0.5, 1)
            if hearer == "filter" and not lost:
                heappush(self.in_transit, (arrival, next(self.order), (topic, stamp, value)))
            elif recorded and not lost:
                self.messages.append((arrival, topic, stamp, value))

    def deliver(self, now, topic, stamp, value):
        inputs = self.flight.inputs
        if stamp is None:
            inputs.world.hear_event(topic.rpartition("/")[2], value, now)
        else:
            track = next(track for track in inputs.tracks if track.source == topic)
            track.hear(value, "world", stamp, now)

    # Afterwards.

    def replayed(self, bag=None):
        """Replay's result: from a real bag at that path, or else from the unwritten messages."""
        messages = sorted(self.messages, key=lambda message: message[0])
        if bag:
            return replay(bags.write(bag, map(_as_sent, messages)), self.table)
        with TemporaryFile() as spool:
            recording = Recording("flight", spool)
            for time, topic, stamp, value in messages:
                if stamp:
                    recording.add_pose(Key(topic, "", "world"), time, stamp, (*value, 0, 0, 0, 1))
                elif isinstance(value, str):
                    recording.add_text(topic, time, value)
                else:
                    recording.add_event(topic.rpartition("/")[2], time, value)
            return judging.judge(recording, self.table)

    def true_answer(self):
        """KEPT, CLOSE or BROKE, from the true tracks of the time between the start and the end."""
        ends = (record.time - bags.EPOCH for record in self.records if record.kind == "end")
        part = slice(0, round(next(ends) * RATE))
        drones = [np.array(track)[part] for track in self.tracks]
        events = {name: values[part] for name, values in self.events.items()}
        waypoints = None if self.monitored else np.array(self.waypoints)
        real = truth.Truth(MAPS[self.kind].split("/"), drones, waypoints, PERIOD)
        answers = [truth.never_in(real, "#", drone=i) for i in range(len(drones))]

        def answered(trigger, letter, steps, there=True):
            depths = (5 * DEPTH, -DEPTH) if there else (-5 * DEPTH, DEPTH)
            sure, possible = (truth.inside(real, letter, depth) == there for depth in depths)
            bound = steps * PERIOD if self.clocked else steps
            return truth.answered(real, trigger, sure, possible, bound, self.clocked, not events)

        if "alarm" in events:
            answers.append(answered(events["alarm"], "p", 6))
        if self.kind == "to and fro":
            answers.append(answered(~events["alarm"], "p", 6, there=False))
        if self.kind == "door":
            answers.append(truth.never_in(real, "d", unless=events["open"]))
        if self.kind == "errand":
            at_start = np.arange(len(drones[0])) == 0
            answers += [answered(at_start, "g", 16), truth.first_key_then_door(real)]
        if self.kind == "cart":
            answers.append(
                truth.apart(drones[0], self.cart[part], 3, 0 if self.monitored else 2.25)
            )
        if self.kind == "team":
            answers.append(truth.apart(*drones, 2, 1))
        return max(answers)


def _as_sent(message):
    time, topic, stamp, value = message
    if stamp:
        return bags.Sent(topic, time, bags.stamped(value, stamp))
    kind = "std_msgs/String" if isinstance(value, str) else "std_msgs/Bool"
    return bags.Sent(topic, time, bags.make(kind, value))
