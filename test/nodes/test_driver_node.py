"""The driver node as a real process."""

import signal
from dataclasses import asdict
from itertools import pairwise

import pytest
import yaml

pytest.importorskip("rclpy", reason="rclpy is not installed")

from diagnostic_msgs.msg import DiagnosticStatus
from rosgraph_msgs.msg import Clock
from std_srvs.srv import SetBool

from support.driving import Driving
from support.fake_crazyflie import FakeCrazyflie
from support.shared import ROOT
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.nodes.driver_backends import BackendSettings


@pytest.fixture
def simulate(probe, tmp_path):
    pytest.importorskip("rotorpy", reason="rotorpy is not installed")
    return lambda **parameters: Driving(probe, tmp_path, **parameters)


@pytest.fixture
def fake():
    pytest.importorskip("cflib", reason="cflib is not installed")
    with FakeCrazyflie((0.375, 0.375, 0.0)) as drone:
        yield drone


def test_the_config_file_holds_the_defaults():
    config = yaml.safe_load((ROOT / "config/driver.yaml").read_text())
    defaults = asdict(BackendSettings()) | asdict(DriverSettings())
    assert config == {"tl_driver": {"ros__parameters": defaults}}


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [
        ({"backend": "crazyswarm"}, "Did you mean 'crazyswarm2'"),
        ({"pose_source": "odom"}, "Known names: pose, tf"),
        ({"speed": -1.0}, "0 or more"),
        ({"backend": "cflib", "speed": 2.0}, "only for backend 'sim'"),
        ({"uris": "a://1"}, "only for backend 'cflib'"),
    ],
)
def test_bad_back_end_settings_are_refused(bad, complaint):
    with pytest.raises(TLFilterError, match=complaint):
        BackendSettings(**bad)


def test_without_a_mission_the_node_says_so(group):
    assert group.start("driver_node", {}).wait(60) == 2
    assert "Set parameter 'table' or 'mission'" in group.log_of("driver_node").read_text()


def test_a_team_flies_on_the_node_s_clock_and_lands_when_the_filter_dies(simulate, probe):
    clock = probe.collect(Clock, "/clock")
    flight = simulate(drones=("cf1", "cf2"), speed=8, land_after=1.5)
    flight.take_off()
    flight.fly_to((2, 1))
    flight.fly_to((3, 1), "cf2")
    flight.phase = None
    assert flight.until_diagnosed("airborne: the filter is silent").level == DiagnosticStatus.WARN
    flight.until("landed: the filter is silent")
    assert flight.position("cf1") == pytest.approx((0.625, 0.375, 0.0), abs=0.02)
    assert flight.position("cf2") == pytest.approx((0.875, 0.375, 0.0), abs=0.02)
    for stamps in ([m.clock for m in clock], [m.header.stamp for m in flight.poses["cf1"]]):
        times = [stamp.sec + stamp.nanosec / 1e9 for stamp in stamps]
        assert all(a < b for a, b in pairwise(times))
        assert 6 < times[-1] < 1000


def test_the_emergency_service_cuts_the_motors(simulate, probe):
    flight = simulate(takeoff_duration=1.5)
    flight.take_off()
    assert probe.trigger("/tl_driver/emergency").success
    assert flight.until_diagnosed("failed: emergency stop").level == DiagnosticStatus.ERROR
    probe.spin_until(lambda: flight.position()[2] == 0)


def test_a_simulated_drone_lands_by_itself_when_its_radio_is_cut(simulate, probe):
    flight = simulate(speed=8)
    flight.take_off()
    flight.fly_to((2, 1))
    radio = probe.create_client(SetBool, "/tl_driver/radio")
    probe.spin_until(radio.service_is_ready)
    radio.call_async(SetBool.Request(data=False))
    flight.until("failed: no fresh pose; the drone was not seen to land")
    radio.call_async(SetBool.Request(data=True))
    flight.until("landed")
    assert flight.position() == pytest.approx((0.625, 0.375, 0.0), abs=0.01)


def test_ctrl_c_finishes_the_move_and_lands_before_the_node_ends(probe, tmp_path, fake):
    flight = Driving(probe, tmp_path, backend="cflib", uris=f"cf1={fake.uri}")
    flight.take_off()
    flight.send((2, 1))
    probe.spin_until(lambda: len(fake.arguments("start")) == 2)
    flight.process.send_signal(signal.SIGINT)
    flight.until_diagnosed("landing: the driver was asked to stop")
    flight.process.send_signal(signal.SIGINT)
    assert flight.until_exit() == 0
    assert fake.position == pytest.approx((0.625, 0.375, 0.0), abs=0.005)
    assert fake.names()[-1] == "land"


def test_ctrl_c_works_while_a_silent_drone_is_awaited(probe, tmp_path, fake):
    fake.silent = True
    flight = Driving(probe, tmp_path, backend="cflib", uris=fake.uri)
    flight.until_diagnosed("connecting: no link")
    flight.process.send_signal(signal.SIGINT)
    assert flight.until_exit() == 0
    assert flight.poses["cf1"] == []
