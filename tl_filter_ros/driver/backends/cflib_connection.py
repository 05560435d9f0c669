"""One connection to a Crazyflie through cflib, from opening the link until it is lost."""

import math
import struct
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import cflib.crtp
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig
from cflib.crazyflie.mem import MemoryElement
from cflib.crtp import radiodriver
from cflib.crtp.crtpstack import CRTPPacket

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.radio import logs, requests
from tl_filter_ros.driver.radio.outbox import Outbox
from tl_filter_ros.driver.radio.requests import Packet
from tl_filter_ros.driver.radio.status import SILENCE
from tl_filter_ros.mission.grid import Point

VARIANCE = ("kalman.varPX", "kalman.varPY")
SETTLED = 0.001  # the spread of the last variances of velocity, as in cflib's own estimator reset
SAMPLES = 10  # of those, which take 2 s
NULL_PACKET = (15, 3)  # the port and channel of a radio's acknowledgement that carries nothing

Command = Callable[[Crazyflie], None]


class LinkError(Exception):
    """The end of a connection. The message says why it is over."""


class NoAnswerError(LinkError):
    """The end of a connection that was not yet ready, to a drone that may answer the next."""


class _TableCache:
    """The firmware's tables of log variables and parameters, which take 1,000 packets to download.

    Until one drone has filled the cache, connections take turns. The folder is private to this
    process, since cflib evaluates what it reads there.
    """

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="tl_filter_cflib_")
        self._turn = threading.Lock()
        self._filled = False

    @contextmanager
    def folder(self, cannot_wait: Callable[[], bool]) -> Iterator[str]:
        """Wait for a turn, and give the cache's folder for as long as it takes to connect."""
        has_turn = False
        while not (has_turn or self._filled or cannot_wait()):
            has_turn = self._turn.acquire(timeout=0.02)
        try:
            yield self._folder.name
            self._filled = True
        finally:
            if has_turn:
                self._turn.release()


_tables = cache(_TableCache)  # one for the process, made by `load_drivers`


def load_drivers() -> None:
    """Make cflib ready to open links."""
    if not cflib.crtp.CLASSES:
        cflib.crtp.init_drivers()
    _tables()
    # By default it gives up after 100 tries, which take 0.15 s. A connection times its own silence.
    radiodriver.set_retries_before_disconnect(10**9)


class Connection:
    """A link to the drone at `uri`, which sends what is in `outbox` and collects the drone's logs.

    The methods that wait raise `LinkError` if the link is lost, if `closing` is set, or after
    `timeout` seconds. All times are by `time.monotonic`.
    """

    def __init__(
        self, uri: str, outbox: Outbox[Command], closing: threading.Event, timeout: float
    ) -> None:
        self._uri, self._outbox, self._closing, self._timeout = uri, outbox, closing, timeout
        self.ready = False  # whether commands are being sent
        self.protocol = -1  # the version that the firmware speaks
        self.memory = 0  # the number of its memory for trajectories
        self.booted_at = -math.inf  # a whole number of wraps of its clock too late, at worst
        self._cf: Crazyflie | None = None
        self._logs, self._logs_lock = logs.LogTelemetry(), threading.Lock()
        self._speed_variances: deque[list[float]] = deque(maxlen=SAMPLES)
        self._answered_at = -math.inf
        self._link_error = ""

    def telemetry(self) -> Telemetry:
        """The latest telemetry."""
        with self._logs_lock:
            return self._logs.latest(time.monotonic())

    def open(self) -> None:
        """Open the link, start the logs, and wait for the first of them."""
        with _tables().folder(lambda: self._outbox.has_stop or self._closing.is_set()) as folder:
            cf = self._cf = Crazyflie(rw_cache=folder)
            self._connect(cf)
        self.protocol = cf.platform.get_protocol_version()
        memories = cf.mem.get_mems(MemoryElement.TYPE_TRAJ)
        if not memories:
            raise KeyError("it has no memory for trajectories")
        self.memory = memories[0].id
        self._log(cf, logs.STATE, logs.STATE_PERIOD)
        self._log(cf, logs.HEALTH, logs.HEALTH_PERIOD)
        self._wait(lambda: self._logs.complete, "sent no pose")

    def reset_estimator(self, start: Point) -> None:
        """Reset the Kalman filter to `start`, and wait until it has settled."""
        # Only a drone without absolute positioning, as with a Flow deck, keeps this position.
        self._set({f"kalman.initial{axis}": at for axis, at in zip("XYZ", start, strict=True)})
        self._set({"kalman.resetEstimation": 1})
        time.sleep(0.1)
        self._set({"kalman.resetEstimation": 0})
        self._speed_variances.clear()
        self._wait(self._settled, "did not find its position. Check the positioning system.")

    def serve(self) -> None:
        """Send the outbox's commands. This returns once `closing` is set and they have gone."""
        self.ready = True
        while not (self._link_error or self._logs.silent(time.monotonic())):
            closing = self._closing.is_set()
            if self._send_due() and closing:
                return
        raise LinkError(f"link to {self._uri} lost")

    def close(self) -> None:
        """Close the link without sending anything.

        With its link in place, `close_link` sends zero thrust, and a flying drone would fall.
        """
        self.ready = False
        self._outbox.drop_requests()
        if cf := self._cf:
            cf.incoming.stop()
            link, cf.link = cf.link, None
            if link is not None:
                link.close()
            # This waits a second for cflib's thread, which would hold up the next link.
            threading.Thread(target=cf.close_link, daemon=True).start()

    def _connect(self, cf: Crazyflie) -> None:
        def note_error(_: str, message: str) -> None:
            self._link_error = message.strip().partition("\n")[0] or "link error"

        def resend_lost_requests(_: str) -> None:
            if link := cf.link:  # the UDP driver takes it that nothing is ever lost
                link.needs_resending |= self._uri.startswith("udp")

        connected = threading.Event()
        # cflib would read all 300 parameters, and no value of them is needed.
        cf.param.request_update_of_all_params = lambda: None
        cf.link_established.add_callback(resend_lost_requests)
        cf.connected.add_callback(lambda _: connected.set())
        cf.packet_received.add_callback(self._on_packet)
        cf.connection_failed.add_callback(note_error)
        cf.connection_lost.add_callback(note_error)
        cf.open_link(self._uri)
        self._answered_at = time.monotonic()
        self._wait(connected.is_set, "did not finish connecting. Is its radio overloaded?")
        cf.link_statistics.stop()  # its ping thread can deadlock with a send that fails

    def _log(self, cf: Crazyflie, names: Sequence[str], period_ms: int) -> None:
        block = LogConfig(names[0], period_ms)
        for name in names:
            if cf.log.toc.get_element_by_complete_name(name) is None:
                raise KeyError(f"it has no log variable {name}")
            block.add_variable(name, "FP16" if name in logs.HALF_PRECISION else None)
        cf.log.add_config(block)
        block.data_received_cb.add_callback(self._on_log)
        block.start()

    def _set(self, values: dict[str, float]) -> None:
        assert self._cf is not None
        writes, written = [], threading.Event()
        for name, value in values.items():
            entry = self._cf.param.toc.get_element_by_complete_name(name)
            if entry is None:
                raise KeyError(f"it has no parameter {name}")
            writes.append(requests.set_parameter(entry.ident, struct.pack(entry.pytype, value)))
        self._outbox.add_requests([writes], written.set)
        self._wait(written.is_set, "did not take its parameters.")

    def _settled(self) -> bool:
        samples = list(self._speed_variances)
        steady = all(max(column) - min(column) < SETTLED for column in zip(*samples, strict=True))
        return len(samples) == SAMPLES and (steady or self.telemetry().blind is not None)

    def _on_packet(self, packet: CRTPPacket) -> None:
        if (packet.port, packet.channel) != NULL_PACKET:
            self._answered_at = time.monotonic()
            self._outbox.hear(Packet(packet.port, packet.channel, bytes(packet.data)))

    def _on_log(self, uptime: int, values: dict[str, Any], _: LogConfig) -> None:
        now = time.monotonic()
        if not self.ready:
            self.booted_at = now - uptime / 1000
        with self._logs_lock:
            self._logs.hear_block(values, uptime, now)
        if VARIANCE[0] in values:
            self._speed_variances.append([values[name] for name in VARIANCE])

    def _wait(self, done: Callable[[], bool], complaint: str) -> None:
        deadline = time.monotonic() + self._timeout
        while not done():
            if self._link_error:
                raise LinkError(f"no link to {self._uri}: {self._link_error}")
            # A request that an outage swallowed is never answered, so a new attempt is quicker.
            if time.monotonic() > self._answered_at + min(SILENCE, self._timeout):
                raise NoAnswerError(
                    f"{self._uri} did not answer. Is it switched on, and is the URI right?"
                )
            if self._closing.is_set() or time.monotonic() > deadline:
                raise LinkError(f"{self._uri} {complaint}")
            self._send_due()

    def _send_due(self) -> bool:
        """Send one thing if the link has room, or wait briefly. Says whether nothing was due."""
        cf = self._cf
        assert cf is not None
        # The radio driver queues one packet. Another would block, and get ahead of a stop.
        queue = getattr(cf.link, "out_queue", None)
        if queue is not None and queue.full():
            time.sleep(0.002)
            return False
        due = self._outbox.take(time.monotonic(), commands=self.ready)
        if due is None:
            self._outbox.wait(0.02)
        elif isinstance(due, Packet):
            send(cf, due)
        else:
            due(cf)
        return due is None


def send(cf: Crazyflie, packet: Packet) -> None:
    """Send a packet that cflib has no call for."""
    message = CRTPPacket(data=packet.data)
    message.set_header(packet.port, packet.channel)
    cf.send_packet(message)
