"""What must hold of any mission, whether it was typed or came out of a table."""

import math
import re
from collections.abc import Sequence

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError, TLFilterError, suggest
from tl_filter_ros.logic.formula import Formula, Op
from tl_filter_ros.logic.parser import parse
from tl_filter_ros.logic.tokens import FormulaError, name_problem
from tl_filter_ros.mission.decomposition import decompose
from tl_filter_ros.mission.grid import Cell, Grid
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.text import quoted

_ROS_NAME = re.compile(r"(?!.*__)[A-Za-z_][A-Za-z0-9_]*")


class Flaw(TLFilterError):
    """A problem with a mission, for the caller to place in its file.

    `keys` lead to it, as in a mission file. `kind` is the class of the error to raise for it.
    """

    def __init__(self, problem: str, *keys: str, kind: type[TLFilterError] = TLFilterError) -> None:
        super().__init__(problem)
        self.keys, self.kind = keys, kind


def check_size(shape: Sequence[int], regions: int = 0, fields: int = 0) -> None:
    """Raise a Flaw if a map with this many regions and fields would be too large.

    Call this before making arrays.
    """
    cells, size = math.prod(shape), " x ".join(map(str, shape))
    if cells > limits.MAP_CELLS:
        problem = f"the map has {size} cells, more than {limits.MAP_CELLS:,}."
        raise Flaw(f"{problem} Crop it, or use a larger cell_size.", "map", kind=LimitError)
    if cells * (regions + 8 * fields) > limits.MAP_BYTES:
        problem = f"regions and fields of {size} cells need over {limits.MAP_BYTES >> 20} MiB."
        raise Flaw(f"{problem} Use fewer, or a smaller map.", "map", kind=LimitError)
    _check_name_count(regions + fields, "map")


def check_placement(cell_size: float, origin: Sequence[float], altitude: float) -> None:
    """Raise a Flaw if the map's cell size, origin or altitude, in metres, is out of range."""
    if not limits.LEAST_CELL_SIZE <= cell_size <= limits.METRES:
        problem = f"cell_size must be from {limits.LEAST_CELL_SIZE} to {limits.METRES:,} metres."
        raise Flaw(f"{problem} A usual size is 0.25.", "map", "cell_size")
    for key, lengths in (("origin", origin), ("altitude", [altitude])):
        if not all(abs(length) <= limits.METRES for length in lengths):
            raise Flaw(f"{key} is more than {limits.METRES:,} metres. Bring it closer.", "map", key)


def off_map(cell: Cell, grid: Grid) -> str:
    """Finish a sentence about a cell that the grid does not contain."""
    ranges = ", ".join(
        f"{axis} from 0 to {n - 1}" for axis, n in zip("xyz", grid.shape, strict=False)
    )
    return f"{list(cell)} is outside the map. Give a cell with {ranges}."


def check_mission(mission: Mission) -> None:
    """Check a mission's names, drones, world and formulas. Raises Flaw or FormulaError."""
    frame = mission.grid.frame
    if not re.fullmatch(r"\S{1,200}", frame) or not frame.isprintable():
        raise Flaw(
            f"{quoted(frame)} cannot name a frame. Use one word, like world.", "map", "frame"
        )
    _check_names(mission)
    _check_drones(mission)
    if mission.diagonal and len(mission.drones) > 1:
        problem = "diagonal steps are for one drone, since two could cross in mid-step."
        raise Flaw(f"{problem} Remove this key, or all but one drone.", "diagonal")
    if mission.step_time is not None and not 0.001 <= mission.step_time <= 3600:
        raise Flaw("step_time is in seconds, from 0.001 to 3600. Try 1.5.", "step_time")
    if sum(map(len, mission.definitions.values())) > limits.FORMULA_TEXT:
        problem = f"the definitions have more than {limits.FORMULA_TEXT:,} characters. Use fewer."
        raise Flaw(problem, "define", kind=LimitError)
    _check_world(mission)
    _ = mission.formula  # parses the spec
    for name, text in mission.definitions.items():
        if name not in mission.vocabulary.parsed:
            parse(text, mission.vocabulary, name)
    if mission.swarm:
        _check_swarm(mission)


def _check_swarm(mission: Mission) -> None:
    if mission.world or mission.diagonal:
        what = "diagonal steps" if mission.diagonal else "a world: events, movers, gusts or assume"
        raise Flaw(f"a swarm cannot take {what}. Remove that, or this key.", "swarm")
    if not -1 < mission.threshold <= 1:
        raise Flaw("a swarm's distance scores 1 or -1. Give a threshold between them.", "threshold")
    try:
        decompose(mission)
    except TLFilterError as error:
        raise Flaw(str(error), "spec") from None


def _check_name_count(count: int, key: str) -> None:
    if count > limits.NAMES:
        problem = f"there are more than {limits.NAMES:,} regions, fields and definitions."
        raise Flaw(f"{problem} Use fewer.", key, kind=LimitError)


def _check_name(name: str, noun: str, key: str) -> None:
    problem = name_problem(name)
    if len(name) > limits.NAME_LENGTH:
        problem = f"it is longer than {limits.NAME_LENGTH} characters"
    elif key in ("drones", "events", "movers") and not _ROS_NAME.fullmatch(name):
        problem = "a ROS name, such as cf1, has only the letters A to Z, digits and single "
        problem += "underscores, and starts with no digit"
    if problem:
        raise Flaw(
            f"{quoted(name)} cannot name {_with_article(noun)}: {problem}. Rename it.", key, name
        )


def _with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


def _check_names(mission: Mission) -> None:
    sections = (
        ("regions", "region", mission.regions),
        ("fields", "field", mission.fields),
        ("define", "definition", mission.definitions),
        ("events", "event", mission.world.events),
    )
    _check_name_count(sum(len(names) for _, _, names in sections), "define")
    taken: dict[str, str] = {}
    for key, noun, names in sections:
        for name in names:
            _check_name(name, noun, key)
            if taken.setdefault(name, noun) != noun:
                both = f"{_with_article(taken[name])} and {_with_article(noun)}"
                raise Flaw(f"{quoted(name)} is both {both}. Rename one.", key, name)


def _check_drones(mission: Mission) -> None:
    if not mission.drones:
        raise Flaw("there is no drone. Add one, like cf1: {start: [1, 1]}.", "drones")
    most = limits.SWARM_DRONES if mission.swarm else limits.DRONES
    if len(mission.drones) > most:
        mend = "Split" if mission.swarm else "Add 'swarm: true', or split"
        problem = f"there are more than {most} drones. {mend} the team between missions."
        raise Flaw(problem, "drones", kind=LimitError)
    starts = [(name, "start", cell) for name, cell in mission.drones.items()]
    pads = [(name, "pad", cell) for name, cell in mission.pads.items()]
    for name, what, cell in starts + pads:
        _check_name(name, "drone", "drones")
        keys = ("drones", name, what)
        if not mission.grid.contains(cell):
            raise Flaw(f"{name}'s {what} {off_map(cell, mission.grid)}", *keys)
        if WALL in mission.regions and mission.regions[WALL][cell]:
            mend = _free_cell_near(cell, mission.regions[WALL])
            raise Flaw(f"{name}'s {what} {list(cell)} is in a wall. {mend}", *keys)


def _check_world(mission: Mission) -> None:
    world = mission.world
    for key, names, most in (
        ("events", world.events, limits.EVENTS),
        ("movers", world.movers, limits.MOVERS),
    ):
        if len(names) > most:
            raise Flaw(f"there are more than {most} {key}. Use fewer.", key, kind=LimitError)
    places: dict[tuple[str, ...], str] = {
        ("movers", name, "within"): mover.within for name, mover in world.movers.items()
    }
    places["gusts", "within"] = world.gusts.within if world.gusts else ""
    for keys, within in places.items():
        if within and within not in mission.regions:
            raise Flaw(
                f"there is no region {quoted(within)}. {suggest(within, mission.regions)}", *keys
            )
    for name, (start, within, speed) in world.movers.items():
        _check_name(name, "mover", "movers")
        if name in mission.drones or name in world.events:
            raise Flaw(f"{quoted(name)} is also a drone or an event. Rename one.", "movers", name)
        if not mission.grid.contains(start):
            raise Flaw(f"{name}'s start {off_map(start, mission.grid)}", "movers", name, "start")
        if within:
            misplaced = not mission.regions[within][start]
        else:
            misplaced = WALL in mission.regions and mission.regions[WALL][start]
        if misplaced:
            where = f"outside {within}" if within else "in a wall"
            raise Flaw(f"{name} starts {where}. Move its start.", "movers", name, "start")
        if not 0 <= speed <= 20:
            raise Flaw("speed is in cells a step. Give from 0 to 20.", "movers", name, "speed")
    if world.gusts and not 1 <= world.gusts.apart <= limits.GUSTS_APART:
        mend = f"Give from 1 to {limits.GUSTS_APART:,}; fewer than the truth is safe."
        raise Flaw(f"apart is in steps. {mend}", "gusts", "apart")
    if clashes := world.events.keys() & mission.drones.keys():
        name = next(iter(clashes))
        raise Flaw(f"{quoted(name)} is also a drone. Rename one.", "events", name)
    _check_promises(mission)


def _check_promises(mission: Mission) -> None:
    movers = mission.world.movers
    try:
        parts = [part for promise in mission.promises for part in promise.formula.walk()]
    except FormulaError as error:
        raise Flaw(f"in assume, {error}", "assume") from None
    for part in parts:
        if not all(body in movers for body in part.bodies):
            raise Flaw(
                f"assume speaks only of events and movers, and {quoted(part.text)} is about a "
                "drone. Name a mover, as in cart.park, or put it in the spec.",
                "assume",
            )
    if not mission.threshold:
        return
    for promise in mission.promises:
        if graded := _graded(promise.formula, mission):
            raise Flaw(
                f"the threshold would make a stronger promise of {quoted(graded.text)}. "
                "Compare it with a number, as in cart.(margin(wall) <= -0.3).",
                "assume",
            )


def _graded(formula: Formula, mission: Mission) -> Formula | None:
    """Find a margin or a field whose score counts as it is, outside any comparison."""
    if formula.op is Op.MARGIN or (formula.op is Op.SCORE and formula.name in mission.fields):
        return formula
    if formula.op is Op.COMPARE:
        return None
    inner = (_graded(arg, mission) for arg in formula.args)
    return next(filter(None, inner), None)


def _free_cell_near(cell: Cell, wall: np.ndarray, reach: int = 50) -> str:
    window = tuple(slice(max(0, i - reach), i + reach) for i in cell)
    free = np.argwhere(~wall[window]) + [axis.start for axis in window]
    example = ""
    if len(free):
        nearest = free[abs(free - cell).sum(axis=1).argmin()]
        example = f", such as {nearest.tolist()}"
    return f"Choose a free cell{example}: x counts from the left and y from the bottom, from 0."
