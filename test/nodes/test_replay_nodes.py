"""Recording a flight of the real nodes, replaying it, and playing it back."""

import json
import shutil
import time

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Empty, String
from visualization_msgs.msg import MarkerArray

from support.bags import Airfield, table, write
from tl_filter_ros.nodes.running import LATCHED
from tl_filter_ros.replay import replay


def test_a_flight_of_the_real_nodes_passes_its_audit(group, probe, tmp_path):
    pytest.importorskip("rotorpy", reason="rotorpy is not installed")
    table().save(path := tmp_path / "corridor.tlf")
    common = {"table": path, "use_sim_time": True}
    whole = group.start("recorder_node", {"bag": tmp_path / "whole", **common})
    group.start("nominal_node", {"nominal": "F goal", **common})
    events = probe.collect(String, "/tl_filter/decision")
    ready = probe.collect(Empty, "/tl_recorder/ready", LATCHED)
    safety_filter = group.start("filter_node", {"wait_for_drivers": True, **common})
    group.start("driver_node", {"table": path, "backend": "sim", "speed": 5.0})
    probe.spin_until(lambda: ready)
    deadline = time.monotonic() + 60
    while not probe.trigger("/tl_filter/start").success:
        assert time.monotonic() < deadline
    probe.spin_until(lambda: any(json.loads(e.data)["step"] == 10 for e in events), timeout=120)
    probe.spin_for(0.6)
    shutil.copytree(tmp_path / "whole", tmp_path / "killed")  # all that a kill would leave
    group.stop(safety_filter)
    group.stop(whole, timeout=40)
    probe.spin_for(0.2)
    steps = [event for e in events if (event := json.loads(e.data))["kind"] == "step"]
    certified = {event["step"]: tuple(map(tuple, event["state"])) for event in steps}

    result = replay(tmp_path / "whole")
    assert (result.status, result.audit.status, result.audit.notes) == (0, "same", [])
    assert result.overrides and result.tracks["cf1"][-1, 3] < 0.1
    assert certified.items() <= dict(enumerate(result.states)).items()
    saved = replay(tmp_path / "killed")
    assert saved.status == 2 and saved.states[:10] == result.states[:10]


def test_the_player_shows_the_flight_and_commands_nothing(group, probe, tmp_path):
    flight = Airfield(table(), "mission").fly(16)
    group.start("player_node", {"bag": write(tmp_path / "bag", flight.messages), "rate": 20})
    seen = probe.collect(PoseStamped, "/tl_filter/replay/cf1/pose")
    maps = probe.collect(MarkerArray, "/tl_filter/map", LATCHED)
    goal = flight.grid.centre(flight.history[-1][0])
    probe.spin_until(lambda: maps and seen and seen[-1].pose.position.x == goal[0])
    shown = {f"/tl_filter/{name}" for name in ("map", "markers", "cf1/path", "replay/cf1/pose")}
    probe.spin_until(lambda: all(map(probe.count_publishers, shown)))
    topics = {topic for topic, _ in probe.get_topic_names_and_types()}
    assert set(filter(probe.count_publishers, topics)) - {"/rosout", "/parameter_events"} == shown
