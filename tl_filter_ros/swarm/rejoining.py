"""Carrying a swarm's backups over a step that the filter did not choose: a stay or a stray.

All the drones rejoin their backups at the same step of them. From there on the backups are as they
were, so they still fit together, and nobody loses a place in the queue for a door or a goal.
docs/swarms.md has the argument that no drone starves.
"""

from collections.abc import Sequence

import numpy as np

from tl_filter_ros.swarm.backups import Backup, Carried
from tl_filter_ros.swarm.heuristic import Heuristic
from tl_filter_ros.swarm.search import FAR


def step_to_rejoin(backups: Sequence[Backup], cells: Sequence[int], count: int) -> int:
    """The step of the backups to which drones that are now in these cells fly next.

    It is 2 if all have made their first move. It is 1 if each has either made it or stayed, and
    then those ahead wait for the rest. Otherwise it is 0, and all go back the way they came. The
    cells are by number, and the map has `count` of them.
    """
    step = 2
    for backup, cell in zip(backups, cells, strict=True):
        if cell != backup.spots.item(1) % count:
            if cell != backup.spots.item(0) % count:
                return 0
            step = 1
    return step


def rejoin(
    heuristic: Heuristic, backup: Backup, live: Sequence[int], cell: int, step: int
) -> Carried:
    """Carry the backup of a drone that is now in `cell`, and flies on to that `step` of it.

    It stays on its own branch if it can, and otherwise goes on from another of the `live` spots.
    """
    spot, plan = backup.spots.item(0), backup.spots[step:].tolist()
    own = [end for end, _ in heuristic.onward(spot, cell)]
    way = _retrace(heuristic, own, plan) or _retrace(heuristic, live, plan)
    if not backup.due or (way and heuristic.is_witness(spot, way[0])):
        return _carried(heuristic, way, None)
    return _carried(heuristic, way, backup.due + 1 - step)


def postpone(heuristic: Heuristic, backup: Backup, live: Sequence[int]) -> Carried:
    """Carry the backup of a drone that has reached its first cell late, at a `live` spot."""
    spot, *plan = backup.spots.tolist()
    if spot in live:
        return Carried(backup, backup.due)
    return _carried(heuristic, _retrace(heuristic, live, plan), backup.due)


def _retrace(heuristic: Heuristic, starts: Sequence[int], plan: list[int]) -> list[int] | None:
    """Find a way to rest from one of `starts`, through the cells of the spots in `plan`.

    The same cells can lead through other nodes of the graph, since the drone has spent one more
    step somewhere. The way keeps to the plan's own spots once it meets them, and until then takes
    a witness as early as it can.
    """
    count = len(heuristic.letter)
    ways = {spot: (FAR, [spot]) for spot in starts}  # by last spot: first witness's step, and way
    for step, planned in enumerate(plan, start=1):
        ahead: dict[int, tuple[int, list[int]]] = {}
        for spot, (witnessed, way) in ways.items():
            if planned % count in heuristic.beside[spot % count]:  # unless the drone has jumped
                for end, witness in heuristic.onward(spot, planned % count):
                    option = (min(witnessed, step if witness else FAR), [*way, end])
                    if heuristic.to_rest.item(end) < FAR:
                        ahead[end] = min(option, ahead.get(end, option))
        ways = ahead
        if planned in ways:
            return ways[planned][1] + plan[step:]
    resting = [option for spot, option in ways.items() if not heuristic.to_rest.item(spot)]
    return min(resting)[1] if resting else None


def _carried(heuristic: Heuristic, way: list[int] | None, due: int | None) -> Carried:
    """Make a backup of a way, if there is one. It keeps the due date if it meets it."""
    if way is None:
        return Carried(None, due)
    if due and any(map(heuristic.is_witness, way[:due], way[1:])):
        return Carried(Backup(np.array(way, np.int32), due), due)
    # A way can miss the witness that was due because a stay has taken it already.
    return Carried(Backup(np.array(way, np.int32)))
