"""The simulator's point mass, with the parts of stock firmware that only a radio link shows.

Those are its arming, its memory, its log variables, and an estimate that drifts when nothing feeds
it. The figures are those of the firmware's own supervisor and Kalman filter, built for a host.
"""

import math
import struct

from tl_filter_ros.driver.backends.modelled import HEIGHT_ERROR
from tl_filter_ros.driver.backends.point_mass import GAINS, PointMass
from tl_filter_ros.driver.trajectory import PIECE_BYTES, Piece

# With no positioning, the Kalman task never runs, and its variances stay as they began.
UNPOSITIONED = (1e4, 1e4, 1.0, 1e-4, 1e-4, 1e-4)
VARIANCES = [f"kalman.var{axis}" for axis in ("X", "Y", "Z", "PX", "PY", "PZ")]
DISARM_AFTER = {"arming": 30.0, "landing": 3.0}  # seconds without flight


def variances_after(t):
    """The Kalman filter's variances, `t` seconds after the last pose from motion capture."""
    level = 7e-6 + t * (5e-5 + t * (1.6e-4 + t * (2e-4 + t * 3.9e-4)))
    height = 7.6e-6 + t * (6e-5 + t * (2.5e-4 + t * 3.3e-4))
    speed = 1.6e-4 + t * (7e-4 + t * (8e-4 + t * 3.3e-4))
    return (level, level, height, speed, speed, 2.5e-4 + 1e-3 * t)


class StockDrone(PointMass):
    """A 2.1, which arms itself, or a `brushless`, whose propellers turn while it is armed.

    While `fed` is off, its estimate drifts with the accelerometer's `bias`, in m/s². `starts` lists
    when its motors started, and `misread` when it flew a piece that was not, or not yet, meant.
    """

    def __init__(
        self,
        start,
        noise=0.0,
        seed=0,
        positioning=True,
        height_error=HEIGHT_ERROR,
        brushless=False,
        bias=(0.0, 0.0, 0.0),
    ):
        super().__init__(start, noise, seed, 0.0, height_error, positioning)
        self.surface = lambda _: 0.0
        self.running, self.starts, self.misread = False, [], []
        self.fed, self.bias, self.unfed_for = True, bias, 0.0
        self.brushless, self.armed, self._disarm_at = brushless, not brushless, math.inf
        self.battery, self.power_state, self.bits = 4.0, 0, 0  # `bits` join supervisor.info
        self._bytes, self._written = bytearray(4096), bytearray(4096)
        self._spoilt, self._flown = set(), range(0)  # numbers written over, and places in use

    @property
    def on_ground(self):
        return self.at[2] <= self.surface(tuple(self.at)) + 1e-6

    @property
    def propellers_turn(self):
        return self.running or (self.brushless and self.armed and not self.locked)

    def fly(self, reference):
        if reference and not self.running:
            self.starts.append(self.time)
        self.running = reference is not None
        self.unfed_for = t = 0.0 if self.fed else self.unfed_for + self.step
        if reference and t:  # the controller works on the estimate's position and speed
            axes = zip(reference, self.bias, GAINS, strict=False)
            reference = (*(r - b * t * (t / 2 + 1 / g) for r, b, (g, _) in axes), reference[3])
        if self.brushless and self.says_flying:
            self._disarm_at = self.time + DISARM_AFTER["landing"]
        elif self.time > self._disarm_at:
            self.armed = False
        super().fly(reference)

    def measure(self):
        point, t = super().measure(), self.unfed_for
        return tuple(p + b * t * t / 2 for p, b in zip(point, self.bias, strict=True))

    def obeys(self, command):
        return super().obeys(command) and (self.armed or command in ("arm", "emergency"))

    def arm(self):
        if self.obeys("arm") and not self.armed:
            self.armed, self._disarm_at = True, self.time + DISARM_AFTER["arming"]

    def disarm(self):
        self.commander.stop()
        self.armed = not self.brushless

    def start(self, number, relative):
        self._flown = places = self.commander.defined.get(number, range(0))
        whole = all(self._written[places.start * PIECE_BYTES : places.stop * PIECE_BYTES])
        if not (places and whole) or number in self._spoilt:
            self.misread.append(self.time)
        super().start(number, relative)

    def land(self, height, duration):
        self._flown = range(0)
        super().land(height, duration)

    def write(self, address, data):
        """Write into the memory for trajectories, which is read as it is flown."""
        end = address + len(data)
        changed = self._bytes[address:end] != data
        self._bytes[address:end], self._written[address:end] = data, b"\1" * len(data)
        for place in range(address // PIECE_BYTES, (end - 1) // PIECE_BYTES + 1):
            *numbers, duration = struct.unpack_from("<33f", self._bytes, place * PIECE_BYTES)
            polys = (tuple(numbers[i : i + 8]) for i in range(0, 32, 8))
            self.commander.memory[place] = Piece(duration, *polys)
            if changed:
                self._spoilt |= {n for n, used in self.commander.defined.items() if place in used}
                self.misread += [self.time] * (self.running and place in self._flown)

    def define(self, number, address, count):
        first = address // PIECE_BYTES
        self.commander.defined[number] = range(first, first + count)
        self._spoilt.discard(number)

    def answer(self, port, data):
        """Take a packet that writes the memory or defines a trajectory, and give the reply."""
        if port == 4:
            self.write(*struct.unpack("<xI", data[:5]), data[5:])
            return data[:5] + b"\0"
        self.define(*struct.unpack("<xB2xIB", data))
        return data[:3] + b"\0"

    def log_state(self):
        """The log variables of its estimate, its setpoint and its supervisor."""
        faulty = bool(self.bits & (32 | 128 | 2048))
        if faulty:  # the supervisor cuts the motors
            self.commander.stop()
        armed = self.armed and not self.locked
        bits = self.bits | 2 * armed | 4 * (not self.brushless) | 8 * (armed and not faulty)
        x, y, z = self.measure()
        setpoint = self.commander.setpoint or (0.0, 0.0, 0.0)
        return {
            "stateEstimate.x": x,
            "stateEstimate.y": y,
            "stateEstimate.z": z,
            "ctrltarget.x": setpoint[0],
            "ctrltarget.y": setpoint[1],
            "ctrltarget.z": setpoint[2],
            "supervisor.info": bits | 16 * (self.says_flying and not faulty) | 64 * self.locked,
        }

    def log_health(self):
        """The log variables of its Kalman filter, its heading and its battery."""
        variances = variances_after(self.unfed_for) if self._positioning else UNPOSITIONED
        return dict(zip(VARIANCES, variances, strict=True)) | {
            "stateEstimate.yaw": math.degrees(self.yaw),
            "pm.vbat": self.battery,
            "pm.state": self.power_state,
        }
