"""A Crazyflie over cflib, with no crazyswarm2.

cflib's calls can block, sending included, so a daemon thread makes them all. The driver's thread
only queues commands and reads the latest sample.
"""

import math
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue
from typing import Any

import cflib.crtp
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig

from tl_filter_ros.flight.backends import status
from tl_filter_ros.flight.protocol import Telemetry
from tl_filter_ros.world.grid import Point

POSITION = ("stateEstimate.x", "stateEstimate.y", "stateEstimate.z")
VARIANCE = ("kalman.varPX", "kalman.varPY", "kalman.varPZ")
SETTLED = 0.001  # m^2: the spread of ten variances, as in cflib's own estimator reset
SILENCE = 1.0  # seconds; by then the firmware has deleted its log blocks
SHELF_LIFE = 0.25  # seconds; a move sent later than this could overlap the next one

Command = Callable[[Crazyflie], None]


class _LinkError(Exception):
    """This connection is over; the message says why."""


class CflibBackend:
    """`start` seeds the estimator. Each stage of connecting gets `patience` seconds."""

    def __init__(self, uri: str, start: Point, patience: float = 20.0) -> None:
        if not cflib.crtp.CLASSES:
            cflib.crtp.init_drivers()
        self._uri, self._start, self._patience = uri, start, patience
        self._commands: SimpleQueue[tuple[float, Command]] = SimpleQueue()
        self._closing = threading.Event()
        self._sample: tuple[float, dict[str, Any]] = (-math.inf, {})  # arrival, and values
        self._sample_times = (-math.inf, -math.inf)  # the last one polled, on both clocks
        self._ready = False
        self._fault: str | None = None
        self._link_error = ""
        self._has_flown = False
        self._thread = threading.Thread(target=self._run, name=f"cflib {uri}", daemon=True)
        self._thread.start()

    def poll(self, now: float) -> Telemetry:
        if not self._ready:
            return Telemetry(fault=self._fault)
        arrival, values = self._sample
        if arrival != self._sample_times[0]:
            self._sample_times = (arrival, now - (time.monotonic() - arrival))
        x, y, z = (values[name] for name in POSITION)
        bits = values["supervisor.info"]
        return Telemetry(
            connected=True,
            position=(x, y, z),
            position_time=self._sample_times[1],
            can_fly=bool(bits & status.CAN_FLY),
            battery=values["pm.vbat"],
            fault=status.fault_in(bits),
        )

    def arm(self) -> None:
        self._queue(lambda cf: cf.supervisor.send_arming_request(True))

    def takeoff(self, height: float, duration: float) -> None:
        self._has_flown = True
        self._queue(_unmask)
        self._queue(lambda cf: cf.high_level_commander.takeoff(height, duration, yaw=None))

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        self._queue(lambda cf: cf.high_level_commander.go_to(*goal, yaw, duration))

    def land(self, height: float, duration: float) -> None:
        self._queue(_unmask, math.inf)
        self._queue(lambda cf: cf.high_level_commander.land(height, duration, yaw=None), math.inf)

    def emergency_stop(self) -> None:
        self._queue(lambda cf: cf.supervisor.send_emergency_stop(), math.inf)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(timeout=0.5)  # time to send what is queued; cflib may take longer

    def _queue(self, command: Command, shelf_life: float = SHELF_LIFE) -> None:
        self._commands.put((time.monotonic() + shelf_life, command))

    def _run(self) -> None:
        """Connect, and connect again for as long as the drone may be hovering out of reach."""
        with tempfile.TemporaryDirectory(prefix="tl_filter_cflib_") as cache:
            while True:
                cf = Crazyflie(rw_cache=cache)
                try:
                    self._serve(cf)
                except _LinkError as error:
                    self._fault = str(error)
                except KeyError as error:
                    self._fault = f"{self._uri}: {error.args[0]}. Update the drone's firmware."
                except Exception as error:  # cflib has no error types; the thread must go on
                    self._fault = f"{self._uri}: cflib failed with {error!r}"
                finally:
                    self._ready = False
                    _close_quietly(cf)
                if not self._has_flown or self._closing.wait(0.2):
                    return

    def _serve(self, cf: Crazyflie) -> None:
        self._connect(cf)
        begun = time.monotonic()
        names = (*POSITION, "pm.vbat", "supervisor.info")
        _log(cf, names, 20, lambda values: setattr(self, "_sample", (time.monotonic(), values)))
        self._wait(lambda: self._sample[0] > begun, "sent no pose")
        if self._sample[1]["supervisor.info"] & status.FLYING:
            self._has_flown = True  # and a reset in the air would crash it
        else:
            self._reset_estimator(cf)
            while not self._commands.empty():
                self._commands.get()  # a landing that was kept would now start the motors
        self._ready, self._fault = True, None
        while not (self._link_error or time.monotonic() > self._sample[0] + SILENCE):
            try:
                expiry, command = self._commands.get(timeout=0.05)
            except Empty:
                if self._closing.is_set():
                    return
            else:
                if time.monotonic() <= expiry:
                    command(cf)
        raise _LinkError(f"link to {self._uri} lost")

    def _connect(self, cf: Crazyflie) -> None:
        def note_error(_: str, message: str) -> None:
            self._link_error = message.strip().partition("\n")[0] or "link error"

        connected = threading.Event()
        self._link_error = ""
        cf.fully_connected.add_callback(lambda _: connected.set())
        cf.connection_failed.add_callback(note_error)
        cf.connection_lost.add_callback(note_error)
        cf.open_link(self._uri)
        self._wait(connected.is_set, "did not answer. Is it switched on, and is the URI right?")
        cf.link_statistics.stop()  # its ping thread can deadlock with a send that fails

    def _reset_estimator(self, cf: Crazyflie) -> None:
        # Only a drone without absolute positioning, as with a Flow deck, keeps this position.
        for axis, value in zip("XYZ", self._start, strict=True):
            cf.param.set_value(f"kalman.initial{axis}", value)
        cf.param.set_value("kalman.resetEstimation", 1)
        time.sleep(0.1)
        cf.param.set_value("kalman.resetEstimation", 0)
        recent: deque[dict[str, float]] = deque(maxlen=10)
        block = _log(cf, VARIANCE, 500, recent.append)

        def settled() -> bool:
            samples = list(recent)
            columns = [[sample[name] for sample in samples] for name in VARIANCE]
            return len(samples) == 10 and all(max(c) - min(c) < SETTLED for c in columns)

        self._wait(settled, "did not find its position. Check the positioning system.")
        block.stop()

    def _wait(self, done: Callable[[], bool], complaint: str) -> None:
        deadline = time.monotonic() + self._patience
        while not done():
            if self._link_error:
                raise _LinkError(f"no link to {self._uri}: {self._link_error}")
            if self._closing.wait(0.02) or time.monotonic() > deadline:
                raise _LinkError(f"{self._uri} {complaint}")


def _log(
    cf: Crazyflie, names: Sequence[str], period_ms: int, hear: Callable[[dict[str, Any]], None]
) -> LogConfig:
    block = LogConfig(names[0], period_ms)
    for name in names:
        block.add_variable(name)
    cf.log.add_config(block)
    block.data_received_cb.add_callback(lambda _time, values, _block: hear(values))
    block.start()
    return block


def _unmask(cf: Crazyflie) -> None:
    """Any streamed setpoint, even another program's last, masks high-level commands until this."""
    cf.commander.send_notify_setpoint_stop()


def _close_quietly(cf: Crazyflie) -> None:
    """With its link in place, `close_link` sends zero thrust, and a flying drone would fall."""
    cf.incoming.stop()
    link, cf.link = cf.link, None
    if link is not None:
        link.close()
    cf.close_link()
