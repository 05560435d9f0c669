"""What becomes of the boxes whose region does not say how to `round` them.

They take the cells whose centres they hold. That can leave a part of a box on a free cell, so a
wall also takes the rest, and any other region that the spec forbids gets a warning.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tl_filter_ros.errors import plural
from tl_filter_ros.logic.formula import Formula, Op
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.mission.read import raster
from tl_filter_ros.mission.read.entries import Box
from tl_filter_ros.text import at_line, quoted


def with_default_rounding(
    mission: Mission, boxes: Mapping[str, Sequence[Box]], inflation: float
) -> Mission:
    """A checked mission with its walls rounded outward, and with the warnings about rounding.

    `boxes` is by region, and `inflation` is the map's, in metres.
    """
    forbidden = forbidden_regions(mission) - {WALL}
    if boxes.get(WALL):
        mission = _with_outward_walls(mission, boxes[WALL], inflation)
    for name, own in boxes.items():
        if own and name in forbidden:
            mission = _warned_of_lost_ground(mission, name, own)
    return mission


def forbidden_regions(mission: Mission) -> set[str]:
    """The regions and fields that the spec keeps some drone out of, at some time or in some case.

    One that only sets off a later duty, as `a` does in `G(a -> F b)`, is not among them.
    """
    found: set[str] = set()
    seen: set[tuple[Formula, bool]] = set()
    stack = [(mission.formula, False)]  # each part, and whether a higher score of it is worse
    while stack:
        if (entry := stack.pop()) not in seen:
            seen.add(entry)
            part, shunned = entry
            of_drone = part.op in (Op.SCORE, Op.MARGIN) and part.who not in mission.world.movers
            if shunned and of_drone:
                found.add(part.name)
            stack += _operands(part, shunned)
    return found


def _operands(part: Formula, shunned: bool) -> Iterator[tuple[Formula, bool]]:
    flips = part.op is Op.NOT or part.relation in ("<", "<=")
    for operand in part.args:
        is_trigger = part.op is Op.OR and part.temporal and not operand.temporal
        if not is_trigger:
            yield operand, shunned != flips


def _with_outward_walls(mission: Mission, boxes: Sequence[Box], inflation: float) -> Mission:
    """Add to the walls all that these boxes overlap, but for the starts and the pads."""
    radius = inflation / mission.grid.cell_size
    added = raster.inflate(_overlapped(mission, boxes), radius) & ~mission.regions[WALL]
    if not added.any():
        return mission
    keepers = [(f"{name}'s start", cell) for name, cell in mission.drones.items()]
    keepers += [(f"{name}'s pad", cell) for name, cell in mission.pads.items()]
    keepers += [(f"{name}'s start", mover.start) for name, mover in mission.world.movers.items()]
    spared = [(what, cell) for what, cell in keepers if added[cell]]
    if spared:
        listed = ", ".join(f"{what} {list(cell)}" for what, cell in spared[:5])
        listed += f" and {len(spared) - 5} more" if len(spared) > 5 else ""
        at_spared = np.zeros_like(added)
        at_spared[tuple(zip(*(cell for _, cell in spared), strict=True))] = True
        added &= ~at_spared
        mission = _warned(
            mission,
            _first_on(at_spared, boxes),
            f"a wall rounded outward would take {listed}. Such a cell stays free, so a drone may "
            "be sent too near the wall there. Move the start or the pad.",
        )
    if not added.any():
        return mission
    wall = mission.regions[WALL] | added
    wall.flags.writeable = False
    return _warned(
        replace(mission, regions={**mission.regions, WALL: wall}),
        _first_on(added, boxes),
        f"the boxes of {quoted(WALL)} are rounded outward, which adds {_some(added)}. Write "
        "'round: outward' to agree, or 'round: centre' for only the cells whose centres they hold.",
    )


def _warned_of_lost_ground(mission: Mission, name: str, boxes: Sequence[Box]) -> Mission:
    lost = _overlapped(mission, boxes) & ~mission.regions[name]
    if WALL in mission.regions:  # which the drones keep out of anyway
        lost &= ~mission.regions[WALL]
    if not lost.any():
        return mission
    return _warned(
        mission,
        _first_on(lost, boxes),
        f"the spec forbids {quoted(name)}, but rounding leaves a part of its boxes on "
        f"{_some(lost)} outside it. Write 'round: outward' to take every cell that they overlap, "
        "or 'round: centre' to agree.",
    )


def _overlapped(mission: Mission, boxes: Sequence[Box]) -> np.ndarray:
    cells = np.zeros(mission.grid.shape, bool)
    for box in boxes:
        cells[box.overlapped] = True
    return cells


def _first_on(cells: np.ndarray, boxes: Sequence[Box]) -> Box:
    """The first box that overlaps one of these cells. If only inflation reaches them, the first."""
    return next((box for box in boxes if cells[box.overlapped].any()), boxes[0])


def _some(cells: np.ndarray) -> str:
    """Count the cells of a mask and name the first, as in '2 cells such as [1, 0]'."""
    first = [int(i) for i in np.unravel_index(cells.argmax(), cells.shape)]
    count = int(np.count_nonzero(cells))
    return f"the cell {first}" if count == 1 else f"{plural(count, 'cell')} such as {first}"


def _warned(mission: Mission, box: Box, warning: str) -> Mission:
    said = at_line(mission.source, box.line, warning)
    return replace(mission, warnings=(*mission.warnings, said))
