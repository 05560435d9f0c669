"""Replay's verdicts and audits."""

import argparse
import csv
import json
import random
from dataclasses import replace

import pytest

from support import bags
from support.bags import CORRIDOR, GOOD, Airfield, poses, table, track, write
from tl_filter_ros import TLFilterError
from tl_filter_ros.cli import replay as command
from tl_filter_ros.replay import measure, replay, write_csv, write_report
from tl_filter_ros.tracking.doubts import Doubt

THREE_TOPICS = ("/pose", "_waypoint")


@pytest.fixture
def judged(tmp_path):
    """Replay these messages, from a bag of their own."""

    def judge(messages, mission=None, **options):
        bag = write(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", messages)
        return replay(bag, mission, **options)

    return judge


@pytest.fixture(scope="module")
def worksite():
    return Airfield(table("worksite"), "F site").fly(60).land()


def only(messages, endings):
    return [sent for sent in messages if sent.topic.endswith(endings)]


def altered(messages, topic, first, last, point):
    """With another point in some of one topic's messages."""
    chosen = [i for i, sent in enumerate(messages) if sent.topic == topic][first : last + 1]
    return [
        sent._replace(message=bags.stamped(point, sent.time)) if i in chosen else sent
        for i, sent in enumerate(messages)
    ]


def test_pending_says_what_is_owed(judged):
    result = judged(poses(track(GOOD[:3])), table())
    assert (result.verdict.name, result.status) == ("pending", 0)
    assert "goal" in result.verdict.owed[0] and result.audit is None


def test_violated_names_the_step_the_time_and_the_conjunct(judged):
    result = judged(poses(track([(2, 1), (3, 1), (4, 1), (5, 1)])), table())
    assert (result.verdict.violated_at, result.status) == (2, 1)
    assert result.violated_time == pytest.approx(1.5, abs=0.06)
    assert result.verdict.conjuncts == ("!door U key",)
    assert list(result.rows[-1].decision.flags.values()) == ["pending", "lost", "holding"]


@pytest.mark.parametrize(("graze", "cell"), [((1.001, 0.4), (4, 1)), ((0.9, 0.249), (3, 0))])
def test_one_pose_a_millimetre_into_a_wall_or_the_locked_door_is_a_violation(judged, graze, cell):
    points = track([(2, 1), (3, 1), (3, 1), (2, 1), *GOOD[1:]])
    points[30] = points[30][0], (*graze, 0.6)
    result = judged(poses(points), table())
    assert result.states[result.verdict.violated_at] == (cell,)


def test_hovering_uses_up_a_deadline_only_with_a_step_period(judged):
    messages = poses(track(GOOD[:1] * 8 + GOOD))
    assert judged(messages, table()).verdict.name == "satisfied"
    assert judged(messages, table(), step_period=1).verdict.violated_at == 7


def test_gaps_and_time_off_the_map_are_reported(judged):
    points = track(GOOD)
    result = judged(poses(points[:45] + points[105:]), table())
    assert [gap[1:] for gap in result.gaps] == [pytest.approx((2.2, 5.25), abs=0.001)]
    assert result.states == [(cell,) for cell in GOOD] and "gap" in result.warnings[0]
    open_field = table(CORRIDOR.replace(" & G !wall", ""))
    result = judged(poses(track([*GOOD, (9, 1)])), open_field)
    assert (result.verdict.name, result.status, len(result.off_map)) == ("satisfied", 1, 1)


def test_a_long_track_is_thinned_and_judged_in_full(judged, monkeypatch):
    monkeypatch.setattr(measure, "TRACK_POINTS", 50)
    points = track(GOOD, rate=500)
    points[1001] = points[1001][0], (0.6, 0.249, 0.6)
    result = judged(poses(points), table())
    assert result.verdict.name == "violated" and len(result.tracks["cf1"]) < 70
    assert result.tracks["cf1"][:, 2].min() == 0.249


def test_our_own_bag_needs_no_mission_and_passes_its_audit(judged, worksite):
    result = judged(worksite.messages)
    assert result.states == worksite.history and result.warnings == []
    assert (result.verdict.name, result.status, result.what_if) == ("pending", 0, None)
    assert (result.audit.status, result.audit.notes) == ("same", [])
    assert result.audit.compared == len(result.states) - 1 > 50
    overrides = [e.decision for e in worksite.events if e.decision.intervened]
    assert [(o.step, o.reason) for o in result.overrides] == [(d.step, d.reason) for d in overrides]
    assert max(row.error for row in result.rows[1:]) < 1e-6


@pytest.mark.parametrize("name", ["worksite_pair", "shelves"])
@pytest.mark.parametrize("topics", [("",), THREE_TOPICS, ("/pose",)])
def test_teams_and_layers_from_every_kind_of_recording(judged, name, topics):
    flight = Airfield(table(name), "mission").fly(50).land()
    result = judged(only(flight.messages, topics), table(name))
    assert result.status == 0 and result.warnings == []
    history = flight.history
    if topics == ("/pose",):
        history = [s for s, before in zip(history, [None, *history], strict=False) if s != before]
    assert result.states == history


def test_the_landing_through_lower_layers_makes_no_steps(judged):
    flight = Airfield(table("shelves"), "mission").fly(9).land()
    assert flight.history[-1][0][2] > 0
    result = judged(flight.messages)
    assert (result.states, result.status) == (flight.history, 0)


def test_a_landing_into_a_wall_is_a_violation(judged):
    flight = Airfield(table("shelves"), "F parcel").fly(25).land()
    assert flight.history[-1] == ((7, 1, 2),)
    assert "inside wall" in judged(flight.messages).verdict.reason


def test_the_verdict_comes_from_the_poses_and_not_from_the_filters_word(judged, worksite):
    result = judged(altered(worksite.messages, "/cf1/pose", 3, 3, (1.875, 0.24, 0.6)))
    assert result.states[result.verdict.violated_at] == ((7, 0),)
    assert result.audit.status == "same" and "no waypoint certified" in str(result.warnings)
    grounded = judged(altered(worksite.messages, "/cf1/pose", 0, 9999, (1.875, 0.375, 0)))
    assert set(grounded.states) == {((7, 1),)} and "not seen flown" in str(grounded.warnings)


def test_the_audit_finds_the_first_waypoint_that_the_filter_would_not_give(judged, worksite):
    result = judged(altered(worksite.messages, "/cf1/certified_waypoint", 11, 20, (1.1, 1.1, 0.6)))
    assert (result.audit.status, result.audit.step, result.audit.compared) == ("different", 12, 11)
    assert result.status == 1


def test_the_audit_finds_a_changed_record_and_changed_nominal_waypoints(judged, worksite):
    event = next(e for e in worksite.events if e.decision.intervened)
    forged = replace(event, decision=replace(event.decision, state=event.decision.nominal))
    texts = {event.to_json(): bags.make("std_msgs/String", forged.to_json())}
    messages = [
        sent._replace(message=texts.get(getattr(sent.message, "data", ""), sent.message))
        for sent in worksite.messages
    ]
    assert judged(messages).audit.step == event.decision.step
    audit = judged(altered(worksite.messages, "/cf1/nominal_waypoint", 0, 999, (0, 0, 0))).audit
    assert (audit.status, audit.step) == ("different", 1)


def test_another_patience_or_mission_says_where_decisions_would_differ(judged):
    flight = Airfield(table(), patience=3).fly(12)
    result = judged(flight.messages, patience=1)
    assert (result.audit.status, result.what_if.step, result.status) == ("same", 2, 0)
    assert judged(flight.messages, table(CORRIDOR.replace("0,12", "0,8"))).what_if.step == 3
    elsewhere = judged(flight.messages, table(CORRIDOR.replace("0.25", "0.26")))
    assert "another map" in str(elsewhere.warnings)


@pytest.mark.parametrize("seed", range(6))
def test_three_topics_give_the_same_history_in_a_recorders_loose_order(judged, worksite, seed):
    rng, messages = random.Random(seed), []
    for topic, time, message in only(worksite.messages, THREE_TOPICS):
        blank = replace(message, header=bags.header(0)) if seed % 2 else message
        messages.append(bags.Sent(topic, time + rng.uniform(0, 0.04), blank))
    result = judged(sorted(messages, key=lambda sent: sent.time), table("worksite"))
    assert (result.states, result.audit, result.status) == (worksite.history, None, 0)
    assert seed % 2 or (result.what_if.status == "same" and result.overrides)


@pytest.mark.parametrize("metres", [0.25, 0.13])
def test_a_gust_enters_the_history_as_it_did_in_flight(judged, metres):
    flight = Airfield(table(), "hover", patience=-1).fly(2.2)
    flight.push[1] = metres
    flight.fly(0.5)
    result = judged(flight.messages)
    assert result.states == flight.history and result.states[-1] == ((2, 2),)
    assert result.audit.status == "same" and result.log[0].kind == "hold"


def test_a_retracted_step_is_not_counted(judged):
    flight = Airfield(table(), "mission").fly(0.9)
    flight.deaf = True
    flight.fly(0.5).push[0] = 0.25
    result = judged(flight.fly(1).messages)
    assert "retracted" in [event.kind for event in flight.events]
    assert (result.states, result.audit.status) == (flight.history, "same")


@pytest.mark.parametrize("topics", [("",), THREE_TOPICS])
def test_a_restart_repeats_a_record_and_a_waypoint_and_adds_no_step(judged, tmp_path, topics):
    flight = Airfield(table(), "mission", journal=str(tmp_path / "journal")).fly(1.9)
    flight.deaf = True
    flight.fly(0.5).deaf = False
    flight.filter.log.close()
    flight.start_filter()
    flight.fly(10).land().filter.log.close()
    assert len(only(flight.messages, "certified_waypoint")) == len(flight.history)
    result = judged(only(flight.messages, topics), table())
    assert (result.states, result.status, result.warnings) == (flight.history, 0, [])


def test_several_flights_are_all_judged_and_the_bad_one_is_shown(judged):
    flight = Airfield(table(), "hover").fly(2.2)
    flight.push[1] = -0.2
    flight.fly(0.5).push[1] = 0
    flight.fly(0.5).filter.reset(flight.now)
    flight.fly(50)
    result = judged(flight.messages)
    assert (result.flight, result.verdict.name, len(result.flights)) == (1, "violated", 2)
    second = judged(flight.messages, flight=2)
    assert (second.verdict.name, second.audit.status) == ("satisfied", "same")
    with pytest.raises(TLFilterError, match="2 flights"):
        judged(flight.messages, flight=3)


def test_a_recording_that_begins_in_mid_flight_is_never_clean(judged, worksite):
    record = only(worksite.messages, "/flight")
    result = judged(record + [s for s in worksite.messages if s.time > bags.EPOCH + 5.5])
    assert "into the flight" in result.damage[0] and result.audit.status == "incomplete"
    assert result.status != 0


def test_poses_that_begin_late_are_never_clean(judged, worksite):
    kept = [s for s in worksite.messages if s.topic != "/cf1/pose" or s.time > bags.EPOCH + 5]
    assert "the poses begin" in judged(kept).damage[0]


def test_damage_that_is_reported_twice_hides_no_other_doubt(judged, tmp_path):
    result = judged(poses(track(GOOD)), table())
    result.damage += ["bag.mcap is missing"] * 2
    result.evidence.append(Doubt("the poses of cf1 freeze", 1.0, 2.0))
    write_report(result, tmp_path / "flight.html")
    assert result.doubts == ["bag.mcap is missing", "the poses of cf1 freeze"]
    assert '"doubts":["the poses of cf1 freeze"]' in (tmp_path / "flight.html").read_text()


def test_a_missed_start_event_loses_nothing(judged, worksite):
    start = only(worksite.messages, "/decision")[0]
    result = judged([sent for sent in worksite.messages if sent is not start])
    assert (result.states, result.audit.status, result.status) == (worksite.history, "same", 0)


def test_a_gap_is_bridged_along_the_certified_cells_and_said(judged, worksite):
    def lost(sent):
        return sent.topic == "/cf1/pose" and 3.3 < sent.time - bags.EPOCH < 20.3

    result = judged([sent for sent in worksite.messages if not lost(sent)])
    assert result.states == worksite.history and len(result.gaps) == 1
    assert "taken as flown" in str(result.warnings)


def run(*words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args(list(map(str, words))))


def test_the_command_prints_strict_json_and_writes_its_files(tmp_path, capsys):
    bag = write(tmp_path / "bag", poses(track([(2, 1), (2, 0)])))
    table(CORRIDOR.replace('spec: "', 'spec: "false & ')).save(tmp_path / "m.tlf")
    files = "--csv", tmp_path / "steps.csv", "--report", tmp_path / "flight.html"
    assert run(bag, "--mission", tmp_path / "m.tlf", "--json", *files) == 1
    printed = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (printed["verdict"], printed["violated_at"], printed["value"]) == ("violated", 0, "-inf")
    assert printed["states"] == [[[2, 1]], [[2, 0]]] and printed["damaged"] is False
    with open(tmp_path / "steps.csv", newline="") as stream:
        assert [row["cf1_y"] for row in csv.DictReader(stream)] == ["1", "0"]
    assert (tmp_path / "flight.html").read_text().startswith("<!doctype html>")


def test_the_command_is_loud_about_damage_and_never_writes_over_a_recording(tmp_path, capsys):
    file = write(tmp_path / "bag", Airfield(table(), "mission").fly(15).messages) / "bag.mcap"
    file.write_bytes(file.read_bytes()[:-8])
    assert run(file) == 2
    said = capsys.readouterr()
    assert "DAMAGED" in said.err and "satisfied" in said.out and "damaged" in said.out
    with pytest.raises(TLFilterError, match="would replace"):
        run(file.parent, "--report", file)


def test_csv_cells_that_a_spreadsheet_would_run_stay_text(judged, tmp_path):
    result = judged(poses(track(GOOD)), table())
    row = result.rows[1]
    result.rows[1] = row._replace(decision=replace(row.decision, reason='=HYPERLINK("x")'))
    write_csv(result, tmp_path / "steps.csv")
    with open(tmp_path / "steps.csv", newline="") as stream:
        assert list(csv.DictReader(stream))[1]["reason"] == '\'=HYPERLINK("x")'
