"""For a game that is lost: a short play in which the world wins.

The drones' side is played by a policy that keeps the `G p` conjuncts where it can, and otherwise
heads for each goal as if the world would help. All the world's answers are searched, breadth first.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tl_filter_ros.game.history import GameHistory
from tl_filter_ros.game.ranks import NEVER, Ranks
from tl_filter_ros.game.solver.fixed_points import rank
from tl_filter_ros.game.solver.moves import fair, steps_to
from tl_filter_ros.mission.grid import State

if TYPE_CHECKING:
    from tl_filter_ros.game.table import GameTable

MOST_STEPS = 3_000_000  # that are searched


class Counterplay(NamedTuple):
    histories: list[GameHistory]  # from step 0
    sent: list[State]  # the drones' move that led to each
    hoped: list[State]  # the move that a helpful world would have allowed instead
    loop: int | None  # the step that the last is the same as; None if the last is past all hope


class _Steps(NamedTuple):
    """A position is numbered by its place, its age and the goal whose turn it is."""

    source: np.ndarray
    target: np.ndarray  # -1 if not even a helpful world could save it
    met: np.ndarray
    edge: np.ndarray
    sent: np.ndarray
    hoped: np.ndarray
    drones: np.ndarray


def counterplay(table: GameTable) -> Counterplay | None:
    """None if the search grows too large."""
    arena, mission = table.arena, table.mission
    hopes, start = (
        rank(arena, cooperative=True),
        table.referee.begin(mission.start, mission.world.start),
    )
    place, age = np.array([start.place]), np.array([start.age])
    if start.violated or hopes[0].of(arena, place, age)[0] == NEVER:
        return Counterplay([start], [start.state], [start.state], None)
    first = (start.place * arena.ages + start.age) * len(hopes) + start.goal
    frontier, seen, found, count = np.array([first]), {first}, list[_Steps](), 0
    while len(frontier) and count < MOST_STEPS:
        turns = np.unique(frontier % len(hopes)).tolist()
        level = [_expand(table, hopes, frontier[frontier % len(hopes) == n]) for n in turns]
        found, count = found + level, count + sum(len(each.source) for each in level)
        new = set(np.concatenate([each.target for each in level]).tolist()) - seen
        seen |= new
        frontier = np.array([] if -1 in new else sorted(new), np.int64)
    steps = _Steps(*map(np.concatenate, zip(*found, strict=True)))
    if way := _way(table, steps, first):
        return _played(table, start, steps, *way)
    return None


def _expand(table: GameTable, hopes: list[Ranks], positions: np.ndarray) -> _Steps:
    """Of positions that have one goal's turn."""
    arena, safety, goal = table.arena, table.referee.safety, int(positions[0]) % len(hopes)
    places, ages = np.divmod(positions // len(hopes), arena.ages)
    owner, certified = arena.moves(places)
    outcomes = arena.outcomes(certified, ages[owner])
    after = hopes[goal].after(arena, outcomes, goal)
    hope = -outcomes.worst(-after.min(axis=1))
    risks = safety.outcomes(certified % safety.size, 0 * certified)
    unsafe = risks.worst(table.ranks[-1].after(safety, risks, 0).min(axis=1))
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    hoped = np.lexsort((hope, owner))[firsts]
    chosen = np.lexsort((hope, unsafe, owner))[firsts]
    rows = np.flatnonzero(np.isin(outcomes.owner, chosen))
    option, move = after[rows].argmin(axis=1), outcomes.owner[rows]
    left = after[rows, option]
    met = (left == 0) & (arena.goals > 0)
    position = outcomes.place[rows, option] * arena.ages + outcomes.age[rows]
    target = np.where(left == NEVER, -1, position * len(hopes) + (goal + met) % len(hopes))
    sent, hoped_for = (certified[each] % table.space.size for each in (move, hoped[owner[move]]))
    edge, drones = outcomes.edge[rows], outcomes.drones[rows]
    return _Steps(positions[owner[move]], target, met, edge, sent, hoped_for, drones)


def _way(table: GameTable, steps: _Steps, first: int) -> tuple[list[int], int | None] | None:
    """The steps to a hopeless position, or into a loop that keeps its word and meets no goal."""
    names, numbers = np.unique(np.append(steps.source, steps.target), return_inverse=True)
    source, target = np.split(numbers, 2)
    at, way = int(names.searchsorted(first)), list[int]()

    def walk(goal: np.ndarray, among: np.ndarray) -> None:
        nonlocal at
        far = steps_to(goal[among], source[among], target[among], len(names))
        for left in reversed(range(far[at])):
            onward = among & (source == at) & (far[target] == left if left else goal)
            way.append(int(np.flatnonzero(onward)[0]))
            at = int(target[way[-1]])

    every = np.ones(len(source), bool)
    if (steps.target < 0).any():
        walk(steps.target < 0, every)
        return way, None
    kept, count, idle = table.arena.edge_kept[steps.edge], table.arena.assumptions, ~steps.met
    viable = fair(source[idle], target[idle], kept[idle], count, len(names))
    if not viable.any():
        return None
    if not viable[at]:
        walk(viable[target], every)
    inside, rounds = idle & viable[source] & viable[target], dict[int, int]()
    while at not in rounds:
        rounds[at] = len(way)
        for goal in [kept >> number & 1 > 0 for number in range(count)] or [every]:
            walk(goal, inside)
    return way, rounds[at]


def _played(
    table: GameTable, start: GameHistory, steps: _Steps, way: list[int], loop: int | None
) -> Counterplay:
    referee, space, played = table.referee, table.space, Counterplay([start], [], [], loop)
    played.sent.append(start.state)
    played.hoped.append(start.state)
    for step in way:
        before, sent, drones = (
            played.histories[-1],
            space.state(steps.sent[step]),
            steps.drones[step],
        )
        walled = (end for end in referee.gusts(before, sent) if space.index(end) < 0)
        end = space.state(drones) if drones >= 0 else next(walled)
        world = referee.sensed(int(table.arena.edge_scene[steps.edge[step]]))
        played.histories.append(referee.after(before, sent, end, world))
        played.sent.append(sent)
        played.hoped.append(space.state(steps.hoped[step]))
    return played
