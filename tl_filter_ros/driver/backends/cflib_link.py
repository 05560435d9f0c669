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
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

import cflib.crtp
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig
from cflib.crazyflie.mem import MemoryElement, Poly4D

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.backends import status
from tl_filter_ros.driver.backends.status import SILENCE
from tl_filter_ros.driver.trajectory import PIECE_BYTES, Trajectory
from tl_filter_ros.mission.grid import Point

POSITION = ("stateEstimate.x", "stateEstimate.y", "stateEstimate.z")
STATE = (*POSITION, "stateEstimate.yaw", "pm.vbat", "pm.state", "supervisor.info")
VARIANCE = ("kalman.varPX", "kalman.varPY", "kalman.varPZ")
UPTIME = "uptime"  # seconds, added to each sample
SETTLED = 0.001  # the spread of the last variances of velocity, as in cflib's own estimator reset
SAMPLES = 20  # of those, at 10 Hz
SHELF_LIFE = 0.25  # seconds; a command sent later than this may no longer be the right one

Command = Callable[[Crazyflie], None]


class _LinkError(Exception):
    """The end of one connection to the drone. The message says why it is over."""


class CflibBackend:
    """A `Firmware` back end for the Crazyflie at `uri`. It begins to connect at once.

    `start` seeds the estimator. Each stage of connecting gets `timeout` seconds.
    """

    def __init__(self, uri: str, start: Point, timeout: float = 20.0) -> None:
        if not cflib.crtp.CLASSES:
            cflib.crtp.init_drivers()
        self._uri, self._start, self._timeout = uri, start, timeout
        self._commands: SimpleQueue[tuple[float, Command]] = SimpleQueue()
        self._closing = threading.Event()
        self._sample: tuple[float, dict[str, Any]] = (-math.inf, {})  # arrival, and values
        self._sample_times = (-math.inf, -math.inf)  # the last one polled, on both clocks
        self._variances: deque[dict[str, float]] = deque(maxlen=SAMPLES)
        self._heard_at = -math.inf  # any packet
        self._ready = False
        self._fault: str | None = None
        self._link_error = ""
        self._has_flown = False
        self._thread = threading.Thread(target=self._run, name=f"cflib {uri}", daemon=True)
        self._thread.start()

    def poll(self, now: float) -> Telemetry:
        """Give the latest sample as telemetry. While the link is not ready, give only any fault."""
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
            motors=bool(bits & status.FLYING),
            yaw=math.radians(values["stateEstimate.yaw"]),
            battery_low=values["pm.state"] == status.LOW_POWER,
            blind=_unpositioned(self._variances[-1]),
        )

    def arm(self) -> None:
        """Queue a request to arm."""
        self._has_flown = True
        self._queue(lambda cf: cf.supervisor.send_arming_request(True))

    def takeoff(self, height: float, duration: float) -> None:
        """Queue a takeoff that keeps the heading, after undoing any streamed setpoint."""
        self._has_flown = True
        self.notify_stop()
        self._queue(lambda cf: cf.high_level_commander.takeoff(height, duration, yaw=None))

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Queue a move to `goal`."""
        self._queue(lambda cf: cf.high_level_commander.go_to(*goal, yaw, duration))

    def land(self, height: float, duration: float) -> None:
        """Queue a landing that keeps the heading."""
        self._queue(lambda cf: cf.high_level_commander.land(height, duration, yaw=None))

    def notify_stop(self) -> None:
        """Queue the notice that undoes a streamed setpoint."""
        self._queue(lambda cf: cf.commander.send_notify_setpoint_stop())

    def upload(self, trajectories: Sequence[Trajectory], done: Callable[[], None]) -> None:
        """Queue an upload. `done` is called on the link's thread, if that succeeds."""
        self._queue(partial(self._upload, trajectories, done))

    def start(self, number: int, relative: bool) -> None:
        """Queue the start of a stored trajectory."""
        self._queue(lambda cf: cf.high_level_commander.start_trajectory(number, 1.0, relative))

    def emergency_stop(self) -> None:
        """Queue an emergency stop. Unlike other commands, it never expires in the queue."""
        self._queue(lambda cf: cf.supervisor.send_emergency_stop(), math.inf)

    def close(self) -> None:
        """Ask the link's thread to send what is queued and disconnect, and wait briefly for it."""
        self._closing.set()
        self._thread.join(timeout=0.5)  # time to send what is queued; cflib may take longer

    def _queue(self, command: Command, shelf_life: float = SHELF_LIFE) -> None:
        self._commands.put((time.monotonic() + shelf_life, command))

    def _upload(
        self, trajectories: Sequence[Trajectory], done: Callable[[], None], cf: Crazyflie
    ) -> None:
        """Write the trajectories, which lie side by side in the memory, and then define them.

        Other commands go on being sent meanwhile.
        """

        def define(cf: Crazyflie) -> None:
            for number, offset, pieces in trajectories:
                cf.high_level_commander.define_trajectory(number, offset * PIECE_BYTES, len(pieces))
            done()

        memories = cf.mem.get_mems(MemoryElement.TYPE_TRAJ)
        if not memories:
            raise KeyError("it has no memory for trajectories, which the failsafe needs")
        pieces = (piece for trajectory in trajectories for piece in trajectory.pieces)
        memories[0].trajectory = [Poly4D(p.duration, *map(Poly4D.Poly, p[1:])) for p in pieces]
        address = trajectories[0].offset * PIECE_BYTES
        memories[0].write_data(lambda *_: self._queue(define), start_addr=address)

    def _run(self) -> None:
        """Connect, and connect again for as long as the drone may be flying out of reach."""
        with tempfile.TemporaryDirectory(prefix="tl_filter_cflib_") as cache:
            while True:
                cf = Crazyflie(rw_cache=cache)
                try:
                    self._serve(cf)
                except _LinkError as error:
                    self._fault = self._fault or str(error)
                except KeyError as error:
                    self._fault = f"{self._uri}: {error.args[0]}. Update the drone's firmware."
                except Exception as error:  # cflib has no error types; the thread must go on
                    self._fault = f"{self._uri}: cflib failed with {error!r}"
                finally:
                    self._ready = False
                    _close_quietly(cf)
                if not self._has_flown or self._closing.wait(0.1):
                    return

    def _serve(self, cf: Crazyflie) -> None:
        """Connect, start the logs, and send the queued commands until the connection ends."""
        parameters_read = self._connect(cf)
        begun = time.monotonic()
        self._variances.clear()
        last_arrival, last_values = self._sample  # of an earlier connection, if there was one
        _log(cf, STATE, 20, lambda values: setattr(self, "_sample", (time.monotonic(), values)))
        _log(cf, (*status.VARIANCES, VARIANCE[2]), 100, self._variances.append)
        self._wait(lambda: self._sample[0] > begun and bool(self._variances), "sent no pose")
        # A reset in the air would crash it, and one after a flight would misplace it, unless it
        # has been switched off since, which its uptime shows.
        arrival, values = self._sample
        flying = bool(values["supervisor.info"] & status.FLYING)
        self._has_flown |= flying
        first_connection = not last_values
        gap = arrival - last_arrival
        if not flying and (first_connection or values[UPTIME] < gap + last_values[UPTIME] / 2):
            self._wait(parameters_read.is_set, "did not send its parameters.")
            self._reset_estimator(cf)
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

    def _connect(self, cf: Crazyflie) -> threading.Event:
        """Open the link. Gives an event that is set once all parameters are read, seconds later."""

        def note_error(_: str, message: str) -> None:
            self._link_error = message.strip().partition("\n")[0] or "link error"

        connected, parameters_read = threading.Event(), threading.Event()
        self._link_error, self._heard_at = "", time.monotonic()
        cf.connected.add_callback(lambda _: connected.set())
        cf.fully_connected.add_callback(lambda _: parameters_read.set())
        cf.packet_received.add_callback(lambda _: setattr(self, "_heard_at", time.monotonic()))
        cf.connection_failed.add_callback(note_error)
        cf.connection_lost.add_callback(note_error)
        cf.open_link(self._uri)
        self._wait(connected.is_set, "did not answer. Is it switched on, and is the URI right?")
        cf.link_statistics.stop()  # its ping thread can deadlock with a send that fails
        return parameters_read

    def _reset_estimator(self, cf: Crazyflie) -> None:
        # Only a drone without absolute positioning, as with a Flow deck, keeps this position.
        for axis, value in zip("XYZ", self._start, strict=True):
            cf.param.set_value(f"kalman.initial{axis}", value)
        cf.param.set_value("kalman.resetEstimation", 1)
        time.sleep(0.1)
        cf.param.set_value("kalman.resetEstimation", 0)
        self._variances.clear()

        def settled() -> bool:
            samples = list(self._variances)
            if len(samples) < SAMPLES:
                return False
            speeds = [[sample[name] for sample in samples] for name in VARIANCE]
            steady = all(max(column) - min(column) < SETTLED for column in speeds)
            return steady or _unpositioned(samples[-1]) is not None  # `poll` then says so

        self._wait(settled, "did not find its position. Check the positioning system.")

    def _wait(self, done: Callable[[], bool], complaint: str) -> None:
        deadline = time.monotonic() + self._timeout
        while not done():
            if self._link_error:
                raise _LinkError(f"no link to {self._uri}: {self._link_error}")
            # A request that an outage swallowed is never answered, so a new attempt is quicker.
            silent = self._has_flown and time.monotonic() > self._heard_at + SILENCE / 2
            if self._closing.wait(0.02) or silent or time.monotonic() > deadline:
                raise _LinkError(f"{self._uri} {complaint}")


def _unpositioned(sample: dict[str, float]) -> str | None:
    return status.unpositioned([sample[name] for name in status.VARIANCES])


def _log(
    cf: Crazyflie, names: Sequence[str], period_ms: int, hear: Callable[[dict[str, Any]], None]
) -> None:
    block = LogConfig(names[0], period_ms)
    for name in names:
        block.add_variable(name)
    cf.log.add_config(block)
    block.data_received_cb.add_callback(
        lambda ms, values, _block: hear(values | {UPTIME: ms / 1000})
    )
    block.start()


def _close_quietly(cf: Crazyflie) -> None:
    """Close the connection without sending anything.

    With its link in place, `close_link` sends zero thrust, and a flying drone would fall.
    """
    cf.incoming.stop()
    link, cf.link = cf.link, None
    if link is not None:
        link.close()
    cf.close_link()
