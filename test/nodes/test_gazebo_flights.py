"""The real nodes, flying in real Gazebo. Where a body is, is always Gazebo's own word."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped

from support.gazebo import GazeboFlight, needs_bindings, needs_gz
from support.missions import mission_text
from tl_filter_ros.driver.gazebo.doors import OPEN

pytestmark = [needs_gz, needs_bindings]

CELL = 0.25
NEAR = 0.05  # metres; it leaves room for a busy machine, and is well inside a cell
# The one move is straight at a wall.
DEAD_END = mission_text("a.b#", "F G b & G !wall", (1, 0))
GOAL = (2.5 * CELL, 0.5 * CELL)
CLOCK_STOPPED = "the simulator's clock has stopped"


@pytest.fixture
def fly(group, tmp_path, monkeypatch):
    monkeypatch.delenv("GZ_PARTITION", raising=False)
    flights = []

    def fly(mission, **arguments):
        flights.append(GazeboFlight(group, tmp_path, mission, **arguments))
        return flights[-1]

    yield fly
    for flight in flights:
        for node in flight.nodes.values():
            node.kill()  # there is no need to wait for a landing


def off_course(flight, number):
    """How far a drone has been from the line through its certified cells, seen from above."""
    cells = [state[number] for state in (flight.mission.start, *flight.steps)]
    centres = np.array([flight.mission.grid.centre(cell)[:2] for cell in cells])
    line = np.linspace(centres[:-1], centres[1:], 100).reshape(-1, 2)
    path = flight.path(list(flight.mission.drones)[number])[:, None, :2]
    return np.linalg.norm(path - line, axis=2).min(axis=1).max()


def until_full_speed(flight):
    flight.until(lambda: flight.position()[0] > 1.7 * CELL)


def test_a_drone_flies_round_a_wall_and_lands_on_ctrl_c(fly):
    flight = fly(mission_text("..../.#a#", "F G a & G !wall", (0, 1)))
    flight.until(lambda: flight.mission.grid.cell_at(flight.position()) == (2, 0))
    assert set(flight.interrupt().values()) == {0}
    assert flight.landed() and "cf1: landed" in flight.said("driver_node")
    assert flight.position()[:2] == pytest.approx(GOAL, abs=NEAR)
    assert off_course(flight, 0) < NEAR
    assert flight.path()[:, 2].max() == pytest.approx(flight.mission.grid.altitude, abs=NEAR)
    assert not any("Traceback" in flight.said(node) for node in flight.nodes)
    assert "taking over" not in flight.said("watchdog_node")


def test_a_team_keeps_its_distance_and_ctrl_c_does_not_wait_for_a_paused_world(fly):
    pytest.importorskip("rosbags", reason="the replay extra is not installed")
    spec = "GF cf2.b & G dist(cf1, cf2) == 2"
    flight = fly(mission_text("....b", spec, (0, 0), (2, 0)), record="true")
    flight.until(lambda: flight.position("cf2")[0] > 4.4 * CELL)
    assert max(off_course(flight, 0), off_course(flight, 1)) < NEAR
    gaps = np.linalg.norm(flight.path("cf2") - flight.path("cf1"), axis=1)
    assert gaps == pytest.approx(2 * CELL, abs=NEAR)
    flight.pause()
    assert set(flight.interrupt().values()) == {0}
    assert CLOCK_STOPPED in flight.said("driver_node")
    assert CLOCK_STOPPED in flight.said("watchdog_node")


def test_a_mover_moves_and_a_door_swings_and_the_filter_hears_of_it_from_gazebo(
    fly, probe, tmp_path
):
    world = {
        "events": {"open": {"start": False}},
        "movers": {"cart": {"start": [0, 2], "within": "r"}},
    }
    spec = "GF b & G(d -> open) & G dist(cf1, cart) >= 1 & G !wall"
    assume = "GF open & G(open -> X open)"
    (script := tmp_path / "script.yaml").write_text("steps: {1: {cart: [1, 2], open: true}}")
    mission = mission_text("rr../.#../.db.", spec, assume=assume, **world)
    flight = fly(mission, world=script, namespace="lab")
    flight.until(lambda: flight.position()[0] > 2.4 * CELL)
    start, end = (flight.mission.grid.centre(cell) for cell in ((0, 2), (1, 2)))
    assert flight.path("cart")[[0, -1]] == pytest.approx(np.array([start, end]), abs=0.001)
    assert flight.events[-1].decision.world == {"cart": (1, 2), "open": True}
    assert flight.path("leaf")[[0, -1]] == pytest.approx([0, OPEN], abs=0.01)

    poses = probe.collect(PoseStamped, "/cart/pose")
    probe.spin_until(lambda: poses)
    flight.relay.kill()
    probe.spin_for(1)
    poses.clear()
    probe.spin_for(0.5)
    assert not poses, "so they were not Gazebo's"


def test_a_killed_driver_s_drone_stops_in_its_cell_and_the_watchdog_lands_it(fly):
    flight = fly(DEAD_END)
    until_full_speed(flight)
    flight.nodes["driver_node"].kill()
    flight.until(lambda: "its rotors are off" in flight.said("watchdog_node") and flight.landed())
    assert flight.path()[:, 0].max() < GOAL[0] + NEAR
    assert flight.position()[:2] == pytest.approx(GOAL, abs=NEAR)


def test_a_stalled_relay_leaves_the_drone_hovering_and_a_dead_one_does_not_hold_up_ctrl_c(fly):
    flight = fly(DEAD_END)
    until_full_speed(flight)
    flight.relay.send_signal(signal.SIGSTOP)
    flight.wait(0.9)
    stopped_at, position = flight.now, flight.position()
    flight.wait(0.2)
    flight.relay.send_signal(signal.SIGCONT)
    assert abs(flight.path(since=stopped_at) - position).max() < 0.01
    assert position[2] == pytest.approx(flight.mission.grid.altitude, abs=NEAR)

    flight.wait(1.0)
    flight.until(lambda: abs(flight.position()[0] - GOAL[0]) < 0.01)
    flight.relay.kill()
    flight.until(lambda: "the clock stands still" in flight.said("driver_node"))
    assert set(flight.interrupt().values()) == {0}
    assert CLOCK_STOPPED in flight.said("driver_node")
    assert flight.path()[:, 0].max() < GOAL[0] + 0.3 * CELL
