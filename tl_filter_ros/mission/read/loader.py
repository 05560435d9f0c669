"""From a mission file to a checked `Mission`. docs/mission-file.md describes the format."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError, plural
from tl_filter_ros.files import PathLike, check_path
from tl_filter_ros.logic.formula import Formula, bodies_in
from tl_filter_ros.logic.parser import parse
from tl_filter_ros.logic.tokens import FormulaError, split_conjuncts
from tl_filter_ros.mission.checks import Flaw, check_mission, check_size
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.mission.read.entries import (
    REGION,
    Box,
    mark_region,
    placed,
    read_cell,
    read_field,
    read_formula,
    read_world,
)
from tl_filter_ros.mission.read.maps import read_map
from tl_filter_ros.mission.read.rounding import with_default_rounding
from tl_filter_ros.mission.read.yaml_source import read_yaml
from tl_filter_ros.mission.read.yaml_values import Source, Value
from tl_filter_ros.text import quoted, read_text, tidy

_EXAMPLE = '{map: {file: lab.yaml}, drones: {cf1: {start: [1, 1]}}, spec: "G !wall"}'
_WORLD = ("events", "movers", "gusts", "assume")
_OPTIONAL = ("regions", "fields", "define", "threshold", "diagonal", "step_time", *_WORLD, "swarm")
_SECTIONS = {  # those whose keys the user chooses, each with an example
    "regions": REGION,
    "fields": "signal: [[0, 1.5], [2, -1]]",
    "drones": "cf1: {start: [4, 1]}",
    "define": 'safe: "!wall"',
}


def load_mission(path: PathLike) -> Mission:
    """Read and check a mission file. `Mission.warnings` says what had to be assumed."""
    return _load(Source(str(check_path(path)), *read_text(path)))


def parse_mission(text: str, source: str = "mission") -> Mission:
    """Read a mission from text. Messages name `source`, and a map file is found from its folder."""
    return _load(Source(source, tidy(text, source)))


def _load(source: Source) -> Mission:
    root = read_yaml(source)
    named_at: dict[str, Value] = {}
    try:
        mission, boxes, inflation = _assemble(root, named_at)
        check_mission(mission)
    except Flaw as flaw:
        place = _find(root, flaw.keys)[0]
        if flaw.keys[0] == "regions":
            place = named_at.get(flaw.keys[-1], place)
        raise place.error(str(flaw), flaw.kind) from None
    except FormulaError as error:
        keys = ["define", error.definition] if error.definition else ["spec"]
        raise placed(error, _find(root, keys)[1]) from None
    if remarks := dict.fromkeys(mission.vocabulary.remarks):
        more_warnings = [f"{source.name}: {remark}" for remark in remarks]
        mission = replace(mission, warnings=(*mission.warnings, *more_warnings))
    return with_default_rounding(mission, boxes, inflation)


def _assemble(
    root: Value, named_at: dict[str, Value]
) -> tuple[Mission, dict[str, list[Box]], float]:
    """Read a mission, with the boxes and the inflation that `with_default_rounding` takes."""
    keys = root.record("a mission", _EXAMPLE, ("map", "drones"), ("spec", *_OPTIONAL))
    regions = _section(keys, "regions")
    fields = _section(keys, "fields")
    drones = _section(keys, "drones")
    definitions = _section(keys, "define")
    loaded_map = read_map(keys["map"])
    grid = loaded_map.grid
    named_at.update(loaded_map.named_at)
    check_size(grid.shape, len({*loaded_map.regions, *regions}), len(fields))
    boxes = {}
    for name, value in regions.items():
        region = loaded_map.regions.setdefault(name, np.zeros(grid.shape, bool))
        boxes[name] = mark_region(region, name, value, grid)
    if loaded_map.inflation and WALL not in loaded_map.regions:
        raise Flaw("there is no region 'wall' to inflate. Name the obstacles so.", "map", "inflate")
    team = {
        name: value.record(
            f"the drone {quoted(name)}", _SECTIONS["drones"], ["start"], ["spec", "pad"]
        )
        for name, value in drones.items()
    }
    specs = {name: own["spec"] for name, own in team.items() if "spec" in own}
    if not specs:  # then the mission must have a spec of its own
        root.record("a mission", _EXAMPLE, ("map", "drones", "spec"), _OPTIONAL)
    swarm = "swarm" in keys and keys["swarm"].flag("swarm")
    for own in team.values():
        if "pad" in own and not swarm:
            own["pad"].warn("a pad plays no part without 'swarm: true'.")
    mission = Mission(
        grid=grid,
        regions={name: _frozen(cells) for name, cells in loaded_map.finished_regions().items()},
        fields={
            name: _frozen(read_field(name, value, grid.shape)) for name, value in fields.items()
        },
        drones={name: read_cell("start", own["start"], grid) for name, own in team.items()},
        definitions={
            name: read_formula(quoted(name), value) for name, value in definitions.items()
        },
        spec=read_formula("spec", keys["spec"]) if "spec" in keys else "true",
        threshold=keys["threshold"].number("threshold") if "threshold" in keys else 0.0,
        source=root.source.name,
        warnings=_summary(root.source.warnings),
        diagonal="diagonal" in keys and keys["diagonal"].flag("diagonal"),
        step_time=keys["step_time"].number("step_time") if "step_time" in keys else None,
        world=read_world(keys, grid),
        swarm=swarm,
        pads={
            name: read_cell("pad", own["pad"], grid) for name, own in team.items() if "pad" in own
        },
    )
    return _with_own_specs(mission, specs), boxes, loaded_map.inflation


def _section(keys: Mapping[str, Value], key: str) -> dict[str, Value]:
    """The entries of one of `_SECTIONS`, by name. It is empty if the file leaves it out."""
    if key not in keys:
        return {}
    return {name: value for name, (_, value) in keys[key].pairs(key, _SECTIONS[key]).items()}


def _with_own_specs(mission: Mission, specs: Mapping[str, Value]) -> Mission:
    """Join each conjunct of a drone's own spec to the mission's, as in `cf1.(GF dock)`."""
    if not specs:
        return mission
    check_mission(replace(mission, spec="G dist(all) >= 1"))  # so that the names can be trusted
    _ = mission.formula  # parses the mission's spec
    common = " ".join(mission.spec.split())
    if len(split_conjuncts(f"{common} & true")) < 2:  # its outermost operator is looser than &
        common = f"({common})"
    parts = [] if mission.spec == "true" else [common]
    for name, value in specs.items():
        try:
            text = read_formula("spec", value)
            formula = parse(text, mission.vocabulary)
        except FormulaError as error:
            if error.definition:
                raise error from None
            raise placed(error, value) from None
        if not _is_about(formula, name, mission):
            raise value.error(
                f"the spec of {name} speaks of other drones. Put that part in the mission's spec."
            )
        parts += [f"{name}.({conjunct})" for conjunct in split_conjuncts(text)]
    spec = " & ".join(parts)
    most = limits.FORMULA_TEXT if mission.swarm else limits.FORMULA_LENGTH
    if len(spec) > most:
        problem = f"the drones' specs have more than {most:,} characters together."
        raise Flaw(f"{problem} Use shorter names.", "drones", kind=LimitError)
    return replace(mission, spec=spec)


def _is_about(formula: Formula, drone: str, mission: Mission) -> bool:
    others = {*mission.drones, "all", "any"} - {drone}
    return others.isdisjoint(bodies_in(formula))


def _frozen(array: np.ndarray) -> np.ndarray:
    array = np.ascontiguousarray(array)
    array.flags.writeable = False
    return array


def _summary(warnings: list[str], shown: int = 20) -> tuple[str, ...]:
    if len(warnings) <= shown:
        return tuple(warnings)
    return (*warnings[:shown], f"And {plural(len(warnings) - shown, 'more warning')}.")


def _find(root: Value, keys: Sequence[str]) -> tuple[Value, Value]:
    """The key and the value that these keys lead to, or as near to them as there is."""
    pair = root, root
    for key in keys:
        if isinstance(pair[1].content, dict):
            pair = pair[1].content.get(key, pair)
    return pair
