"""From measured positions to steps."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest

from tl_filter_ros import TLFilterError, parse_mission
from tl_filter_ros.mission.motion import cells_apart, is_step
from tl_filter_ros.tracking.stepper import Stepper

ROOM = """
map:
  cell_size: 0.25
  legend: {"#": wall, d: door}
  grid: |
    ........
    ...#....
    ........
    .....d..
drones: {%s}
spec: G !wall
"""
SOLO = parse_mission(ROOM % "a: {start: [0, 0]}")
PAIR = parse_mission(ROOM % "a: {start: [0, 0]}, b: {start: [2, 0]}")
TOWER = parse_mission(
    'map: {cell_size: 0.25, layers: ["...", "..."]}\ndrones: {a: {start: [0, 0, 0]}}\nspec: "true"'
)


def line(*corners, seconds=1.0, rate=50):
    """(t, point) along straight legs between corners, which are in units of cells."""
    times = np.arange(round((len(corners) - 1) * seconds * rate) + 1) / rate
    at = [
        np.interp(times, np.arange(len(corners)) * seconds, c) for c in zip(*corners, strict=True)
    ]
    return [(t, (x / 4, y / 4, 0.6)) for t, x, y in zip(times, *at, strict=True)]


def run(mission, *tracks, **options):
    stepper = Stepper(mission, **options)
    heard = sorted((t, i, point) for i, track in enumerate(tracks) for t, point in track)
    steps = [step for t, i, point in heard for step in stepper.hear(i, point, t)] + stepper.finish()
    for before, after in pairwise(steps):
        assert is_step(before.state, after.state) and before.time <= after.time
    return [step.state for step in steps], stepper


def cells(*tracks, **options):
    return [state[0] for state in run(SOLO, *tracks, **options)[0]]


def test_each_change_of_cell_is_a_step():
    track = line((0.5, 0.5), (2.5, 0.5), (2.5, 0.5), (2.5, 1.5))
    assert cells(track) == [(0, 0), (1, 0), (2, 0), (2, 1)]


def test_jitter_on_a_border_makes_no_steps():
    noise = random.Random(1)
    track = line((0.5, 0.9), (0.5, 1), (4.5, 1), seconds=4)
    track = [
        (t, (x + noise.gauss(0, 0.005), y + noise.gauss(0, 0.005), z)) for t, (x, y, z) in track
    ]
    assert cells(track) == [(x, 0) for x in range(5)]


def test_staying_just_inside_a_cell_counts():
    assert cells(line((0.5, 0.5), (1.15, 0.5), (1.15, 0.5), seconds=2)) == [(0, 0), (1, 0)]


def test_one_shallow_pose_in_a_wall_or_a_forbidden_cell_counts():
    graze = line((2.5, 2.5), (3.001, 2.5), (2.5, 2.5), rate=1)
    assert cells(graze) == [(2, 2), (3, 2), (2, 2)]
    graze = line((4.5, 0.5), (5.001, 0.5), (4.5, 0.5), rate=1)
    assert cells(graze) == [(4, 0)]
    assert cells(graze, forbidden=lambda state: state == ((5, 0),)) == [(4, 0), (5, 0), (4, 0)]


def test_a_jump_is_filled_in():
    assert cells(line((0.5, 2.5), (5.5, 2.5), rate=1)) == [(x, 2) for x in range(6)]


@pytest.mark.parametrize("seed", range(40))
def test_walls_are_entered_exactly_when_the_raw_path_enters_one(seed):
    rng, grid = random.Random(seed), SOLO.grid
    points, stride = [(0.7, 0.45, 0.6)], rng.choice([0.02, 0.05, 0.3])
    while len(points) < 60:
        point = (*(at + rng.gauss(0, stride) for at in points[-1][:2]), 0.6)
        points += [point] if grid.cell_at(point) else []
    raw = {cell for a, b in pairwise(points) for cell in grid.cells_along(a, b)}
    found = cells([(i / 20, point) for i, point in enumerate(points)])
    assert ((3, 2) in found) == ((3, 2) in raw)
    assert grid.offset(points[-1], found[-1]) <= 0.125 + 0.05


def test_a_step_period_counts_hovering_and_skips_no_cell():
    track = line((0.5, 0.5), (0.5, 0.5), (1.5, 0.5), (4.5, 0.5), (4.5, 0.5))
    assert [x for x, _ in cells(track, step_period=1.0)] == [0, 0, 1, 2, 3, 4, 4]
    with pytest.raises(TLFilterError, match="above 0"):
        Stepper(SOLO, step_period=0)
    with pytest.raises(TLFilterError, match="longer period"):
        cells([(0, (0.1, 0.1, 0)), (1e9, (0.1, 0.1, 0))], step_period=1.0)


@pytest.mark.parametrize(("lag", "rate", "seconds"), [(0, 50, 1), (0.3, 50, 1), (0.9, 50, 3)])
@pytest.mark.parametrize("watchful", [False, True])
def test_a_team_in_lockstep_moves_as_one(lag, rate, seconds, watchful):
    a = line(*[(x + 0.5, 1.5) for x in range(4)], rate=rate, seconds=seconds)
    b = [(t + lag, (x + 0.5, y, z)) for t, (x, y, z) in a]
    forbidden = (lambda state: cells_apart(*state) != 2) if watchful else None
    states, _ = run(PAIR, a, [(0, b[0][1]), *b], forbidden=forbidden)
    assert states == [((x, 1), (x + 2, 1)) for x in range(4)]


def test_a_team_stays_in_lockstep_across_a_gap():
    a = line((0.5, 1.5), (4.5, 1.5), seconds=10, rate=0.1)
    b = [(t + 0.01, (x + 0.5, y, z)) for t, (x, y, z) in a]
    assert run(PAIR, a, b)[0] == [((x, 1), (x + 2, 1)) for x in range(5)]


def test_changes_far_apart_are_separate_steps():
    a = line((0.5, 0.5), (1.5, 0.5), (1.5, 0.5), (1.5, 0.5))
    b = line((2.5, 0.5), (2.5, 0.5), (2.5, 0.5), (3.5, 0.5))
    assert run(PAIR, a, b)[0] == [((0, 0), (2, 0)), ((1, 0), (2, 0)), ((1, 0), (3, 0))]


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ([(1.5, 0.5), (2.01, 0.5), (1.5, 0.5)], [(2.5, 0.5)] * 3),  # a graze
        ([(1.5, 0.5), (2.5, 0.5), (2.5, 0.5)], [(2.5, 0.5), (2.8, 0.5), (3.5, 0.5)]),  # too slow
        ([(1.5, 0.5), (2.5, 0.5)], [(2.5, 0.5), (1.5, 0.5)]),  # through each other
    ],
)
def test_a_shared_cell_is_never_hidden(a, b):
    states, _ = run(PAIR, line(*a, seconds=0.2), line(*b, seconds=0.2))
    assert any(first == second for first, second in states)


def test_points_off_the_map_are_reported_and_not_clamped():
    states, stepper = run(SOLO, line((-3, 0.5), (-1, 0.5)))
    assert states == [] and [e.point[0] for e in stepper.off_map] == [-0.75]
    states, stepper = run(SOLO, [*line((2.5, 2.5), (9.5, 2.5), rate=1), (2, (math.nan, 0, 0))])
    assert ((3, 2),) in states and [(e.drone, e.start) for e in stepper.off_map] == [("a", 1)]


def test_a_layered_map_allows_the_climb_and_the_last_descent():
    def flight(*heights):
        return run(TOWER, [(t, (0.1, 0.1, z)) for t, z in enumerate(heights)])

    states, stepper = flight(0, 0.3, 0.6, 0.85, 0.6, 0.3, 0)
    assert states == [((0, 0, 0),), ((0, 0, 1),), ((0, 0, 0),)] and not stepper.off_map
    assert len(flight(0.6, 0, 0.6)[1].off_map) == len(flight(0.6, 2)[1].off_map) == 1
