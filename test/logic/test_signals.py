"""Formulas over whole steps as sets of instants, against the definition of each operator."""

import random

import pytest

from tl_filter_ros.logic import formula as ltl
from tl_filter_ros.logic.formula import Op
from tl_filter_ros.logic.signals import Timeline, evaluator

STEPS = 12


def formula_of(rng, depth):
    if not depth:
        return ltl.atom(Op.EVENT, rng.choice("abc"))
    q, r = formula_of(rng, rng.randrange(depth)), formula_of(rng, depth - 1)
    lo = rng.randrange(3)
    hi = rng.choice([None, lo, lo + 2])
    timed = [ltl.until(q, r, lo, hi), ltl.release(q, r, lo, hi), ltl.next_step(r)]
    return rng.choice([*timed, ltl.all_of([q, timed[2]]), ltl.any_of([q, timed[0]])])


def holds(formula, run, step):
    """Everything holds from the end of the run on."""
    if step >= STEPS:
        return True
    if formula.op is Op.EVENT:
        return formula.name in run[step]
    if formula.op in (Op.AND, Op.OR):
        return (all if formula.op is Op.AND else any)(holds(f, run, step) for f in formula.args)
    if formula.op is Op.NEXT:
        return holds(formula.args[0], run, step + 1)
    (q, r), wanted = formula.args, formula.op is Op.UNTIL
    last = step + (formula.lo + STEPS if formula.hi is None else formula.hi)
    met = any(
        holds(r, run, j) == wanted and all(holds(q, run, i) == wanted for i in range(step, j))
        for j in range(step + formula.lo, last + 1)
    )
    return met == wanted


@pytest.mark.parametrize("seed", range(100))
def test_it_holds_at_the_steps_that_the_definition_gives(seed):
    rng = random.Random(seed)
    formula = formula_of(rng, 2)
    run = [{name for name in "abc" if rng.random() < 0.6} for _ in range(STEPS)]
    changes = {}
    for part in ltl.propositions(formula):
        values = [False, *(holds(part, run, step) for step in range(STEPS))]
        changes[part] = [step for step in range(STEPS) if values[step] != values[step + 1]]
    found = evaluator(changes, Timeline(1, instant=1), STEPS)
    for step in range(STEPS):
        assert found(formula, step) == holds(formula, run, step), (formula, step)
