"""Judging a flight from its true tracks. Nothing here is imported from the package.

Each judge answers KEPT, BROKE or CLOSE. A flight is CLOSE when the answer turns on less than a
measurement can tell: `DEPTH` of a cell, or `MOMENT` seconds.
"""

from typing import NamedTuple

import numpy as np

KEPT, CLOSE, BROKE = range(3)  # the worst of several answers is the greatest
RATE = 20  # true samples a second
DEPTH = 0.06  # cells
MOMENT = 0.3  # seconds


class Truth(NamedTuple):
    """What really happened, sampled at `RATE`. Positions are in cells, and time starts at 0."""

    rows: list  # of the map, from the top
    drones: list  # an array of x and y for each
    waypoints: np.ndarray | None  # when each was sent; None if nothing was certified
    period: float


def inside(truth, letter, depth, drone=0):
    """When a drone is that deep in a cell with this letter. A negative depth reaches outside it."""
    x, y = truth.drones[drone].T
    found = np.zeros(len(x), bool)
    for j, row in enumerate(reversed(truth.rows)):
        for i in (i for i, each in enumerate(row) if each == letter):
            found |= np.maximum(abs(x - i - 0.5), abs(y - j - 0.5)) < 0.5 - depth
    return found


def lasting(flags):
    """Whether something holds throughout a `MOMENT`."""
    width = round(MOMENT * RATE)
    return bool((np.convolve(flags, np.ones(width), "valid") == width).any())


def about(flags):
    """When something holds, or does within a `MOMENT`."""
    return np.convolve(flags, np.ones(2 * round(MOMENT * RATE) + 1), "same") > 0


def answer(surely, possibly):
    return BROKE if surely else CLOSE if possibly else KEPT


def never_in(truth, letter, unless=None, drone=0):
    """G !letter, or G(letter -> unless)."""
    barred = np.ones(len(truth.drones[0]), bool) if unless is None else ~unless
    deep, near = (inside(truth, letter, depth, drone) for depth in (DEPTH, -DEPTH))
    return answer(lasting(deep & barred), (near & about(barred)).any())


def first_key_then_door(truth):
    def had_key(depth):
        return np.maximum.accumulate(inside(truth, "k", depth))

    surely = never_in(truth, "d", unless=had_key(-DEPTH)) == BROKE
    return answer(surely, never_in(truth, "d", unless=had_key(5 * DEPTH)) != KEPT)


def answered(truth, trigger, sure, possible, bound, in_seconds, foreseen):
    """G(trigger -> F[0,bound] goal), where the goal is reached if `sure`, and may be if `possible`.

    If a miss can be `foreseen`, a flight that ends before its goal may be lost already.
    """
    count = len(trigger)
    elapsed = np.arange(count) / RATE if in_seconds else steps_so_far(truth)
    # Seconds are exact but for a moment. Steps with no waypoints are known to within two.
    slack = MOMENT if in_seconds else 0 if truth.waypoints is not None else 2

    def waits(reached):
        indices = np.where(reached, np.arange(count), count)
        following = np.minimum.accumulate(indices[::-1])[::-1]
        return elapsed[np.minimum(following, count - 1)] - elapsed, following == count

    (least, _), (most, still_waiting) = waits(possible), waits(sure)
    late = (most > bound - slack) | (still_waiting & (foreseen | (most >= bound - slack)))
    # A trigger is heard a moment after it happens, and never before.
    heard = np.convolve(trigger, np.ones(round(MOMENT * RATE)))[:count] > 0
    surely = trigger & (least > bound + (slack or 1))
    return answer(surely.any(), (heard & late).any())


def steps_so_far(truth):
    """A count of the waypoints, or else of the changes of cell and the periods without one."""
    times = np.arange(len(truth.drones[0])) / RATE
    if truth.waypoints is not None:
        return np.searchsorted(truth.waypoints, times, "right")
    cells = np.floor(truth.drones[0])
    changes = np.r_[0, abs(np.diff(cells, axis=0)).sum(axis=1)]
    periods = (times // truth.period).astype(int)
    idle = np.cumsum(np.bincount(periods, changes) == 0)
    return np.cumsum(changes) + np.r_[0, idle][periods]


def apart(first, second, least, leeway):
    """G dist >= least, between two tracks.

    Steps that two bodies take together promise that distance only as they end. In between, the
    bodies can be up to `leeway` cells nearer.
    """
    shifts = [np.array([i, j]) * DEPTH for i in (-1, 1) for j in (-1, 1)]
    ways = [abs(np.floor(first + a) - np.floor(second + b)).sum(1) for a in shifts for b in shifts]
    too_near = np.max(ways, axis=0) < least
    if leeway:
        too_near &= abs(first - second).sum(axis=1) < least - leeway - 2 * DEPTH
    return answer(lasting(too_near), (np.min(ways, axis=0) < least).any())
