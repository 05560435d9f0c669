"""A Crazyflie for real cflib to talk to, over UDP on loopback.

It follows its reference exactly. Like the firmware, it lets a streamed setpoint mask the high-level
commander until notify-stop, and forgets its log blocks after a second without a link.
"""

import math
import socket
import struct
import threading
import time
from collections import Counter

from tl_filter_ros.flight.trajectory import Move

LOG = {f"stateEstimate.{axis}": "f" for axis in "xyz"} | {"pm.vbat": "f", "supervisor.info": "H"}
LOG |= {f"kalman.varP{axis}": "f" for axis in "XYZ"}
PARAMS = {"kalman.resetEstimation": "B"} | {f"kalman.initial{axis}": "f" for axis in "XYZ"}
LOG_TYPES, PARAM_TYPES = {"H": 2, "f": 7}, {"B": 8, "f": 6}
PERIOD = 0.02  # seconds, for every log block whatever was asked, so that tests are quick


class FakeCrazyflie:
    """A context manager. Tests set `silent`, `drop`, `bits`, `battery` and `silent_after`."""

    def __init__(self, position=(0.0, 0.0, 0.0), log=LOG):
        self.silent = False
        self.silent_after = None  # the name of a command
        self.drop = Counter()  # how many commands of each name to lose
        self.bits = 0  # added to supervisor.info
        self.battery = 4.0
        self.heard = []  # (name, arguments) of each command that arrived
        self.armed = self.masked = self.locked = False
        self.move = None  # None: the motors are off
        self._rest, self._cut_at = position, math.inf
        self._log, self._params = log, dict.fromkeys(PARAMS, 0)
        self._blocks, self._started = {}, set()
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(PERIOD / 2)
        self.uri = f"udp://127.0.0.1:{self._socket.getsockname()[1]}"
        self._peer, self._running = None, True
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        self._socket.close()

    @property
    def position(self):
        move = self.move
        return move.position(time.monotonic()) if move else self._rest

    def names(self):
        return [name for name, _ in self.heard]

    def arguments(self, wanted):
        return [arguments for name, arguments in self.heard if name == wanted]

    def _run(self):
        logged = linked = time.monotonic()
        while self._running:
            try:
                packet, peer = self._socket.recvfrom(64)
                if not self.silent:
                    self._peer = peer
                    self._handle(packet[0] >> 4, packet[0] & 3, packet[1:])
            except TimeoutError:
                pass
            now = time.monotonic()
            if now >= self._cut_at:
                self._motors_off()
            if not self.silent:
                linked = now
            elif now > linked + 1:
                self._started.clear()
            if now > logged + PERIOD and not self.silent:
                logged = now
                self._send_logs()

    def _send(self, port, channel, data):
        self._socket.sendto(bytes([port << 4 | channel]) + data, self._peer)

    def _send_logs(self):
        can_fly = self.armed and not self.locked
        bits = self.bits | 8 * can_fly | 16 * bool(self.move) | 64 * self.locked
        values = dict(zip(LOG, (*self.position, self.battery, bits, 1e-4, 1e-4, 1e-4), strict=True))
        for block in self._started:
            data = b"".join(struct.pack("<" + LOG[n], values[n]) for n in self._blocks[block])
            self._send(5, 2, bytes([block, 0, 0, 0]) + data)

    def _handle(self, port, channel, data):
        reply = None
        match port, channel:
            case 15, 1:
                reply = b"Bitcraze Crazyflie"
            case 13, 1:
                reply = bytes([0, 12])  # the protocol's version
            case 4, 0:
                reply = bytes([1, 0])  # no memories
            case 5, 0:
                reply = _contents(self._log, LOG_TYPES, data)
            case 2, 0:
                reply = _contents(PARAMS, PARAM_TYPES, data)
            case 2, _:
                reply = self._parameter(channel == 2, data)
            case 5, 1:
                reply = self._configure_log(data)
            case 7, 1:
                self._command("notify_stop")
            case 3 | 7, 0:
                self._command("setpoint")
            case 9, 1:
                self._command({1: "arm", 3: "emergency"}[data[0]])
            case 8, 0 if data[0] == 12:
                self._command("go_to", *struct.unpack("<4x5f", data))
            case 8, 0:
                self._command({7: "takeoff", 8: "land"}[data[0]], *struct.unpack("<2xf5xf", data))
        if reply is not None and not self.silent:
            self._send(port, channel, reply)

    def _parameter(self, write, data):
        name = list(PARAMS)[data[0]]
        if not write:
            return data[:2] + b"\0" + struct.pack("<" + PARAMS[name], self._params[name])
        (self._params[name],) = struct.unpack("<" + PARAMS[name], data[2:])
        if name == "kalman.resetEstimation" and self._params[name]:
            self._command("reset", *(self._params[f"kalman.initial{axis}"] for axis in "XYZ"))
        return data

    def _configure_log(self, data):
        if data[0] == 5:
            self._started.clear()
            return bytes([5, 0, 0])
        if data[0] == 6:
            ids = struct.iter_unpack("<xH", data[2:])
            self._blocks[data[1]] = [list(self._log)[index] for (index,) in ids]
        elif data[0] == 3:
            self._started.add(data[1])
        else:
            self._started.discard(data[1])
        return data[:2] + b"\0"

    def _command(self, name, *arguments):
        if self.drop[name]:
            self.drop[name] -= 1
            return
        self.heard.append((name, arguments))
        self.silent |= name == self.silent_after
        if name == "arm":
            self.armed = True
        elif name == "notify_stop":
            self.masked = False
        elif name == "setpoint":
            self.masked = True
            if self.move:  # it holds still here; what a real one does depends on the setpoint
                self.move = Move(self.position, self.position, 0.0, 1.0)
        elif name == "emergency":
            self.locked = True
            self._motors_off()
        elif name != "reset" and self.armed and not (self.masked or self.locked):
            self._plan(name, arguments)

    def _plan(self, name, arguments):
        if name == "takeoff" and self.move:
            return
        here, now, duration = self.position, time.monotonic(), arguments[-1]
        goal = arguments[:3] if name == "go_to" else (*here[:2], arguments[0])
        self.move = Move(here, goal, now, duration)
        self._cut_at = now + duration if name == "land" else math.inf

    def _motors_off(self):
        self._rest = (*self.position[:2], 0.0)
        self.move, self._cut_at = None, math.inf


def _contents(table, types, request):
    """Answer a question about a table of contents. The two tables get different checksums."""
    if request[0] == 3:
        return struct.pack("<BHI", 3, len(table), len(table))
    name, kind = list(table.items())[request[1]]
    return request[:3] + bytes([types[kind]]) + name.replace(".", "\0").encode() + b"\0"
