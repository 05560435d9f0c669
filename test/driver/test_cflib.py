"""Real cflib, and the real driver, against a fake Crazyflie on loopback."""

import math
import time
from contextlib import ExitStack

import pytest

pytest.importorskip("cflib", reason="cflib is not installed")

from cflib.crtp import radiodriver

from support.cflib_flight import GRID, SPEED, START, Flight
from support.fake_crazyflie import LOG, Dongle, FakeCrazyflie
from tl_filter_ros.driver.backends import cflib_connection
from tl_filter_ros.driver.backends.uris import parse_uris
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.link.protocol import DriverState, Phase


@pytest.fixture
def fake():
    with FakeCrazyflie(START, speed=SPEED) as drone:
        yield drone


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def make(*arguments, **options):
            flight = Flight(*arguments, **options)
            stack.callback(flight.backend.close)
            return flight

        yield make


@pytest.fixture
def plug_in(monkeypatch):
    """Put drones within reach of a stand-in Crazyradio."""

    def make(*drones):
        dongle = Dongle(drones)
        monkeypatch.setattr(radiodriver, "Crazyradio", make_device(dongle))
        monkeypatch.setattr(radiodriver.RadioManager, "_radios", [])
        return dongle

    def make_device(dongle):
        constants = {f"DR_{rate}PS": code for code, rate in enumerate(("250K", "1M", "2M"))}
        return type("Crazyradio", (), constants | {"__new__": lambda *_, **__: dongle})

    return make


def test_a_whole_flight_without_the_failsafe_has_the_yaw_in_radians(fake, connect):
    flight = connect(fake, yaw=math.pi / 2, failsafe=False)
    flight.until_state(DriverState.AIRBORNE)
    flight.fly_to((2, 1))
    flight.until_state(DriverState.LANDED, Phase.LANDING)
    assert fake.names() == ["reset", "arm", "notify_stop", "takeoff", "go_to", "go_to", "land"]
    assert fake.arguments("reset") == [START]
    turn, move = fake.arguments("go_to")
    assert turn[:4] == pytest.approx((0.375, 0.375, 0.6, 1.571), abs=1e-3)
    assert move == pytest.approx((0.625, 0.375, 0.6, 1.571, 1.0), abs=1e-3)
    assert flight.driver.telemetry.battery == 4.0


def test_lost_commands_are_sent_again(fake, connect):
    flight = connect(fake)
    fake.drop.update(["start", "land"])
    flight.until_state(DriverState.AIRBORNE)
    fake.drop.update(["start"])
    flight.fly_to((1, 2))
    flight.until_state(DriverState.LANDED, Phase.LANDING)
    assert not +fake.drop and len(fake.body.starts) == 1
    assert fake.position == pytest.approx((0.375, 0.625, 0.0), abs=0.02)


def test_a_drone_whose_driver_dies_in_mid_move_lands_in_its_cell_and_the_next_stops_it(
    fake, connect
):
    flight = connect(fake, stop_motors="never")
    flight.until_state(DriverState.AIRBORNE)
    flight.driver.hear_waypoint(GRID.centre((2, 1)), fake.now())
    flight.until(lambda: fake.position[0] > 0.4, Phase.FLYING)
    assert fake.arguments("start") == [(0, True), (2, True)]
    flight.backend.close()
    deadline = time.monotonic() + 30
    while not fake.body.on_ground and time.monotonic() < deadline:
        time.sleep(0.05)
    assert fake.position == pytest.approx((0.625, 0.375, 0.0), abs=0.005)
    assert fake.body.running and fake.body.hardest < 0.3
    connect(fake).until(lambda: not fake.body.running, Phase.WAITING)
    assert len(fake.body.starts) == fake.names().count("reset") == 1
    assert not fake.body.locked


def test_a_drone_that_loses_its_ground_station_and_its_position_stops_its_motors(connect):
    with FakeCrazyflie(START, speed=SPEED, bias=(0.0, 0.0, -0.02)) as fake:
        flight = connect(fake)
        flight.until_state(DriverState.AIRBORNE)
        fake.silent, fake.body.fed = True, False
        flight.run(10)
        assert fake.body.on_ground and not fake.body.running


def test_a_drone_with_no_positioning_stays_down_even_at_sea_level(connect):
    with FakeCrazyflie(START, speed=SPEED, positioning=False) as fake:
        flight = connect(fake)
        flight.until(lambda: flight.driver.reason.startswith("no positioning"))
    assert fake.names() == ["reset"]


def test_takeoff_and_landing_work_after_streamed_setpoints(fake, connect):
    from cflib.crazyflie import Crazyflie

    flight = connect(fake)
    flight.until_state(DriverState.GROUNDED, Phase.READY)
    flight.backend.close()
    other_program = Crazyflie()
    other_program.open_link(fake.uri)
    flight.until(other_program.is_connected, Phase.READY)
    other_program.close_link()
    flight.until(lambda: fake.body.commander.masked, Phase.READY)

    flight = connect(fake)
    flight.until_state(DriverState.AIRBORNE)
    fake.body.commander.stream()
    flight.until_state(DriverState.LANDED, Phase.LANDING)
    assert fake.position[2] < 0.01


def test_closing_and_reconnecting_leave_a_flying_drone_flying(fake, connect):
    flight = connect(fake, failsafe=False)
    flight.until_state(DriverState.AIRBORNE)
    flight.backend.close()
    flight = connect(fake)
    flight.until(lambda: "found in the air" in flight.driver.reason, Phase.READY)
    assert "setpoint" not in fake.names()
    assert fake.names().count("reset") == 1
    assert fake.position[2] == pytest.approx(0.6, abs=0.06)
    flight.until_state(DriverState.LANDED, Phase.LANDING)
    assert not fake.body.running and fake.body.on_ground


def test_silence_while_connecting_fails_with_a_reason(fake, connect):
    fake.silent = True
    flight = connect(fake, patience=0.3)
    flight.until_state(DriverState.FAILED)
    assert flight.driver.reason.startswith(f"{fake.uri} did not answer")


def test_silence_during_the_estimator_reset_fails_with_a_reason(fake, connect):
    fake.silent_after = "reset"
    flight = connect(fake, patience=2)
    flight.until_state(DriverState.FAILED)
    assert "did not answer" in flight.driver.reason
    assert fake.names() == ["reset"]


@pytest.mark.parametrize("failsafe", [True, False])
def test_after_an_outage_the_link_is_back_at_once_and_the_drone_ends_as_landed(
    fake, connect, failsafe
):
    flight = connect(fake, failsafe=failsafe)
    flight.until_state(DriverState.AIRBORNE)
    fake.silent = True
    flight.until_state(DriverState.FAILED)
    assert "not seen to land" in flight.driver.reason
    assert fake.body.on_ground == failsafe
    fake.silent = False
    flight.until_state(DriverState.LANDED)  # sooner than one attempt's patience would allow
    assert fake.body.on_ground and not fake.body.running and len(fake.body.starts) == 1


@pytest.mark.parametrize(
    ("change", "state", "reason"),
    [
        ({"bits": 32}, DriverState.FAILED, "tumbled, so its motors have stopped"),
        ({"battery": 3.3, "power_state": 3}, DriverState.LANDED, "low battery"),
    ],
)
def test_the_drone_s_own_troubles_end_its_flight(fake, connect, change, state, reason):
    flight = connect(fake)
    flight.until_state(DriverState.AIRBORNE)
    vars(fake.body).update(change)
    flight.until_state(state)
    assert flight.driver.reason == reason


def test_after_a_change_of_battery_the_estimator_is_seeded_again(fake, connect):
    flight = connect(fake)
    flight.until(lambda: "arm" in fake.names())
    flight.until_state(DriverState.LANDED, Phase.LANDING)
    fake.silent = True
    flight.until_state(DriverState.FAILED, Phase.READY)
    fake.booted, fake.silent = time.monotonic(), False
    flight.until_state(DriverState.GROUNDED, Phase.READY)
    assert fake.arguments("reset") == [START, START]


def test_an_emergency_stop_is_sent_until_the_drone_confirms_it(fake, connect):
    fake.drop["emergency_stop"] = 9
    flight = connect(fake)
    flight.until_state(DriverState.AIRBORNE)
    flight.driver.emergency_stop(fake.now())
    flight.until(lambda: flight.driver.telemetry.fault == "locked until rebooted")
    assert not fake.body.running


def test_on_a_link_that_slows_no_trajectory_starts_before_it_is_written(fake, connect):
    flight = connect(fake)
    flight.until(lambda: fake.body.commander.defined)
    fake.delay = 0.1
    flight.until(lambda: fake.body.running)
    assert fake.body.misread == []


def test_a_move_that_arrives_late_is_not_cut_short(fake, connect):
    flight = connect(fake)
    flight.until_state(DriverState.AIRBORNE)
    fake.delay = 0.36 / SPEED
    flight.driver.hear_waypoint(GRID.centre((2, 1)), fake.now())
    flight.until(lambda: len(fake.arguments("start")) == 2, Phase.FLYING)
    fake.delay = 0.0
    flight.run(2)
    assert fake.body.commander.setpoint[:3] == pytest.approx(GRID.centre((2, 1)), abs=1e-3)


def test_lost_positioning_is_noticed_within_a_second(connect):
    with FakeCrazyflie(START) as fake:
        flight = connect(fake)
        flight.until_state(DriverState.GROUNDED, Phase.READY)
        fake.body.fed = False
        flight.until(lambda: flight.driver.telemetry.blind, Phase.READY)
        assert fake.body.unfed_for < 1 and "no positioning" in flight.driver.reason


def test_on_a_congested_radio_a_pose_is_as_old_as_the_drone_s_clock_says(fake, connect, plug_in):
    dongle = plug_in(fake)
    flight = connect(fake, pose_timeout=0.5)
    flight.until_state(DriverState.GROUNDED, Phase.READY)
    dongle.rate = 20  # poses keep coming, and each is older than the last
    flight.until(lambda: flight.driver.reason == "no fresh pose", Phase.READY)
    dongle.rate = 500
    flight.until_state(DriverState.GROUNDED, Phase.READY)


def test_drones_on_one_radio_download_the_tables_once_and_need_little_of_it(connect, plug_in):
    cflib_connection._tables.cache_clear()  # as in a new process
    with ExitStack() as stack:
        fakes = [stack.enter_context(FakeCrazyflie(START)) for _ in range(3)]
        plug_in(*fakes)
        flights = [connect(fake) for fake in fakes]
        for flight in flights:
            flight.until(lambda flight=flight: flight.driver.telemetry.connected, Phase.READY)
        assert sum(fake.entries_sent > 0 for fake in fakes) == 1
        assert fakes[0].logs_a_second == pytest.approx(30)


def test_a_landing_by_another_program_is_obeyed(fake, connect):
    flight = connect(fake)
    flight.until_state(DriverState.AIRBORNE)
    stays = len(fake.arguments("stay"))
    flight.until(lambda: len(fake.arguments("stay")) > stays, Phase.FLYING)
    fake.body.land(0.0, 3.5)
    flight.until_state(DriverState.LANDED, Phase.FLYING)
    assert "another program" in flight.driver.reason and len(fake.body.starts) == 1


def test_a_fade_of_the_radio_under_a_second_is_flown_through(fake, connect, plug_in):
    plug_in(fake)
    flight = connect(fake)
    flight.until_state(DriverState.AIRBORNE)
    fake.silent = True
    flight.run(0.4 * SPEED)
    fake.silent = False
    flight.fly_to((2, 1))
    assert flight.driver.state is DriverState.AIRBORNE


def test_a_brushless_is_landed_only_once_its_propellers_stand(connect):
    with FakeCrazyflie(START, speed=SPEED, brushless=True) as fake:
        flight = connect(fake)
        flight.until_state(DriverState.AIRBORNE)
        flight.until_state(DriverState.LANDED, Phase.LANDING)
        assert not fake.body.propellers_turn and "disarm" in fake.names()


def test_a_link_that_loses_a_tenth_of_its_packets_connects_and_mends_a_lost_move(fake, connect):
    fake.loss = 0.1
    flight = connect(fake)
    flight.until_state(DriverState.AIRBORNE)
    fake.drop.update(["start"])
    flight.fly_to((2, 1))
    assert flight.driver.state is DriverState.AIRBORNE and fake.body.misread == []


@pytest.mark.parametrize("protocol", [5, 13])
@pytest.mark.filterwarnings("ignore:.*protocol version")
def test_firmware_that_is_not_known_to_stop_its_motors_is_named_and_not_asked_to(connect, protocol):
    with FakeCrazyflie(START, speed=SPEED, protocol=protocol) as fake:
        flight = connect(fake)
        flight.until_state(DriverState.GROUNDED, Phase.READY)
        assert "its motors will run on" in flight.driver.reason
        flight.until(lambda: fake.body.commander.defined)
        assert not any(math.isnan(piece.x[0]) for piece in fake.body.commander.memory)


def test_an_emergency_stop_waits_for_no_drone_s_tables(fake, connect):
    cflib_connection._tables.cache_clear()
    with FakeCrazyflie(START) as slow:
        slow.delay = 0.3
        other = connect(slow)
        other.until(lambda: slow.entries_sent)
        flight = connect(fake)
        flight.driver.emergency_stop(fake.now())
        flight.until(lambda: fake.body.locked)
        assert fake.names()[0] == "emergency_stop" and slow.entries_sent < len(LOG)


def test_old_firmware_is_named(connect):
    with FakeCrazyflie(log={k: v for k, v in LOG.items() if k != "supervisor.info"}) as fake:
        flight = connect(fake)
        flight.until_state(DriverState.FAILED)
    assert "supervisor.info" in flight.driver.reason
    assert "Update the drone's firmware" in flight.driver.reason


@pytest.mark.parametrize(
    "text", ["a://1?n=2,b://2", " a://1?n=2 , b://2,", "cf2=b://2,cf1=a://1?n=2"]
)
def test_uris_by_name_or_in_order(text):
    assert parse_uris(text, ["cf1", "cf2"]) == ["a://1?n=2", "b://2"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "0 URIs for 2 drones"),
        ("a://1", "1 URI for 2 drones"),
        ("a://1,80", "no URI"),
        ("a://1,a://1", "twice"),
        ("cf2=a://1,b://2", "twice"),
        ("cf1=a://1,CF2=b://2", "Did you mean 'cf2'"),
    ],
)
def test_bad_uris_are_refused(text, complaint):
    with pytest.raises(TLFilterError, match=complaint):
        parse_uris(text, ["cf1", "cf2"])
