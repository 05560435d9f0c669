"""A Crazyflie over cflib, with no crazyswarm2.

cflib's calls can block, so a daemon thread makes them all. The driver's thread only queues commands
and reads the latest telemetry.
"""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from cflib.crazyflie import Crazyflie

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.backends.cflib_connection import (
    Command,
    Connection,
    LinkError,
    NoAnswerError,
    load_drivers,
    send,
)
from tl_filter_ros.driver.radio import requests
from tl_filter_ros.driver.radio.outbox import Outbox
from tl_filter_ros.driver.trajectory import Trajectory
from tl_filter_ros.mission.grid import Point

# The protocol versions of the firmware releases 2023.06 to 2026.08. The source of each of those has
# the error path that `Piece.motor_stop` rests on, and a later one may not.
STOPS_MOTORS = range(6, 13)
OLD_EMERGENCY_STOP = requests.Packet(6, 1, b"\x03")  # which all of them obey
REBOOT_TIME = 2.0  # seconds; no drone is switched off and on in less
RETRY_AFTER = 1.0  # seconds, after a failure that was no mere silence


class CflibBackend:
    """A `Firmware` back end for the Crazyflie at `uri`. It connects whenever it has no link.

    `start` seeds the estimator. A drone that has not answered for `timeout` seconds has a fault,
    and so has one that takes longer over one stage of connecting.
    """

    def __init__(self, uri: str, start: Point, timeout: float = 20.0) -> None:
        load_drivers()
        self._uri, self._start, self._timeout = uri, start, timeout
        self._outbox: Outbox[Command] = Outbox()
        self._closing = threading.Event()
        self._connection = Connection(uri, self._outbox, self._closing, timeout)
        self._sample_times: tuple[float | None, float] = (None, 0.0)  # by both clocks
        self._fault: str | None = None
        self._seeded_boot = -math.inf  # when the drone booted, as of the last reset or flight
        self._thread = threading.Thread(target=self._run, name=f"cflib {uri}", daemon=True)
        self._thread.start()

    def poll(self, now: float) -> Telemetry:
        """Give the latest telemetry. While the link is not ready, give only any fault."""
        connection = self._connection
        if not connection.ready:
            return Telemetry(fault=self._fault)
        telemetry = connection.telemetry()
        measured = telemetry.position_time  # the reference comes in the same packet
        if measured is not None and measured != self._sample_times[0]:
            self._sample_times = (measured, now - (time.monotonic() - measured))
        return replace(
            telemetry,
            position_time=self._sample_times[1],
            reference_time=self._sample_times[1],
            stops_motors=connection.protocol in STOPS_MOTORS,
            uploading=self._outbox.has_requests,
        )

    def arm(self) -> None:
        """Queue a request to arm."""
        self._queue(lambda cf: cf.supervisor.send_arming_request(True))

    def disarm(self) -> None:
        """Queue a request to disarm."""
        self._queue(lambda cf: cf.supervisor.send_arming_request(False))

    def takeoff(self, height: float, duration: float) -> None:
        """Queue a takeoff that keeps the heading, after undoing any streamed setpoint."""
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
        """Queue an upload. `done` is called on cflib's thread, once the drone has confirmed all."""
        if (connection := self._connection).ready:
            self._outbox.add_requests(requests.upload(trajectories, connection.memory), done)

    def start(self, number: int, relative: bool) -> None:
        """Queue the start of a stored trajectory."""
        self._queue(lambda cf: cf.high_level_commander.start_trajectory(number, 1.0, relative))

    def emergency_stop(self) -> None:
        """Send an emergency stop before all else, as soon as any link is open."""
        self._outbox.add_stop(_emergency_stop)

    def close(self) -> None:
        """Ask the link's thread to send what is queued and disconnect, and wait briefly for it."""
        self._closing.set()
        self._thread.join(timeout=0.5)  # time to send what is queued; cflib may take longer

    def _queue(self, command: Command) -> None:
        self._outbox.add_command(command, time.monotonic())

    def _run(self) -> None:
        patience_ends = time.monotonic() + self._timeout
        while not self._closing.is_set():
            connection = Connection(self._uri, self._outbox, self._closing, self._timeout)
            self._connection, pause = connection, RETRY_AFTER
            try:
                self._serve(connection)
            except NoAnswerError as error:
                pause = 0.0
                if time.monotonic() > patience_ends:
                    self._fault = self._fault or str(error)
            except LinkError as error:
                pause = 0.0 if connection.ready else pause
                self._fault = self._fault or str(error)
            except KeyError as error:
                self._fault = f"{self._uri}: {error.args[0]}. Update the drone's firmware."
            except Exception as error:  # cflib has no error types; the thread must go on
                self._fault = f"{self._uri}: cflib failed with {error!r}"
            finally:
                connection.close()
            self._closing.wait(pause)

    def _serve(self, connection: Connection) -> None:
        connection.open()
        # A reset in the air would crash the drone, and one after a flight would misplace it, unless
        # it has been switched off since.
        rebooted = connection.booted_at > self._seeded_boot + REBOOT_TIME
        if rebooted and not connection.telemetry().motors:
            connection.reset_estimator(self._start)
        self._seeded_boot, self._fault = connection.booted_at, None
        connection.serve()


def _emergency_stop(cf: Crazyflie) -> None:
    if cf.is_connected():
        cf.supervisor.send_emergency_stop()
    else:  # cflib would warn that the firmware is old, since it does not yet know the version
        send(cf, OLD_EMERGENCY_STOP)
