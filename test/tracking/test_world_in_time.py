"""Events, movers and outages in continuous time, as docs/time.md has them."""

import numpy as np
import pytest

from support.lab import Lab
from support.missions import mission_text, table_of
from tl_filter_ros import SafetyFilter, parse_mission, solve
from tl_filter_ros.flight.status import Level, status_of
from tl_filter_ros.mission.document import from_document, to_document

ALARM, OPEN = {"events": {"alarm": {"start": False}}}, {"events": {"open": {"start": False}}}
CLOCK = {"step_time": 1.5}


def corridor(spec, **more):
    return table_of("p.........", spec, **ALARM, **more)


def longest_wait(lab, alarm):
    home = [time for time, cell in lab.cells if cell == (0, 0)] + [lab.time]
    return max(next(h for h in home if h >= t) - t for t, _ in lab.cells if t >= 0 and alarm(t))


@pytest.mark.parametrize(
    "alarm",
    [
        lambda t: t > 5 and t % 1 > 0.05,  # on, but for one message a second
        lambda t: t > 5 and t % 1 < 0.05,  # off, but for one
        lambda t: 4 < t < 5 or 5.5 < t < 7,  # pressed again within a step
    ],
)
def test_a_flickering_alarm_is_answered(alarm, tmp_path):
    lab = Lab(corridor("G(alarm -> F[0,4] p)"), {"alarm": alarm}).until(3).aim((9, 0)).until(30)
    assert longest_wait(lab, alarm) < 5 * 1.5
    assert lab.replayed(tmp_path).status == 0


def test_a_second_press_starts_the_wait_again(tmp_path):
    table = corridor("G(alarm -> X G[0,2] p)")
    lab = Lab(table, {"alarm": lambda t: 0.2 < t < 0.4 or 1.8 < t < 2}).until(8)
    assert [world["alarm"] for *_, world in lab.replayed(tmp_path).turns[:4]] == [1, 1, 0, 0]


@pytest.mark.parametrize("sounds", np.arange(9.05, 10.6, 0.3))
def test_a_response_in_seconds_counts_from_the_event(sounds, tmp_path):
    def alarm(t):
        return sounds < t < sounds + 2

    table = corridor("G(alarm -> F[0,6s] p)", **CLOCK)
    lab = Lab(table, {"alarm": alarm}).until(0).aim((9, 0)).until(20)
    assert 3 < longest_wait(lab, alarm) <= 6
    assert lab.replayed(tmp_path).status == 0


@pytest.mark.parametrize("opens", np.arange(3.05, 4.6, 0.3))
def test_a_door_that_keeps_its_seconds_never_shuts_on_the_drone(opens, tmp_path):
    def is_open(t):
        return opens < t < opens + 6.05

    promise = "G(!open & X open -> X G[0,6s] open)"
    table = table_of(".d.", "G(d -> open)", assume=promise, **OPEN, **CLOCK)
    lab = Lab(table, {"open": is_open}).until(0).aim((1, 0)).until(14)
    in_the_door = [time for time, cell in lab.cells if cell == (1, 0)]
    assert in_the_door and all(map(is_open, in_the_door))
    assert lab.replayed(tmp_path).headline.endswith("the world kept its word")


@pytest.mark.parametrize(
    ("spec", "steps"),
    [
        ("G(alarm -> F[0,6s] p)", "G(alarm -> F[0,3] p)"),
        ("G(alarm -> G[0,6s] !p)", "G(alarm -> G[0,5] !p)"),
        ("G(alarm -> F[3s,9s] p)", "G(alarm -> F[3,5] p)"),
        ("G F[0,6s] p & G(alarm -> F[0,6] p)", "G F[0,4] p & G(alarm -> F[0,6] p)"),
    ],
)
def test_only_seconds_that_the_world_sets_off_allow_for_its_delay(spec, steps):
    mission = parse_mission(mission_text("p..", spec, **ALARM, **CLOCK))
    assert mission.formula is mission.with_spec(steps).formula


def test_a_stored_mission_keeps_its_bounds_and_its_table_says_so():
    mission = corridor("G(alarm -> F[0,6s] p)", **CLOCK).mission
    document = to_document(mission)
    assert from_document(document, "stored").digest == mission.digest
    del document["allowances"]
    older = from_document(document, "stored")
    assert (
        "F[0,4]" in older.formula.text and "Solve the mission again" in solve(older).cautions()[0]
    )


@pytest.mark.parametrize("clock", [{}, CLOCK])
@pytest.mark.parametrize(
    ("is_open", "broken_at"),
    [
        (lambda t: 1 < t < 8.45, 8.45),  # it shuts on the drone
        (lambda t: t > 9.05, 8.0),  # the drone enters it shut
        (lambda t: not 8.5 < t < 8.6, 8.5),
        (lambda t: 7.8 < t < 9.7, None),  # open for just as long as the drone is in it
    ],
)
def test_a_monitor_and_its_replay_find_the_instant_of_a_shut_door(
    is_open, broken_at, clock, tmp_path
):
    table = table_of("...d...", "G(d -> open)", **OPEN, **clock)
    lab = Lab(table, {"open": is_open}, way=lambda t: (np.clip((t - 4.25) / 1.5, 0, 6), 0)).until(
        16
    )
    assert ("lost G(d -> open)" in str(lab.filter)) == (broken_at is not None)
    result = lab.replayed(tmp_path)
    assert result.violated_time == (broken_at and pytest.approx(broken_at, abs=0.11))


def test_a_door_that_shuts_on_a_drone_which_is_still_leaving_is_a_violation(tmp_path):
    promise = "G(!open & X open -> X G[0,1] open)"
    table = table_of(".d.", "G(d -> open)", assume=promise, **OPEN)
    lab = Lab(table, {"open": lambda t: 1 < t < 4.7}).until(0).aim((1, 0)).until(7)
    assert (1, 0) in [cell for time, cell in lab.cells if time > 4.7]
    assert status_of(lab.filter).level is Level.ERROR
    assert lab.replayed(tmp_path).violated_time == pytest.approx(4.7, abs=0.11)


def test_a_game_that_a_broken_promise_has_broken_is_lost_though_it_flies_on(tmp_path):
    promise = "GF open & GF !open & G(!open & X open -> X G[0,4] open)"
    table = table_of(".d.", "G(d -> open & X open)", assume=promise, **OPEN)
    lab = Lab(table, {"open": lambda t: 1 < t < 4.2}).until(0).aim((1, 0)).until(2)
    assert lab.aim((2, 0)).until(8).filter.lost and str(lab.filter) == "flying"
    assert "broke its word first" in lab.replayed(tmp_path).headline


def with_outage(lab, goal, down, up):
    lab.until(0).aim(goal).until(down).kill().until(up).start_filter()
    return lab.until(30)


@pytest.mark.parametrize(("recorded", "status"), [(True, 1), (False, 2)])
def test_an_alarm_in_an_outage_is_found_in_the_bag_or_else_doubted(recorded, status, tmp_path):
    table = corridor("G(alarm -> F[0,6s] p)", **CLOCK)
    lab = Lab(table, {"alarm": lambda t: 10 < t < 12}, journal=str(tmp_path / "journal"))
    lab.unrecorded = set() if recorded else {"alarm"}
    with_outage(lab, (9, 0), 9.5, 12.5)
    assert "was not running" in status_of(lab.filter).values["doubts"]
    result = lab.replayed(tmp_path)
    assert result.status == status
    assert result.violated_time == (pytest.approx(16.1, abs=0.15) if recorded else None)


def test_what_is_seen_after_an_outage_is_not_backdated(tmp_path):
    table = corridor("G(alarm -> F[0,6s] p)", **CLOCK)
    lab = Lab(table, {"alarm": lambda t: 15.1 < t < 17}, journal=str(tmp_path / "journal"))
    assert not with_outage(lab, (2, 0), 9.5, 15.2).filter.lost
    assert lab.replayed(tmp_path).status == 0


def aisle(**more):
    cart = {"cart": {"start": [1, 1], "within": "l"}}
    grid = "....../....../.lll../.lll../.lll../......"
    return table_of(grid, "G dist(cf1, cart) >= 2", (5, 5), movers=cart, **more)


def along(points, seconds_a_cell, wait=0.0):
    points = np.array(points)
    times = wait + seconds_a_cell * np.r_[0, np.cumsum(abs(np.diff(points, axis=0)).sum(axis=1))]
    return lambda t: tuple(np.interp(t, times, axis) for axis in points.T)


def blames(lab):
    return [e.decision.reason for e in lab.events if "broken promise" in e.decision.reason]


def test_a_mover_is_not_blamed_for_where_it_went_in_an_outage(tmp_path):
    cart = along([(1, 1), (3, 1), (3, 3)], 2, wait=4)
    lab = Lab(aisle(**CLOCK), movers={"cart": cart}, journal=str(tmp_path / "journal"))
    assert not blames(with_outage(lab, (5, 5), 5, 11))
    assert lab.replayed(tmp_path).headline.endswith("the world kept its word")


@pytest.mark.parametrize("seconds_a_cell", [4.5, 1.55])
@pytest.mark.parametrize("wait", [3.0, 3.4, 3.8, 4.2])
def test_a_mover_that_turns_near_a_corner_keeps_its_word(wait, seconds_a_cell, tmp_path):
    cart = along([(1, 1), (1, 2.42), (2.56, 2.42), (2.56, 3)], seconds_a_cell, wait)
    lab = Lab(aisle(), movers={"cart": cart}).until(0).aim((3, 4)).until(24)
    result = lab.replayed(tmp_path)
    assert not blames(lab) and not any(event.decision.lapse for event in lab.events)
    assert result.status == 0 and result.headline.endswith("the world kept its word")


def test_a_mover_that_is_too_fast_in_metres_is_blamed(tmp_path):
    lab = Lab(aisle(), movers={"cart": along([(1, 1), (3, 1), (3, 2)], 0.4, wait=3.1)}).until(8)
    assert "cart moved faster than its speed" in blames(lab)[0]
    assert "cart moved faster than its speed" in lab.replayed(tmp_path).headline


@pytest.mark.parametrize(("version", "afresh"), [(2, False), (3, True)])
def test_promises_begin_afresh_after_a_mover_that_was_too_fast(version, afresh):
    cart = {"cart": {"start": [0, 1], "within": "l"}}
    promise = "G(alarm -> X !alarm) & G(alarm -> X X !alarm)"
    table = table_of("llll/....", "G !l", movers=cart, assume=promise, **ALARM)
    safety_filter = SafetyFilter(table.for_record_version(version))
    for sensed in ({"alarm": True}, {"alarm": False, "cart": (3, 1)}, {"alarm": True}):
        safety_filter.step(safety_filter.state)
        decision = safety_filter.sense(sensed)
    assert ("broken promise" not in decision.reason) == afresh


@pytest.mark.parametrize(("seconds", "broken_at"), [(5.8, None), (6.4, 10.6)])
def test_a_monitored_response_is_judged_by_the_clock_and_not_by_whole_steps(
    seconds, broken_at, tmp_path
):
    table = table_of("p...", "G(alarm -> F[0,6s] p)", (1, 0), **ALARM, **CLOCK)
    way = along([(1, 0), (0, 0)], 1, wait=4.4 + seconds - 0.5)
    lab = Lab(table, {"alarm": lambda t: 4.4 < t < 4.5}, way=way).until(20)
    assert ("lost" in str(lab.filter)) == lab.filter.lost == (broken_at is not None)
    result = lab.replayed(tmp_path)
    assert result.violated_time == (broken_at and pytest.approx(broken_at, abs=0.11))
    assert result.status == (broken_at is not None)


def test_a_mover_that_keeps_its_speed_on_a_slant_is_not_blamed(tmp_path):
    cart = along([(1, 1), (3, 3), (1, 1)], 1.55 / np.sqrt(2), wait=2)
    lab = Lab(aisle(), movers={"cart": cart}).until(14)
    assert not blames(lab) and lab.replayed(tmp_path).headline.endswith("the world kept its word")


def test_a_mover_s_brief_visit_to_a_region_is_answered(tmp_path):
    cart = {"cart": {"start": [4, 1]}}
    table = table_of(".....b/p.....", "G(cart.b -> F[0,6] p)", (2, 0), movers=cart)
    way = along([(4, 1), (4.8, 1), (4, 1)], 1.55, wait=2.55)  # in b from 3.3 s to 4.3 s
    lab = Lab(table, movers={"cart": way}).until(16)
    assert (0, 0) in [cell for _, cell in lab.cells] and lab.replayed(tmp_path).status == 0


def test_two_pulses_that_no_one_reading_can_show_are_both_answered(tmp_path):
    events = {name: {"start": False} for name in "ab"}
    table = table_of("p.q", "G(a & !b -> F[0,6] p) & G(b -> F[0,6] q)", (1, 0), events=events)
    lab = Lab(table, {"a": lambda t: 3.3 < t < 3.6, "b": lambda t: 3.9 < t < 4.2}).until(20)
    assert {(0, 0), (2, 0)} <= {cell for _, cell in lab.cells}
    assert lab.replayed(tmp_path).status == 0


def test_two_pulses_that_never_met_ask_for_nothing_together(tmp_path):
    events = {name: {"start": False} for name in "ab"}
    table = table_of("p..", "G(a & b -> F[0,3] p)", (2, 0), events=events)
    pulses = {"a": lambda t: 3.3 < t < 3.6, "b": lambda t: 3.9 < t < 4.2}
    assert Lab(table, pulses, way=lambda _: (2, 0)).until(15).replayed(tmp_path).status == 0


@pytest.mark.parametrize("spec", ["!g U go", "!g W go"])
def test_a_brief_press_that_the_mission_waits_for_is_read(spec, tmp_path):
    table = table_of("..g", spec, events={"go": {"start": False}}, assume="GF go")
    lab = Lab(table, {"go": lambda t: 5 < t < 5.2}).until(0).aim((2, 0)).until(10)
    assert 6 < min(time for time, cell in lab.cells if cell == (2, 0)) < 7
    assert lab.replayed(tmp_path).verdict.name == "satisfied"


@pytest.mark.parametrize(("end", "said"), [(1, "satisfied"), (3, "G !wall is broken")])
def test_the_steps_still_judge_the_rest_once_the_clock_has_kept_a_bound(end, said, tmp_path):
    spec = "G(alarm -> F[0,6s] p) & G !wall & G(z -> X !z)"
    table = table_of("z.../p.#.", spec, (1, 0), **ALARM, **CLOCK)
    there, on = along([(1, 0), (0, 0)], 1, wait=9.7), along([(0, 0), (end, 0)], 1.5, wait=14)
    lab = Lab(table, {"alarm": lambda t: 4.4 < t < 4.5}, way=lambda t: (there if t < 14 else on)(t))
    assert lab.until(22).filter.lost == (end == 3) and said in lab.replayed(tmp_path).headline


def test_the_left_side_of_an_until_lasts_for_its_seconds(tmp_path):
    lab = Lab(table_of("ab", "a U[3s,9s] b", **CLOCK)).until(0).aim((1, 0)).until(10)
    assert min(time for time, cell in lab.cells if cell == (1, 0)) > 3
    assert lab.replayed(tmp_path).status == 0


@pytest.mark.parametrize("sets_off", np.arange(0.65, 0.9, 0.05))
def test_a_drone_at_the_clock_s_own_pace_does_not_outrun_it(sets_off, tmp_path):
    table = table_of("......g", "F[0,15s] g", **CLOCK)
    lab = Lab(table, way=along([(0, 0), (6, 0)], 1.5, wait=1.5 + sets_off)).until(14)
    assert lab.replayed(tmp_path).status == 0


@pytest.mark.parametrize(("lasts", "answered"), [(-0.1, False), (0.07, True)])
def test_an_alarm_that_outlasts_the_drone_s_leaving_by_a_moment_is_answered(lasts, answered):
    table = corridor("G(alarm -> F[0,4] p)")
    rehearsal = Lab(table, {"alarm": lambda _: False}).until(2).aim((1, 0)).until(5)
    left = next(time for time, cell in rehearsal.cells if cell != (0, 0))
    lab = Lab(table, {"alarm": lambda t: t < left + lasts}).until(2).aim((1, 0)).until(15)
    assert ((0, 0) in [cell for time, cell in lab.cells if time > left]) == answered
