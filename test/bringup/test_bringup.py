"""What the launch files start and refuse, without ROS."""

import os
import select
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from ctypes.util import find_library
from pathlib import Path

import pytest
import yaml

from support.missions import mission_text
from support.shared import ROOT
from tl_filter_ros import extras, load_table
from tl_filter_ros.bringup import keep_alive
from tl_filter_ros.bringup.arguments import ARGUMENTS, names_on_command_line
from tl_filter_ros.bringup.backends import check_gazebo
from tl_filter_ros.bringup.plan import plan
from tl_filter_ros.errors import TLFilterError

URI = "udp://127.0.0.1:19850"
RADIO = "radio://0/80/2M/E7E7E7E7"  # a plan opens nothing
ROBOTS = f"""
fileversion: 3
robots: {{cf1: {{enabled: true, uri: "{RADIO}01", type: cf21}}, cf2: {{enabled: false}}}}
robot_types: {{cf21: {{}}}}
all:
  firmware_logging:
    enabled: true
    default_topics: {{pose: {{frequency: 10}}, status: {{frequency: 1}}}}
"""
FILES = {
    "one.yaml": mission_text("..a", "F a"),
    "pair.yaml": mission_text("..a", "G dist(cf1, cf2) >= 1", (0, 0), (2, 0)),
    "hopeless.yaml": mission_text("..a", "F[0,1] a"),
    "reckless.yaml": mission_text(".#a", "F a"),
    "robots.yaml": ROBOTS,
    "framed.yaml": ROBOTS.replace("cf21: {}", "cf21: {reference_frame: odom}"),
    "unlogged.yaml": ROBOTS.replace("    enabled: true", "    enabled: false"),
    "slow.yaml": ROBOTS.replace("frequency: 10", "frequency: 1"),
    "mocap.yaml": "/motion_capture_tracking: {ros__parameters: {topics: {frame_id: mocap}}}",
    "eager.yaml": "/tl_filter: {ros__parameters: {autostart: true, wait_for_drivers: false}}",
    "misnamed.yaml": "tl_fliter: {ros__parameters: {}}",
    "nested.yaml": "tl_filter: {ros__parameters: {patience: [1]}}",
    "weak.yaml": "tl_driver: {ros__parameters: {drones_per_radio: 5}}",
    "mistyped.yaml": "tl_driver: {ros__parameters: {move_duration: slow}}",
}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """The home and working folder, with FILES in it. A plan imports no extra, so none is needed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(extras, "MODULES", dict.fromkeys(extras.MODULES, ()))
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def planned(command, say=lambda _: None):
    """As in 'sim speed:=2'. The mission is one.yaml unless the command says otherwise."""
    launch, *words = command.split()
    return plan(launch, {"mission": "one.yaml"} | dict(word.split(":=") for word in words), say)


def options(command):
    return dict(word.split(":=") for word in command if ":=" in word)


@pytest.mark.parametrize("table", ["", "kept.tlf"])
def test_a_mission_is_solved_exactly_when_its_table_is_not_current(home, table):
    def solves():
        said = []
        path = Path(planned(f"sim table:={table}", said.append).nodes["filter_node"]["table"])
        return any(line.startswith("solving") for line in said), path

    assert [solves()[0], solves()[0]] == [True, False]
    (home / "one.yaml").write_text(mission_text("...a", "F a"))
    solved, path = solves()
    assert solved
    assert load_table(path).mission.grid.cell_at((0.8, 0.1, 0.6)) == (3, 0)
    path.write_bytes(path.read_bytes()[:-9])
    assert [solves()[0], solves()[0]] == [True, False]
    assert planned(f"sim mission:= table:={path}").nodes["driver_node"]["table"] == str(path)


@pytest.mark.parametrize("how", [f"uris:={RADIO}01", f"backend:=cflib uris:={URI}", "server:=none"])
def test_hardware_waits_for_the_operator_whatever_the_parameter_file_says(how):
    said = []
    nodes = planned(f"hardware params_file:=eager.yaml {how}", said.append).nodes
    safety_filter = nodes["filter_node"]
    assert (safety_filter["autostart"], safety_filter["wait_for_drivers"]) == (False, True)
    assert not any(parameters["use_sim_time"] for parameters in nodes.values())
    assert "/tl_filter/start" in said[-1]


def test_every_node_but_the_built_in_simulator_follows_its_clock():
    nodes = planned("sim nominal:=random record:=true speed:=3").nodes
    assert [name for name in nodes if not nodes[name]["use_sim_time"]] == ["driver_node"]
    assert (len(nodes), nodes["driver_node"]["speed"]) == (4, 3.0)


def test_arguments_override_the_shipped_parameters_and_each_flight_keeps_a_journal(home):
    shipped = [(ROOT / "config" / name).read_text() for name in ("filter.yaml", "driver.yaml")]
    (home / "all.yaml").write_text("".join(shipped))
    first, second = (planned("sim params_file:=~/all.yaml patience:=3").nodes for _ in range(2))
    safety_filter = first["filter_node"]
    assert (safety_filter["patience"], safety_filter["fallback"], safety_filter["autostart"]) == (
        3,
        "policy",
        True,
    )
    assert Path(safety_filter["journal"]).parent.is_dir()
    assert safety_filter["journal"] != second["filter_node"]["journal"]
    assert first["driver_node"]["speed"] == 1.0


def test_a_step_outlasts_its_move():
    assert planned("sim move_duration:=2").nodes["filter_node"]["step_period"] == pytest.approx(2.5)


def test_crazyswarm2_gets_the_mission_s_drones_and_no_motion_capture_unasked():
    (server,) = planned(f"hardware mission:=pair.yaml uris:=cf2={RADIO}02,cf1={RADIO}01").servers
    given = options(server)
    assert (given["backend"], given["mocap"], given["teleop"]) == ("cpp", "False", "False")
    robots = yaml.safe_load(Path(given["crazyflies_yaml_file"]).read_text())["robots"]
    assert (robots["cf2"]["uri"], robots["cf2"]["initial_position"]) == (
        f"{RADIO}02",
        [0.625, 0.125, 0.0],
    )
    assert options(planned("sim backend:=crazyswarm2").servers[0])["mocap"] == "False"


def test_paths_reach_other_processes_whole(home):
    chosen = planned(
        "hardware crazyflies_yaml_file:=~/robots.yaml motion_capture_yaml_file:=mocap.yaml "
        "record:=~/bag"
    )
    given = options(chosen.servers[0])
    robots = yaml.safe_load(Path(given["crazyflies_yaml_file"]).read_text())
    assert robots["robots"]["cf1"].pop("firmware_logging")["custom_topics"]["tl_variance"]
    assert robots == yaml.safe_load(ROBOTS)
    safety_filter = chosen.nodes["filter_node"]
    assert (safety_filter["pose_source"], safety_filter["same_frames"]) == ("mocap", "mocap")
    assert chosen.nodes["driver_node"]["mocap"]
    assert (given["mocap"], given["motion_capture_yaml_file"]) == ("True", str(home / "mocap.yaml"))
    assert chosen.nodes["recorder_node"]["bag"] == str(home / "bag")
    assert chosen.nodes["filter_node"]["wait_for_recorder"]
    replay = planned("replay mission:= bag:=~/bag rate:=2 frame:=map")
    assert replay.nodes == {"player_node": {"bag": str(home / "bag"), "rate": 2.0}}
    assert Path(replay.rviz[1]).is_file()
    assert replay.rviz[2:] == ["-f", "map"]


def test_gazebo_gets_a_world_and_a_bridge_that_exist():
    world, bridge = planned("gazebo gui:=false").servers
    *flags, path = options(world)["gz_args"].split()
    assert flags == ["-r", "-s"]
    assert Path(path).is_file()
    assert Path(options(bridge)["config_file"]).is_file()


def test_gazebo_has_a_watchdog_that_keeps_the_servers_up_and_is_never_fortress(home):
    chosen = planned("gazebo gui:=false move_duration:=2")
    assert chosen.nodes[chosen.last_to_land] == {
        "table": chosen.nodes["driver_node"]["table"],
        "use_sim_time": True,
        "move_duration": 2.0,
    }
    with pytest.raises(TLFilterError, match="ros-humble-ros-gzharmonic"):
        chosen.require_packages([])
    (folder := home / "share/ros_gz_sim/launch").mkdir(parents=True)
    (folder / "gz_sim.launch.py").write_text("Declare('gz_version', default_value='8',")
    check_gazebo(str(home))
    (folder / "gz_sim.launch.py").write_text("Declare('gz_version', default_value='6',")
    with pytest.raises(TLFilterError, match="all four rotors"):
        check_gazebo(str(home))


def test_each_gazebo_shares_a_partition_only_with_its_bridge_unless_the_user_chose(monkeypatch):
    def partition():
        said = []
        chosen = planned("gazebo gui:=false", said.append)
        (name,) = {chosen.environment(command[1])["GZ_PARTITION"] for command in chosen.servers}
        assert said[-1].endswith(f"export GZ_PARTITION={name}")
        return name

    monkeypatch.delenv("GZ_PARTITION", raising=False)
    assert partition() != partition()
    monkeypatch.setenv("GZ_PARTITION", "mine")
    assert partition() == "mine"


def test_a_window_without_a_display_is_refused_before_anything_starts(home, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("QT_QPA_PLATFORM", raising=False)
    with pytest.raises(TLFilterError, match="DISPLAY is not set. Give gui:=false"):
        planned("gazebo")
    assert not list(home.glob(".ros/tl_filter/flights/*"))
    monkeypatch.setenv("QT_QPA_PLATFORM", "vnc")
    assert "-s" not in options(planned("gazebo").servers[0])["gz_args"].split()


@pytest.mark.skipif(not find_library("X11"), reason="libX11 is not installed")
def test_a_display_that_does_not_answer_is_refused(monkeypatch):
    monkeypatch.delenv("QT_QPA_PLATFORM", raising=False)
    with socket.socket() as deaf:  # X display N is at port 6000 + N
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("DISPLAY", f"127.0.0.1:{deaf.getsockname()[1] - 6000}")
        with pytest.raises(TLFilterError, match="does not answer"):
            planned("gazebo")


def test_under_ros_a_missing_library_is_got_by_the_readme_s_own_line(monkeypatch):
    monkeypatch.setattr(extras, "MODULES", {"sim": ("no_such_module",)})
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    with pytest.raises(TLFilterError) as refusal:
        extras.require("sim")
    assert str(refusal.value).rpartition(": ")[2] in (ROOT / "README.md").read_text()


def test_a_namespace_takes_the_nodes_their_parameters_and_the_simulator_s_clock(home):
    sections = {
        "/**": "land_after: 7.0",
        "/lab/tl_filter": "patience: 3",
        "/b/tl_filter": "patience: 4",
    }
    text = "".join(
        f'"{node}": {{ros__parameters: {{{line}}}}}\n' for node, line in sections.items()
    )
    (home / "spaced.yaml").write_text(text)
    chosen = planned("sim namespace:=lab params_file:=spaced.yaml")
    assert (chosen.namespace, chosen.remappings) == ("/lab", [("/clock", "/lab/clock")])
    assert (chosen.nodes["filter_node"]["patience"], chosen.nodes["driver_node"]["land_after"]) == (
        3,
        7,
    )


DOZEN = f"mission:={ROOT}/maps/dozen.yaml uris:=" + ",".join(f"{RADIO}{i:02}" for i in range(12))
REFUSED = {
    "sim namespace:=a-b": "such as lab_a",
    "sim mission:=": "nothing to fly",
    "sim mission:=absent.yaml": "absent.yaml",
    "sim mission:=hopeless.yaml": "cannot be met",
    "sim mission:=reckless.yaml": "allow_unsafe:=true",
    "sim table:=pair.yaml": "is no table, so it is kept",
    "sim folder:=one.yaml": "Choose another folder",
    "sim recrod:=true": "Did you mean 'record'",
    "sim record:=one.yaml": "this exists",
    "sim backend:=crazyswarm": "Did you mean 'crazyswarm2'",
    "sim backend:=crazyswarm2 speed:=2": "does nothing",
    "sim rviz:=maybe": "neither true nor false",
    "sim speed:=0": "above 0",
    "sim speed:=nan": "above 0",
    "sim patience:=1.5": "such as 20",
    "sim patience:=-5": "-1 for off",
    "sim move_duration:=0": "above 0",
    "sim mission:=pair.yaml step_period:=0.5": "out of step",
    "sim params_file:=misnamed.yaml": "Did you mean 'tl_filter'",
    "sim params_file:=nested.yaml": "one plain value",
    "sim params_file:=mistyped.yaml": "'move_duration' is 'slow'",
    "hardware": "0 URIs for 1 drone",
    "hardware autostart:=true": "no argument 'autostart'",
    f"hardware server:=none uris:={URI}": "does nothing",
    f"hardware backend:=cflib uris:={URI} motion_capture_yaml_file:=mocap.yaml": "does nothing",
    f"hardware crazyflies_yaml_file:=robots.yaml uris:={URI}": "does nothing",
    f"hardware uris:={URI} motion_capture_yaml_file:=absent.yaml": "absent.yaml",
    "hardware crazyflies_yaml_file:=mocap.yaml": "lists no robots",
    "hardware crazyflies_yaml_file:=robots.yaml mission:=pair.yaml": "robot is called cf2",
    "hardware crazyflies_yaml_file:=framed.yaml": "reference_frame of cf1 is 'odom'",
    "hardware crazyflies_yaml_file:=unlogged.yaml": "would send no pose",
    "hardware crazyflies_yaml_file:=slow.yaml": "pose: frequency: 5 or more",
    f"hardware {DOZEN}": "12 drones need 2 radios",
    f"hardware backend:=cflib {DOZEN}": "12 drones need 2 radios",
    f"hardware params_file:=weak.yaml {DOZEN}": "12 drones need 3 radios",
    "hardware uris:=radio://0/80/2M": "Write it in full",
    f"hardware mission:=pair.yaml uris:={RADIO}E7,radio://0/90/2M/E7E7E7E7E7 "
    "motion_capture_yaml_file:=mocap.yaml": "end in the same byte",
    "sim params_file:=robots.yaml": "no node 'fileversion'",
    "replay": "nothing to replay",
}


@pytest.mark.parametrize("command", REFUSED)
def test_bad_arguments_are_refused_and_leave_no_flight_behind(home, command):
    with pytest.raises(TLFilterError, match=REFUSED[command]):
        planned(command)
    assert not list(home.glob(".ros/tl_filter/flights/*"))
    assert {name: (home / name).read_text() for name in FILES} == FILES


@pytest.mark.parametrize(
    ("command", "needed"),
    [
        ("gazebo gui:=false", {"ros_gz_sim", "ros_gz_bridge"}),
        ("sim rviz:=true", {"rviz2"}),
        ("sim backend:=crazyswarm2", {"crazyflie", "crazyflie_interfaces", "crazyflie_sim"}),
        ("hardware server:=none", {"crazyflie_interfaces"}),
        (
            f"hardware server:=cflib uris:={URI}",
            {"crazyflie", "crazyflie_interfaces", "crazyflie_server_py"},
        ),
    ],
)
def test_a_missing_ros_package_is_named(command, needed):
    chosen = planned(command)
    chosen.require_packages(needed)
    for package in needed:
        with pytest.raises(TLFilterError, match=package):
            chosen.require_packages(needed - {package})


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("tl_filter_ros sim.launch.py a:=1 launch-prefix:=nice", ["a"]),
        ("src/tl_filter_ros/launch/sim.launch.py a:=b:=c", ["a"]),
        ("my_lab sim.launch.py a:=1", []),
        ("my_sim.launch.py a:=1", []),
    ],
)
def test_a_launch_file_that_includes_ours_may_have_arguments_of_its_own(command, names):
    assert names_on_command_line("sim", ["ros2", "launch", *command.split()]) == names


def test_every_argument_is_documented():
    manual = (ROOT / "docs/launch.md").read_text()
    assert [
        name for names in ARGUMENTS.values() for name in names if f"`{name}`" not in manual
    ] == []


ECHO = """
import signal, sys
signal.signal(signal.SIGINT, lambda *_: sys.exit(open("interrupted", "w").close()))
for line in open(sys.argv[1]):
    print(line, end="", flush=True)
"""


@contextmanager
def shielded(grace):
    """The shield around a server, and a function that says whether the server still answers."""
    os.mkfifo("pipe")
    command = [sys.executable, keep_alive.__file__, str(grace), sys.executable, "-c", ECHO, "pipe"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as process,
        open("pipe", "wb", buffering=0) as pipe,
    ):
        yield process, lambda: pipe.write(b"hello\n") and process.stdout.readline() == b"hello\n"


@pytest.mark.parametrize(
    "signals", ["SIGINT SIGUSR1", "SIGUSR1 SIGINT", "SIGTERM SIGUSR1", "SIGHUP SIGUSR1"]
)
def test_a_server_stops_only_when_asked_and_the_driver_has_ended(signals):
    first, second = (signal.Signals[name] for name in signals.split())
    with shielded(600) as (process, answers):
        assert answers()
        os.killpg(process.pid, first)
        time.sleep(0.3)
        assert answers()
        process.send_signal(second)
        assert process.wait(30) == 0 and os.path.exists("interrupted")


def test_a_server_does_not_wait_for_ever_for_a_launch_that_has_gone():
    with shielded(0.1) as (process, answers):
        assert answers()
        process.terminate()
        assert process.wait(30) == 0 and os.path.exists("interrupted")


def test_a_server_s_failure_is_passed_on():
    server = [sys.executable, "-c", "import sys; print('why', file=sys.stderr); sys.exit(3)"]
    result = subprocess.run(
        [sys.executable, keep_alive.__file__, "600", *server], stderr=subprocess.PIPE
    )
    assert (result.returncode, result.stderr) == (3, b"why\n")


# Like Gazebo, it has a part in another process group. That keeps a pipe open while it lives.
LOADING = """
import os, sys, time
if not os.fork():
    os.setpgid(0, 0)
    pipe = open("pipe", "wb", buffering=0)
    print("loading", flush=True)
time.sleep(600)
"""


def test_a_server_that_is_stopped_as_it_loads_leaves_no_traceback_and_no_process():
    os.mkfifo("pipe")
    command = [sys.executable, "-I", "-S", keep_alive.__file__, "0", sys.executable, "-c", LOADING]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process,
        open("pipe", "rb") as pipe,
    ):
        assert process.stdout.readline() == b"loading\n"
        process.send_signal(signal.SIGINT)
        assert (*process.communicate(timeout=60), process.returncode) == (b"", b"", 0)
        assert select.select([pipe], [], [], 60)[0], "a part of it lives on"
