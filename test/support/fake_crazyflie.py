"""A Crazyflie for real cflib to talk to, over UDP on loopback.

It is a `StockDrone` behind the firmware's protocol, and forgets its log blocks after a second
without a link. Its clock runs at `speed` times real time.
"""

import math
import socket
import struct
import threading
import time
from collections import Counter

from support.stock_drone import StockDrone
from tl_filter_ros.driver.trajectory import PIECE_BYTES, Piece

LOG = {f"stateEstimate.{axis}": "f" for axis in ("x", "y", "z", "yaw")}
LOG |= {"pm.vbat": "f", "pm.state": "b", "supervisor.info": "H"}
LOG |= {f"kalman.var{axis}": "f" for axis in ("X", "Y", "Z", "PX", "PY", "PZ")}
PARAMS = {"kalman.resetEstimation": "B"} | {f"kalman.initial{axis}": "f" for axis in "XYZ"}
LOG_TYPES, PARAM_TYPES = {"H": 2, "b": 4, "f": 7}, {"B": 8, "f": 6}
PERIOD = 0.02  # seconds, for every log block whatever was asked, so that tests are quick
# With no positioning, the Kalman task never runs, and its variances stay as they began.
UNPOSITIONED = (1e4, 1e4, 1.0, 1e-4, 1e-4, 1e-4)


class FakeCrazyflie:
    """A context manager. Tests set `silent`, `drop`, `bits`, `battery` and `silent_after`."""

    def __init__(self, position=(0.0, 0.0, 0.0), log=LOG, speed=1, positioning=True):
        self.silent = False
        self.silent_after = None  # the name of a command
        self.drop = Counter()  # how many commands of each name to lose
        self.bits = 0  # added to supervisor.info
        self.battery, self.power_state = 4.0, 0
        self.heard = []  # (name, arguments) of each command that arrived
        self.armed, self.booted = False, time.monotonic() - 10
        self.body, self._speed = StockDrone(position, positioning=positioning), speed
        self.variances = (1e-4,) * 6 if positioning else UNPOSITIONED
        self._memory = bytearray(4096)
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
        return self.body.position

    def now(self):
        return time.monotonic() * self._speed

    def names(self):
        """Of the commands heard, but for the failsafe's stays."""
        return [name for name, _ in self.heard if name != "stay"]

    def arguments(self, wanted):
        return [arguments for name, arguments in self.heard if name == wanted]

    def _run(self):
        logged = linked = time.monotonic()
        while self._running:
            self.body.advance(self.now())
            try:
                packet, peer = self._socket.recvfrom(64)
                if not self.silent:
                    self._peer = peer
                    self._handle(packet[0] >> 4, packet[0] & 3, packet[1:])
            except TimeoutError:
                pass
            now = time.monotonic()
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
        body, faulty = self.body, bool(self.bits & (32 | 128 | 2048))
        if faulty:  # the supervisor cuts the motors
            body.commander.stop()
        bits = self.bits | 64 * body.locked | 16 * (body.says_flying and not faulty)
        bits |= 8 * (self.armed and not (body.locked or faulty))
        state = (*body.measure(), math.degrees(body.yaw), self.battery, self.power_state, bits)
        values = dict(zip(LOG, (*state, *self.variances), strict=True))
        uptime = round(1000 * (time.monotonic() - self.booted))
        for block in self._started:
            data = b"".join(struct.pack("<" + LOG[n], values[n]) for n in self._blocks[block])
            self._send(5, 2, bytes([block]) + uptime.to_bytes(3, "little") + data)

    def _handle(self, port, channel, data):
        reply = None
        match port, channel:
            case 15, 1:
                reply = b"Bitcraze Crazyflie"
            case 13, 1:
                reply = bytes([0, 12])  # the protocol's version
            case 4, 0:
                one_memory = struct.pack("<3BI8x", 2, 0, 0x12, len(self._memory))  # trajectories
                reply = bytes([1, 1]) if data[0] == 1 else one_memory
            case 4, 2:
                self._write(*struct.unpack("<xI", data[:5]), data[5:])
                reply = data[:5] + b"\0"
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
            case 8, 0 if data[0] == 6:
                number, address, count = struct.unpack("<xB2xIB", data)
                first = address // PIECE_BYTES
                self.body.commander.defined[number] = range(first, first + count)
            case 8, 0 if data[0] == 13:
                relative, number = struct.unpack("<2x?2xB4x", data)
                self._command("stay" if number == 1 else "start", number, relative)
            case 8, 0 if data[0] == 12:
                self._command("go_to", *struct.unpack("<4x5f", data))
            case 8, 0:
                self._command({7: "takeoff", 8: "land"}[data[0]], *struct.unpack("<2xf5xf", data))
        if reply is not None and not self.silent:
            self._send(port, channel, reply)

    def _write(self, address, data):
        self._memory[address : address + len(data)] = data
        for place in range(address // PIECE_BYTES, (address + len(data) - 1) // PIECE_BYTES + 1):
            *numbers, duration = struct.unpack_from("<33f", self._memory, place * PIECE_BYTES)
            polys = (tuple(numbers[i : i + 8]) for i in range(0, 32, 8))
            self.body.commander.memory[place] = Piece(duration, *polys)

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
        body = self.body
        if name == "arm":
            self.armed = True
        elif name == "notify_stop":
            body.notify_stop()
        elif name == "setpoint":
            body.commander.stream()
        elif name == "emergency":
            body.emergency_stop()
        elif name == "go_to" and self.armed:
            body.go_to(arguments[:3], *arguments[3:])
        elif name != "reset" and self.armed:
            getattr(body, "start" if name == "stay" else name)(*arguments)


def _contents(table, types, request):
    """Answer a question about a table of contents. The two tables get different checksums."""
    if request[0] == 3:
        return struct.pack("<BHI", 3, len(table), len(table))
    name, kind = list(table.items())[request[1]]
    return request[:3] + bytes([types[kind]]) + name.replace(".", "\0").encode() + b"\0"
