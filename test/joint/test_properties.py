"""Random formulas, maps and histories against the reference. TL_SEEDS=N tries more of them."""

import os
from functools import partial

import pytest

from support.random_missions import case
from support.reference import close_loop, robustness
from tl_filter_ros import SafetyFilter
from tl_filter_ros.core.history import POLICIES
from tl_filter_ros.core.options import FALLBACKS
from tl_filter_ros.joint.certificate import verify_joint
from tl_filter_ros.joint.verdict import judge_loop

SEEDS = int(os.environ.get("TL_SEEDS", 400))
batches = pytest.mark.parametrize("seeds", [range(i, SEEDS, 4) for i in range(4)], ids=str)


@batches
def test_values_and_least_restrictive_decisions_match_the_tableau(seeds):
    for seed in seeds:
        sample = case(seed)
        table, tableau, threshold = sample.table, sample.tableau(), sample.table.mission.threshold
        walk = sample.walk(6)
        for end in range(1, len(walk) + 1):
            assert table.value(walk[:end]) == tableau.value(walk[:end]), (seed, table.mission.spec)
        safety_filter, history = SafetyFilter(table, walk[0], None, FALLBACKS[seed % 3]), walk[:1]
        for _ in range(6):
            nominal = sample.random.choice(sample.moves(history[-1]))
            before, q = tableau.value(history), tableau.value([*history, nominal])
            decision = safety_filter.step(nominal)
            history = [*history, decision.state]
            assert decision.intervened == (q < threshold), (seed, table.mission.spec)
            assert decision.intervened or decision.state == nominal
            assert decision.state in sample.moves(history[-2])
            assert decision.value == tableau.value(history) >= min(before, threshold)


@batches
@pytest.mark.parametrize("small", [True, False])
def test_every_certificate_holds(seeds, small):
    for seed in seeds:
        assert verify_joint(case(seed, small).table) is None, seed


@batches
@pytest.mark.parametrize("policy", POLICIES)
def test_from_any_history_the_policy_scores_exactly_its_value(seeds, policy):
    for seed in seeds:
        sample = case(seed, small=False)
        table, history = sample.table, sample.walk(seed % 5)
        summary = [table.follow(history, policy)]

        def advance(summary=summary):
            summary[0] = summary[0].after(summary[0].next_state())
            return summary[0].state

        states, loop = close_loop(history, lambda s=summary: s[0].memory, advance)
        assert states == table.rollout(history, len(states) - len(history), policy)
        score = robustness(sample.formula, states, loop)
        assert score == table.value(history), (seed, table.mission.spec)
        assert (judge_loop(table, states, loop).name == "satisfied") == (
            score >= table.mission.threshold
        )


def hovering(sample, safety_filter):
    return safety_filter.state


def wandering(sample, safety_filter):
    return sample.random.choice(sample.moves(safety_filter.state))


def stalling(sample, safety_filter):
    """The move that the filter lets through and that leaves the witness furthest away."""

    def delay(state):
        before = safety_filter.filter_state
        passed = not safety_filter.step(state).intervened
        steps, safety_filter.filter_state = safety_filter.history.plan.steps, before
        return passed, steps

    return max(sample.moves(safety_filter.state), key=delay)


@batches
@pytest.mark.parametrize("nominal", [hovering, wandering, stalling])
def test_with_patience_the_mission_is_met_whatever_the_nominal_policy(seeds, nominal):
    flown = 0
    for seed in seeds:
        sample = case(seed, small=False)
        if sample.table.satisfiable:
            safety_filter = SafetyFilter(sample.table, None, seed % 4, FALLBACKS[seed % 3])
            # The nominal policy may as well repeat itself whenever the filter does.
            propose = partial(nominal, sample, safety_filter)
            states, loop = close_loop(
                [safety_filter.state],
                lambda g=safety_filter: g.memory,
                lambda g=safety_filter, p=propose: g.step(p()).state,
            )
            threshold, flown = sample.table.mission.threshold, flown + 1
            assert robustness(sample.formula, states, loop) >= threshold, (
                seed,
                sample.table.mission.spec,
            )
    assert flown > len(seeds) / 4


@batches
@pytest.mark.parametrize("policy", POLICIES)
def test_an_optimal_policy_is_never_overridden_even_with_no_patience(seeds, policy):
    for seed in seeds:
        table = case(seed, small=False).table
        if table.satisfiable:
            safety_filter = SafetyFilter(table, table.mission.start, patience=0)
            for state in table.rollout([table.mission.start], 30, policy)[1:]:
                assert not safety_filter.step(state).intervened, (seed, table.mission.spec)
