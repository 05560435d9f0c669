"""Making recordings: messages, bags of them, and flights of the real flight logic."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from tl_filter_ros import load_mission, parse_mission, solve
from tl_filter_ros.driver.trajectory import Move
from tl_filter_ros.files import shipped
from tl_filter_ros.flight.inputs import FilterInputs
from tl_filter_ros.flight.records import Flight
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.supervisor import Supervisor
from tl_filter_ros.link import protocol
from tl_filter_ros.sim.nominal import pilots

rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="rosbags is not installed")

from tl_filter_ros.replay.read.messages import typestore  # noqa: E402

EPOCH = 1_700_000_000.0
POSE = "geometry_msgs/msg/PoseStamped"
CORRIDOR = """
map:
  cell_size: 0.25
  legend: {"#": wall, k: key, d: door, g: goal}
  grid: |
    ########
    #......#
    #k..d.g#
    ########
drones: {cf1: {start: [2, 1]}}
spec: "F[0,12] goal & (!door U key) & G !wall"
"""
GOOD = [(2, 1), (1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (6, 1)]


class Sent(NamedTuple):
    topic: str
    time: float
    message: object


@cache
def table(text=CORRIDOR):
    """Of a mission's text, or of a shipped map's name."""
    return solve(parse_mission(text) if ":" in text else load_mission(shipped(f"maps/{text}.yaml")))


def make(kind, *fields):
    package, name = kind.split("/")
    return typestore().types[f"{package}/msg/{name}"](*fields)


def header(stamp, frame="world"):
    time = make("builtin_interfaces/Time", *divmod(round(stamp * 1e9), 10**9))
    return make("std_msgs/Header", time, frame)


def pose(point):
    turn = make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    return make("geometry_msgs/Pose", make("geometry_msgs/Point", *point), turn)


def stamped(point, stamp, frame="world"):
    return make("geometry_msgs/PoseStamped", header(stamp, frame), pose(point))


def transform(parent, child, point, stamp, turn=(0, 0, 0, 1)):
    shift, turn = make("geometry_msgs/Vector3", *point), make("geometry_msgs/Quaternion", *turn)
    moved = make("geometry_msgs/Transform", shift, turn)
    return make("geometry_msgs/TransformStamped", header(stamp, parent), child, moved)


def track(cells, rate=20, grid=None):
    """(time, point) through the cells' centres, at one a second."""
    centres = np.array([(grid or table().mission.grid).centre(cell) for cell in cells])
    times = np.arange((len(cells) - 1) * rate + 1) / rate
    axes = (np.interp(times, np.arange(len(cells)), axis) for axis in centres.T)
    return [(EPOCH + t, point) for t, *point in zip(times, *axes, strict=True)]


def poses(points, topic="/cf1/pose"):
    return [Sent(topic, t, stamped(point, t)) for t, point in points]


def write(path, messages, storage="MCAP", compression="NONE"):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        fill(writer, messages)
    return path


def fill(writer, messages):
    connections, store = {}, typestore()
    for topic, time, message in messages:
        kind = message.__msgtype__
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, kind, typestore=store)
        writer.write(connections[topic], round(time * 1e9), store.serialize_cdr(message, kind))


class Airfield:
    """The real flight logic, and drones that fly each move in 0.8 s, all of it recorded."""

    def __init__(self, table, nominal="hover", **settings):
        self.table, self.grid, self.drones = table, table.mission.grid, list(table.mission.drones)
        self.settings = FlightSettings(**{"autostart": True, "step_period": 1.0} | settings)
        self.messages, self.events, self.now = [], [], EPOCH
        self.push = np.zeros(3)  # metres by which the first drone is off its reference
        self.deaf = False  # whether the drones ignore waypoints
        self._pilots = pilots(table, nominal.split(";"))
        self._wanted = None
        starts = map(self.grid.centre, table.mission.start)
        self._moves = [Move(start, start, 0, 1) for start in starts]
        self.start_filter()

    def start_filter(self):
        self.inputs = FilterInputs(self.table.mission, self.settings)
        self.filter = Supervisor(self.table, self.settings, self.inputs, self._send, self._report)

    def fly(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.now += 0.05
            for drone, move in enumerate(self._moves):
                point = tuple(map(float, move.position(self.now) + self.push * (drone == 0)))
                self._note(protocol.POSE_TOPIC, drone, point)
                self.inputs.poses[drone].hear(point, "world", self.now, self.now)
                if self._wanted and round(self.now / 0.05) % 4 == 0:
                    goal = self.grid.centre(self._wanted[drone])
                    self._note(protocol.NOMINAL_TOPIC, drone, goal)
                    self.filter.hear_nominal(drone, goal, "world")
            self.filter.tick(self.now)
            self.filter.flush(self.now)
        return self

    def land(self):
        self.filter.land(self.now)
        self.fly(1)
        if self.grid.layered:
            places = [move.goal for move in self._moves]
            self._moves = [Move(at, (*at[:2], 0), self.now, 2) for at in places]
        return self.fly(2)

    @property
    def history(self):
        """The filter's own."""
        states = {e.decision.step: e.decision.state for e in self.events if e.moves_history}
        return [states[step] for step in range(self.events[-1].decision.step + 1)]

    def _note(self, topic, drone, point):
        topic = topic.format(drone=self.drones[drone])
        self.messages.append(Sent(topic, self.now, stamped(point, self.now)))

    def _send(self, state):
        for drone, (cell, move) in enumerate(zip(state, self._moves, strict=True)):
            self._note(protocol.CERTIFIED_TOPIC, drone, self.grid.centre(cell))
            if not self.deaf:
                self._moves[drone] = Move(move.goal, self.grid.centre(cell), self.now, 0.8)

    def _report(self, record):
        topic = protocol.FLIGHT_TOPIC if isinstance(record, Flight) else protocol.DECISION_TOPIC
        self.messages.append(
            Sent(topic, self.now + 0.002, make("std_msgs/String", record.to_json()))
        )
        if not isinstance(record, Flight):
            self.events.append(record)
            if record.moves_history:
                self._wanted = [pilot.propose(record.decision.state) for pilot in self._pilots]
