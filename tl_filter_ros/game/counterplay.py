"""The search for a short run in which the world wins, to explain why a game is lost.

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
from tl_filter_ros.memory import shortage
from tl_filter_ros.mission.grid import State

if TYPE_CHECKING:
    from tl_filter_ros.game.table import GameTable

MOST_STEPS = 3_000_000  # the search gives up once it has found this many
_PER_OUTCOME = 100  # bytes at the peak, for each option of each outcome that is looked at


class Counterplay(NamedTuple):
    """A run in which the world wins. Each list has an entry for each step."""

    histories: list[GameHistory]  # from step 0
    sent: list[State]  # the drones' move that led to each
    hoped: list[State]  # the move that a helpful world would have allowed instead
    loop: int | None  # the step that the last is the same as; None if the last is past all hope


class _Steps(NamedTuple):
    """The steps that the search has found, as arrays with an entry for each.

    A position is numbered by its place, its age and the goal whose turn it is.
    """

    source: np.ndarray
    target: np.ndarray  # -1 if not even a helpful world could save it
    met: np.ndarray  # whether it meets the goal whose turn it is
    edge: np.ndarray  # of the world's graph
    sent: np.ndarray  # this and the next two are numbers of the drones' states
    hoped: np.ndarray
    drones: np.ndarray  # where they end; negative if a gust blows them out of the stored states


def counterplay(table: GameTable) -> Counterplay | None:
    """Find a short run in which the world wins, or None if the search grows too large."""
    arena, mission = table.arena, table.mission
    hopes = rank(arena, cooperative=True)  # each goal's ranks, if the world helped
    start = table.referee.begin(mission.start, mission.world.start)
    place, age = np.array([start.place]), np.array([start.age])
    if start.violated or hopes[0].look_up_many(arena, place, age)[0] == NEVER:
        return Counterplay([start], [start.state], [start.state], None)
    first = (start.place * arena.ages + start.age) * len(hopes) + start.goal
    frontier, seen = np.array([first]), {first}
    found: list[_Steps] = []
    count = 0
    moves, edges = np.diff(arena.move_start).max(), np.diff(arena.edge_start).max()
    outcomes = int(moves * edges) * (1 + arena.gust.shape[1])  # of one position, at most
    while len(frontier) and count < MOST_STEPS:
        if found and shortage(len(frontier) * outcomes * arena.next.shape[2] * _PER_OUTCOME):
            break
        goals = frontier % len(hopes)
        level = [_expand(table, hopes, frontier[goals == g]) for g in np.unique(goals).tolist()]
        found += level
        count += sum(len(each.source) for each in level)
        new = set(np.concatenate([each.target for each in level]).tolist()) - seen
        seen |= new
        frontier = np.array([] if -1 in new else sorted(new), np.int64)
    steps = _Steps(*map(np.concatenate, zip(*found, strict=True)))
    if way := _way(table, steps, first):
        return _as_counterplay(table, start, steps, *way)
    return None


def _expand(table: GameTable, hopes: list[Ranks], positions: np.ndarray) -> _Steps:
    """Every step from these positions, in all of which it must be the same goal's turn."""
    arena, safety, goal = table.arena, table.referee.safety, int(positions[0]) % len(hopes)
    places, ages = np.divmod(positions // len(hopes), arena.ages)
    owner, certified = arena.moves(places)
    outcomes = arena.outcomes(certified, ages[owner])
    after = hopes[goal].after(arena, outcomes, goal)
    hope = -outcomes.worst(-after.min(axis=1))  # each move's rank at best
    risks = safety.outcomes(certified % safety.size, np.zeros_like(certified))
    unsafe = risks.worst(table.ranks[-1].after(safety, risks, 0).min(axis=1))
    # Each position's most hopeful move, and the most hopeful of its safest moves.
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    hoped = np.lexsort((hope, owner))[firsts]
    chosen = np.lexsort((hope, unsafe, owner))[firsts]
    rows = np.flatnonzero(np.isin(outcomes.owner, chosen))
    option, move = after[rows].argmin(axis=1), outcomes.owner[rows]
    left = after[rows, option]
    met = (left == 0) & (arena.goals > 0)
    position = outcomes.place[rows, option] * arena.ages + outcomes.age[rows]
    next_goal = np.where(met, (goal + 1) % len(hopes), goal)
    target = np.where(left == NEVER, -1, position * len(hopes) + next_goal)
    sent = certified[move] % table.space.size
    hoped_for = certified[hoped[owner[move]]] % table.space.size
    edge, drones = outcomes.edge[rows], outcomes.drones[rows]
    return _Steps(positions[owner[move]], target, met, edge, sent, hoped_for, drones)


def _way(table: GameTable, steps: _Steps, first: int) -> tuple[list[int], int | None] | None:
    """The steps to a hopeless position, or into a loop that keeps the promises and meets no goal.

    With them comes the number of steps before the loop, or None if there is no loop.
    """
    positions, numbers = np.unique(np.append(steps.source, steps.target), return_inverse=True)
    source, target = np.split(numbers, 2)
    at = int(positions.searchsorted(first))
    way: list[int] = []

    def walk(goal: np.ndarray, among: np.ndarray) -> None:
        """Extend the way by the fewest steps of `among` that end with a step of `goal`."""
        nonlocal at
        distance = steps_to(goal[among], source[among], target[among], len(positions))
        for left in reversed(range(distance[at])):
            nearer = (distance[target] == left) if left else goal
            way.append(int(np.flatnonzero(among & (source == at) & nearer)[0]))
            at = int(target[way[-1]])

    every = np.ones(len(source), bool)
    if (steps.target < 0).any():
        walk(steps.target < 0, every)
        return way, None
    kept, assumptions = table.arena.edge_kept[steps.edge], table.arena.assumptions
    idle = ~steps.met
    viable = fair(source[idle], target[idle], kept[idle], assumptions, len(positions))
    if not viable.any():
        return None
    if not viable[at]:
        walk(viable[target], every)
    inside = idle & viable[source] & viable[target]
    # A round meets each recurring promise in turn. The loop closes when two begin alike.
    round_starts: dict[int, int] = {}
    while at not in round_starts:
        round_starts[at] = len(way)
        for goal in [kept >> number & 1 > 0 for number in range(assumptions)] or [every]:
            walk(goal, inside)
    return way, round_starts[at]


def _as_counterplay(
    table: GameTable, start: GameHistory, steps: _Steps, way: list[int], loop: int | None
) -> Counterplay:
    referee, space = table.referee, table.space
    run = Counterplay([start], [start.state], [start.state], loop)
    for step in way:
        before, sent = run.histories[-1], space.state(steps.sent[step])
        if steps.drones[step] >= 0:
            end = space.state(steps.drones[step])
        else:
            end = next(blown for blown in referee.gusts(before, sent) if space.index(blown) < 0)
        world = referee.world_of_scene(int(table.arena.edge_scene[steps.edge[step]]))
        run.histories.append(referee.after(before, sent, end, world))
        run.sent.append(sent)
        run.hoped.append(space.state(steps.hoped[step]))
    return run
