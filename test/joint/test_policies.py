"""The paper's examples, and the two formulas beyond its fragment."""

import random

import pytest

from support.missions import example, line, table_of
from support.reference import moves
from tl_filter_ros import SafetyFilter, TLFilterError
from tl_filter_ros.core.history import POLICIES
from tl_filter_ros.sim.comparison import Trial, compare
from tl_filter_ros.sim.nominal import pilots
from tl_filter_ros.sim.rollout import roll_out


def test_greedy_q_never_arrives_but_both_policies_do():
    table, history = example("counterexample"), line(0)
    for _ in range(10):  # of the moves with the best Q, take the first
        history.append(max(moves((2, 1), history[-1]), key=lambda s: table.value([*history, s])))
    assert history == line(*[0] * 11)
    assert table.value(history) == 1
    assert all(table.rollout(history, 1, policy)[-1] == ((1, 0),) for policy in POLICIES)


def test_the_two_policies_part_ways_at_a_reward_that_the_history_has_capped():
    table = example("two_policies")
    assert table.rollout(line(0), 7, "earliest") == line(0, 1, 2, 2, 2, 2, 2, 2)
    assert table.rollout(line(0), 7, "markov") == line(0, 1, 2, 3, 4, 5, 6, 6)
    assert table.rollout(line(1), 5, "earliest") == line(1, 2, 3, 4, 5, 6)


@pytest.mark.parametrize("seed", range(40))
def test_earliest_takes_the_soonest_witness_that_attains_the_value(seed):
    rng = random.Random(seed)
    q, r = (
        [[rng.choice(scores) for _ in range(9)]]
        for scores in ([-1, 1, 2, 3, 3], [-2, -2, -2, 1, 2, 3])
    )
    table, history = table_of("." * 9, "q U r", fields={"q": q, "r": r}), line(rng.randrange(9))
    for _ in range(rng.randrange(4)):
        history.append(rng.choice(moves((9, 1), history[-1])))

    def witness(run):
        xs = [x for ((x, _),) in run]
        scores = [min([r[0][x], *(q[0][earlier] for earlier in xs[:t])]) for t, x in enumerate(xs)]
        return next((t for t, score in enumerate(scores) if score >= table.value(history)), 99)

    ((x, _),) = history[-1]
    straight = (history + line(*range(x + 1, 9)), history + line(*range(x - 1, -1, -1)))
    assert witness(table.rollout(history, 10)) == min(map(witness, straight))


@pytest.mark.parametrize(
    "spec", ["F a", "F[0,9] a", "X X F a", "X F[0,9] a", "!b U F[0,9] a", "F a | F[0,1] b"]
)
def test_earliest_sets_off_at_once(spec):
    assert table_of("...a.b", spec).rollout(line(0), 3) == line(0, 1, 2, 3)


def test_the_policy_is_a_function_of_the_history():
    table = example("worksite_pair")
    history = [table.mission.start]
    for _ in range(60):
        history = table.rollout(history, 1)
    assert history == table.rollout(history[:1], 60)


def test_a_drone_that_is_not_needed_stays_still():
    run = table_of("...../....a", "F cf1.a", (0, 0), (2, 1)).rollout([((0, 0), (2, 1))], 6)
    assert {second for _, second in run} == {(2, 1)}
    assert run[4][0] == (4, 0)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    "name", ["settle_and_patrol", "nested_response", "shelves", "worksite", "worksite_pair"]
)
def test_the_policy_alone_meets_each_example(name, policy):
    table = example(name)
    assert roll_out(table, pilots(table, ["mission"], policy), None).verdict.name == "satisfied"


def test_an_unknown_policy_is_answered_with_the_right_name():
    with pytest.raises(TLFilterError, match="Did you mean 'markov'"):
        example("counterexample").rollout(line(0), 1, "Markov")


def test_the_papers_three_flights():
    table = example("worksite")
    unfiltered, safe, whole = compare(table, Trial(lambda: pilots(table, ["F site"]), 20))
    assert unfiltered.verdict.conjuncts == ("G safe",)
    assert safe.verdict.conjuncts == ("F[0,50] site",)
    assert not any(table.mission.regions["wall"][cell] for (cell,) in safe.states)
    assert whole.verdict.name == "satisfied"


@pytest.mark.parametrize("fallback", ["policy", "fewest"])
@pytest.mark.parametrize("drink", ["coffee", "tea"])
def test_the_team_meets_its_mission_after_a_drink_and_safety_alone_deadlocks(drink, fallback):
    table = example("worksite_pair")
    runs = compare(table, Trial(lambda: pilots(table, [f"cf1=F {drink} & G !wall"]), 20, fallback))
    _, safe, whole = runs
    assert whole.verdict.name == "satisfied"
    assert any(table.mission.regions[drink][first] for first, _ in whole.states)
    assert safe.verdict.name == "violated"
    assert safe.states[-1] == safe.states[-2]


def test_the_fewest_drones_are_overridden():
    table = table_of("#..../#...a", "F a & G !wall", (1, 0), (2, 1))
    nominal = ((0, 0), (1, 1))
    assert SafetyFilter(table, fallback="fewest").step(nominal).state[1] == (1, 1)
    assert SafetyFilter(table, fallback="policy").step(nominal).state[1] != (1, 1)


@pytest.mark.parametrize("policy", ["earliest", "markov"])
def test_a_deadline_met_at_the_start_is_not_met_again_first(policy):
    table = table_of("a..bc", "F[0,2] a & F b & (F c | a)")
    assert table.rollout(line(0), 3, policy) == line(0, 1, 2, 3)
