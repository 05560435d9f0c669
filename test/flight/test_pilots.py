"""Velocities, paths and action masks."""

import copy
import random

import pytest

from support import bags
from support.flying import Bench
from support.missions import door_table, example, line, table_of
from tl_filter_ros import SafetyFilter
from tl_filter_ros.core.history import Turn
from tl_filter_ros.mission.motion import successors
from tl_filter_ros.replay import replay


def room(**settings):
    return Bench(table_of("#..../#....", "G !wall", (2, 0)), **settings)


def path(b, *cells):
    b.flight.hear_path(0, [b.grid.centre(cell) for cell in cells], "world")


def test_a_velocity_steps_that_way_for_as_long_as_it_comes():
    b = room(step_period=1.0)
    for velocity in [(0.5, 0.1, 9.0), (0.0, 0.0, 0.0), (-0.1, 0.3, 0.0), (-1.0, 0.0, 0.0)]:
        sent = len(b.sent)
        while len(b.sent) == sent:
            b.flight.hear_velocity(0, velocity, b.now)
            b.run(0.1)
    b.run(2.2)
    assert [cell for (cell,) in b.sent] == [(3, 0), (3, 0), (3, 1), (2, 1), (2, 1), (2, 1)]


QUARTER_TURN = (0.0, 0.0, 0.5**0.5, 0.5**0.5)  # to the left, so that x becomes y


@pytest.mark.parametrize(
    ("frame", "tf_age", "cell"),
    [
        ("world", None, (3, 0)),
        ("base_link", None, (3, 0)),
        ("cf1/base_footprint", None, (3, 0)),
        ("base_link", 0, (2, 1)),
        ("odom", 0, (2, 1)),
        ("base_link", 60, (2, 0)),
        ("odom", None, (2, 0)),
        ("cf2/base_link", None, (2, 0)),
    ],
)
def test_a_velocity_goes_by_its_frame(frame, tf_age, cell):
    b = room()
    if tf_age is not None:
        b.flight.inputs.frames.add("world", frame, (-7.0, 0.0, 0.0, *QUARTER_TURN), b.now - tf_age)
    b.flight.hear_velocity(0, (0.5, 0.0, 0.0), b.now, frame)
    b.steps(1)
    assert b.sent == [(cell,)]
    assert (f"velocity of cf1 is in frame '{frame}'" in b.flight.notice) == (cell == (2, 0))


def test_a_path_is_flown_point_by_point_and_sending_it_again_changes_nothing():
    b = room()
    for _ in range(6):
        path(b, (2, 0), (2, 0), (4, 0), (4, 1), (2, 1))
        b.steps(1)
    assert [cell for (cell,) in b.sent] == [(3, 0), (4, 0), (4, 1), (3, 1), (2, 1), (2, 1)]


def test_the_newest_pilot_rules():
    b = room()
    path(b, (4, 0))
    b.steps(1)
    b.aim((1, 0))
    b.steps(1)
    b.flight.hear_velocity(0, (0.0, 0.0, 0.0), b.now)
    b.steps(1)
    path(b, (4, 0))
    b.steps(1)
    assert b.sent == line(3, 2, 2, 3)
    assert [e.pilot(0) for e in b.events[1:]] == ["path", "waypoint", "velocity", "path"]


def test_after_a_restart_a_path_goes_on_and_a_velocity_does_not(tmp_path):
    b = room(journal=str(tmp_path / "journal"))
    path(b, (1, 0), (4, 0), (4, 1))
    b.steps(2)
    b.restart()
    path(b, (1, 0), (4, 0), (4, 1))
    b.steps(1)
    b.flight.hear_velocity(0, (0.0, 1.0, 0.0), b.now)
    b.obedient.clear()
    b.steps(1)
    b.put((3, 1))
    b.restart()
    b.steps(1)
    assert [cell for (cell,) in b.sent] == [(1, 0), (2, 0), (3, 0), (3, 1), (3, 1)]
    assert b.events[-1].goals == (None,)


@pytest.mark.parametrize("world", ["random", "adversarial"])
def test_the_policy_is_never_overridden_however_late_the_world_acts(tmp_path, world):
    table = door_table()
    b = Bench(table, patience=0, journal=str(tmp_path / "journal"))
    opponent, history = table.opponent(world), table.follow([table.mission.start])
    b.flight.hear_policy(0)
    for step in range(80):
        if step == 40:
            b.restart()
        b.flight.inputs.world.hear_event("open", history.world["open"])
        b.steps(1)
        assert b.sent[-1] == history.next_state()
        history = history.after_turn(Turn(b.sent[-1], *opponent.act(history, b.sent[-1])))
    assert not any(event.decision.intervened for event in b.events)
    assert ((7, 0),) in b.sent


def test_each_drone_of_a_team_flies_the_policy_until_its_pilot_speaks():
    b = Bench(example("worksite_pair"))
    for drone in range(len(b.points)):
        b.flight.hear_policy(drone)
    b.steps(1)
    assert b.events[-1].decision.nominal == b.table.follow([b.table.mission.start]).next_state()
    b.aim(b.sent[-1][0])
    b.steps(1)
    assert b.events[-1].pilots == ("waypoint", "policy")


def twist(x):
    return bags.make(
        "geometry_msgs/Twist", *(bags.make("geometry_msgs/Vector3", v, 0.0, 0.0) for v in (x, 0.0))
    )


@pytest.mark.parametrize(("recorded", "status"), [(-0.4, "same"), (0.4, "different")])
def test_the_audit_holds_velocities_and_paths_against_their_topics(tmp_path, recorded, status):
    field = bags.Airfield(bags.table())
    field.filter.hear_nominal = lambda *_: None
    for _ in range(25):
        field.filter.hear_velocity(0, (-0.4, 0.0, 0.0), field.now)
        field.messages.append(bags.Sent("/cf1/nominal_velocity", field.now, twist(recorded)))
        field.fly(0.1)
    points = [field.grid.centre(cell) for cell in [(1, 2), (3, 2)]]
    field.filter.hear_path(0, points, "world")
    message = bags.make("nav_msgs/Path", bags.header(0), [bags.stamped(p, 0, "") for p in points])
    field.messages.append(bags.Sent("/cf1/nominal_path", field.now, message))
    messages = [m for m in field.fly(4).land().messages if "nominal_waypoint" not in m.topic]
    # As a filter in a namespace is recorded by `ros2 bag record`.
    messages = [m._replace(topic=m.topic.replace("/tl_filter", "/lab/tl_filter")) for m in messages]
    audit = replay(bags.write(tmp_path / "bag", messages)).audit
    assert (audit.status, audit.notes) == (status, [])


@pytest.mark.parametrize(
    ("frame", "recorded", "status"),
    [
        ("", (-0.4, 0.0, 0.0), "same"),
        ("base_link", (-0.4, 0.0, 0.0), "same"),
        ("base_link", (0.4, 0.0, 0.0), "different"),
        ("odom", (0.0, 0.4, 0.0), "same"),
        ("odom", (-0.4, 0.0, 0.0), "different"),
    ],
)
def test_the_audit_turns_a_stamped_velocity_as_the_filter_does(tmp_path, frame, recorded, status):
    field = bags.Airfield(bags.table())
    field.filter.hear_nominal = lambda *_: None
    link = bags.transform("world", "odom", (5.0, 0.0, 0.0), 0, QUARTER_TURN)
    field.messages.append(
        bags.Sent("/tf_static", field.now, bags.make("tf2_msgs/TFMessage", [link]))
    )
    vectors = (bags.make("geometry_msgs/Vector3", *each) for each in (recorded, (0.0, 0.0, 0.0)))
    velocity = bags.make("geometry_msgs/Twist", *vectors)
    message = bags.make("geometry_msgs/TwistStamped", bags.header(0, frame), velocity)
    for _ in range(25):
        field.filter.hear_velocity(0, (-0.4, 0.0, 0.0), field.now)
        field.messages.append(bags.Sent("/cf1/nominal_velocity", field.now, message))
        field.fly(0.1)
    messages = [m for m in field.land().messages if "nominal_waypoint" not in m.topic]
    audit = replay(bags.write(tmp_path / "bag", messages)).audit
    assert (audit.status, audit.notes) == (status, [])


def test_a_neighbour_s_records_in_the_bag_change_nothing(tmp_path):
    ours = bags.Airfield(bags.table(), "mission").fly(8).land()
    theirs = bags.Airfield(bags.table(bags.CORRIDOR.replace("cf1", "cf2"))).fly(3).land()
    heard = [m._replace(time=m.time + 1) for m in theirs.messages if m.topic.startswith("/tl_")]
    result = replay(
        bags.write(tmp_path / "bag", sorted(ours.messages + heard, key=lambda m: m.time))
    )
    assert (result.states, result.status, len(result.flights)) == (ours.history, 0, 1)


@pytest.mark.parametrize("name", ["worksite", "worksite_pair", "shelves"])
@pytest.mark.parametrize("patience", [None, 2])
def test_allowed_is_exactly_what_would_pass(name, patience):
    safety_filter, rng = SafetyFilter(example(name), None, patience), random.Random(0)
    for _ in range(40):
        moves = list(successors(safety_filter.table.mission.grid, safety_filter.state))
        assert safety_filter.allowed() == [
            move for move in moves if not copy.copy(safety_filter).step(move).intervened
        ]
        safety_filter.step(rng.choice(moves))
