"""The compiled backward search. Importing this loads Numba, which only the solver needs."""

import numpy as np
from numpy import ndarray

from tl_filter_ros.compiling import compiled

UNSEEDED = np.iinfo(np.int32).max


@compiled
def seed(
    exits: ndarray,
    enabled: ndarray,
    by_label: ndarray,
    label_starts: ndarray,
    steps: ndarray,
    assumed: ndarray,
    cost: ndarray,
    stop: ndarray | None = None,
) -> int:
    """Fill in what entering each state costs by edges that need no search. Gives the most.

    A row of `exits` is (member, guard, target node, credit, the target's member number or -1).
    A witness edge inside the component costs nothing where its target is `assumed` to win.
    """
    most = 0
    for row in range(len(exits)):
        if stop is not None and stop[0]:
            break
        member, guard, target = exits[row, 0], exits[row, 1], exits[row, 2]
        credit, inside = exits[row, 3], exits[row, 4]
        for label in range(enabled.shape[1]):
            if enabled[guard, label]:
                for i in range(label_starts[label], label_starts[label + 1]):
                    state = by_label[i]
                    if inside >= 0:
                        if assumed[inside, state]:
                            cost[member, state] = 0
                    elif steps[target, state] > 0:
                        onward = max(0, steps[target, state] - credit)
                        cost[member, state] = min(cost[member, state], onward)
                        most = max(most, onward)
    return most


@compiled
def sort_by_key(keys: ndarray, most: int) -> tuple[ndarray, ndarray]:
    """The positions whose keys are 0 to `most`, in order of key, and where each key starts."""
    starts = np.zeros(most + 3, np.int64)
    for key in keys:
        if key <= most:
            starts[key + 2] += 1
    for key in range(most + 1):
        starts[key + 2] += starts[key + 1]
    positions = np.empty(starts[most + 2], np.int64)
    for position in range(len(keys)):
        key = keys[position]
        if key <= most:
            positions[starts[key + 1]] = position
            starts[key + 1] += 1
    return positions, starts[: most + 2]


@compiled
def search(
    members: ndarray,
    seeds: ndarray,
    seed_starts: ndarray,
    entries: ndarray,
    entry_starts: ndarray,
    enabled: ndarray,
    label: ndarray,
    cells: ndarray,
    jumps: ndarray,
    strides: ndarray,
    shifts: ndarray,
    steps: ndarray,
    action: ndarray,
    stop: ndarray,
) -> None:
    """Breadth-first search, backward from the seeds, over one component of the graph.

    The queue holds *arrivals*: a node that owes something and a state that it is good to enter.
    Every neighbour of that state is then one step further from the witness. Neighbours are found
    one drone at a time, and a half-made joint move that was met before is not followed again.

    `entries` lists (source member, guard) for the edges into each member. By drone and rank,
    `cells` gives the cell's number on the grid, and `jumps` what each move adds to the state's
    number, or 0 if it is impossible. `shifts` gives what each move adds to a cell's number.
    """
    states, drones, moves = steps.shape[1], len(strides), len(shifts)
    seen = np.zeros((len(members), states), np.uint8)  # bit d: reached with d drones moved
    queued_member = np.empty(len(members) * states, np.int32)
    queued_state = np.empty(len(members) * states, np.int32)
    rank = np.empty(drones, np.int64)
    # The half-made moves of one arrival, stage after stage.
    partial_state = np.empty(2 * moves**drones, np.int64)
    partial_action = np.empty(2 * moves**drones, np.int64)
    partial_bans = np.empty(2 * moves**drones, np.int64)  # bit 8 * drone + move: a swap
    head = tail = cost = 0
    while (head < tail or cost < len(seed_starts) - 1) and not stop[0]:
        if cost < len(seed_starts) - 1:
            for i in range(seed_starts[cost], seed_starts[cost + 1]):
                member = seeds[i] // states
                state = seeds[i] - member * states
                if not seen[member, state] & 1:
                    seen[member, state] |= 1
                    queued_member[tail], queued_state[tail] = member, state
                    tail += 1
        frontier_end = tail
        cost += 1
        while head < frontier_end and not stop[0]:
            member, rest = queued_member[head], np.int64(queued_state[head])
            head += 1
            node = members[member]
            partial_state[0], partial_action[0], partial_bans[0] = rest, 0, 0
            for drone in range(drones - 1):
                rank[drone] = rest // strides[drone]
                rest -= rank[drone] * strides[drone]
            rank[drones - 1] = rest
            first, last, weight = 0, 1, 1
            for drone in range(drones):
                end = last
                for move in range(moves):
                    jump = jumps[drone, rank[drone], move]
                    if move > 0 and jump == 0:
                        continue
                    back = 0 if move == 0 else ((move - 1) ^ 1) + 1  # opposites stand in pairs
                    ban = 0
                    for other in range(drone + 1, drones):
                        onto = cells[drone, rank[drone]] + shifts[move] == cells[other, rank[other]]
                        if onto and move > 0:
                            ban |= 1 << (8 * other + back)
                    for i in range(first, last):
                        if partial_bans[i] >> (8 * drone + move) & 1:
                            continue
                        state = partial_state[i] + jump
                        if drone < drones - 1:
                            if seen[member, state] >> (drone + 1) & 1:
                                continue
                            bans = partial_bans[i] | ban
                            if bans >> (8 * drone + 8) == 0:  # else a later arrival may go further
                                seen[member, state] |= 2 << drone
                            partial_state[end], partial_bans[end] = state, bans
                            partial_action[end] = partial_action[i] + back * weight
                            end += 1
                        elif steps[node, state] == 0:
                            steps[node, state] = cost
                            action[node, state] = partial_action[i] + back * weight
                            for entry in range(entry_starts[member], entry_starts[member + 1]):
                                source, guard = entries[entry, 0], entries[entry, 1]
                                if enabled[guard, label[state]] and not seen[source, state] & 1:
                                    seen[source, state] |= 1
                                    queued_member[tail], queued_state[tail] = source, state
                                    tail += 1
                first, last, weight = last, end, weight * moves


@compiled
def withdraw(
    exits: ndarray,
    enabled: ndarray,
    by_label: ndarray,
    label_starts: ndarray,
    steps: ndarray,
    assumed: ndarray,
    stop: ndarray | None = None,
) -> bool:
    """Stop assuming wins that the search relied on and did not find. Says if there were any."""
    withdrawn = False
    for row in range(len(exits)):
        if stop is not None and stop[0]:
            break
        guard, target, inside = exits[row, 1], exits[row, 2], exits[row, 4]
        for label in range(enabled.shape[1] if inside >= 0 else 0):
            if enabled[guard, label]:
                for i in range(label_starts[label], label_starts[label + 1]):
                    state = by_label[i]
                    if assumed[inside, state] and steps[target, state] == 0:
                        assumed[inside, state] = False
                        withdrawn = True
    return withdrawn


@compiled
def components(starts: ndarray, target: ndarray) -> tuple[ndarray, ndarray]:
    """Each node's strongly connected component, and how many others lie in a row below that.

    This is Tarjan's search, which finishes a component only after all that it leads to.
    """
    count = len(starts) - 1
    found, low = np.full(count, -1, np.int32), np.zeros(count, np.int32)
    part, height = np.full(count, -1, np.int32), np.zeros(count, np.int32)
    path, open_nodes, edge = (
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        starts[:-1].copy(),
    )
    visited = parts = waiting = 0
    for root in range(count):
        depth = 0 if found[root] < 0 else -1
        path[0] = root
        while depth >= 0:
            node = path[depth]
            if found[node] < 0:
                found[node] = low[node] = visited
                open_nodes[waiting] = node
                visited, waiting = visited + 1, waiting + 1
            if edge[node] < starts[node + 1]:
                onward = target[edge[node]]
                if found[onward] < 0:  # the edge is looked at again on the way back
                    depth += 1
                    path[depth] = onward
                    continue
                if part[onward] < 0:
                    low[node] = min(low[node], low[onward])
                else:
                    height[node] = max(height[node], height[onward] + 1)
                edge[node] += 1
                continue
            depth -= 1
            if low[node] == found[node]:
                first, most = waiting - 1, height[node]
                while open_nodes[first] != node:
                    first, most = first - 1, max(most, height[open_nodes[first]])
                for i in range(first, waiting):
                    part[open_nodes[i]], height[open_nodes[i]] = parts, most
                waiting, parts = first, parts + 1
    return part, height


@compiled
def batches(part: ndarray, height: ndarray, most: int) -> ndarray:
    """Number runs of whole components of one height, beginning a new one after `most` nodes."""
    group, size = np.zeros(len(part), np.int32), 1
    for i in range(1, len(part)):
        fresh = height[i] != height[i - 1] or (part[i] != part[i - 1] and size >= most)
        group[i], size = group[i - 1] + fresh, 1 if fresh else size + 1
    return group
