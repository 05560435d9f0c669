"""Seeded random missions, each with its formula in the reference's terms."""

import math
import random
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from support import reference
from tl_filter_ros import Mission, Table, solve
from tl_filter_ros.errors import LimitError
from tl_filter_ros.mission.grid import Grid

SHAPES = {1: [(4, 1), (3, 2), (5, 1), (3, 3), (2, 2, 2)], 2: [(3, 1), (2, 2), (4, 1)], 3: [(3, 1)]}


@dataclass
class Case:
    table: Table
    formula: tuple
    random: random.Random

    def moves(self, state):
        return reference.moves(self.table.mission.grid.shape, state)

    def walk(self, steps):
        history = [self.table.mission.start]
        for _ in range(steps):
            history.append(self.random.choice(self.moves(history[-1])))
        return history

    def tableau(self):
        mission = self.table.mission
        return reference.Tableau(self.formula, mission.grid.shape, len(mission.drones))


def case(seed, small=True):
    """`small` keeps the formula within the tableau's reach."""
    table, formula = _solved(seed, small)
    return Case(table, formula, random.Random(seed))


@cache
def _solved(seed, small):
    try:
        return _draw(random.Random(seed), small)
    except LimitError:  # about one formula in ten thousand
        return _draw(random.Random(f"{seed} again"), small)


def _draw(rng, small):
    drones = rng.choice([1, 1, 1, 1, 2, 2, 3])
    shape = rng.choice(SHAPES[drones] if small or drones > 1 else [(7, 1), (5, 4), (3, 3, 2)])
    cells = list(product(*map(range, shape)))

    def array(values):
        return np.array([rng.choice(values) for _ in cells]).reshape(shape)

    regions = {name: array([True, False, False]) for name in "abc"}
    fields = {name: array([-2.0, -0.5, 0.0, 0.5, 3.0]) for name in "pq"}
    atoms = _atoms(regions, fields, drones, real=rng.random() < 0.5)
    while True:
        drawn = [
            _formula(rng, atoms, rng.choice([1, 2, 2, 3])) for _ in range(rng.choice([1, 2, 3]))
        ]
        text, formula = drawn[0]
        for more_text, more in drawn[1:]:
            text, formula = f"{text} & {more_text}", ("&", formula, more)
        if len(reference.promises(reference.normal_form(formula))) <= (
            6 - drones // 2 if small else 12
        ):
            break
    starts = {f"cf{i + 1}": rng.choice(cells) for i in range(drones)}
    threshold = rng.choice([0.0, 0.0, 0.0, 0.5, -0.5])
    return solve(Mission(Grid(shape), regions, starts, text, fields, {}, threshold)), formula


def slow_margin(region, cell, size):
    """The distance to each cell of the other kind, where all beyond the map is outside."""
    inside, nearest = region[cell], math.inf
    for other in product(*(range(-1, n + 1) for n in region.shape)):
        on_map = all(0 <= i < n for i, n in zip(other, region.shape, strict=True))
        if (on_map and region[other]) != inside:
            gaps = (max(0, abs(i - j) - 0.5) for i, j in zip(cell, other, strict=True))
            nearest = min(nearest, math.hypot(*gaps))
    return round(nearest * size, 12) * (1 if inside else -1)


def _atoms(regions, fields, drones, real):
    scores = {name: (lambda cell, a=a: 1.0 if a[cell] else -1.0) for name, a in regions.items()}
    if real:
        scores |= {name: (lambda cell, a=a: float(a[cell])) for name, a in fields.items()}
        scores["margin(a)"] = cache(lambda cell: slow_margin(regions["a"], cell, 0.25))
    atoms = {"p > 0": lambda s: 1.0 if max(fields["p"][cell] for cell in s) > 0 else -1.0}
    for name, score in scores.items():
        atoms[name] = lambda s, f=score: max(map(f, s))
        if drones > 1:
            atoms[f"all({name})"] = lambda s, f=score: min(map(f, s))
            atoms[f"cf2.{name}"] = lambda s, f=score: f(s[1])
    if drones > 1:

        def apart(s):
            return sum(abs(i - j) for i, j in zip(s[0], s[-1], strict=True))

        atoms[f"dist(cf1, cf{drones}) >= 1"] = lambda s: 1.0 if apart(s) >= 1 else -1.0
        atoms[f"dist(cf1, cf{drones}) != 1"] = lambda s: 1.0 if apart(s) != 1 else -1.0
    return [("atom", text, score) for text, score in atoms.items()]


def _formula(rng, atoms, depth):
    """As text and as a tuple."""
    if depth == 0:
        atom = rng.choice(atoms) if rng.random() < 0.97 else reference.TRUE
        return (f"({atom[1]})", atom) if rng.random() < 0.7 else (f"!({atom[1]})", ("!", atom))
    (a_text, a), (b_text, b) = (_formula(rng, atoms, rng.randrange(depth)) for _ in range(2))
    lo = rng.choice([0, 0, 0, 1, 2])
    lo, hi = (lo, lo + rng.randrange(4)) if rng.random() < 0.35 else (0, None)
    bound = "" if hi is None else f"[{lo},{hi}]"

    def eventually(f, lo=0, hi=None):
        return ("U", reference.TRUE, f, lo, hi)

    def always(f, lo=0, hi=None):
        return ("!", eventually(("!", f), lo, hi))

    until = (f"({a_text} U{bound} {b_text})", ("U", a, b, lo, hi))
    return rng.choice(
        [
            (f"!{a_text}", ("!", a)),
            (f"X {a_text}", ("X", a)),
            *[(f"F{bound} {a_text}", eventually(a, lo, hi))] * 3,
            *[(f"G{bound} {a_text}", always(a, lo, hi))] * 2,
            (f"GF {a_text}", always(eventually(a))),
            (f"FG {a_text}", eventually(always(a))),
            until,
            until,
            (f"({a_text} R {b_text})", ("!", ("U", ("!", a), ("!", b), 0, None))),
            (f"({a_text} W {b_text})", ("|", ("U", a, b, 0, None), always(a))),
            (f"({a_text} & {b_text})", ("&", a, b)),
            *[(f"({a_text} | {b_text})", ("|", a, b))] * 2,
            (f"G({a_text} -> F{bound} {b_text})", always(("|", ("!", a), eventually(b, lo, hi)))),
            (f"({a_text} <-> {b_text})", ("|", ("&", a, b), ("&", ("!", a), ("!", b)))),
        ]
    )
