"""Reading the script of a simulated world. docs/worlds.md describes the form."""

from typing import NamedTuple

from tl_filter_ros.errors import suggest
from tl_filter_ros.files import PathLike
from tl_filter_ros.mission.checks import off_map
from tl_filter_ros.mission.grid import Cell
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.read.entries import read_cell
from tl_filter_ros.mission.read.yaml_source import read_yaml
from tl_filter_ros.mission.read.yaml_values import Source, Value
from tl_filter_ros.text import quoted, read_text

_STEP = "{alarm: true, cart: [4, 2]}"  # as an example
_STEPS = f"steps: {{3: {_STEP}}}"
_MERGE = "<<"  # YAML's key for taking over the pairs of another mapping


class Script(NamedTuple):
    """What a world does and when, as `ScriptedWorld` takes it."""

    steps: dict[int, dict[str, bool | Cell]]
    repeat: int  # steps after which it begins again; 0 for never


def read_script(path: PathLike, mission: Mission) -> Script:
    """Read a script for a mission's world. An error names the file, the line and the mend."""
    root = read_yaml(Source(str(path), *read_text(path)))
    keys = root.record("a script", _STEPS, ["steps"], ["repeat"])
    repeat = 0
    if "repeat" in keys:
        repeat = _count("repeat", keys["repeat"], "Write it like repeat: 20, or leave it out.")
    steps: dict[int, dict[str, bool | Cell]] = {}
    for key, due in _pairs("steps", keys["steps"], _STEPS):
        step = _count("a step", key, f"Write it like 3: {_STEP}.")
        if step < 1 or 0 < repeat < step:
            last = f" to {repeat}, where the script repeats" if repeat else " on"
            raise key.error(f"step {step} never comes. Give a step from 1{last}.")
        if step in steps:
            raise key.error(f"step {step} is given twice. Keep one.")
        pairs = _pairs(f"step {step}", due, _STEP)
        steps[step] = {str(name.content): _action(name, value, mission) for name, value in pairs}
    return Script(steps, repeat)


def _pairs(what: str, value: Value, example: str) -> list[tuple[Value, Value]]:
    """Read a mapping's keys and values, with those that it merges in. It may not be left empty."""
    if value.empty:
        raise value.mismatch(what, "'key: value' pairs", f"Write it like {example}.")
    pairs = dict(value.pairs(what, example))
    if _MERGE in pairs:
        merged = pairs.pop(_MERGE)[1]
        for other in merged.content if isinstance(merged.content, list) else [merged]:
            for pair in _pairs(what, other, example):
                pairs.setdefault(str(pair[0].content), pair)
    return list(pairs.values())


def _count(what: str, value: Value, mend: str) -> int:
    """Read a whole number of steps, which is 0 or more."""
    digits = value.content.removeprefix("+") if isinstance(value.content, str) else ""
    if not (digits.isascii() and digits.isdigit() and len(digits) <= 18):
        raise value.mismatch(what, "a whole number of steps", mend)
    if value.style:
        raise value.error(f"{what} is in quotes, which make it text. Write {digits} without them.")
    return int(digits)


def _action(key: Value, value: Value, mission: Mission) -> bool | Cell:
    """Read an event's value, the cell that a mover sets out for, or the push on a drone."""
    name, world, grid = str(key.content), mission.world, mission.grid
    if name in world.events:
        return value.flag(name)
    if name in world.movers:
        if not grid.contains(cell := read_cell(f"the goal of {name}", value, grid)):
            raise value.error(f"the goal of {name} {off_map(cell, grid)}")
        return cell
    if name not in mission.drones:
        mend = suggest(name[:100], [*world.start, *mission.drones])
        raise key.error(f"there is nothing called {quoted(name)}. {mend}")
    what = f"the push on {name}"
    push = value.numbers(what, [len(grid.shape)], "[0, 1, 0]" if grid.layered else "[0, 1]")
    if not all(part.is_integer() for part in push):
        raise value.error(f"{what} is counted in cells, not metres. Write whole numbers.")
    return tuple(map(int, push))
