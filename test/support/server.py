"""crazyswarm2's C++ server on the test's own clock, around the package's own calls to it.

Its ways are read from its source, and from that of crazyflie_cpp and crazyflie-link-cpp:

- One thread serves all drones. An upload holds it, and waits for the reply to each packet.
  Meanwhile no other call is served, but for /all/emergency, and no other drone's log is published.
- It takes the calls that wait for it in any order.
- It keeps a command until the drone has taken it, and until then it polls no other drone.
- It times a round trip each second, and ignores one that takes longer than that.
- It never gets the logs back after an outage, and stamps each pose as it publishes it.
"""

import math
from collections import deque
from concurrent.futures import Future
from functools import partial

from support.radio import Link
from tl_filter_ros.driver.backends.server_calls import CommandQueue, EmergencyStop, UploadQueue
from tl_filter_ros.driver.backends.server_telemetry import ServerTelemetry
from tl_filter_ros.driver.memory import STAY
from tl_filter_ros.driver.radio import logs, requests
from tl_filter_ros.driver.radio.positioning import VARIANCES


class Server:
    """`uploading` is the link whose upload holds the thread. `uploads` is the driver's queue."""

    def __init__(self, rng):
        self.links, self.uploading, self.uploads = [], None, UploadQueue()
        self._calls, self._rng = [], rng

    @property
    def polls(self):
        return not any(link.is_stuck for link in self.links)

    def call(self, serve):
        """Call a service. `serve` is given the reply to complete, once the thread is free."""
        self._calls.append(partial(serve, reply := Future()))
        return reply

    def work(self):
        for link in self.links:
            if self.uploading in (None, link):
                link.publish()
        while self._calls and not self.uploading:
            self._calls.pop(self._rng.randrange(len(self._calls)))()

    def stop_all(self):
        for link in self.links:
            if link.in_reach:  # it is a broadcast, which nothing confirms
                link.drone.emergency_stop()


class ServerLink(Link):
    """The way to one drone through `server`. `pose` is the last that it published, with its stamp.

    `delay` makes its commands and its logs late, and does not slow an upload. `kept_one` says
    whether any command has reached the drone over a second after the driver gave it.
    """

    def __init__(self, drone, server, kind="server", **options):
        super().__init__(drone, kind, **options)
        self.pose, self._server, self._unpublished = None, server, deque()
        self._latency, self.kept_one = 0.0, False
        self._exchanges = deque()  # that its upload still needs, each with what it does
        server.links.append(self)
        self.connect()

    def connect(self):
        """Begin anew, as a new driver does."""
        if self is self._server.links[0]:
            self._server.uploads = UploadQueue()
        self._logs = ServerTelemetry(False)
        self._commands = CommandQueue(self._server.uploads)
        self._stop = EmergencyStop(
            partial(self._call, ("emergency_stop",), math.inf), self._server.stop_all
        )

    def exchange(self):
        now, up, down = self._now + 1e-6, self._up, self._down
        self._commands.tick(self._now)  # a driver polls more often than this test's clock ticks
        self._server.work()
        polled = self._server.polls
        while self._credit >= 1 and self.in_reach:
            sends = up and up[0][0] <= now
            if sends:
                _, given_at, (name, *arguments) = up.popleft()
                self._heard_at, self.kept_one = now, self.kept_one or now > given_at + 1
                getattr(self.drone, name)(*arguments)
            if (sends or polled) and down and down[0][0] <= now:
                self._unpublished.append(down.popleft()[1:])
            elif self._exchanges and not up:
                self._exchanges.popleft()()
            elif not sends:
                break
            self._credit -= 1
        self._server.work()

    @property
    def hears_radio(self):
        return self.in_reach and (self._server.polls or self.mocap)  # which is broadcast

    @property
    def is_uploading(self):
        return bool(self._exchanges)

    @property
    def is_stuck(self):
        return not self.in_reach and (bool(self._up) or self.is_uploading)

    def publish(self):
        while self._unpublished:
            hear, *arguments = self._unpublished.popleft()
            hear(*arguments)

    def telemetry(self, now):
        uploads = self._server.uploads
        uploads.tick(now)
        self._stop.tick(now)
        return self._logs.telemetry(now, True, logs_variances=True, uploading=uploads.busy(now))

    def send(self, *command):
        call = partial(self._call, command, self._now)
        self._commands.add(call, self._now, command[:2] == ("start", STAY))

    def _call(self, command, given_at):
        def serve(reply):
            self._up.append((self._now + self.delay, given_at, command))
            reply.set_result(None)

        return self._server.call(serve)

    def upload(self, trajectories, done):
        calls = [partial(self._server.call, partial(self._write, each)) for each in trajectories]
        self._server.uploads.add(calls, done)

    def emergency_stop(self):
        self._commands.clear()
        self._stop.send(self._now)

    def log_packets(self, uptime, fed_at):
        drone, state = self.drone, self.drone.log_state()
        packets = [(self._hear_pose, state, fed_at)]
        if self._steps % 4 == 0:
            packets.append((self._hear_variances, drone.log_health(), uptime))
        if self._steps % 2 == 0:
            packets.append((self._hear_reference, state, uptime))
        if self._steps % 10 == 0:
            packets.append((self._hear_status, state["supervisor.info"], drone.battery))
        if self._steps % 20 == 0:
            packets.append((self._hear_echo, self._now))
        return packets

    def _write(self, trajectory, reply):
        def finish():
            self._server.uploading = None
            reply.set_result(None)

        for batch in requests.upload([trajectory], 0):
            for (port, _, data), _ in batch:  # one exchange sends it, and the next brings its reply
                self._exchanges += [partial(self.drone.answer, port, data), lambda: None]
        self._exchanges[-1], self._server.uploading = finish, self

    def _hear_pose(self, values, fed_at):
        point = tuple(values[name] for name in logs.POSITION)
        self.pose, self.measured_at = (point, self._now), fed_at
        self._logs.hear_pose(point, self.drone.yaw, self._now)

    def _hear_variances(self, values, uptime):
        self._logs.hear_uptime(uptime, self._now)
        self._logs.hear_variances([values[name] for name in VARIANCES], self._now)

    def _hear_reference(self, values, uptime):
        self._logs.hear_uptime(uptime, self._now)
        self._logs.hear_reference([values[name] for name in logs.REFERENCE], self._now)

    def _hear_status(self, bits, volts):
        self._logs.hear_status(bits, volts, 0)
        self._logs.hear_latency(self._latency)

    def _hear_echo(self, sent_at):
        if self._now - sent_at < 1:
            self._latency = self._now - sent_at
