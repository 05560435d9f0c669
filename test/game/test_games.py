"""Missions in a world that acts: the solver, the filter, the certificate and the explanations."""

import json
import os
import random
import re
from collections import Counter

import pytest
import yaml

from support.missions import example, mission_text, table_of
from support.parity import RandomGame
from support.shared import ROOT, SHARED, needs_shared
from tl_filter_ros import SafetyFilter, load_table, parse_mission, solve
from tl_filter_ros.cli.main import main
from tl_filter_ros.core.history import Turn
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.game.certificate import verify_game
from tl_filter_ros.game.counterplay import counterplay
from tl_filter_ros.game.opponents import opponent
from tl_filter_ros.game.table import GameTable
from tl_filter_ros.game.verdict import judge_turns
from tl_filter_ros.pictures.playground import Playground
from tl_filter_ros.sim.nominal import pilots
from tl_filter_ros.sim.rollout import roll_out

GAMES = int(os.environ.get("TL_SEEDS", 400)) // 4
WORLDS = ROOT / "docs/worlds.md"
DOOR = {"events": {"open": {"start": False}}}
RECIPE = "GF open & GF !open & G(!open & X open -> X G[0,3] open)"
CART = {"movers": {"cart": {"start": [2, 0], "within": "l"}}}
ALARM = {"events": {"alarm": {"start": False}}}


def moving(x):
    return {"movers": {"cart": {"start": [x, 0], "within": "l"}}}


def solved_games():
    for seed in range(GAMES):
        game = RandomGame(seed)
        try:
            yield seed, game, solve(parse_mission(game.text))
        except TLFilterError as error:
            assert "cannot keep" in str(error), seed
            game.spec = [("guarantee", ("atom", "false", lambda _: -1))]
            assert game.solve() in game.won, seed  # which only a broken promise can bring about


@needs_shared
def test_every_reference_case_matches(tmp_path):
    cases = list(map(json.loads, (SHARED / "cases/reactive.jsonl").read_text().splitlines()))
    for number, case in enumerate(cases):
        solve(parse_mission(yaml.safe_dump(case["mission"]))).save(tmp_path / "t.tlf")
        table = load_table(tmp_path / "t.tlf")
        assert (table.satisfiable, verify_game(table)) == (case["satisfiable"], None), number
        safety_filter = SafetyFilter(table, patience=None)
        for step in case["steps"]:
            assert {cell for (cell,) in safety_filter.allowed()} == set(
                map(tuple, step["allowed"])
            ), number
            assert not safety_filter.step([step["move"]]).intervened
            safety_filter.sense(step["sensed"])
    assert len(cases) == 100


def test_verdicts_and_decisions_are_those_of_a_parity_game():
    totals = Counter()
    for seed, game, table in solved_games():
        node, rng = game.solve(), random.Random(seed)
        assert table.satisfiable == (node in game.won), seed
        assert verify_game(table) is None, seed
        totals[table.satisfiable] += 1
        safety_filter, world = SafetyFilter(table, patience=None), opponent(table, "random", seed)
        for _ in range(25 * table.satisfiable):
            allowed, before = game.allowed(node), safety_filter.history
            assert set(safety_filter.allowed()) == allowed, seed
            wanted = rng.choice(list(table.mission.motion.successors(safety_filter.state)))
            decision = safety_filter.step(wanted)
            assert decision.intervened == (wanted not in allowed) and decision.state in allowed, (
                seed
            )
            state, sensed = world.act(before, decision.state)
            safety_filter.sense({**sensed, **dict(zip(table.mission.drones, state, strict=True))})
            node = game.answers(node, decision.state)[state, sensed["m"], sensed["e"]]
            totals["overrides"] += decision.intervened
    assert min(totals[True], totals[False], totals["overrides"]) > GAMES / 5


def test_with_patience_every_goal_comes_round_under_any_pilot_and_world():
    for seed, game, table in solved_games():
        pilot = ("hover", "random", "worst")[seed % 3]
        kind, rng = ("random", "adversarial")[seed % 2], random.Random(seed)
        safety_filter, world = SafetyFilter(table, patience=2), opponent(table, kind, seed)
        node, rounds = game.solve() if table.satisfiable else None, 0
        while node and rounds < 3:
            moves, left = table.referee.ranked_moves(before := safety_filter.history)
            wanted = {"hover": safety_filter.state, "random": rng.choice(moves)}.get(pilot)
            sent = safety_filter.step(wanted or moves[(left % (2**31 - 1)).argmax()]).state
            state, sensed = world.act(before, sent)
            safety_filter.sense({**sensed, **dict(zip(table.mission.drones, state, strict=True))})
            node = game.answers(node, sent)[state, sensed["m"], sensed["e"]]
            assert node in game.won and node[1] and safety_filter.history.step < 600, seed
            rounds += node[-1] == 2


def test_the_worlds_winning_play_keeps_its_word_and_fails_the_mission():
    endings = Counter()
    for seed, _, table in solved_games():
        if not table.satisfiable:
            plays, sent, _, loop = counterplay(table)
            assert plays[-1].broken is None, seed
            assert all(map(table.mission.motion.is_step, [p.state for p in plays], sent[1:])), seed
            assert loop is None or plays[loop].state == plays[-1].state, seed
            endings[loop is None] += 1
    assert endings[True] and endings[False]


def test_a_door_needs_more_than_to_open_again_and_again(tmp_path, capsys):
    spec = "GF g & G(d -> open)"
    assert table_of("..d.g", spec, **DOOR, assume=RECIPE).satisfiable
    (path := tmp_path / "door.yaml").write_text(
        mission_text("..d.g", spec, **DOOR, assume="GF open")
    )
    assert main(["solve", str(path)]) == 1
    said = capsys.readouterr().out
    assert "a play in which the world wins" in said and "never meet GF g" in said
    assert "(2, 0) is never safe to enter" in said and "if open goes off" in said


def test_a_lost_game_names_the_least_bound(tmp_path, capsys):
    path = tmp_path / "alarm.yaml"
    path.write_text(mission_text("p...g", "GF g & G(alarm -> F[0,5] p)", **ALARM))
    assert main(["solve", str(path)]) == 1
    assert "F[0,7] p for F[0,5] p" in capsys.readouterr().out


def test_reasons_name_the_threat():
    safety_filter = SafetyFilter(table_of(".ll", "G dist(cf1, cart) >= 1", **CART))
    assert safety_filter.step([(1, 0)]).reason.startswith("cart could reach (1, 0)")
    safety_filter = SafetyFilter(table_of("p...", "G(alarm -> F[0,2] p)", **ALARM))
    reasons = [safety_filter.step([(x, 0)]).reason for x in (1, 2, 3)]
    assert reasons[2] == "too far from p (G(alarm -> F[0,2] p)) if alarm comes on"
    safety_filter = SafetyFilter(table_of(".f#", "G !wall", gusts={"within": "f"}))
    assert safety_filter.step([(1, 0)]).reason == "a gust could blow it into a wall"


def test_a_broken_promise_is_named_and_the_flight_goes_on_if_it_can():
    safety_filter = SafetyFilter(table_of("..lll", "G dist(cf1, cart) >= 1", **CART))
    safety_filter.step([(0, 0)])
    said = safety_filter.sense({"cart": (4, 0)}).reason
    assert said.endswith("cart moved faster than its speed; the mission can still be guaranteed")
    assert not safety_filter.step([(1, 0)]).intervened


def test_after_a_broken_promise_only_the_rules_may_be_left():
    spec = "G(alarm -> F[0,1] p) & G !wall"
    safety_filter = SafetyFilter(table_of("p...#", spec, **ALARM, assume="G !alarm"))
    for x in (1, 2, 3):
        safety_filter.step([(x, 0)])
    assert "only its rules are kept (G !wall)" in safety_filter.sense({"alarm": True}).reason
    assert safety_filter.loss is None and set(safety_filter.allowed()) == {((2, 0),), ((3, 0),)}


def test_a_rule_that_is_broken_is_not_said_to_be_kept():
    safety_filter = SafetyFilter(table_of(".d.g", "GF g & G(d -> open)", **DOOR, assume=RECIPE))
    for cell, is_open in (((0, 0), True), ((1, 0), False)):
        safety_filter.step([cell])
        safety_filter.sense({"open": is_open})
    assert safety_filter.loss.conjuncts == ("G(d -> open)",)


def test_an_old_slip_of_the_world_does_not_excuse_the_drone():
    safety_filter = SafetyFilter(table_of("p...lll", "G(alarm -> F[0,1] p)", **ALARM, **moving(4)))
    safety_filter.step([(0, 0)])
    assert "moved faster" in safety_filter.sense({"cart": (6, 0)}).reason
    for x in (1, 2, 3):
        safety_filter.observe([(x, 0)])
    assert safety_filter.loss


@pytest.mark.parametrize(
    ("spec", "cart", "step"), [("G(alarm -> F[0,2] p)", 3, 3), ("G dist(cf1, cart) >= 1", 1, 1)]
)
def test_the_mission_is_still_judged_while_a_mover_is_astray(spec, cart, step):
    table, state = table_of("p...ll", spec, (1, 0), **ALARM, **moving(4)), ((1, 0),)
    worlds = [{"cart": (4, 0), "alarm": False}, *[{"cart": (cart, 0), "alarm": True}] * 5]
    assert judge_turns(table, [Turn(state, state, w) for w in worlds])[0].violated_at == step


def test_beyond_the_exact_class_a_run_is_violated_only_if_every_branch_is():
    turns = [Turn(((x, 0),), ((x, 0),), {"alarm": False}) for x in (0, 1, 0, 0)]
    assert judge_turns(table_of("a.", "FG a", **ALARM), turns)[0].name == "satisfied"


def test_a_certified_move_is_not_called_lost_before_the_world_is_sensed():
    blinking = "G(open <-> X !open)"
    safety_filter = SafetyFilter(table_of(".d.g", "GF g & G(d -> open)", **DOOR, assume=blinking))
    decision = safety_filter.step([(1, 0)])
    assert (decision.intervened, decision.value) == (False, 1) and safety_filter.sense(
        {"open": True}
    ).value


def test_times_in_a_promise_are_rounded_to_promise_less():
    more = {**DOOR, "step_time": 1.5, "assume": "G F[0,5.9s] open & G(open -> G[0,9.1s] open)"}
    promises = parse_mission(mission_text(".", "true", **more)).promises
    assert [each.formula.text for each in promises] == ["G F[0,6] open", "G (!open | G[0,3] open)"]


def test_the_world_is_shown_to_win_a_game_with_no_goal(tmp_path, capsys):
    (path := tmp_path / "cart.yaml").write_text(
        mission_text("lll", "G dist(cf1, cart) >= 1", **CART)
    )
    assert main(["solve", str(path)]) == main(["simulate", str(path), "--world", "still"]) == 1
    assert "step 2: cf1 to (0, 0); cart goes to (0, 0)" in capsys.readouterr().out
    assert main(["show", str(path)]) == 0 and "1 cell a step within l" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("sensed", "words"), [(None, "Give a dict"), ({"cart": 3}, "cart is at 3")]
)
def test_bad_news_of_the_world_is_explained(sensed, words):
    with pytest.raises(TLFilterError, match=words):
        SafetyFilter(table_of("..l", "true", **CART)).sense(sensed)


def test_a_verdict_says_who_failed_first(tmp_path):
    table = table_of(".d.g", "GF g & G(d -> open)", **DOOR, assume=RECIPE)
    (script := tmp_path / "world.yaml").write_text("steps: {1: {open: true}, 2: {open: false}}")
    run = roll_out(table, pilots(table, ["3,0"]), SafetyFilter(table), opponent(table, str(script)))
    assert (run.verdict.name, run.verdict.violated_at) == ("violated", 2)
    assert "the world broke its word first, at step 2" in run.verdict.reason
    run = roll_out(table, pilots(table, ["3,0"]), None, opponent(table, "still"))
    assert run.verdict.reason.endswith("the world kept its word")


def test_the_depot_is_lost_by_a_still_table_and_kept_by_its_own(capsys):
    world = ["--world", str(ROOT / "config/depot_world.yaml")]
    pilot = ["--nominal", "GF west & GF east & G !wall"]
    assert main(["simulate", str(ROOT / "maps/depot.yaml"), *world, *pilot]) == 0
    said = capsys.readouterr().out
    assert "still world: violated" in said and "by the mission: pending" in said
    assert "broke" not in said


@pytest.mark.parametrize("world", ["random", "adversarial"])
def test_the_games_own_policy_needs_no_filter(world):
    table = example("depot")
    run = roll_out(table, pilots(table, ["mission"]), None, opponent(table, world), steps=150)
    assert run.verdict.value == 1 and ((12, 5),) in run.states


def test_a_certificate_with_a_wrong_rank_is_refused(tmp_path, capsys):
    table = table_of("..d.g", "GF g & G(d -> open)", **DOOR, assume=RECIPE)
    first, *rest = table.ranks
    wrong = [first._replace(waits=0 * first.waits), first._replace(rank=first.rank * 0 + 1)]
    wrong.append(first._replace(waits=first.waits.reshape(1, -1)))
    for ranks, status in ((first, 0), *((each, 1) for each in wrong)):
        GameTable(table.mission, table.arena, [ranks, *rest]).save(tmp_path / "t.tlf")
        assert main(["verify", str(tmp_path / "t.tlf")]) == status
    assert capsys.readouterr().out.count("WRONG") == 3


def test_keys_toggle_the_events():
    game = Playground(SafetyFilter(table_of("p...", "G(alarm -> F[0,2] p)", **ALARM)))
    for key in ("right", "e", "right", "right"):
        game.press(key)
    shown = "\n".join(line for line, _ in game.lines(80, 24))
    assert "e toggles alarm, which is on" in shown and "OVERRIDE: too far from p" in shown
    assert game.summary().endswith("the world kept its word")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({**ALARM, "assume": "G alarm"}, "cannot keep G alarm from its start"),
        ({**ALARM, "assume": "GF l"}, "only of events and movers"),
        ({**ALARM, "assume": "FG alarm"}, "cannot be assumed"),
        ({"movers": {"cart": {"start": [0, 0], "within": "l"}}}, "starts outside l"),
        ({"movers": {"cf1": {"start": [1, 0]}}}, "also a drone"),
        ({**CART, "assume": "G cart.(margin(l))", "threshold": 0.3}, "a stronger promise"),
        ({"gusts": {"within": "fan"}}, "no region 'fan'"),
        ({"gusts": {"apart": 0}}, "Give from 1 to"),
    ],
)
def test_a_bad_world_is_explained(more, words):
    with pytest.raises(TLFilterError, match=words):
        table_of(".ll", "G true", **more)


def test_a_game_too_large_is_refused_before_it_is_built():
    movers = {name: {"start": [5, 5]} for name in ("m", "n", "o")}
    with pytest.raises(LimitError, match="too large"):
        table_of("/".join(["." * 60] * 60), "G dist(cf1, m) >= 1", movers=movers)


def test_the_recipes_can_be_met():
    rows = re.findall(r"^\|[^|]*\| `(G[^`]*)` \|(?: `([^`]*)`)? \|$", WORLDS.read_text(), re.M)
    grid = "a..#.l.b/p..d.l../...#.k.."
    names = {"regions": {"lane": {"cells": [[5, 0], [5, 1], [5, 2]]}, "park": {"cells": [[5, 0]]}}}
    names |= {
        "define": {"pad": "p", "door": "d"},
        "movers": {"cart": {"start": [5, 0], "within": "lane"}},
    }
    names |= {"events": {"alarm": {"start": False}, "open": {"start": False}}}
    for spec, assume in rows:
        assert table_of(grid, f"{spec} & G !wall", **names, assume=assume or "true").satisfiable, (
            spec
        )
    assert len(rows) == 5


def test_one_missions_event_may_be_anothers_region():
    game = table_of("a.", "G(e -> F[0,1] a)", events={"e": {"start": False}})
    assert game.satisfiable and table_of("ae", "G(e -> F[0,1] a)").satisfiable
