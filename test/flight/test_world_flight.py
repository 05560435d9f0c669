"""Flying in a world that acts, and replaying such a flight."""

import json
import math
import os
from collections import Counter

import numpy as np
import pytest

pytest.importorskip("rosbags", reason="the replay extra is not installed")

from support import bags
from support.campaign import FaultyFlight
from support.flying import TICK, Bench
from support.missions import table_of
from support.recorded import Recorded
from tl_filter_ros import parse_mission
from tl_filter_ros.core.history import Turn
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.journal import Journal
from tl_filter_ros.flight.records import HOLD, OBSERVED, RETRACTED, SENSED, STEP
from tl_filter_ros.flight.way_down import way_down
from tl_filter_ros.game.verdict import judge_turns
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.replay import replay

FLIGHTS = int(os.environ.get("TL_FLIGHTS", 1000)) // 20
WORLD = {
    "events": {"alarm": {"start": False}},
    "movers": {"cart": {"start": [3, 1], "within": "l"}},
}
SPEC = "G(alarm -> F[0,4] p) & G dist(cf1, cart) >= 1"


def moving_from(*cell):
    return {**WORLD, "movers": {"cart": {"start": list(cell), "within": "l"}}}


@pytest.fixture(scope="module")
def yard():
    return table_of("..ll/p...", SPEC, **WORLD)


@pytest.fixture(scope="module")
def windy():
    grid = "########/#......#/#a.ff.b#/#..ff..#/#......#/########"
    return table_of(grid, "GF a & GF b & G !wall", (1, 1), gusts={"within": "f", "apart": 4})


class Yard(Bench):
    cart, alarm = (3, 1), False

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            heard = self.flight.inputs.world
            if self.cart:
                heard.movers[0].hear(self.grid.centre(self.cart), "world", 0, self.now + TICK)
            if self.alarm is not None:
                heard.hear_event("alarm", self.alarm)
            super().run(TICK)

    @property
    def sensed(self):
        return [event.decision for event in self.events if event.kind == SENSED]


def test_there_is_no_start_until_every_event_and_mover_is_heard(yard):
    bench = Yard(yard)
    bench.cart, bench.alarm = None, None
    bench.run(1)
    assert bench.said == "waiting: no pose of cart on /cart/pose"
    bench.cart = (2, 1)
    bench.run(1)
    assert bench.said == "waiting: nothing has been heard on /tl_filter/events/alarm"
    bench.alarm = True
    bench.steps(1)
    assert bench.events[0].decision.world == {"cart": (2, 1), "alarm": True}


@pytest.mark.parametrize(("cart", "words"), [(None, "is stale"), ((3, 0), "has left its region")])
def test_a_stale_or_stray_mover_holds_the_flight(yard, cart, words):
    bench = Yard(yard)
    bench.steps(2)
    bench.cart = cart
    bench.run(1)
    sent = len(bench.sent)
    bench.run(2)
    assert bench.flight.phase is Phase.HOLDING and words in bench.said and len(bench.sent) == sent
    bench.cart = (3, 1)
    bench.steps(2)


def test_an_event_that_changes_back_within_a_step_is_not_missed(yard):
    bench = Yard(yard, patience=-1)
    bench.aim((3, 0))
    bench.steps(3)
    for value in (True, False):
        bench.flight.inputs.world.hear_event("alarm", value)
    bench.steps(4)
    assert [d.world["alarm"] for d in bench.sensed[3:5]] == [True, False]
    assert ((0, 0),) in bench.sent[3:]


def test_a_pulse_in_each_of_two_steps_is_read_in_both(yard):
    bench = Yard(yard, patience=-1)
    for _ in range(2):
        bench.steps(1)
        bench.flight.inputs.world.hear_event("alarm", True)
    bench.steps(2)
    assert [d.world["alarm"] for d in bench.sensed] == [False, True, True, False]


@pytest.mark.parametrize("pause", ["hold", "restart"])
def test_after_a_pause_no_move_counts_on_an_old_reading(pause, tmp_path):
    table = table_of("..ll/..l./..l.", "G dist(cf1, cart) >= 1", (1, 0), **moving_from(3, 2))
    bench = Yard(table, journal=str(tmp_path / "journal"))
    bench.cart = (3, 2)
    bench.run(0.1)
    bench.flight.hold(bench.now)
    bench.put((0, 0) if pause == "hold" else (1, 0))
    bench.run(1)
    bench.put((1, 0))
    if pause == "restart":
        bench.restart()
    for bench.cart in [(2, 2), (2, 1), (2, 0)]:
        bench.run(1)
    bench.aim((3, 0))
    assert bench.flight.resume(bench.now)[0]
    bench.steps(2)
    assert ((2, 0),) not in bench.sent and bench.sensed[-1].world["cart"] == (2, 0)


@pytest.mark.parametrize("trouble", ["a late move", "a stale mover"])
def test_against_the_clock_an_alarm_counts_from_the_step_in_which_it_sounds(trouble):
    bench = Yard(table_of("..ll/p...", SPEC, (1, 0), **WORLD, step_time=1.0), patience=-1)
    bench.aim((1, 1))
    bench.obedient = set() if trouble == "a late move" else {0}
    bench.steps(1)
    bench.alarm, bench.cart = True, None if trouble == "a stale mover" else bench.cart
    bench.run(5.5)
    assert bench.flight.execution.history.violated


def test_a_mover_that_jumps_holds_the_flight():
    bench = Yard(table_of("l" * 12 + "/" + "." * 12, "G !l", **moving_from(0, 1)))
    bench.cart = (0, 1)
    bench.steps(2)
    bench.cart = (11, 1)
    bench.run(2)
    assert bench.said.startswith("holding: the pose of cart jumped")


def test_a_standing_response_is_never_done(yard):
    bench = Yard(yard, on_done="land")
    bench.steps(3)
    assert bench.flight.phase is Phase.FLYING


def test_the_last_step_is_sensed_too(yard):
    bench = Yard(yard)
    bench.steps(2)
    bench.alarm = True
    bench.run(TICK)
    bench.flight.land(bench.now)
    bench.run(TICK)
    assert (bench.sensed[-1].step, bench.sensed[-1].world["alarm"]) == (2, True)


def test_no_move_counts_on_a_door_that_is_known_to_have_shut_again():
    promise = "GF alarm & GF !alarm & G(!alarm & X alarm -> X G[0,3] alarm)"
    bench = Yard(table_of("..ll/.dg.", "GF g & G(d -> alarm) & G !l", **WORLD, assume=promise))
    bench.aim((2, 0))
    bench.steps(2)
    bench.flight.inputs.world.hear_event("alarm", True)
    bench.steps(3)
    assert set(bench.sent) == {((0, 0),)} and "broken promise" in bench.flight.notice


def test_a_restart_remembers_the_alarm(yard, tmp_path):
    bench = Yard(yard, patience=-1, journal=str(tmp_path / "journal"))
    bench.aim((3, 0))
    bench.steps(3)
    bench.flight.inputs.world.hear_event("alarm", True)
    bench.steps(1)
    memory = bench.flight.execution.safety_filter.memory
    bench.restart()
    assert bench.flight.execution.safety_filter.memory == memory
    bench.steps(3)
    assert ((0, 0),) in bench.sent[3:]


def test_a_gust_is_flown_through_only_if_the_mission_allows_for_it(windy):
    bench = Bench(windy, patience=-1)
    bench.aim((3, 2))
    bench.steps(4)
    bench.put((3, 1))
    bench.steps(3)
    assert bench.sent[-3:] == [((3, 1),), ((3, 2),), ((3, 2),)]
    assert HOLD not in [event.kind for event in bench.events]
    bench.put((3, 3))  # too soon after the first
    bench.run(1)
    assert "outside its certified cells" in bench.said


class Kicked:
    """Knocks a drone out of the cell that it has come to, where the mission allows for a gust."""

    kicks, kicked_at = 0, -math.inf

    def tick_filter(self):
        execution, drone, flight = self.flight.execution, self.drones[0], self.flight
        if execution and execution.safety_filter.gusts and self.now > self.kicked_at + 8:
            there = self.grid.offset(tuple(drone.at), execution.state[0]) < 0.04
            soon = self.now + 0.3 > flight.log.last.time + self.settings.step_period
            if there and not soon and flight.phase is Phase.FLYING:
                ((x, y),), ((i, j),) = (
                    self.rng.choice(execution.safety_filter.gusts),
                    execution.state,
                )
                speed = self.rng.uniform(1.2, 1.8)  # m/s
                drone.speed[:2] = (x - i) * speed, (y - j) * speed
                self.kicks, self.kicked_at = self.kicks + 1, self.now
        super().tick_filter()


class KickedFlight(Kicked, FaultyFlight):
    def __init__(self, table, seed, journal):
        super().__init__(table, seed, journal, gusts=False, step_period=2.5)
        self.ends_at, self.lands_at = self.ends_at + 40, self.lands_at + 40


def test_no_faulted_flight_loses_its_mission_to_gusts_that_it_allows_for(windy, tmp_path):
    totals = Counter()
    for seed in range(FLIGHTS):
        flight = KickedFlight(windy, seed, tmp_path / str(seed))
        flight.fly()
        journal, turns = Journal(tmp_path / str(seed)), []
        events = (journal.read() or (None, []))[1]
        journal.close()
        for event in events:
            state = event.decision.state
            if event.kind == SENSED:
                totals["gusts"] += state != turns[-1].state
                turns[-1] = turns[-1]._replace(state=state)
            elif event.kind == RETRACTED:
                turns.pop()
            elif event.moves_history:
                turns.append(Turn(state, state, {}))
        assert not any(flight.in_wall(cell) for (cell,) in flight.visited_while_fed), seed
        assert not turns or judge_turns(windy, turns)[0].value == 1, seed
        totals.update(
            [e.kind for e in events if e.kind in (STEP, HOLD, OBSERVED)], kicks=flight.kicks
        )
    print(dict(totals))
    assert totals["gusts"] > FLIGHTS and totals[HOLD] < totals["gusts"] / 10


class KickedRecord(Kicked, Recorded):
    pass


def test_replay_counts_a_gust_as_part_of_its_step(windy, tmp_path):
    crew = KickedRecord(windy, step_period=2.5, patience=-1)
    crew._pilots = []
    for _ in range(50):
        crew.aim((3, 2))  # back into the wind
        crew.run(1)
    result = replay(bags.write(tmp_path / "bag", crew.messages))
    assert (result.status, result.audit.status) == (0, "same")
    assert result.verdict.reason.endswith("the world kept its word")
    gusts = [note for note in result.log if "gust" in note.reason]
    assert len(gusts) >= 2 and {row.kind for row in result.rows[1:]} == {"certified"}


@pytest.mark.parametrize(("pulse", "verdict"), [(0.5, "satisfied"), (3.2, "violated")])
def test_a_strangers_bag_gives_the_world_by_its_topics(yard, pulse, verdict, tmp_path):
    grid, way = (
        yard.mission.grid,
        [(0, 0), (1, 0), (0, 0), *((x, 0) for x in (1, 2, 3, 2, 3, 2, 1))],
    )
    drone = bags.poses(bags.track(way, grid=grid))
    began = drone[0].time
    cart = bags.poses(bags.track([(3, 1)] * len(way), grid=grid), "/cart/pose")
    values = zip((0, pulse, pulse + 0.05), (False, True, False), strict=True)
    alarm = [
        bags.Sent("/lab/tl_filter/events/alarm", began + t, bags.make("std_msgs/Bool", on))
        for t, on in values
    ]
    assert replay(bags.write(tmp_path / "a", drone + cart + alarm), yard).verdict.name == verdict
    with pytest.raises(TLFilterError, match="needs /tl_filter/events/alarm"):
        replay(bags.write(tmp_path / "b", drone + cart), yard)


class Lab(bags.Airfield):
    """Its cart goes straight from each of `way`'s cells to the next, at their times."""

    way, alarm = {0: (3, 1)}, False

    def fly(self, seconds):
        centres = np.array(list(map(self.table.mission.grid.centre, self.way.values())))
        for _ in range(round(seconds / 0.05)):
            heard, now = self.inputs.world, self.now + 0.05
            at = tuple(float(np.interp(now - bags.EPOCH, [*self.way], axis)) for axis in centres.T)
            heard.movers[0].hear(at, "world", now, now)
            heard.hear_event("alarm", self.alarm)
            self.messages.append(bags.Sent("/cart/pose", now, bags.stamped(at, now)))
            super().fly(0.05)
        return self


@pytest.mark.parametrize(("turn", "verdict"), [((0, 0), "violated"), ((1, 0), "satisfied")])
def test_replay_sees_a_mover_run_over_a_drone_that_holds(yard, turn, verdict, tmp_path):
    lab = Lab(yard)
    lab.way = {3: (3, 1), 6: turn, 7: turn, 10: (3, 1)}
    result = replay(bags.write(tmp_path / "bag", lab.fly(14).land().messages))
    assert (result.verdict.name, result.audit.status) == (verdict, "same")
    assert ("cart left its region" in result.verdict.reason) == (verdict == "violated")


def test_against_the_clock_replay_finds_the_world_that_the_filter_sensed(tmp_path):
    lab = Lab(table_of("..ll/p...", SPEC, **WORLD, step_time=1.5), "3,0").fly(5)
    lab.alarm = True
    lab.fly(1)
    lab.alarm = False
    result = replay(bags.write(tmp_path / "bag", lab.fly(9).land().messages))
    assert (result.status, result.audit.status) == (0, "same")
    assert [step for step, row in enumerate(result.rows) if row.decision.world["alarm"]] == [4]


def test_a_way_down_is_found_among_movers():
    document = {"map": {"layers": ["#...\n", "....\n"], "legend": {"#": "wall"}}}
    document |= {"drones": {"cf1": {"start": [0, 0, 1]}}, "movers": {"cart": {"start": [3, 0, 0]}}}
    mission = parse_mission(json.dumps({**document, "spec": "G !wall & G dist(cf1, cart) >= 1"}))
    assert way_down(mission, mission.start) == [((1, 0, 1),)]
