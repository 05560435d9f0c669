"""The compiled fixed points of a game.

A value is the number of ages from which a place is won. `links` is what `fixed_points._links` makes
of an arena, and `spare` is scratch space. `won`, `near` and `held` are values by place; `goal` and
`waits` are bit masks. A *certified* place is one in which the drones have moved, and the world has
yet to. Once another thread sets the flag `stop`, a kernel returns soon, with a result of no use.
"""

from typing import Any

import numpy as np
from numpy import ndarray

from tl_filter_ros.compiling import compiled


@compiled
def worth(
    place: int,
    links: Any,
    won: ndarray,
    near: ndarray,
    held: ndarray,
    goal: int,
    waits: int,
    cooperative: bool,
) -> int:
    """The value of a certified place, whatever the world then does.

    A step that meets `goal` need only stay `won`. Any other must come `near`, or stay `held` while
    an assumption in `waits` is not met. A `cooperative` world does its best for the drones.
    """
    apart, edge_start, edge_target, edge_scene, edge_kept, gust, label, onward, good, before = (
        links[:10]
    )
    states, nodes = len(gust), len(edge_start) - 1
    rest, drones = divmod(place, states)
    rest, node = divmod(rest, nodes)
    automata, calm = divmod(rest, apart)
    worst = 0 if cooperative else before.shape[1]
    for blow in range(1 + (gust.shape[1] if calm == 0 else 0)):
        end, after = (gust[drones, blow - 1], apart - 1) if blow else (drones, max(calm - 1, 0))
        if end == -1 and not cooperative:
            return 0
        for edge in range(edge_start[node], edge_start[node + 1] if end >= 0 else 0):
            letter, best = label[edge_scene[edge], end], 0
            for option in range(onward.shape[2]):
                if onward[automata, letter, option] >= 0:
                    to = (
                        (onward[automata, letter, option] * apart + after) * nodes
                        + edge_target[edge]
                    ) * states + end
                    if good[automata, letter, option] & goal:
                        value = won[to]
                    else:
                        value = held[to] if waits & ~edge_kept[edge] else near[to]
                    best = max(best, before[letter, value])
            worst = max(worst, best) if cooperative else min(worst, best)
            if worst == 0 and not cooperative:
                return 0
    return worst


@compiled
def note_sources(place: int, links: Any, noted: ndarray, found: ndarray, count: int) -> int:
    """Add the certified places that may lead to this one to `found`, unless they are `noted`.

    `count` is how many `found` holds. Gives the new count.
    """
    apart, gust, label = links[0], links[5], links[6]
    into_start, into_node, into_scene, from_start, from_automata, blown_start, blown_from = links[
        10:
    ]
    states, nodes = len(gust), len(into_start) - 1
    letters = links[7].shape[1]
    rest, drones = divmod(place, states)
    rest, node = divmod(rest, nodes)
    automata, calm = divmod(rest, apart)
    gusts = blown_start[drones + 1] - blown_start[drones] if calm == apart - 1 else 0
    for edge in range(into_start[node], into_start[node + 1]):
        row = automata * letters + label[into_scene[edge], drones]
        for i in range(from_start[row], from_start[row + 1]):
            for way in range(
                -2, gusts
            ):  # from a calm step, a step that might have had a gust, or a gust
                earlier = calm + 1 if way == -2 else 0
                if earlier < apart and (way != -1 or calm == 0):
                    sent = drones if way < 0 else blown_from[blown_start[drones] + way]
                    source = (
                        (from_automata[i] * apart + earlier) * nodes + into_node[edge]
                    ) * states + sent
                    if not noted[source]:
                        noted[source], found[count] = True, source
                        count += 1
    return count


@compiled
def grow(
    changed: ndarray,
    links: Any,
    moves: Any,
    won: ndarray,
    near: ndarray,
    goal: int,
    cooperative: bool,
    spare: Any,
    stop: ndarray | None = None,
) -> ndarray:
    """Add one more rank: raise `near` wherever a move then wins, and give those places.

    `changed` has the places that the last rank raised. With none to go by, every place is tried.
    """
    (move_start, move_end), (noted, found, values, raised) = moves, spare
    states, count, rises = len(move_start) - 1, 0, 0
    for place in changed:
        if stop is not None and stop[0]:
            break
        count = note_sources(place, links, noted, found, count)
    if len(changed) == 0:
        count = len(near)
        found[:count] = np.arange(count)
    for i in range(count):
        if stop is not None and stop[0]:
            return raised[:0]
        noted[found[i]] = False
        values[i] = worth(found[i], links, won, near, near, goal, 0, cooperative)
    for i in range(count):
        drones = found[i] % states
        for move in range(move_start[drones], move_start[drones + 1] if values[i] else 0):
            place = found[i] - drones + move_end[move]  # every move can be made both ways
            if min(values[i], won[place]) > near[place]:
                near[place] = min(values[i], won[place])
                if not noted[place]:
                    noted[place], raised[rises] = True, place
                    rises += 1
    noted[raised[:rises]] = False
    return np.sort(raised[:rises])


@compiled
def shrink(
    links: Any,
    moves: Any,
    won: ndarray,
    near: ndarray,
    goal: int,
    waits: int,
    cooperative: bool,
    spare: Any,
    stop: ndarray | None = None,
) -> ndarray:
    """Find the most of `won` that the drones can hold until `goal` or `near` is reached.

    A step may stay in what is held only while the assumption in `waits` is not met.
    """
    (move_start, move_end), (stale, found, values, queue) = moves, spare
    held, states, size = won.copy(), len(move_start) - 1, len(won)
    queued = held > near
    head, waiting = 0, 0
    for place in range(size):
        queue[waiting] = place
        waiting += queued[place]
    stale[:] = True
    while waiting:
        if stop is not None and stop[0]:
            break
        place, best = queue[head], 0
        head, waiting, queued[place] = (head + 1) % size, waiting - 1, False
        drones = place % states
        for move in range(move_start[drones], move_start[drones + 1]):
            certified = place - drones + move_end[move]
            if stale[certified]:
                values[certified] = worth(
                    certified, links, won, near, held, goal, waits, cooperative
                )
                stale[certified] = False
            best = max(best, values[certified])
            if best >= held[place]:
                break
        if best < held[place]:
            held[place] = max(best, near[place])
            for i in range(note_sources(place, links, stale, found, 0)):
                drones = found[i] % states
                for move in range(move_start[drones], move_start[drones + 1]):
                    other = found[i] - drones + move_end[move]
                    if held[other] > near[other] and not queued[other]:
                        queue[(head + waiting) % size], queued[other] = other, True
                        waiting += 1
    stale[:] = False
    return held
