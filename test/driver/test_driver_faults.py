"""What the driver does when commands are lost, poses go stale or the filter falls silent."""

import math
import random
from dataclasses import fields

import pytest

from support.ideal_drone import GRID, TICK, Flight, airborne
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.link.protocol import DriverState, Phase


@pytest.fixture
def grounded():
    return Flight()


@pytest.fixture
def flight():
    return airborne()


@pytest.mark.parametrize(
    ("name", "report", "outcome", "last_reason"),
    [
        ("takeoff", "takeoff was ignored", DriverState.LANDED, "did not reach flying height"),
        ("go_to", "a move was ignored", DriverState.LANDED, "did not reach its waypoint"),
        ("land", "no landing seen", DriverState.FAILED, "was not seen to land"),
    ],
)
@pytest.mark.parametrize("losses", [1, 99])
def test_an_ignored_command_is_reported_and_retried_a_few_times(
    grounded, name, report, outcome, last_reason, losses
):
    grounded.drone.drop[name] = losses
    grounded.run(20, Phase.STARTING)
    grounded.send(2, 1)
    grounded.run(15)
    state = grounded.run(20, Phase.LANDING)
    assert any(report in reason for reason in grounded.reasons)
    grounded.assert_no_overlap()
    if losses == 1:
        assert (state, len(grounded.sent(name))) == (DriverState.LANDED, 2)
        assert grounded.drone.position == pytest.approx((0.625, 0.375, 0.0))
    else:
        assert (state, len(grounded.sent(name))) == (outcome, 4)
        assert grounded.driver.reason.endswith(last_reason)


def test_landing_waits_for_the_certified_moves(flight):
    flight.send(2, 1)
    flight.run(0.8)
    flight.send(2, 2)
    flight.run(TICK, Phase.LANDING)
    flight.send(2, 3)
    assert flight.run(5, Phase.LANDING) is DriverState.LANDED
    assert flight.drone.position == pytest.approx((0.625, 0.625, 0.0))
    flight.assert_no_overlap()


def test_a_landed_drone_flies_again_only_after_a_reset(flight):
    flight.driver.land("testing", flight.now)
    assert flight.run(9, Phase.STARTING) is DriverState.LANDED
    assert flight.run(1, Phase.READY) is DriverState.GROUNDED
    assert flight.run(4, Phase.STARTING) is DriverState.AIRBORNE


def test_a_stale_pose_holds_the_next_move_until_it_is_fresh(flight):
    flight.drone.news = {"position_time": flight.now}
    flight.run(1)
    flight.send(2, 1)
    assert flight.run(5) is DriverState.AIRBORNE
    assert (flight.cells(), flight.driver.reason) == ([], "no fresh pose")
    flight.drone.news = {}
    flight.run(1)
    assert (flight.cells(), flight.driver.reason) == ([(2, 1)], "")


def test_a_pose_that_stays_stale_lands_blind_and_does_not_claim_success(flight):
    flight.drone.news = {"position_time": flight.now}
    assert flight.run(10) is DriverState.AIRBORNE
    assert flight.run(1) is DriverState.LANDING
    assert flight.run(20) is DriverState.FAILED
    assert flight.drone.position[2] == 0
    assert flight.driver.reason == "no fresh pose; the drone was not seen to land"


@pytest.mark.parametrize(
    ("phase", "reason"),
    [(None, "the filter is silent"), (Phase.WAITING, "the filter is not flying")],
)
def test_without_a_flying_filter_the_drone_hovers_and_then_lands(flight, phase, reason):
    assert flight.run(9.9, phase) is DriverState.AIRBORNE
    assert flight.driver.reason == reason
    assert flight.run(4, phase) is not DriverState.AIRBORNE
    assert flight.drone.position[2] == 0


def test_a_restarted_filter_carries_on(flight):
    flight.run(9, None)
    flight.run(3, Phase.WAITING)
    flight.run(20, Phase.HOLDING)
    flight.send(1, 2)
    assert flight.run(2) is DriverState.AIRBORNE
    assert (flight.cells(), flight.driver.reason) == ([(1, 2)], "")


def test_a_low_battery_lands_but_a_dip_does_not(flight):
    for volts, seconds in [(3.0, 1.5), (3.6, 0.1), (3.0, 1.5)]:
        flight.drone.news = {"battery": volts}
        assert flight.run(seconds) is DriverState.AIRBORNE
    assert flight.run(5) is DriverState.LANDED
    assert flight.driver.reason == "low battery"


def test_a_fault_lands_at_once_also_when_other_troubles_come_with_it(flight):
    flight.drone.news = {"fault": "link lost", "connected": False, "battery": 3.0}
    assert flight.run(TICK) is DriverState.LANDING
    assert (flight.driver.reason, len(flight.sent("land"))) == ("link lost", 1)


def test_a_fall_is_noticed_on_a_flat_map(flight):
    flight.drone.error = (0.0, 0.0, -0.6)
    assert flight.run(3) is DriverState.LANDED
    assert flight.driver.reason == "the drone fell to the floor"


def test_a_clock_that_jumps_backwards_lands(flight):
    flight.now -= 1000
    assert flight.run(3) is DriverState.LANDED
    assert flight.driver.reason == "the clock jumped backwards"


def test_an_emergency_stop_is_repeated_and_final(flight):
    flight.drone.sent.clear()
    flight.driver.emergency_stop(flight.now)
    for phase in Phase:
        assert flight.run(1, phase) is DriverState.FAILED
    assert [sent.name for sent in flight.drone.sent] == ["stop"] * 4


@pytest.mark.parametrize("seed", range(10))
def test_under_random_faults_moves_never_overlap_and_each_spans_one_cell(flight, seed):
    chance = random.Random(seed)
    for _ in range(150):
        x, y = GRID.cell_at(flight.drone.position)
        flight.send(x + chance.randint(-1, 1), y + chance.randint(-1, 1))
        flight.drone.drop["go_to"] = chance.random() < 0.2
        flight.drone.news = {"position_time": -1.0} if chance.random() < 0.1 else {}
        before = flight.drone.move
        flight.run(
            chance.uniform(0, 0.5), chance.choice([None, Phase.WAITING, *[Phase.FLYING] * 6])
        )
        move = flight.drone.move
        if move is not before and move.goal[2] > 0:
            assert math.dist(move.start, move.goal) <= GRID.cell_size + 1e-9
    flight.assert_no_overlap()
    assert flight.cells()
    assert all(1 <= sent.duration < 2 for sent in flight.sent("go_to"))


@pytest.mark.parametrize(
    "bad",
    [
        *({field.name: math.nan} for field in fields(DriverSettings)),
        *({"move_duration": 0.0}, {"pose_timeout": -1.0}, {"retries": -1}, {"yaw": 90.0}),
    ],
    ids=str,
)
def test_bad_settings_are_refused_by_name(bad):
    with pytest.raises(TLFilterError, match=f"parameter '{next(iter(bad))}'"):
        DriverSettings(**bad)


def test_a_map_below_the_floor_is_refused():
    with pytest.raises(TLFilterError, match="not above the floor"):
        Flight(floor=1.0)
