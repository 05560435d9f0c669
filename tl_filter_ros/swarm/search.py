"""The compiled searches of a swarm. A *spot* is a graph node and a cell: node * cells + cell.

`reservations` is three arrays. By step from now and by cell, `near` counts the drones that are too
near, and `holder` is one more than the index of the drone that is there, or 0. The third is
`Spacing.around`.
"""

import heapq
from typing import Any

import numpy as np
from numpy import ndarray

from tl_filter_ros.compiling import compiled

FAR = 2**28  # steps, from where there is no way


@compiled
def spread_back(far: ndarray, back: Any, letter: ndarray, alive: ndarray, beside: ndarray) -> None:
    """Lower `far`, by spot, to one more than that of any spot which an edge leads to."""
    (starts, sources), cells = back, len(letter)
    letters = (len(starts) - 1) // (len(far) // cells)
    seeds = np.flatnonzero(far < FAR)
    seeds = seeds[np.argsort(far[seeds])]
    given, queue = far[seeds], np.empty(len(far), np.int64)
    seed = head = tail = 0
    while seed < len(seeds) or head < tail:
        if head == tail or (seed < len(seeds) and given[seed] <= far[queue[head]]):
            spot, seed = seeds[seed], seed + 1
        else:
            spot, head = queue[head], head + 1
        node, cell = divmod(spot, cells)
        row = node * letters + letter[cell]
        for source in sources[starts[row] : starts[row + 1]]:
            for before in beside[cell]:
                earlier = source * cells + before
                if before >= 0 and alive[earlier] and far[earlier] > far[spot] + 1:
                    far[earlier], queue[tail] = far[spot] + 1, earlier
                    tail += 1


@compiled
def reserve(reservations: Any, spots: ndarray, drone: int, sign: int) -> None:
    """Enter a backup in the reservations, or with a `sign` of -1 take it out."""
    near, holder, around = reservations
    for step, spot in enumerate(spots):
        cell = spot % len(around)
        holder[step, cell] = drone + 1 if sign > 0 else 0
        for other in around[cell]:
            if other >= 0:
                near[step, other] += sign


@compiled
def is_taken(reservations: Any, step: int, before: int, cell: int) -> bool:
    """Whether a move into a cell at this step comes too near another drone, or trades places."""
    near, holder, _ = reservations
    if step >= len(near):
        return False
    oncoming = holder[step - 1, cell] if step else 0
    return bool(near[step, cell] > 0 or (oncoming > 0 and oncoming == holder[step, before]))


@compiled
def is_clear(reservations: Any, spots: ndarray) -> bool:
    """Whether a way through these spots, one a step from now, keeps clear of every reservation."""
    cells, clear = spots % len(reservations[2]), True
    for step in range(1, len(cells)):  # where the drones are now is not for planning
        clear = clear and not is_taken(reservations, step, cells[step - 1], cells[step])
    return clear


@compiled
def search(
    heuristic: Any,
    reservations: Any,
    beside: ndarray,
    start: int,
    first: int,
    now: int,
    due: int,
    budget: int,
) -> tuple[ndarray, int, int, int]:
    """A* in space and time for a backup from the spot `start`, whose next cell is `first` if given.

    It takes a witness within `due` steps, unless that is negative. Gives the spots or none, the
    step of its first witness or -1, and the first step and cell that were found taken.
    """
    letter, starts, targets, witness, deadline, steps, to_rest, to_witness, round_trip = heuristic
    cells, size = len(letter), len(steps)
    letters = (len(starts) - 1) // len(deadline)
    spots, parents, times, met = [start], [-1], [0], [-1]
    heap, blocked = [(0, 0, 0)], (-1, -1)
    seen = {np.int64(-1): True}
    while heap and budget:
        at, budget = heapq.heappop(heap)[2], budget - 1
        (node, cell), step = divmod(spots[at], cells), times[at] + 1
        if to_rest[spots[at]] == 0 and (due < 0 or met[at] >= 0) and (at or first < 0):
            path, arrival = np.empty(step, np.int32), met[at]
            while at >= 0:
                path[times[at]], at = spots[at], parents[at]
            return path, arrival, -1, -1
        for end in beside[cell]:
            if end < 0 or (at == 0 and 0 <= first != end):
                continue
            row = node * letters + letter[end]
            for edge in range(starts[row], starts[row + 1]):
                spot = targets[edge] * cells + end
                arrival = step if witness[edge] and met[at] < 0 else met[at]
                owes = arrival < 0 <= due
                left = round_trip[spot] if owes else to_rest[spot]
                late = now + step + steps[spot] > deadline[targets[edge]]
                if left >= FAR or late or (owes and step + to_witness[spot] > due):
                    continue
                key = np.int64((2 * step + owes) * size + spot)
                if is_taken(reservations, step, cell, end):
                    blocked = (step, int(spot % cells)) if blocked[0] < 0 else blocked
                elif key not in seen:
                    seen[key] = True
                    # Leaning on the estimate finds a way round a crowd sooner than the best one.
                    heapq.heappush(heap, (2 * step + 3 * left, -step, len(spots)))
                    spots.append(spot)
                    parents.append(at)
                    times.append(step)
                    met.append(arrival)
    return np.empty(0, np.int32), -1, blocked[0], blocked[1]
