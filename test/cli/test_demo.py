"""Whole flights: the nominal, filter, driver and recorder nodes as separate ROS processes."""

import os
import signal
import subprocess
import sys
from bisect import bisect_left
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")
pytest.importorskip("rotorpy", reason="the sim extra is not installed")
pytest.importorskip("rosbags", reason="the replay extra is not installed")

from rosbags.highlevel import AnyReader

from support.missions import example, mission_text
from support.shared import ROOT
from tl_filter_ros.cli.main import main
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.mission.motion import cells_apart


def start_demo(folder, *words):
    return subprocess.Popen(
        [sys.executable, "-m", "tl_filter_ros.cli.main", "demo", "--out", folder, *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def processes_using(folder):
    found = []
    for listing in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            found += [listing.parent.name] * (os.fsencode(folder) in listing.read_bytes())
    return found


def recorded(bag, topic):
    """Stamps and points, read without our replay."""
    with AnyReader([bag]) as reader:
        wanted = [each for each in reader.connections if each.topic == topic]
        for connection, _, data in reader.messages(wanted):
            message = reader.deserialize(data, connection.msgtype)
            stamp, at = message.header.stamp, message.pose.position
            yield stamp.sec + stamp.nanosec / 1e9, (at.x, at.y, at.z)


def cells_flown(bag, mission, drone):
    """The certified cells, having checked that the drone's whole body stayed inside them."""
    grid, radius = mission.grid, FlightSettings().drone_radius
    waypoints = list(recorded(bag, f"/{drone}/certified_waypoint"))
    poses = list(recorded(bag, f"/{drone}/pose"))
    origin, cells = mission.drones[drone], [mission.drones[drone]]
    for (began, target), (ended, _) in zip(waypoints, waypoints[1:], strict=False):
        cells.append(grid.cell_at(target))
        during = [point for time, point in poses if began <= time < ended]
        assert during
        for point in during:
            for at, *ends in zip(point, grid.centre(origin), target, strict=True):
                room = grid.cell_size / 2 - radius
                assert min(ends) - room < at < max(ends) + room, (drone, len(cells), point)
        origin = cells[-1]
    return cells


@pytest.mark.parametrize(
    ("name", "words"),
    [("worksite", []), ("worksite_pair", ["--team"]), ("shelves", [ROOT / "maps/shelves.yaml"])],
)
def test_the_demo_meets_its_mission_within_certified_cells(tmp_path, name, words):
    with start_demo(tmp_path, *words) as demo:
        said = demo.stdout.read()
    assert demo.returncode == 0, said
    assert "flown through ROS 2:\n  satisfied" in said
    assert "the filter makes the recorded decision at each" in said
    assert (tmp_path / "flights.png").exists() and (tmp_path / "report.html").exists()
    assert not processes_using(tmp_path)

    table = example(name)
    mission = table.mission
    tracks = [cells_flown(tmp_path / "bag", mission, drone) for drone in mission.drones]
    states = list(zip(*tracks, strict=False))
    assert table.value(states) > 0
    for region in mission.regions.keys() & {"key", "wood", "saw", "parcel", "dock"}:
        assert any(mission.regions[region][cell] for state in states for cell in state), region


def test_the_world_demo_succeeds_where_a_still_table_fails(tmp_path):
    with start_demo(tmp_path, "--world") as demo:
        said = demo.stdout.read()
    assert demo.returncode == 0, said
    assert "for a still world:\n  violated" in said and "through ROS 2:\n  pending" in said
    assert (tmp_path / "flights.gif").exists() and not processes_using(tmp_path)
    mission = example("depot").mission
    cells = cells_flown(tmp_path / "bag", mission, "cf1")
    for region in ("west", "east", "door", "aisle", "pad"):
        assert any(mission.regions[region][cell] for cell in cells[5:]), region
    cart = list(recorded(tmp_path / "bag", "/cart/pose"))
    assert len({point for _, point in cart}) > 5
    drone = dict(recorded(tmp_path / "bag", "/cf1/pose"))
    times = sorted(drone)
    for time, point in cart:  # it never enters a cell that the drone is still leaving
        nearest = drone[times[min(bisect_left(times, time), len(times) - 1)]]
        assert mission.grid.cell_at(point) != mission.grid.cell_at(nearest), time


def test_the_swarm_demo_flies_a_dozen_apart_and_in_time(tmp_path):
    with start_demo(tmp_path, "--swarm") as demo:
        said = demo.stdout.read()
    assert demo.returncode == 0 and "the filter makes the recorded decision at each" in said, said
    mission = example("dozen").mission
    tracks = [cells_flown(tmp_path / "bag", mission, drone) for drone in mission.drones]
    for state in zip(*tracks, strict=False):
        assert min(cells_apart(*pair) for pair in combinations(state, 2)) >= 2
    for number, cells in enumerate(tracks, start=1):
        assert any(mission.regions[f"bay{number}"][cell] for cell in cells), number


@pytest.mark.parametrize(("spec", "status"), [("F[0,1] a & G !wall", 1), ("F a", 2)])
def test_a_mission_unfit_to_fly_starts_nothing(tmp_path, spec, status):
    (mission := tmp_path / "mission.yaml").write_text(mission_text("...a#", spec))
    assert main(["demo", str(mission), "--out", str(tmp_path / "out")]) == status
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("when", ["starting the", "step   3/"])
def test_ctrl_c_leaves_no_process_behind(tmp_path, when):
    with start_demo(tmp_path) as demo:
        assert any(line.startswith(when) for line in demo.stdout)
        demo.send_signal(signal.SIGINT)
        said = demo.stdout.read()
    assert demo.returncode == 130 and "Traceback" not in said
    assert not processes_using(tmp_path)
