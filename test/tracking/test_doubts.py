"""Measurements that cannot show what a drone did, in replay and in flight."""

import json
import math
import random

import pytest

from support import bags
from support.bags import EPOCH, GOOD, Sent, poses, table, track
from support.flying import Bench
from support.missions import table_of
from support.shared import SHARED, needs_shared
from tl_filter_ros.cli.main import main
from tl_filter_ros.flight.status import status_of
from tl_filter_ros.replay import replay, to_json

THROUGH_WALL = [(2, 1), (1, 1), (1, 0), (1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (6, 1)]


@pytest.fixture
def judged(tmp_path):
    return lambda messages: replay(bags.write(tmp_path / "bag", messages), table())


def noisy(points):
    rng = random.Random(1)
    return [(t, tuple(each + rng.gauss(0, 0.001) for each in point)) for t, point in points]


def frozen(points, start, end):
    return [(t, points[start][1] if start < i < end else p) for i, (t, p) in enumerate(points)]


def in_order(messages):
    return sorted(messages, key=lambda sent: sent.time)


def wand(seconds):
    return [Sent("/note", EPOCH + t, bags.make("std_msgs/String", "")) for t in range(seconds)]


WHOLE = noisy(track([*GOOD, GOOD[-1], GOOD[-1]]))
SPOILT = {
    "end in the air": in_order(poses(WHOLE) + wand(12)),
    "is frozen": poses(frozen(WHOLE, 130, 999)),
    "no pose of cf1 for 1.6 s": poses(WHOLE[:124] + WHOLE[155:]),
    "two sources": in_order(poses(WHOLE) + poses((t + 0.01, (9, 9, 0)) for t, _ in WHOLE[9::4])),
    "a third of its messages": poses(
        (t, (i, 9, 9) if i % 5 > 2 else p) for i, (t, p) in enumerate(WHOLE)
    ),
    "below the floor": poses((t, (x, y, -z)) for t, (x, y, z) in WHOLE),
    "stand still": poses((EPOCH, WHOLE[0][1]) for _ in WHOLE),
}


@pytest.mark.parametrize("doubt", SPOILT)
def test_a_spoilt_recording_is_inconclusive_and_says_why(judged, doubt):
    result = judged(SPOILT[doubt])
    assert result.status == 2 and result.headline.startswith("inconclusive: ")
    assert doubt in " ".join(to_json(result)["doubts"]) and result.verdict.name != "violated"


@pytest.mark.parametrize(
    "messages",
    [
        poses(WHOLE),  # it ends in the air, but so does the recording
        poses(track([*GOOD, *GOOD[-1:] * 5])),  # a noiseless simulator's hover
        in_order(poses([*WHOLE, (WHOLE[-1][0] + 0.3, (1.625, 0.375, 0.03))]) + wand(20)),  # landed
        poses(frozen([(t, (x, y, 0.02)) for t, (x, y, _) in WHOLE], 130, 999)),  # on the floor
        poses((EPOCH + 1.5 * (t - EPOCH), p) for t, p in WHOLE[::20]),  # a pose every 1.5 s
    ],
)
def test_these_are_no_doubts(judged, messages):
    result = judged(messages)
    assert (result.status, result.doubts, result.verdict.name) == (0, [], "satisfied")


@pytest.mark.parametrize(
    ("cells", "gap", "status"),
    [
        (THROUGH_WALL, slice(100, 130), 1),  # seen in the wall, before the gap
        (THROUGH_WALL, slice(2, 25), 1),  # and after it
        ([(2, 1), (2, 1), (2, 1), (3, 1), (4, 1)], slice(2, 35), 2),  # it may have had the key
    ],
)
def test_a_violation_stands_only_if_no_doubt_could_explain_it(judged, cells, gap, status):
    points = track(cells)
    del points[gap]
    result = judged(poses(points))
    assert (result.verdict.name, result.status, len(result.doubts)) == ("violated", status, 1)
    assert result.headline.startswith("violated" if status == 1 else "inconclusive")


def test_map_positions_that_are_labelled_with_the_drone_s_frame_are_not_doubled(judged):
    messages = []
    for t, point in WHOLE:
        link = bags.transform("world", "cf1/base_link", point, t)
        messages.append(Sent("/tf", t, bags.make("tf2_msgs/TFMessage", [link])))
        messages.append(Sent("/cf1/pose", t, bags.stamped(point, t, "cf1/base_link")))
    result = judged(messages)
    assert result.status == 0 and "a frame that moves with cf1" in result.warnings[0]


@needs_shared
@pytest.mark.parametrize(
    ("folder", "status", "said"),
    [
        ("two-publishers", 2, "two sources"),
        ("tracking-ends", 2, "end in the air"),
        ("frozen-pose", 2, "is frozen"),
        ("pose-in-own-frame", 0, "moves with cf1"),
    ],
)
def test_recordings_from_the_field(folder, status, said, capsys):
    path = SHARED / "field" / folder
    words = ["replay", str(path / "bag"), "--mission", str(path / "lab.yaml"), "--json"]
    assert main(words) == status
    printed = json.loads(capsys.readouterr().out)
    assert said in " ".join(printed["doubts"] + printed["warnings"])


class Noisy(Bench):
    """`spoil` gives the poses that are heard in place of a true one."""

    def __init__(self):
        super().__init__(table_of("........./#......a#", "F a & G !wall", (1, 0)), patience=-1)
        self.spoil, self.rng = (lambda point: [point]), random.Random(1)

    def run(self, seconds):
        for _ in range(round(seconds / 0.02)):
            self.now += 0.02
            true = tuple(each + self.rng.gauss(0, 0.001) for each in self.points[0])
            for point in self.spoil(true):
                self.flight.inputs.poses[0].hear(point, "world", self.now, self.now)
            self.flight.tick(self.now)
            self.flight.flush(self.now)


@pytest.mark.parametrize(
    ("doubt", "spoil"),
    [
        ("is frozen", lambda point: [(0.375, 0.125, 0.6)]),
        ("two sources", lambda point: [point, (1.6, 0.4, 0.0)]),
        ("a third of its messages", lambda point: [point, (point[1] * 1e4, 9.0, 9.0)]),
    ],
)
def test_the_filter_holds_on_the_same_doubts_and_goes_on_when_they_end(doubt, spoil):
    bench = Noisy()
    bench.run(4.9)
    bench.spoil, true = spoil, bench.spoil
    bench.run(5.5)
    sent = len(bench.sent)
    bench.run(1)
    assert bench.said.startswith("holding") and doubt in bench.said and len(bench.sent) == sent
    bench.spoil = true
    bench.run(3)
    assert bench.said == "flying" and doubt in status_of(bench.flight).values["doubts"]


def test_the_filter_does_not_start_on_poses_below_the_floor():
    bench = Bench(table_of("#.a", "F a & G !wall", (1, 0)), autostart=False)
    bench.points[0] = (0.375, 0.125, -0.6)
    bench.run(1.5)
    assert "z must point up" in bench.said and not bench.flight.start(bench.now)[0]


def test_swapped_names_hold_the_flight_until_they_are_right_again():
    bench = Bench(table_of("......", "G dist(cf1, cf2) >= 2", (0, 0), (5, 0)))
    bench.steps(2)
    bench.obedient.clear()
    bench.points.reverse()
    bench.run(1)
    assert bench.said.startswith("holding") and "as if their names were swapped" in bench.said
    assert not bench.flight.resume(bench.now)[0]
    bench.points.reverse()
    bench.run(1)
    assert bench.flight.resume(bench.now)[0] and not bench.flight.lost
    bench.steps(2)
    assert {event.decision.state for event in bench.events} == {((0, 0), (5, 0))}


def test_a_coarse_pose_that_stands_still_is_not_frozen(judged):
    points = noisy(track([*GOOD, *GOOD[-1:] * 8]))
    sway = ((t, (x + 0.004 * math.sin(t), y + 0.003, z)) for t, (x, y, z) in points)
    assert judged(poses((t, tuple(round(each, 2) for each in p)) for t, p in sway)).status == 0


def test_poses_that_begin_in_the_air_long_after_the_recording_are_doubted(judged):
    late = poses((t + 10, point) for t, point in WHOLE)
    assert "begin in the air" in judged(in_order(wand(12) + late)).headline


def door_bag(folder, more):
    """A drone goes through a door at 1 s, which does not open until 4 s."""
    door = table_of(".d.", "G(d -> open)", events={"open": {"start": False}})
    drone = poses(track([(0, 0), (1, 0), *[(2, 0)] * 5], grid=door.mission.grid))
    events = [
        Sent("/tl_filter/events/open", EPOCH + t, bags.make("std_msgs/Bool", on))
        for t, on in ((0, False), (4, True))
    ]
    return replay(bags.write(folder / "bag", in_order(drone + events + more)), door)


def test_events_are_timed_by_the_drone_s_poses_and_by_no_other_topic(tmp_path):
    times = (EPOCH + i / 100 for i in range(600))
    other = [Sent("/wand/pose", t, bags.stamped((0, 0, 0), t - 5)) for t in times]
    assert door_bag(tmp_path, other).violated_time == pytest.approx(0.5, abs=0.01)


def test_a_mover_whose_pose_freezes_in_mid_move_is_doubted(tmp_path):
    yard = table_of("...../.....", "G dist(cf1, cart) >= 1", movers={"cart": {"start": [4, 1]}})
    grid = yard.mission.grid
    cart = frozen(noisy(track([(4, 1), (4, 1), *[(3, 1)] * 4], grid=grid)), 30, 999)
    messages = poses(track([(0, 0)] * 6, grid=grid)) + poses(cart, "/cart/pose")
    result = replay(bags.write(tmp_path / "bag", in_order(messages)), yard)
    assert result.status == 2 and "the pose of cart is frozen" in result.headline


def test_a_cell_that_is_crossed_between_two_poses_counts_on_the_clock(tmp_path):
    errand = table_of(".a..", "F[0,6s] a", step_time=1.5)
    way = track([(0, 0), (0, 0), *[(2, 0)] * 8], rate=1, grid=errand.mission.grid)
    assert replay(bags.write(tmp_path / "bag", poses(way)), errand).verdict.name == "satisfied"
