"""Poses that no drone could have flown, in flight and in replay."""

import pytest

from support import bags
from support.bags import GOOD, Sent, poses, table, track
from support.campaign import Crew
from support.flying import Bench
from support.missions import table_of
from tl_filter_ros.flight.status import status_of
from tl_filter_ros.replay import replay

FAR = (0.1, 1.6, 0.6)


def hall():
    return table_of("........./#......a#", "F a & G !wall", (1, 0))


@pytest.fixture
def judged(tmp_path):
    return lambda messages: replay(bags.write(tmp_path / "bag", messages), table())


@pytest.mark.parametrize("glitch", [slice(0, 1), slice(30, 31), slice(30, 35), slice(119, 121)])
def test_replay_drops_a_few_poses_wherever_they_are(judged, glitch):
    points = track(GOOD)
    points[glitch] = [(t, FAR) for t, _ in points[glitch]]
    result = judged(poses(points))
    assert ([cell for (cell,) in result.states], result.status) == (GOOD, 0)
    assert result.dropped == glitch.stop - glitch.start and "back from" in result.warnings[0]


def test_a_hidden_body_is_no_pose_however_long_it_is_hidden(judged):
    messages = poses(track(GOOD))
    for _, _, message in messages[50:70]:
        position = message.pose.position
        position.x = position.y = position.z = message.pose.orientation.w = 0.0
    result = judged(messages)
    assert (result.verdict.name, result.dropped, result.jumps) == ("satisfied", 20, [])


def test_a_jump_that_lasts_is_believed_and_is_no_clean_flight(judged):
    points = [
        (t, (x + 0.8 * (t > bags.EPOCH + 2), y, z))
        for t, (x, y, z) in track(GOOD[:3] + [(2, 1)] * 2)
    ]
    result = judged(poses(points))
    assert result.states[-1] == ((5, 1),) and result.status == 1
    assert result.headline.endswith("but a pose jumped")


@pytest.mark.parametrize("late", [slice(20, 24), slice(10, 60), slice(85, 86)])
def test_late_messages_are_put_in_order(judged, late):
    messages = poses(track(GOOD))
    messages[late] = [
        Sent(topic, bags.EPOCH + 5.01, message) for topic, _, message in messages[late]
    ]
    result = judged(sorted(messages, key=lambda sent: sent.time))
    assert ([cell for (cell,) in result.states], result.warnings) == (GOOD, [])


def test_the_flight_goes_on_through_a_glitch_and_counts_it():
    b = Bench(hall())
    b.steps(1)
    pose = b.flight.inputs.poses[0]
    pose.hear((1.8, 0.1, 0.6), "world", b.now + 0.02, b.now + 0.02)
    b.flight.tick(b.now + 0.02)
    b.steps(2)
    assert {event.kind for event in b.events} == {"start", "step"}
    assert status_of(b.flight).values["dropped_poses"] == "1" and "dropped" in b.flight.notice


def test_a_message_that_was_overtaken_is_not_the_latest():
    b = Bench(hall())
    b.steps(1)
    pose = b.flight.inputs.poses[0]
    pose.hear((0.2, 0.125, 0.6), "world", b.now - 0.3, b.now)
    assert pose.point == b.points[0]


def test_a_jump_that_lasts_holds_the_flight():
    b = Bench(hall())
    b.steps(1)
    b.points[0] = (1.4, 0.1, 0.6)
    b.run(1)
    assert b.said.startswith("holding") and b.flight.execution.state == ((5, 0),)


def test_one_pose_on_the_floor_does_not_land_the_drone():
    crew = Crew(hall()).until_steps(1)
    (drone,), measure = crew.drones, crew.drones[0].measure
    drone.measure = lambda: (1.5, 0.1, 0.0)
    crew.tick()
    drone.measure = measure
    assert crew.until_steps(4).said == "flying"


@pytest.mark.parametrize(
    ("point", "said"),
    [((375.0, 125.0, 600.0), "millimetres"), ((0.375, 0.125, -0.6), "z must point up")],
)
def test_other_units_and_axes_are_named(point, said):
    b = Bench(hall())
    b.points[0] = point
    b.run(0.1)
    assert said in b.flight.notice
