"""The driver's takeoff, and its moves between waypoints."""

import math

import pytest

from support.ideal_drone import GRID, TICK, Flight, airborne
from tl_filter_ros.link.protocol import DriverState, Phase
from tl_filter_ros.mission.grid import Grid


@pytest.fixture
def grounded():
    return Flight()


@pytest.fixture
def flight():
    return airborne()


@pytest.mark.parametrize("phase", [None, *(p for p in Phase if p is not Phase.STARTING)])
def test_only_the_starting_phase_arms(grounded, phase):
    grounded.run(5, phase)
    grounded.send(1, 2)
    grounded.run(5, phase)
    assert grounded.drone.sent == []


@pytest.mark.parametrize(
    ("news", "reason"),
    [
        ({"position": None, "position_time": None}, "no fresh pose"),
        ({"position_time": -1.0}, "no fresh pose"),
        ({"position_time": 1e6}, "no fresh pose"),
        ({"position": (0.375, 0.375, math.nan)}, "no fresh pose"),
        ({"connected": False}, "no link"),
        ({"battery": 3.1}, "low battery"),
        ({"fault": "tumbled"}, "tumbled"),
        ({"battery": 3.7}, "low battery: it is under the takeoff_battery of 3.85 V"),
        ({"position": (0.0, 0.0, 140.0)}, "no positioning: x and y are exactly 0"),
        ({"blind": "motion capture does not see it"}, "motion capture does not see it"),
    ],
)
def test_no_takeoff_until_all_is_well(grounded, news, reason):
    grounded.drone.news = news
    assert grounded.run(5, Phase.STARTING) is DriverState.CONNECTING
    assert (grounded.drone.sent, grounded.driver.reason) == ([], reason)
    grounded.drone.news = {}
    assert grounded.run(4, Phase.STARTING) is DriverState.AIRBORNE


def test_takeoff_waits_for_can_fly_but_not_for_ever(grounded):
    grounded.drone.news = {"can_fly": False}
    assert grounded.run(20, Phase.STARTING) is DriverState.FAILED
    assert [sent.name for sent in grounded.drone.sent] == ["arm"] * 4
    assert grounded.driver.reason == "the drone would not arm"


def test_a_drone_that_hovers_7_cm_low_is_airborne(grounded):
    grounded.drone.error = (0.0, 0.0, -0.07)
    assert grounded.run(4, Phase.STARTING) is DriverState.AIRBORNE


def test_a_layered_map_is_flown_from_the_start_layer():
    flight = Flight(Grid((6, 6, 3)), height=0.85)
    flight.run(5, Phase.STARTING)
    flight.send(1, 1, 2)
    flight.run(2)
    assert flight.sent("takeoff")[0].goal[2] == 0.85
    assert flight.drone.position == pytest.approx((0.375, 0.375, 1.1))


def test_a_flood_of_waypoints_gives_one_move_per_cell(flight):
    path = [(2, 1), (3, 1), (3, 2), (3, 3)]
    for cell in path:
        while GRID.offset(flight.drone.position, cell) > 0.05:
            flight.send(*cell)
            flight.run(TICK)
    assert flight.cells() == path
    flight.assert_no_overlap()


def test_only_the_newest_waiting_waypoint_is_flown(flight):
    flight.send(2, 1)
    flight.run(0.8)
    flight.send(3, 1)
    flight.send(2, 2)
    flight.run(3)
    assert flight.cells() == [(2, 1), (2, 2)]


def test_staying_sends_nothing(flight):
    for _ in range(5):
        flight.send(1, 1)
        flight.run(1)
    assert flight.cells() == []


def test_a_flat_map_is_flown_at_its_altitude_whatever_the_waypoint_says(flight):
    flight.driver.hear_waypoint((0.6, 0.3, 0.0), flight.now)
    flight.run(2)
    assert flight.drone.position == pytest.approx((0.625, 0.375, 0.6))


@pytest.mark.parametrize(
    ("point", "why"),
    [
        ((math.nan, 0.375, 0.6), "not finite"),
        ((0.625, 0.375, math.inf), "not finite"),
        ((-0.125, 0.375, 0.6), "off the map"),
        (GRID.centre((3, 1)), "more than one cell away"),
        (GRID.centre((2, 2)), "more than one cell away"),
    ],
)
def test_a_bad_waypoint_is_refused(flight, point, why):
    flight.driver.hear_waypoint(point, flight.now)
    assert flight.run(3) is DriverState.AIRBORNE
    assert flight.cells() == []
    assert flight.driver.reason.endswith(why)


def test_after_a_push_the_measured_cell_is_accepted_and_flown_to_slowly(flight):
    flight.drone.error = (1.0, 0.0, 0.0)
    flight.run(0.4)  # so that it is no glitch
    flight.send(5, 1)
    flight.run(0.1)
    assert flight.cells() == [(5, 1)]
    assert flight.sent("go_to")[0].duration == 2.0


def test_a_waypoint_beside_the_cell_being_left_is_not_flown_diagonally(flight):
    flight.send(2, 1)
    flight.run(0.1)
    flight.send(1, 2)
    flight.run(5)
    assert flight.cells() == [(2, 1)]
    assert flight.driver.reason == "the waypoint is more than one cell from the drone"


def test_a_lost_move_is_made_good_before_the_next_so_that_no_corner_is_cut(flight):
    flight.drone.drop["go_to"] = 1
    flight.send(2, 1)
    flight.run(0.1)
    flight.send(2, 2)
    flight.run(6)
    assert flight.cells() == [(2, 1), (2, 1), (2, 2)]
