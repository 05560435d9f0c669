"""The launch files under the real `ros2 launch`, from a built and sourced workspace."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import suppress

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytest.importorskip("ros2launch", reason="ros2launch is not installed")

from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseStamped

from support.fake_crazyflie import FakeCrazyflie
from support.missions import mission_text
from tl_filter_ros.bringup.arguments import ARGUMENTS

PACKAGES = get_packages_with_prefixes()
pytestmark = pytest.mark.skipif(
    "tl_filter_ros" not in PACKAGES or not shutil.which("ros2"),
    reason="no workspace with tl_filter_ros is sourced",
)
QUICK = "tl_driver: {ros__parameters: {takeoff_duration: 2.0, vertical_speed: 0.3}}"


class Launch:
    """A launch in a process group of its own, as a terminal would start it."""

    def __init__(self, probe, folder, name, *arguments):
        self.probe, self.log = probe, probe.group.log_of(name)
        self.log.parent.mkdir(exist_ok=True)
        with open(self.log, "wb") as log:
            self.process = subprocess.Popen(
                ["ros2", "launch", "tl_filter_ros", f"{name}.launch.py", *arguments],
                cwd=folder,
                env=probe.group.environment | {"PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def said(self):
        return self.log.read_text()

    def until(self, text):
        self.probe.spin_until(lambda: text in self.said, timeout=180)

    def pids(self, name=""):
        return [
            int(pid) for pid in re.findall(rf"{name}-\d+\]: process started.*?(\d+)", self.said)
        ]

    def signal(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def status(self):
        """Waits for the end, after which none of its processes may be left."""
        status = self.process.wait(120)
        assert [pid for pid in self.pids() if os.path.exists(f"/proc/{pid}")] == []
        return status

    def interrupt(self):
        self.signal(signal.SIGINT)
        return self.status()


@pytest.fixture
def start(probe, tmp_path):
    (tmp_path / "mission.yaml").write_text(mission_text("a..b", "G F a & G F b"))
    (tmp_path / "quick.yaml").write_text(QUICK)
    launches = []

    def start(name, *arguments):
        flight = ("mission:=mission.yaml", "folder:=.", "params_file:=quick.yaml")
        launches.append(Launch(probe, tmp_path, name, *flight * (name != "replay"), *arguments))
        return launches[-1]

    yield start
    for launch in launches:
        launch.signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            launch.process.wait(70)
        launch.signal(signal.SIGKILL)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_each_file_shows_its_arguments(start, name):
    launch = start(name, "--show-args")
    assert launch.status() == 0
    assert re.findall(r"^ +'(\w+)':$", launch.said, re.MULTILINE) == list(ARGUMENTS[name])


def test_a_flight_survives_a_killed_filter_lands_on_ctrl_c_and_replays(start, probe, tmp_path):
    for module in ("rotorpy", "rosbags", "mcap"):
        pytest.importorskip(module, reason=f"{module} is not installed")
    waypoints = probe.collect(PoseStamped, "/cf1/certified_waypoint")
    launch = start("sim", "nominal:=mission", "record:=bag", "speed:=2", "namespace:=lab")
    probe.spin_until(lambda: len(waypoints) >= 3, timeout=180)
    os.kill(launch.pids("filter_node")[0], signal.SIGKILL)
    launch.until("resuming at step")
    before = len(waypoints)
    probe.spin_until(lambda: len(waypoints) >= before + 3)
    assert launch.interrupt() == 0
    assert "cf1: landed" in launch.said

    poses = probe.collect(PoseStamped, "/tl_filter/replay/cf1/pose")
    replay = start("replay", "bag:=bag", "rviz:=false")
    probe.spin_until(lambda: any(each.pose.position.x > 0.5 for each in poses))
    assert replay.interrupt() == 0
    assert "pending" in replay.said


def test_hardware_stays_on_the_ground_until_the_operator_starts_it(start, probe):
    pytest.importorskip("cflib", reason="cflib is not installed")
    with FakeCrazyflie((0.125, 0.125, 0.0)) as drone:
        launch = start("hardware", "backend:=cflib", f"uris:={drone.uri}", "nominal:=mission")
        launch.until("ready: call /tl_filter/start")
        probe.spin_for(2)
        assert drone.names() == ["reset"]
        assert probe.trigger("/tl_filter/start").success
        probe.spin_until(lambda: drone.position[0] > 0.6)
        assert launch.interrupt() == 0
        assert (drone.names()[-1], drone.body.running) == ("land", False)


@pytest.mark.skipif("crazyflie_sim" not in PACKAGES, reason="crazyswarm2 is not installed")
def test_crazyswarm2_s_simulator_outlives_ctrl_c_until_the_drone_has_landed(start):
    launch = start("sim", "backend:=crazyswarm2", "nominal:=mission")
    launch.until("[cf1] go_to")
    assert launch.interrupt() == 0
    assert "cf1: landed" in launch.said


def test_a_misspelt_argument_starts_nothing(start):
    launch = start("sim", "recrod:=true")
    assert (launch.status(), launch.pids()) == (1, [])
    assert "Did you mean 'record'?" in launch.said


@pytest.mark.skipif("ros_gz_sim" in PACKAGES, reason="Gazebo is installed")
def test_without_gazebo_nothing_starts(start):
    launch = start("gazebo", "gui:=false")
    assert (launch.status(), launch.pids()) == (1, [])
    assert "ros-jazzy-ros-gz" in launch.said


def test_a_node_that_refuses_its_input_fails_the_launch(start, tmp_path):
    pytest.importorskip("rotorpy", reason="rotorpy is not installed")
    (tmp_path / "quick.yaml").write_text("tl_filter: {ros__parameters: {goal_drone: cf9}}")
    launch = start("sim")
    assert (launch.status(), len(launch.pids("filter_node"))) == (1, 1)
    assert "error: parameter 'goal_drone'" in launch.said
