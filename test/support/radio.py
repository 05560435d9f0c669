"""A radio on the test's own clock, with a capacity that its drones share, queues, delay and loss.

Each drone's `Link` is the back end of its driver. It stands in for cflib or crazyswarm2, around the
package's own outbox and telemetry. Its ways are read from their source and from the firmware's.
"""

import math
from collections import deque
from dataclasses import replace

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.radio import logs, requests
from tl_filter_ros.driver.radio.outbox import Outbox

STEP = 0.05  # seconds
QUEUE = 200  # packets that wait in a drone
RECONNECT = 0.5  # seconds


class Radio:
    """It makes `capacity` exchanges a second, each with one packet up and one down."""

    def __init__(self, links, now, capacity=2000):
        self.links, self.capacity, self._now = links, capacity, now

    def advance(self, now):
        while self._now < now - 1e-6:
            self._now = now if now - self._now < STEP + 1e-6 else self._now + STEP
            for link in self.links:
                link.step(self._now, self.capacity * STEP / len(self.links))

    def flush(self):
        """Send what has just been queued, with what is left of this step's capacity."""
        for link in self.links:
            link.exchange()


class Link:
    """The way to one drone. A subclass is the program at our end of it.

    With `mocap`, the drone's position comes by this link too. `measured_at` is when the drone's
    last pose that has been passed on was last truly fed.
    """

    def __init__(self, drone, kind, loss=0.0, delay=0.0, mocap=False):
        self.drone, self.kind, self.loss, self.delay, self.mocap = drone, kind, loss, delay, mocap
        self.in_reach, self.measured_at = True, -math.inf
        self._now = self._heard_at = -math.inf
        self._up, self._down = deque(), deque()  # each packet, with when it is through
        self._steps, self._credit, self._logging = 0, 0.0, True
        self._polled = Telemetry(connected=True)

    def step(self, now, exchanges):
        drone, self._now = self.drone, now
        began, ends = drone.cut
        self.in_reach = not began <= now < ends
        drone.fed = not drone.unfed[0] <= now < drone.unfed[1] and (self.in_reach or not self.mocap)
        drone.advance(now)
        if self.hears_radio:
            self._heard_at = now
        elif now > self._heard_at + 1:
            self._logging = False
            self._down.clear()
        if self._logging:
            packets = self.log_packets(round(1000 * now) % 2**24, now - drone.unfed_for)
            self._down.extend((now + self.delay, *p) for p in packets[: QUEUE - len(self._down)])
            self._steps += 1
        # A radio sends a lost packet again, which only takes capacity.
        share = 1 if self.kind == "udp" else 1 - self.loss
        self._credit = self._credit % 1 + exchanges * share
        self.exchange()

    @property
    def hears_radio(self):
        return self.in_reach

    def poll(self, now):
        telemetry = self.telemetry(now)
        if now >= self.drone.blind_until:
            self._polled = telemetry
        return self._polled

    def _command(name):  # noqa: N805
        return lambda self, *arguments, **options: self.send(name, *arguments, *options.values())

    arm, disarm, notify_stop, close = map(_command, ("arm", "disarm", "notify_stop", "close"))
    takeoff, go_to, land, start = map(_command, ("takeoff", "go_to", "land", "start"))


class CflibLink(Link):
    """cflib, of the `kind` "radio" over a Crazyradio, or "udp", where a lost packet is gone."""

    def __init__(self, drone, rng, kind="radio", **options):
        super().__init__(drone, kind, **options)
        self._rng, self._outbox, self._connects_at = rng, Outbox(), -math.inf
        self.connect()

    def connect(self):
        """Begin anew, as a new driver does."""
        self._logs = logs.LogTelemetry()
        self._outbox.drop_requests()
        self._down.clear()
        self._logging, self._lost, self._steps = True, False, 0

    def step(self, now, exchanges):
        if not self._lost and self._logs.silent(now):
            self._lost = True
            self._outbox.drop_requests()
        if not (self._lost and self.in_reach):
            self._connects_at = now + RECONNECT
        elif now >= self._connects_at:
            self.connect()
        super().step(now, exchanges)

    def exchange(self):
        now, up, down = self._now, self._up, self._down
        while self._credit >= 1 and (self.in_reach or self.kind == "udp"):
            due = self._outbox.take(now, commands=not self._lost)
            if due is not None and self._arrives():
                up.append((now + self.delay, due))
            while up and up[0][0] <= now + 1e-6:
                self._deliver(up.popleft()[1])
            if down and down[0][0] <= now + 1e-6:
                _, hear, *arguments = down.popleft()
                if self._arrives():
                    hear(*arguments)
            elif due is None:
                return
            self._credit -= 1

    def telemetry(self, now):
        if self._lost or not self._logs.complete:
            return Telemetry(fault="link lost" if self._lost else None)
        return replace(
            self._logs.latest(now), stops_motors=True, uploading=self._outbox.has_requests
        )

    def send(self, *command):
        self._outbox.add_command(command, self._now)

    def upload(self, trajectories, done):
        self._outbox.add_requests(requests.upload(trajectories, 0), done)

    def emergency_stop(self):
        self._outbox.add_stop(("emergency_stop",))

    def log_packets(self, uptime, fed_at):
        packets = [(self._hear_state, self.drone.log_state(), uptime, fed_at)]
        if self._steps % 4 == 0:
            packets.append((self._hear_block, self.drone.log_health(), uptime))
        return packets

    def _arrives(self):
        return self.kind != "udp" or (self.in_reach and self._rng.random() >= self.loss)

    def _deliver(self, packet):
        if isinstance(packet, requests.Packet):
            reply = packet._replace(data=self.drone.answer(packet.port, packet.data))
            self._down.append((self._now + self.delay, self._outbox.hear, reply))
        else:
            getattr(self.drone, packet[0])(*packet[1:])

    def _hear_state(self, values, uptime, fed_at):
        self.measured_at = fed_at
        self._hear_block(values, uptime)

    def _hear_block(self, values, uptime):
        self._logs.hear_block(values, uptime, self._now)
