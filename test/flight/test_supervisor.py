"""The filter's flight logic, without ROS."""

import dataclasses
import math

import pytest
import yaml

from support.flying import Bench
from support.missions import example, line, table_of
from support.shared import ROOT
from tl_filter_ros import TLFilterError
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.status import Level, status_of

ROOM = "#####/k...d/....a"
SPEC = "F[0,12] a & (!d U k) & G !wall"
APART = "F a & G dist(cf1, cf2) >= 2"


def bench(**settings):
    return Bench(table_of(ROOM, SPEC, (2, 0)), **settings)


def kinds(b):
    return [(event.kind, *event.decision.state) for event in b.events]


def test_step_0_is_not_sent_and_a_far_goal_means_one_step_toward_it():
    b = bench()
    b.flight.hear_nominal(0, (-50.0, 0.1, 7.0), "world")
    b.steps(3)
    assert b.sent == line(1, 0, 0)


def test_steps_go_on_in_silence_so_that_deadlines_count():
    b = bench(patience=-1)
    b.steps(12)
    assert b.sent[:4] == line(2, 2, 2, 2)
    assert b.table.value([b.table.mission.start, *b.sent]) == 1
    assert ((4, 0),) in b.sent


def test_a_step_takes_its_period_and_waits_for_arrival():
    b = bench(step_period=1.0)
    b.aim((0, 0))
    b.obedient.clear()
    b.run(5)
    assert b.sent == line(1)
    b.points[0] = (0.375 + 0.06, 0.125, 0.6)  # in the cell, but not yet near its centre
    b.run(1)
    assert b.sent == line(1)
    b.put((1, 0))
    b.run(0.1)
    assert b.sent == line(1, 0)
    assert float(status_of(b.flight).values["late_last_step_s"]) == pytest.approx(4, abs=0.15)


def test_nothing_moves_until_the_operator_starts_it():
    b = bench(autostart=False)
    assert not b.flight.start(b.now)[0]
    b.run(2)
    assert (b.said, b.sent) == ("ready: call /tl_filter/start", [])
    assert b.flight.start(b.now) == (True, "flying")
    b.steps(1)


def test_hold_resume_land_and_reset():
    b = bench()
    b.steps(1)
    assert b.flight.hold(b.now) == (True, "holding: held by the operator")
    b.run(30)
    assert len(b.sent) == 1
    assert b.flight.resume(b.now) == (True, "flying")
    b.steps(1)
    b.flight.land(b.now)
    b.run(3)
    assert (len(b.sent), b.flight.resume(b.now)[0], b.flight.start(b.now)[0]) == (2, False, False)
    b.flight.reset(b.now)
    b.steps(1)
    assert [(e.kind, e.decision.step) for e in b.events[-3:]] == [
        ("end", 2),
        ("start", 0),
        ("step", 1),
    ]


def test_without_a_pose_it_names_the_source_and_assumes_nothing():
    b = bench()
    b.points[0] = None
    b.run(30)
    assert (b.said, b.sent) == ("waiting: no pose of cf1 on /cf1/pose", [])


@pytest.mark.parametrize(
    "point, options, said",
    [
        ((math.nan, 0.1, 0.6), {}, "not finite"),
        ((0.6, math.inf, 0.6), {}, "not finite"),
        ((0.6, 0.1, 0.6), {"frame": "mocap"}, "frame 'mocap', but the map is in 'world'"),
        ((-0.01, 0.1, 0.6), {}, "outside the map"),
        ((0.6, 0.1, 0.6), {"stamp": 50.0}, "s ago"),
        ((0.6, 0.1, 0.6), {"stamp": 500.0}, "s ahead"),
        (None, {}, "pose of cf1"),
    ],
)
def test_an_unusable_pose_means_no_start_or_a_hold_and_then_a_landing(point, options, said):
    b = bench()
    b.points[0] = point
    b.run(2, **options)
    assert b.said.startswith("waiting") and said in b.said
    b.put((2, 0))
    b.steps(1)
    b.points[0] = point
    b.run(9, **options)
    assert b.said.startswith("holding") and said in b.said
    assert status_of(b.flight).level is Level.WARN
    b.run(2, **options)
    assert b.said.startswith("landing") and len(b.sent) == 1


def test_the_flight_goes_on_when_the_pose_returns():
    b = bench()
    b.steps(1)
    b.points[0] = None
    b.run(3)
    b.put((2, 0))
    b.steps(2)


@pytest.mark.parametrize("options", [{"stamp": 0.0}, {"frame": ""}, {"frame": "/world"}])
def test_zero_stamps_and_unnamed_frames_are_accepted(options):
    b = bench()
    b.run(1, **options)
    assert b.sent


def test_poses_are_picked_by_name_and_conflicting_twins_are_dropped():
    b = bench()
    pose, here, there = b.flight.inputs.poses[0], (0.6, 0.1, 0.6), (0.1, 0.1, 0.6)
    pose.hear_among([("cf9", there, "world", 0)], 1)
    assert pose.problem(1) == "no pose of cf1 on /cf1/pose"
    pose.hear_among([("cf1", here, "world", 0), ("cf1", there, "world", 0)], 1)
    assert "came twice" in pose.problem(1)
    pose.hear_among(
        [("cf9", there, "world", 0), ("cf1", here, "world", 0), ("cf1", here, "world", 0)], 1
    )
    assert (pose.problem(1), pose.point) == (None, here)


def test_a_start_from_which_the_mission_is_lost_is_refused():
    b = bench()
    b.put((4, 1))
    b.run(1)
    assert b.said == "waiting: the mission cannot be met from ((4, 1),): d before k"


def test_a_bad_nominal_waypoint_means_hover():
    b = bench()
    b.aim((0, 0))
    b.flight.hear_nominal(0, (math.nan, 0, 0), "world")
    b.steps(1)
    assert b.sent == line(2) and "not finite" in b.flight.notice


def test_time_going_backwards_holds_for_the_operator():
    b = bench()
    b.steps(1)
    b.now -= 50
    b.run(2)
    assert (b.said, len(b.sent)) == ("holding: the clock jumped backwards", 1)
    assert b.flight.resume(b.now)[0]
    b.steps(1)


def test_a_team_waits_for_the_drone_that_lags():
    b = Bench(table_of("a.....", APART, (2, 0), (5, 0)))
    b.obedient = {0}
    b.aim((0, 0), 0)
    b.aim((0, 0), 1)
    b.run(11)
    assert (b.sent, b.said) == ([((1, 0), (4, 0))], "holding: cf2 has not reached (4, 0)")
    b.put((4, 0), 1)
    b.steps(1)


def test_a_drone_off_course_is_held_and_the_history_takes_its_real_cell():
    b = bench()
    b.obedient.clear()
    b.aim((0, 0))
    b.steps(1)
    b.put((2, 1))
    b.run(2)
    assert "measured in (2, 1)" in b.said and "check the axes" in b.said
    assert kinds(b)[1:] == [
        ("step", (1, 0)),
        ("retracted", (2, 0)),
        ("observed", (2, 1)),
        ("hold", (2, 1)),
    ]
    assert b.flight.resume(b.now)[0]
    b.steps(1)
    assert (b.sent[-1], b.events[-1].decision.step) == (((1, 1),), 2)


def test_a_key_that_was_never_reached_is_not_banked():
    b = Bench(table_of(ROOM, SPEC, (1, 1)))
    b.obedient.clear()
    b.aim((0, 1))
    b.steps(1)
    assert b.events[-1].decision.flags["!d U k"] == "done"
    b.put((2, 1))
    b.run(0.1)
    assert b.events[-1].decision.flags["!d U k"] == "pending"


def test_a_drone_that_is_blown_away_and_comes_back_leaves_both_in_the_history():
    b = bench()
    b.steps(1)
    b.run(0.1)
    for cell in [(2, 1), (2, 0)]:
        b.put(cell)
        b.run(1)
    b.flight.resume(b.now)
    b.steps(1)
    assert [cell for kind, cell in kinds(b) if kind == "observed"] == [(2, 1), (2, 0)]


@pytest.mark.parametrize("on_lost, phase", [("hold", "holding"), ("land", "landing")])
def test_a_mission_lost_off_course_names_its_conjunct(on_lost, phase):
    b = bench(on_lost=on_lost)
    b.steps(1)
    b.put((2, 2))
    b.run(1)
    assert b.said.startswith(phase) and "loses G !wall" in b.said
    assert status_of(b.flight).level is Level.ERROR
    assert not b.flight.resume(b.now)[0]
    assert len(b.sent) == 1


def test_a_monitor_judges_and_commands_nothing():
    b = Bench(table_of(ROOM, "!d U k", (2, 1)), monitor_only=True, step_period=0.0)
    for cell in [(2, 1), (3, 1), (4, 1)]:
        b.put(cell)
        b.run(1)
    assert kinds(b) == [("start", (2, 1)), ("observed", (3, 1)), ("observed", (4, 1))]
    assert "d before k" in b.said and not b.sent


def test_drivers_take_off_only_once_started_and_any_that_gives_up_lands_the_team():
    b = Bench(table_of("a.....", APART, (2, 0), (5, 0)), wait_for_drivers=True, autostart=False)

    def drivers_say(*reports):
        for _ in range(5):
            for drone, report in zip(("cf1", "cf2"), reports, strict=True):
                b.flight.inputs.hear_driver(drone, report, b.now)
            b.run(0.1)
        return b.said

    assert drivers_say("grounded", "connecting: no link") == "waiting: cf2 is connecting: no link"
    assert drivers_say("grounded", "grounded").startswith("ready")
    b.flight.start(b.now)
    assert (drivers_say("airborne", "taking_off"), b.sent) == ("starting: cf2 is taking off", [])
    assert drivers_say("airborne", "airborne") == "flying"
    b.run(2)
    assert b.said == "holding: the driver of cf1 is silent"
    assert drivers_say("airborne", "landing: low battery") == "landing: cf2 is landing: low battery"


def test_a_layered_map_is_flown_in_height_too():
    b = Bench(example("shelves"), patience=0)
    b.steps(22)
    assert ((7, 1, 2),) in b.sent and b.sent[-1] == ((1, 3, 0),)


def test_an_unsafe_mission_is_refused_unless_allowed():
    table = table_of(ROOM, "F a")
    with pytest.raises(TLFilterError, match="permits entering a wall.*allow_unsafe:=true"):
        Bench(table)
    Bench(table, allow_unsafe=True).steps(1)


@pytest.mark.parametrize(
    "settings, said",
    [
        ({"drone_radius": 0.08}, "leave no margin"),
        ({"arrival_tolerance": 0.07}, "leave no margin"),
        ({"pose_timeout": 0.0}, "above 0"),
        ({"step_period": math.nan}, "step_period"),
        ({"patience": -2}, "-1 for off"),
        ({"on_lost": "Land"}, "Did you mean 'land'"),
    ],
)
def test_bad_settings_are_refused(settings, said):
    with pytest.raises(TLFilterError, match=said):
        bench(**settings)


def test_the_config_file_holds_the_defaults():
    stored = yaml.safe_load((ROOT / "config" / "filter.yaml").read_text())["tl_filter"]
    of_the_node = {"pose_source": "pose", "goal_drone": "", "wait_for_recorder": False}
    assert stored["ros__parameters"] == dataclasses.asdict(FlightSettings()) | of_the_node
