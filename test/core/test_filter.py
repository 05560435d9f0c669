import gc
import tracemalloc

import pytest

from support.missions import example, line, table_of
from tl_filter_ros import SafetyFilter, TLFilterError, load_mission
from tl_filter_ros.joint.verdict import judge, judge_loop


def hovers_allowed(safety_filter, most=200):
    return next(
        (n for n in range(most) if safety_filter.step(safety_filter.state).intervened), None
    )


@pytest.mark.parametrize("patience", [0, 1, 7])
@pytest.mark.parametrize(
    "spec",
    [
        "F b",
        "!c U b",
        "G(F a & F b)",
        "G(F b & F a)",
        "F(a & F b)",
        "FG !c & GF b",
        "F[0,90] b & F c",
        "F p",
    ],
)
def test_a_hovering_drone_gets_exactly_its_patience(spec, patience):
    table = table_of("a..b..c", spec, fields={"p": [[-1, -1, 0.5, -1, -1, -1, 3]]})
    assert hovers_allowed(SafetyFilter(table, ((0, 0),), patience)) == patience


def test_patience_is_renewed_at_each_witness():
    safety_filter = SafetyFilter(table_of("a..b", "G(F a & F b)"), patience=3)
    for goal in [((3, 0),), ((0, 0),)] * 2:
        assert hovers_allowed(safety_filter) == 3
        while safety_filter.state != goal:
            assert safety_filter.step(safety_filter.state).intervened


def test_patience_lets_a_drone_serve_an_open_goal_before_a_distant_deadline():
    safety_filter = SafetyFilter(table_of("a.......b", "F a & F[0,99] b", (4, 0)), patience=0)
    assert not any(safety_filter.step(state).intervened for state in line(3, 2, 1, 0))


def test_without_patience_only_a_deadline_moves_a_hovering_drone():
    assert hovers_allowed(SafetyFilter(table_of("..a", "F a"), patience=None)) is None
    assert hovers_allowed(SafetyFilter(example("worksite"), patience=None)) == 20


def test_the_fallback_makes_progress_rather_than_keeping_q():
    safety_filter = SafetyFilter(table_of("####/...a", "F a & G !wall"), patience=None)
    assert [safety_filter.step(((safety_filter.state[0][0], 1),)).state for _ in range(3)] == line(
        1, 2, 3
    )


def test_the_closest_fallback_stays_as_near_to_the_nominal_move_as_it_may():
    safety_filter = SafetyFilter(
        table_of("####/...a", "F a & G !wall"), patience=None, fallback="closest"
    )
    assert safety_filter.step(((0, 1),)).state == ((0, 0),)


@pytest.mark.parametrize("first", [2, 4])
def test_both_sides_of_a_disjunction_stay_open(first):
    safety_filter = SafetyFilter(table_of("a.....b", "F[0,3] a | F[0,3] b", (3, 0)))
    assert not safety_filter.step(((first, 0),)).intervened


def test_entering_the_site_does_not_forbid_leaving_it():
    safety_filter = SafetyFilter(table_of(".aa", "FG a"))
    assert not any(safety_filter.step(state).intervened for state in line(1, 2, 1, 0, 1))


def test_a_threshold_keeps_the_drone_away_from_walls():
    grid, spec = "/".join(["#......"] * 7), "G !margin(wall)"
    safety_filter = SafetyFilter(table_of(grid, spec, (3, 3), threshold=0.3))
    assert not safety_filter.step(((2, 3),)).intervened
    assert (
        safety_filter.step(((1, 3),)).reason
        == "!margin(wall) is 0.125, below 0.3 (G !margin(wall))"
    )


@pytest.mark.parametrize(
    "grid, spec, nominal, reason",
    [
        ("k.d", "!d U k", 2, "d before k"),
        ("a.#", "F a & G !wall", 2, "inside wall (G !wall)"),
        ("aa.", "G a", 2, "outside a (G a)"),
        ("a..", "F[0,1] a", 1, "a deadline: 0 steps to spare"),
        ("a..", "F[0,2] a", 2, "a deadline: 1 step to spare"),
        ("a...", "G F[0,2] a", 2, "a deadline: out of reach"),
        ("a.b", "F a & G(b -> G b)", 2, "no way left to meet F a along with the rest"),
        ("a..", "F a", 2, "patience for a: 1 step left"),
        ("a.", "F a", 2, "off the map"),
    ],
)
def test_an_override_says_why(grid, spec, nominal, reason):
    decision = SafetyFilter(table_of(grid, spec, (1, 0)), patience=1).step(((nominal, 0),))
    assert (decision.intervened, decision.reason) == (True, reason)


def test_a_swap_is_overridden():
    safety_filter = SafetyFilter(table_of("..a", "F a", (0, 0), (1, 0)))
    assert safety_filter.step(((1, 0), (0, 0))).reason == "drones would trade places"


def test_flags_follow_the_history():
    table = example("worksite")
    _, records = judge(table, table.rollout([table.mission.start], 40))
    assert list(records[0].flags.values()) == ["pending", "pending", "pending", "holding"]
    assert [records[step].flags["!door U key"] for step in (12, 13)] == ["pending", "done"]
    assert [records[step].slack for step in (29, 30)] == [20, None]


def test_a_lost_mission_is_flown_as_well_as_it_can_be():
    safety_filter = SafetyFilter(table_of("...", "F p", fields={"p": [[-3, -2, -0.5]]}))
    decisions = [safety_filter.step(safety_filter.state) for _ in range(3)]
    assert [decision.state for decision in decisions] == line(1, 2, 2)
    assert all(d.intervened and d.value == -0.5 and "mission lost" in d.reason for d in decisions)


@pytest.mark.parametrize(
    "xs, name, step",
    [((1, 2), "pending", None), ((1, 2, 3), "satisfied", None), ((1, 0, 1), "violated", 1)],
)
def test_verdicts_on_finite_runs(xs, name, step):
    verdict, _ = judge(table_of("#..a", "F a & G !wall", (1, 0)), line(*xs))
    assert (verdict.name, verdict.violated_at) == (name, step)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda table: SafetyFilter("table.tlf"),
        lambda table: SafetyFilter(table, (0, 0)),
        lambda table: SafetyFilter(table, ((9, 9),)),
        lambda table: SafetyFilter(table, patience=-2),
        lambda table: SafetyFilter(table, patience=1.5),
        lambda table: SafetyFilter(table, fallback="nearest"),
        lambda table: SafetyFilter(table).step(((2, 0),)),
        lambda table: SafetyFilter(table).step(None),
        lambda table: table.save(None),
        lambda table: load_mission(None),
    ],
)
def test_misuse_is_a_tl_filter_error(misuse):
    with pytest.raises(TLFilterError):
        misuse(table_of("..a", "F a"))


def test_memory_stays_flat():
    safety_filter = SafetyFilter(example("worksite"))
    for _ in range(300):
        safety_filter.step(safety_filter.state)
    tracemalloc.start()
    for _ in range(3000):
        safety_filter.step(safety_filter.state)
    gc.collect()  # which also empties Python's own free lists
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 20_000


@pytest.mark.parametrize(
    ("spec", "verdict"),
    [
        ("F a & G !b", "satisfied"),
        ("FG a", "satisfied"),
        ("G(b -> F a)", "satisfied"),
        ("GF a", "pending"),
        ("G F[0,5] a", "pending"),
        ("G(F[0,5] a | F b)", "pending"),
    ],
)
def test_a_goal_that_keeps_coming_back_is_always_pending(spec, verdict):
    assert judge(table_of(".a.b", spec), line(0, 1, 1))[0].name == verdict


def test_a_loop_is_described_by_its_cells():
    verdict = judge_loop(table_of(".a", "FG a"), line(0, 1, 1, 1, 1), 3)
    assert str(verdict) == "satisfied: stays put from step 1"
