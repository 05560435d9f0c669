"""The standard patterns of robot missions, at small sizes and at real ones."""

import random
import re

import pytest

from benchmarks import patterns
from support import reference
from support.missions import table_of
from support.random_missions import case
from support.reference import close_loop
from support.shared import SHARED, needs_shared
from tl_filter_ros import SafetyFilter, load_mission, load_table, parse_mission, solve
from tl_filter_ros.cli.main import main
from tl_filter_ros.errors import LimitError
from tl_filter_ros.joint.certificate import verify_joint
from tl_filter_ros.joint.verdict import judge_loop
from tl_filter_ros.logic.formula import Op


def as_reference(formula, table):
    if not formula.temporal:
        return ("atom", formula.text, table.scores.scorer(formula))
    args = [as_reference(arg, table) for arg in formula.args]
    if formula.op is Op.UNTIL:
        return ("U", *args, formula.lo, formula.hi)
    if formula.op is Op.RELEASE:
        return ("!", ("U", *(("!", arg) for arg in args), formula.lo, formula.hi))
    if formula.op is Op.NEXT:
        return ("X", *args)
    joined = args[0]
    for arg in args[1:]:
        joined = ("&" if formula.op is Op.AND else "|", joined, arg)
    return joined


def flown(table, nominal):
    safety_filter = SafetyFilter(table, patience=2)
    return close_loop(
        [safety_filter.state],
        lambda: safety_filter.memory,
        lambda: safety_filter.step(nominal(safety_filter)).state,
    )


@pytest.mark.parametrize("name", patterns.PATTERNS)
def test_at_a_small_size_both_graphs_agree_and_the_filter_s_run_satisfies(name):
    rng, spec = (
        random.Random(name),
        re.sub(r"p(\d)", lambda m: "abc"[int(m[1])], patterns.spec(name, 3)),
    )
    table = table_of(".a.b/c...", spec, (1, 0))
    older, motion = solve(table.mission, version=1), table.mission.motion
    for _ in range(20):
        walk = [table.mission.start]
        for _ in range(12):
            walk.append(rng.choice(list(motion.successors(walk[-1]))))
            assert table.value(walk) == older.value(walk)
    states, loop = flown(
        table, lambda safety_filter: rng.choice(list(motion.successors(safety_filter.state)))
    )
    assert reference.robustness(as_reference(table.mission.formula, table), states, loop) == 1


@pytest.mark.parametrize("name", patterns.PATTERNS)
def test_at_its_real_size_it_is_solved_stored_verified_and_flown(name, tmp_path):
    solve(parse_mission(patterns.mission(name))).save(tmp_path / "table")
    table = load_table(tmp_path / "table")
    assert table.satisfiable and verify_joint(table) is None
    assert (
        judge_loop(table, *flown(table, lambda safety_filter: safety_filter.state)).name
        == "satisfied"
    )


@pytest.mark.parametrize("seeds", [range(i, 120, 2) for i in range(2)], ids=str)
def test_format_1_still_gives_the_same_values_and_verifies(seeds):
    for seed in seeds:
        sample = case(seed, small=False)
        older, walk = solve(sample.table.mission, version=1), sample.walk(8)
        assert older.value(walk) == sample.table.value(walk) and verify_joint(older) is None, seed


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        (
            "G !wall & GF p3 & G F[0,900] p0 & G F[0,900] p1",
            r"from 'G F\[0,900\] p0', 'G F\[0,900\] p1'\. A lower",
        ),
        (patterns.spec("visit", 19), "'F p0', .* and 15 more. Each goal .* order"),
    ],
)
def test_what_is_too_large_is_refused_by_its_costly_conjuncts(spec, said, monkeypatch):
    monkeypatch.setattr("tl_filter_ros.limits.GRAPH_NODES", 20_000)
    text = patterns.mission("visit", 19).replace("regions:", "regions:\n  wall: {cells: [[11, 9]]}")
    with pytest.raises(LimitError, match=said):
        solve(parse_mission(text).with_spec(spec))


def test_a_wall_is_warned_of_exactly_when_some_run_could_enter_it():
    def slowly(table, wall):
        seen, stack = set(), [table.follow([table.mission.start])]
        while stack:
            history = stack.pop()
            if not history.lost and history.memory not in seen:
                seen.add(history.memory)
                if any(wall[cell] for cell in history.state):
                    return True
                stack += map(history.after, table.mission.motion.successors(history.state))
        return False

    found = set()
    for seed in range(200):
        mission = case(seed).table.mission
        regions = {**mission.regions, "wall": mission.regions["abc"[seed % 3]]}
        table = solve(
            type(mission)(mission.grid, regions, mission.drones, mission.spec, mission.fields)
        )
        if table.threshold_level > 0:
            found.add(warned := any("a wall" in hazard for hazard in table.hazards()))
            assert warned == slowly(table, regions["wall"]), seed
    assert found == {True, False}


def test_a_wall_that_only_another_start_could_enter():
    table = table_of("#.a..b", "F[0,2] b | G !wall", (1, 0), regions={"wall": {"cells": [[4, 0]]}})
    assert not table.hazards() and table.hazards(((3, 0),))


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "fair-visit-4",
        "strict-patrol-4",
        "ordered-patrol-5",
        "sequenced-patrol-12",
        "false-wall-hazard",
        "spin-syntax",
        "remove-it-advice",
        "iff-precedence",
    ],
)
def test_missions_from_the_field(name):
    table = solve(load_mission(SHARED / f"field/{name}.yaml"))
    assert table.satisfiable == (name != "iff-precedence") and not table.hazards()
    assert ("Add brackets" in str(table.mission.warnings)) == (name == "iff-precedence")


def test_one_drone_s_policy_cannot_use_a_team_s_definition(tmp_path, capsys):
    clear = {"clear": "dist(cf1, cf2) >= 2"}
    table_of("a..b", "F a & G clear", (1, 0), (3, 0), define=clear).save(path := tmp_path / "t.tlf")
    assert main(["simulate", str(path), "--nominal", "cf1=F b & G clear"]) == 2
    assert "cf1 alone cannot use 'clear'" in capsys.readouterr().err
