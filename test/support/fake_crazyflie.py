"""A Crazyflie for real cflib to talk to, over UDP on loopback or through a stand-in Crazyradio.

It is a `StockDrone` behind the firmware's protocol. As in crtp.c and log.c, all that it sends waits
in one queue, logs are dropped while that is full, and a second without a link ends both.
"""

import random
import socket
import struct
import threading
import time
from collections import Counter, deque
from types import SimpleNamespace

from support.stock_drone import VARIANCES, StockDrone

LOG = {f"stateEstimate.{axis}": "f" for axis in ("x", "y", "z", "yaw")}
LOG |= {f"ctrltarget.{axis}": "f" for axis in "xyz"} | dict.fromkeys(VARIANCES, "f")
LOG |= {"pm.vbat": "f", "pm.state": "b", "supervisor.info": "H"}
PARAMS = {"kalman.resetEstimation": "B"} | {f"kalman.initial{axis}": "f" for axis in "XYZ"}
LOG_TYPES, PARAM_TYPES = {"H": 2, "b": 4, "f": 7, "e": 8}, {"B": 8, "f": 6}
QUEUE = 200  # packets


class FakeCrazyflie:
    """A context manager. Its body and its logs run at `speed` times real time.

    Tests may set `silent`, `silent_after`, `drop`, `loss` and `delay` at any time.
    """

    def __init__(self, position=(0.0, 0.0, 0.0), log=LOG, speed=1, protocol=12, **body):
        self.silent = False
        self.silent_after = None  # the name of a command
        self.drop = Counter()  # how many commands of each name to lose
        self.loss = 0.0  # the share of datagrams that is lost, each way
        self.delay = 0.0  # seconds, each way
        self.heard = []  # (name, arguments) of each command that arrived
        self.entries_sent = 0  # of its tables
        self.booted = time.monotonic() - 10
        self.body, self._speed, self._protocol = StockDrone(position, **body), speed, protocol
        self._log, self._params = log, dict.fromkeys(PARAMS, 0)
        self._blocks, self._schedule = {}, {}  # their variables; their periods and next times
        self._up, self._down = deque(), deque()  # each packet, with when it is through
        self._linked_at, self._random = time.monotonic(), random.Random(0)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.005)
        self.uri = f"udp://127.0.0.1:{self._socket.getsockname()[1]}"
        self._peer, self._running, self._lock = None, True, threading.Lock()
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

    @property
    def logs_a_second(self):
        return sum(1 / (period * self._speed) for period, _ in list(self._schedule.values()))

    def now(self):
        return time.monotonic() * self._speed

    def names(self):
        """Of the commands heard, but for the failsafe's stays."""
        return [name for name, _ in self.heard if name != "stay"]

    def arguments(self, wanted):
        return [arguments for name, arguments in self.heard if name == wanted]

    def exchange(self, packet):
        """Take a packet from the radio, and give the one that rides on its acknowledgement."""
        with self._lock:
            self._linked_at = time.monotonic()
            if packet[0] | 0x0C != 0xFF:  # or else it only polls
                self._up.append((self._linked_at + self.delay, packet))
            self._work()
            return self._next_down() or b"\xf3"

    def _run(self):
        while self._running:
            try:
                packet, peer = self._socket.recvfrom(64)
                if self._gets_through():
                    self._peer = peer
                    self._up.append((time.monotonic() + self.delay, packet))
            except TimeoutError:
                pass
            with self._lock:
                self._work()
                if self._peer and not self.silent:
                    self._linked_at = time.monotonic()
                while self._peer and (packet := self._next_down()):
                    if self._gets_through():
                        self._socket.sendto(packet, self._peer)

    def _gets_through(self):
        return not self.silent and self._random.random() >= self.loss

    def _next_down(self):
        if self._down and self._down[0][0] <= time.monotonic():
            return self._down.popleft()[1]
        return None

    def _work(self):
        now = time.monotonic()
        self.body.advance(self.now())
        while self._up and self._up[0][0] <= now:
            packet = self._up.popleft()[1]
            self._handle(packet[0] >> 4, packet[0] & 3, packet[1:])
        if now > self._linked_at + 1 and self._schedule:
            self._schedule.clear()
            self._down.clear()
        for block, (period, due) in self._schedule.items():
            if now >= due:
                self._schedule[block] = (period, max(due + period, now))
                if len(self._down) < QUEUE:
                    self._send_log(block, round(1000 * (now - self.booted)))

    def _send(self, port, channel, data):
        self._down.append((time.monotonic() + self.delay, bytes([port << 4 | channel]) + data))

    def _send_log(self, block, uptime):
        values = self.body.log_state() | self.body.log_health()
        data = b"".join(struct.pack(f"<{kind}", values[name]) for name, kind in self._blocks[block])
        self._send(5, 2, bytes([block]) + uptime.to_bytes(3, "little") + data)

    def _handle(self, port, channel, data):
        reply = None
        match port, channel:
            case 15, 1:
                reply = b"Bitcraze Crazyflie"
            case 13, 1:
                reply = bytes([0, self._protocol])
            case 4, 0:
                one_memory = struct.pack("<3BI8x", 2, 0, 0x12, 4096)  # for trajectories
                reply = bytes([1, 1]) if data[0] == 1 else one_memory
            case 4, 2:
                reply = self.body.answer(port, data)
            case 5, 0:
                reply = self._contents(self._log, LOG_TYPES, data)
            case 2, 0:
                reply = self._contents(PARAMS, PARAM_TYPES, data)
            case 2, _:
                reply = self._parameter(channel == 2, data)
            case 5, 1:
                reply = self._configure_log(data)
            case 7, 1:
                self._command("notify_stop")
            case 3 | 7, 0:
                self._command("setpoint")
            case (9, 1) | (13, 0) if data[0] == 1:
                self._command("arm" if data[1] else "disarm")
            case 9 | 6, 1 if data[0] == 3:
                self._command("emergency_stop")
            case 8, 0 if data[0] == 6:
                reply = self.body.answer(port, data)
            case 8, 0:
                self._high_level(data)
                reply = data[:3] + b"\0"
        if reply is not None:
            self._send(port, channel, reply)

    def _high_level(self, data):
        if data[0] == 13:
            relative, number = struct.unpack("<2x?2xB4x", data)
            self._command("stay" if number == 1 else "start", number, relative)
        elif data[0] == 12:
            self._command("go_to", *struct.unpack("<4x5f", data))
        else:
            self._command({7: "takeoff", 8: "land"}[data[0]], *struct.unpack("<2xf5xf", data))

    def _contents(self, table, types, request):
        """Answer a question about a table of contents. The two tables get different checksums."""
        if request[0] == 3:
            return struct.pack("<BHI", 3, len(table), len(table))
        self.entries_sent += 1
        name, kind = list(table.items())[request[1]]
        return request[:3] + bytes([types[kind]]) + name.replace(".", "\0").encode() + b"\0"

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
            self._schedule.clear()
            return bytes([5, 0, 0])
        if data[0] == 6:
            kinds, names = {code: kind for kind, code in LOG_TYPES.items()}, list(self._log)
            wanted = struct.iter_unpack("<BH", data[2:])
            self._blocks[data[1]] = [(names[index], kinds[code & 15]) for code, index in wanted]
        elif data[0] == 3:
            self._schedule[data[1]] = (data[2] / 100 / self._speed, time.monotonic())
        else:
            self._schedule.pop(data[1], None)
        return data[:2] + b"\0"

    def _command(self, name, *arguments):
        if self.drop[name]:
            self.drop[name] -= 1
            return
        self.heard.append((name, arguments))
        self.silent |= name == self.silent_after
        if name == "setpoint":
            self.body.commander.stream()
        elif name == "go_to":
            self.body.go_to(arguments[:3], *arguments[3:])
        elif name != "reset":
            getattr(self.body, "start" if name == "stay" else name)(*arguments)


class Dongle:
    """Stands in for the USB device under cflib's radio driver, with `rate` exchanges a second.

    Its drones share those. Each one's address ends in its index, and a silent one does not
    acknowledge, so that cflib sends the same packet again.
    """

    version = 5.0

    def __init__(self, drones, rate=500):
        self.drones, self.rate, self._drone = drones, rate, None
        for index, drone in enumerate(drones):
            drone.uri = f"radio://0/80/2M/E7E7E7E7{index:02X}"

    def set_address(self, address):
        self._drone = self.drones[address[-1]]

    def send_packet(self, packet):
        time.sleep(1 / self.rate)
        packet = bytes(packet)
        if self._drone.silent:
            return SimpleNamespace(ack=False, data=b"", retry=3)
        safelink = packet == b"\xff\x05\x01"
        data = packet if safelink else self._drone.exchange(packet)
        return SimpleNamespace(ack=True, data=data, retry=0)

    def set_channel(self, *_):
        pass

    set_data_rate = set_arc = close = set_channel
