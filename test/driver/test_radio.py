"""The parts that the radio back ends share: the drone's clock, the outbox and the positioning."""

import random
from concurrent.futures import Future

import pytest

from support.stock_drone import StockDrone
from tl_filter_ros.driver.backends.server_calls import (
    CommandQueue,
    EmergencyStop,
    MemoryImage,
    UploadQueue,
)
from tl_filter_ros.driver.backends.server_telemetry import ServerTelemetry
from tl_filter_ros.driver.memory import MemoryLayout
from tl_filter_ros.driver.radio import requests
from tl_filter_ros.driver.radio.capacity import check_capacity
from tl_filter_ros.driver.radio.clock import WRAP, DroneClock
from tl_filter_ros.driver.radio.outbox import Outbox
from tl_filter_ros.driver.radio.positioning import Positioning
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.trajectory import PIECE_BYTES
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.grid import Grid
from tl_filter_ros.mission.motion import Motion

LAYOUT = MemoryLayout(Motion(Grid((4, 4))), DriverSettings(), stop_motors=True)


def own(slot, x):
    return LAYOUT.own(slot, (0.0, 0.0, 0.5), (x, 0.0, 0.5), 1.0, 0.0)


@pytest.mark.parametrize("boot", [0, WRAP - 30_000])
@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_a_packet_s_age_is_known_through_90_s_of_backlog_and_a_wrap(boot, drift):
    clock, rng, arrival = DroneClock(), random.Random(0), 0.0
    for sample in range(2500):
        time = 1000 + sample * 0.04
        backlog = min(max(0, time - 1005) * 0.7, 6) if time < 1095 else 0
        arrival = max(arrival, time + backlog + rng.uniform(0.002, 0.02))
        uptime = (boot + round(sample * 40 * (1 + drift))) % WRAP
        assert clock.measured_at(uptime, arrival) == pytest.approx(time + 0.035, abs=0.036)


@pytest.mark.parametrize("uptime", [3_000, 11_000])
def test_a_rebooted_drone_s_packets_are_not_old(uptime):
    clock = DroneClock()
    clock.measured_at(10_000, 50.0)
    assert clock.measured_at(uptime, 80.0) == 80.0


@pytest.mark.parametrize("gap", [1.5, 8])
def test_the_packet_that_ends_a_silence_may_be_old(gap):
    clock = DroneClock()
    clock.measured_at(60_000, 50.0)
    assert clock.measured_at(60_100, 50.0 + gap) == pytest.approx(50.1, abs=0.01)


@pytest.mark.parametrize("seed", range(30))
def test_an_upload_is_done_only_when_it_is_written_whatever_is_lost_or_late(seed):
    rng, outbox, drone = random.Random(seed), Outbox(), StockDrone((0.0, 0.0, 0.0))
    loss, delay, goals_when_done = rng.choice([0, 0.3]), rng.choice([0, 0.1, 0.7]), []
    goals = [0.25, 0.5, 0.75]  # all overlap, in one place and under one number
    for goal in goals:
        outbox.add_requests(
            requests.upload([own(0, goal)], 0),
            lambda: goals_when_done.append([p.x[0] for p in drone.commander.memory[1:4]]),
        )
    replies, now = [], 0.0
    while len(goals_when_done) < len(goals):
        now += 0.01
        if (packet := outbox.take(now)) and rng.random() >= loss:
            reply = packet._replace(data=drone.answer(packet.port, packet.data))
            replies += [(now + delay, reply)] * (rng.random() >= loss)
        while replies and replies[0][0] <= now:
            outbox.hear(replies.pop(0)[1])
    assert goals_when_done == [[goal] * 3 for goal in goals]


def test_a_stop_goes_first_and_never_expires_but_a_command_does():
    outbox = Outbox()
    outbox.add_requests(requests.upload([own(0, 0.25)], 0), print)
    outbox.add_command("move", 0.0)
    outbox.add_stop("stop")
    outbox.add_command("stale", 0.0)
    outbox.add_command("fresh", 99.0)
    assert [outbox.take(99.0), outbox.take(99.0)] == ["stop", "fresh"]
    assert outbox.take(99.0).port == requests.MEMORY


# The variances of height and speed in a hover, and 0.2, 0.4 and 0.6 s after its measurements end.
# They are those of the firmware's Kalman filter built for a host, with modelled sensors.
DECKS = {
    "motion capture": (
        7e-6,
        [(7.6e-6, 1.6e-4), (3.2e-5, 3.4e-4), (9.3e-5, 5.9e-4), (2e-4, 9.5e-4)],
    ),
    "Flow": (100, [(1.9e-6, 8.3e-4), (1.6e-5, 1.2e-3), (5.8e-5, 1.7e-3), (1.4e-4, 2.3e-3)]),
    "Flow's camera": (
        100,
        [(1.9e-6, 8.3e-4), (1.9e-6, 1.2e-3), (1.9e-6, 1.7e-3), (1.9e-6, 2.3e-3)],
    ),
    "Lighthouse": (2e-6, [(2.2e-6, 7.8e-5), (1.5e-5, 2.1e-4), (5.6e-5, 4e-4), (1.4e-4, 6.9e-4)]),
    "motion capture beside a ranger": (
        7.6e-6,
        [(2.1e-6, 1.7e-4), (2.4e-6, 3.5e-4), (2.4e-6, 6.1e-4), (2.4e-6, 9.7e-4)],
    ),
    "Loco beside a ranger": (
        1.9e-3,
        [(2.4e-6, 3.1e-3), (2.4e-6, 4e-3), (2.4e-6, 5.1e-3), (2.4e-6, 6.3e-3)],
    ),
    "Loco": (1e-3, [(2.2e-3, 2.4e-3), (2.8e-3, 3.1e-3), (3.6e-3, 4.1e-3), (4.5e-3, 5.2e-3)]),
}


@pytest.mark.parametrize("deck", DECKS)
def test_lost_positioning_is_noticed_under_any_deck_and_a_dropout_is_not(deck):
    level, (normal, *unfed) = DECKS[deck]
    positioning, problems = Positioning(), []
    for sample, (z, speed) in enumerate([normal] * 5 + unfed[:1] + [normal] * 5 + unfed + [normal]):
        positioning.hear((level, level, z, speed, speed), 0.5, 0.2 * sample)
        problems.append(positioning.problem is not None)
    assert not any(problems[:12]) and problems[-2:] == [True, False]


def test_a_flow_deck_s_climb_is_not_taken_for_its_loss():
    positioning = Positioning()
    for sample, (height, speed) in enumerate(
        [(0.3, 4e-4), (0.5, 8.3e-4), (1, 2.2e-3), (1.5, 4e-3)]
    ):
        positioning.hear((100, 100, 2e-6, speed, speed), height, 0.2 * sample)
        assert positioning.problem is None


def test_a_position_needs_recent_word_of_its_source():
    news, normal = ServerTelemetry(mocap=False), (7e-6, 7e-6, 7e-6, 1e-4, 1e-4)
    news.hear_status(8, 4.0, 0)
    seen = []
    for tick in range(10):
        news.hear_pose((1.0, 1.0, 0.0), 0.0, tick / 10)
        if tick in (0, 2):
            news.hear_variances(normal, tick / 10)
        seen.append(news.telemetry(tick / 10 + 0.01, True, True).position is not None)
    assert seen == [True] * 7 + [False] * 3


def test_a_pose_from_before_positioning_came_back_is_not_believed():
    news, normal = ServerTelemetry(mocap=False), (7e-6, 7e-6, 7e-6, 1e-4, 1e-4)
    news.hear_status(8, 4.0, 0)
    news.hear_variances((1.0,) * 5, 0.0)
    news.hear_pose((1.0, 1.0, 0.0), 0.0, 0.1)
    news.hear_variances(normal, 0.2)
    assert news.telemetry(0.2, True, True).position is None
    news.hear_pose((1.1, 1.0, 0.0), 0.0, 0.25)
    assert news.telemetry(0.25, True, True).position == (1.1, 1.0, 0.0)


def test_a_pose_without_its_time_is_no_newer_than_the_variances_behind_it():
    news, normal = ServerTelemetry(mocap=False), (7e-6, 7e-6, 7e-6, 1e-4, 1e-4)
    news.hear_variances(normal, 0.0)
    news.hear_variances(normal, 0.2)
    news.hear_pose((1.0, 1.0, 0.0), 0.0, 3.0)
    assert news.latest(3.0).position_time == pytest.approx(0.4)


def test_a_driver_that_starts_on_a_congested_radio_believes_nothing_until_that_has_cleared():
    news, seen = ServerTelemetry(mocap=False), []
    news.hear_status(16, 4.0, 0)
    news.hear_pose((1.0, 1.0, 0.5), 0.0, 0.0)
    for latency in (0.9, 0.02, 0.9):  # from then on, the drone's clock shows a backlog
        news.hear_latency(latency)
        telemetry = news.telemetry(0.1, True, False)
        seen.append((telemetry.motors, "congested" in str(telemetry.blind)))
    assert seen == [(None, True), (True, False), (True, False)]


def radio(index, count, rate="2M", channel=80):
    return [f"radio://{index}/{channel}/{rate}/E7E7E7E7{i:02X}" for i in range(count)]


@pytest.mark.parametrize(
    ("uris", "complaint"),
    [
        (radio(0, 8) + radio(1, 8) + ["udp://127.0.0.1:1"] * 20, None),
        (radio("*", 8) + radio("*", 8, channel=90), None),
        (radio(0, 12), "12 drones on radio 0, and one radio carries 8. These 12 .* need 2 radios"),
        (radio(0, 5) + radio(0, 5, channel=90), "10 drones on radio 0"),
        (radio("*", 17), "the radio of channel 80.*need 3 radios"),
        (radio(0, 5, "250K"), "half as many at 250K.*need 2 radios"),
    ],
)
def test_more_drones_than_a_radio_carries_are_refused(uris, complaint):
    if complaint:
        with pytest.raises(TLFilterError, match=complaint):
            check_capacity(uris)
    assert check_capacity(uris, 20 if complaint else 8) is None


def test_a_server_that_is_stuck_has_all_its_drones_stopped_and_no_other():
    calls, reply = [], Future()
    stop = EmergencyStop(lambda: calls.append("one") or reply, lambda: calls.append("all"))
    for now in (0.0, 0.1, 0.2):
        stop.send(now)
        stop.tick(now)
    assert calls == ["one", "one", "one", "all"]
    reply.set_result(None)
    stop.send(1.0)
    stop.tick(2.0)
    assert calls[4:] == ["one"]


def test_a_command_waits_for_the_reply_to_the_one_before_and_replaces_a_waiting_renewal():
    uploads, replies = UploadQueue(), {}
    queue = CommandQueue(uploads)
    for name in ("renew", "renew again", "land", "land again", "disarm"):
        queue.add(lambda name=name: replies.setdefault(name, Future()), 0.0, "renew" in name)
    assert list(replies) == ["renew"]
    replies["renew"].set_result(None)
    queue.tick(0.02)
    assert list(replies) == ["renew", "land"]
    queue.tick(1.0)  # that reply is lost
    uploads.add([Future], print)
    queue.tick(5.0)  # but this one is only late
    assert list(replies) == ["renew", "land", "land again"]


def test_a_server_gets_one_upload_at_a_time_and_an_unanswered_one_is_never_done():
    queue, replies, done = UploadQueue(), [], []

    def call():
        replies.append(Future())
        return replies[-1]

    for name in ("unanswered", "answered"):
        queue.add([call, call], lambda name=name: done.append(name))
    for now in (0, 1, 2):
        queue.tick(now)
    assert len(replies) == 1
    for now in (60, 61, 62):
        queue.tick(now)
        if not replies[-1].done():
            replies[-1].set_result(None)
    assert (len(replies), done) == (3, ["answered"])


def test_the_python_server_s_writes_at_address_0_change_no_other_trajectory():
    image, memory, defined, stored = MemoryImage(), [None] * 31, {}, {}
    for trajectories in (LAYOUT.library(), [own(0, 0.25)], [own(1, 0.5)], [own(0, 0.75)]):
        new = {each.offset for each in trajectories}
        for number, address, pieces in image.uploads(trajectories):
            memory[: len(pieces)], defined[number] = pieces, (address // PIECE_BYTES, len(pieces))
            for offset, old in stored.items():
                assert offset in new or tuple(memory[offset : offset + len(old)]) == old
        for number, offset, pieces in trajectories:
            assert defined[number] == (offset, len(pieces))
            assert tuple(memory[offset : offset + len(pieces)]) == pieces
            stored[offset] = pieces
