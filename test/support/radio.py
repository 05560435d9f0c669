"""A radio on the test's own clock, with a capacity that its drones share, queues, delay and loss.

Each drone's `Link` is the back end of its driver. It stands in for cflib or crazyswarm2, around the
package's own outbox and telemetry. Its ways are read from their source and from the firmware's.
"""

import math
from collections import deque
from dataclasses import replace

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.backends.server_telemetry import ServerTelemetry
from tl_filter_ros.driver.radio import logs, requests
from tl_filter_ros.driver.radio.outbox import Outbox
from tl_filter_ros.driver.radio.positioning import VARIANCES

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
    """The way to one drone, of one `kind`.

    - "radio" is cflib over a Crazyradio. A lost packet is sent again, and so only takes capacity.
    - "udp" is cflib over UDP, where it is gone.
    - "server" is crazyswarm2's C++ server. It keeps commands through an outage, never gets the logs
      back after one, and stamps each pose as it arrives.
    """

    def __init__(self, drone, rng, kind="radio", loss=0.0, delay=0.0, mocap=False):
        self.drone, self.rng, self.kind = drone, rng, kind
        self.loss, self.delay, self.mocap = loss, delay, mocap
        self.pose, self.measured_at = None, -math.inf  # the latest; when it was last truly fed
        self._now = self._heard_at = self._connects_at = -math.inf
        self._up, self._down = deque(), deque()  # each packet, with when it is through
        self._steps, self._credit, self._logging = 0, 0.0, True
        self._outbox, self._frozen = Outbox(), Telemetry(connected=True)
        self.connect()

    def connect(self):
        """Begin anew, as a new driver does."""
        self._logs = ServerTelemetry(False) if self.kind == "server" else logs.LogTelemetry()
        self._outbox.drop_requests()
        if self.kind != "server":
            self._down.clear()
            self._logging, self._lost, self._steps = True, False, 0

    def step(self, now, exchanges):
        drone, self._now = self.drone, now
        began, ends = drone.cut
        self._through = not began <= now < ends
        drone.fed = not drone.unfed[0] <= now < drone.unfed[1] and (self._through or not self.mocap)
        drone.advance(now)
        if self._through:
            self._heard_at = now
        elif now > self._heard_at + 1:
            self._logging = False
            self._down.clear()
        if self.kind != "server":
            self._reconnect(now)
        if self._logging:
            self._log(now)
        share = 1 if self.kind == "udp" else 1 - self.loss
        self._credit = self._credit % 1 + exchanges * share
        self.exchange()

    def exchange(self):
        now, up, down = self._now, self._up, self._down
        while self._credit >= 1 and (self._through or self.kind == "udp"):
            ready = self.kind == "server" or not self._lost
            due = self._outbox.take(now, commands=ready)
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

    def poll(self, now):
        if now < self.drone.blind_until:
            return self._frozen
        if self.kind == "server":
            self._frozen = self._logs.telemetry(now, hardware=True, logs_variances=True)
        elif self._lost or not self._logs.complete:
            self._frozen = Telemetry(fault="link lost" if self._lost else None)
        else:
            self._frozen = replace(self._logs.latest(now), stops_motors=True)
        return self._frozen

    def upload(self, trajectories, done):
        self._outbox.add_requests(requests.upload(trajectories, 0), done)

    def emergency_stop(self):
        self._outbox.add_stop(("emergency_stop",))

    def _command(name):  # noqa: N805
        def queue(self, *arguments, **options):
            queued_at = math.inf if self.kind == "server" else self._now
            self._outbox.add_command((name, *arguments, *options.values()), queued_at)

        return queue

    arm, disarm, notify_stop, close = map(_command, ("arm", "disarm", "notify_stop", "close"))
    takeoff, go_to, land, start = map(_command, ("takeoff", "go_to", "land", "start"))

    def _arrives(self):
        return self.kind != "udp" or (self._through and self.rng.random() >= self.loss)

    def _reconnect(self, now):
        if not self._lost and self._logs.silent(now):
            self._lost = True
            self._outbox.drop_requests()
        if not (self._lost and self._through):
            self._connects_at = now + RECONNECT
        elif now >= self._connects_at:
            self.connect()

    def _deliver(self, packet):
        if isinstance(packet, requests.Packet):
            reply = packet._replace(data=self.drone.answer(packet.port, packet.data))
            self._down.append((self._now + self.delay, self._outbox.hear, reply))
        else:
            getattr(self.drone, packet[0])(*packet[1:])

    def _log(self, now):
        drone, uptime, fed_at = self.drone, round(1000 * now) % 2**24, now - self.drone.unfed_for
        state, steps = drone.log_state(), self._steps
        packets = [(self._hear_state, state, uptime, fed_at)]
        if steps % 4 == 0:
            packets.append((self._hear_health, drone.log_health(), uptime))
        if self.kind == "server" and steps % 2 == 0:
            packets.append((self._hear_reference, state, uptime))
        if self.kind == "server" and steps % 10 == 0:
            packets.append((self._logs.hear_status, state["supervisor.info"], drone.battery, 0))
        self._steps += 1
        for packet in packets:
            if len(self._down) < QUEUE:
                self._down.append((now + self.delay, *packet))

    def _hear_state(self, values, uptime, fed_at):
        point = tuple(values[name] for name in logs.POSITION)
        self.pose, self.measured_at = (point, self._now), fed_at
        if self.kind == "server":
            self._logs.hear_pose(point, self.drone.yaw, self._now)
        else:
            self._logs.hear_block(values, uptime, self._now)

    def _hear_health(self, values, uptime):
        if self.kind == "server":
            self._logs.hear_uptime(uptime, self._now)
            self._logs.hear_variances([values[name] for name in VARIANCES], self._now)
        else:
            self._logs.hear_block(values, uptime, self._now)

    def _hear_reference(self, values, uptime):
        self._logs.hear_uptime(uptime, self._now)
        self._logs.hear_reference([values[name] for name in logs.REFERENCE], self._now)
