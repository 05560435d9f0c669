"""The driver's decisions, with a drone that follows its reference exactly."""

import math
import random
from collections import Counter
from dataclasses import fields, replace
from itertools import pairwise
from typing import NamedTuple

import pytest

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.driver import Driver, DriverSettings
from tl_filter_ros.flight.protocol import DriverState, Phase, Telemetry
from tl_filter_ros.flight.trajectory import Move
from tl_filter_ros.world.grid import Grid

GRID = Grid((6, 6))
TICK = 0.01


class Sent(NamedTuple):
    name: str
    time: float
    goal: tuple
    duration: float


class Drone:
    """A back end. `news` overrides fields of its telemetry, and `error` shifts its pose."""

    def __init__(self):
        self.now, self.sent, self.drop = 0.0, [], Counter()
        self.news, self.error = {}, (0.0, 0.0, 0.0)
        self.move = Move((0.375, 0.375, 0.0), (0.375, 0.375, 0.0), 0.0, 1.0)

    @property
    def position(self):
        return tuple(map(sum, zip(self.move.position(self.now), self.error, strict=True)))

    def poll(self, now):
        self.now = now
        return replace(Telemetry(True, self.position, now), **self.news)

    def arm(self):
        self.sent.append(Sent("arm", self.now, (), 0.0))

    def emergency_stop(self):
        self.sent.append(Sent("stop", self.now, (), 0.0))

    def takeoff(self, height, duration):
        self._fly("takeoff", (*self.move.goal[:2], height), duration)

    def go_to(self, goal, yaw, duration):
        self._fly("go_to", goal, duration)

    def land(self, height, duration):
        self._fly("land", (*self.move.goal[:2], height), duration)

    def _fly(self, name, goal, duration):
        self.sent.append(Sent(name, self.now, goal, duration))
        if self.drop[name]:
            self.drop[name] -= 1
        else:
            self.move = Move(self.move.position(self.now), goal, self.now, duration)


class Flight:
    def __init__(self, grid=GRID, height=None, **settings):
        self.drone, self.now, self.reasons = Drone(), 0.0, set()
        self.driver = Driver(self.drone, grid, DriverSettings(**settings), height)

    def run(self, seconds, phase=Phase.FLYING):
        """A phase of None is a silent filter."""
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            if phase:
                self.driver.hear_phase(phase, self.now)
            self.driver.tick(self.now)
            self.reasons.add(self.driver.reason)
        return self.driver.state

    def send(self, *cell):
        self.driver.hear_waypoint(self.driver.grid.centre(cell), self.now)

    def sent(self, name):
        return [sent for sent in self.drone.sent if sent.name == name]

    def cells(self):
        return [self.driver.grid.cell_at(sent.goal) for sent in self.sent("go_to")]

    def assert_no_overlap(self):
        for first, second in pairwise(self.drone.sent):
            assert second.time >= first.time + first.duration


@pytest.fixture
def grounded():
    return Flight()


@pytest.fixture
def flight(grounded):
    assert grounded.run(3, Phase.STARTING) is DriverState.AIRBORNE
    return grounded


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
    ],
)
def test_no_takeoff_until_all_is_well(grounded, news, reason):
    grounded.drone.news = news
    assert grounded.run(5, Phase.STARTING) is DriverState.CONNECTING
    assert (grounded.drone.sent, grounded.driver.reason) == ([], reason)
    grounded.drone.news = {}
    assert grounded.run(3, Phase.STARTING) is DriverState.AIRBORNE


def test_takeoff_waits_for_can_fly_but_not_for_ever(grounded):
    grounded.drone.news = {"can_fly": False}
    assert grounded.run(20, Phase.STARTING) is DriverState.FAILED
    assert [sent.name for sent in grounded.drone.sent] == ["arm"] * 4
    assert grounded.driver.reason == "the drone would not arm"


def test_a_drone_that_hovers_7_cm_low_is_airborne(grounded):
    grounded.drone.error = (0.0, 0.0, -0.07)
    assert grounded.run(3, Phase.STARTING) is DriverState.AIRBORNE


def test_a_layered_map_is_flown_from_the_start_layer():
    flight = Flight(Grid((6, 6, 3)), height=0.85)
    flight.run(3, Phase.STARTING)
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
    flight.run(0.1)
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
    assert flight.run(3, Phase.STARTING) is DriverState.AIRBORNE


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
    assert flight.run(4) is DriverState.LANDED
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
