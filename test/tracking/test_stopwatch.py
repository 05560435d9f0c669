"""The stopwatch, against the definition of each operator on a fine grid of time."""

import random

import numpy as np
import pytest

from support.missions import mission_text
from tl_filter_ros import parse_mission
from tl_filter_ros.tracking.stopwatch import Stopwatch

RATE, SECONDS = 4, 30  # every change and every bound is a multiple of a half second
FUTURE = 40 * RATE  # samples after the end, in which every proposition holds


def formula_of(rng, depth):
    """Its text, and a function from the drone's places to when it holds."""
    if not depth:
        letter, wanted = rng.choice("ab"), rng.random() < 0.5
        return (
            letter if wanted else f"!{letter}",
            lambda xs: np.r_[(xs == "ab".index(letter)) == wanted, np.ones(FUTURE, bool)],
        )
    (left, q), (right, r) = formula_of(rng, rng.randrange(depth)), formula_of(rng, depth - 1)
    lo = rng.choice([0, 0, 1])
    hi, op = lo + rng.randint(1, 4), rng.choice("FGU&|")

    def holds(xs):
        first, second = q(xs), r(xs)
        if op in "&|":
            return first & second if op == "&" else first | second
        found = np.ones(len(second), bool)
        for i in range(len(second) - hi * RATE):
            window = range(i + lo * RATE, i + hi * RATE + 1)
            met = (second[j] and (op != "U" or first[i:j].all()) for j in window)
            found[i] = all(met) if op == "G" else any(met)
        return found

    bounded = f"{op}[{lo}s,{hi}s]"
    text = {"F": bounded, "G": bounded, "U": f"({left}) {bounded}"}.get(op, f"({left}) {op}")
    return f"{text} ({right})", holds


@pytest.mark.parametrize("seed", range(60))
def test_a_breach_is_found_exactly_when_there_is_one(seed):
    rng = random.Random(seed)
    text, holds = formula_of(rng, 2)
    changes = np.cumsum([rng.choice([0.5, 1.5, 3.5]) for _ in range(2 * SECONDS)])
    xs = np.array([rng.randrange(3) for _ in range(2 * SECONDS + 1)])
    samples = xs[np.searchsorted(changes, np.arange(SECONDS * RATE) / RATE, "right")]
    truth = holds(samples)
    # The last part never holds. It makes the whole formula one conjunct, with a bound in seconds.
    mission = parse_mission(mission_text("ab.", f"({text}) | G[0,1s] (a & b)", step_time=0.5))
    clear = [i for i in range(2, 20 * RATE) if len(set(truth[i - 2 : i + 3])) == 1]
    for start in rng.sample(clear, 5):
        stopwatch = Stopwatch(mission, start / RATE)
        for index in range(start, len(samples)):
            stopwatch.hear(index / RATE, ((int(samples[index]), 0),), {})
        assert (stopwatch.rule(SECONDS, None) is None) == truth[start], (text, start)
