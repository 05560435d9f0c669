"""A mission as plain JSON data that refers to no file, to embed in tables and bags."""

import base64
import math
import zlib
from typing import Any, TypeVar

import numpy as np

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.logic.tokens import FormulaError
from tl_filter_ros.mission.checks import Flaw, check_mission, check_placement, check_size
from tl_filter_ros.mission.grid import Grid
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.world import Gusts, Mover, World

T = TypeVar("T")


def to_document(mission: Mission) -> dict[str, Any]:
    """Turn a mission into data that JSON can hold. `from_document` turns it back.

    Named things are lists of pairs, so their order survives a writer that sorts keys.
    """
    grid = mission.grid
    world = mission.world
    optional = {
        "diagonal": mission.diagonal,
        "step_time": mission.step_time,
        "events": [[name, on] for name, on in world.events.items()],
        "movers": [[name, [list(mover.start), *mover[1:]]] for name, mover in world.movers.items()],
        "gusts": list(world.gusts or ()),
        "assume": world.assume,
        "swarm": mission.swarm,
        "pads": [[name, list(pad)] for name, pad in mission.pads.items()],
        "allowances": mission.allowances and mission.needs_allowances,
    }
    return {
        "shape": list(grid.shape),
        "cell_size": grid.cell_size,
        "origin": list(grid.origin),
        "altitude": grid.altitude,
        "frame": grid.frame,
        "regions": [[name, _pack(np.packbits(cells))] for name, cells in mission.regions.items()],
        "fields": [[name, _pack(values.astype("<f8"))] for name, values in mission.fields.items()],
        "drones": [[name, list(start)] for name, start in mission.drones.items()],
        "define": [[name, text] for name, text in mission.definitions.items()],
        "spec": mission.spec,
        "threshold": mission.threshold,
        "warnings": list(mission.warnings),
        **{key: value for key, value in optional.items() if value},
    }


def from_document(document: Any, source: str) -> Mission:
    """Rebuild a mission and check it as a mission file is checked. `source` is for messages."""
    try:
        mission = _rebuild(_typed(document, dict), source)
        check_mission(mission)
    except Flaw as flaw:
        raise flaw.kind(_damaged(source, str(flaw))) from None
    except FormulaError as error:
        raise TLFilterError(_damaged(source, f"in a formula, {error.problem}")) from None
    except KeyError as error:
        raise TLFilterError(_damaged(source, f"it lacks {error}")) from None
    except (ValueError, OverflowError, zlib.error) as error:
        raise TLFilterError(_damaged(source, str(error))) from None
    return mission


def _damaged(source: str, problem: str) -> str:
    return (
        f"{source}: the mission stored in it cannot be used ({problem.rstrip('.')}). "
        "Go back to the mission file."
    )


def _rebuild(document: dict[str, Any], source: str) -> Mission:
    shape = _sequence(document["shape"], int)
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise ValueError("the map's shape is not two or three positive sizes")
    x, y = map(_number, _typed(document["origin"], list))
    size, altitude = _number(document["cell_size"]), _number(document["altitude"])
    check_placement(size, (x, y), altitude)
    regions, fields = _named(document["regions"], str), _named(document["fields"], str)
    check_size(shape, len(regions), len(fields))
    return Mission(
        grid=Grid(shape, size, (x, y), altitude, _typed(document["frame"], str)),
        regions={name: _region(text, shape) for name, text in regions.items()},
        fields={name: _field(text, shape) for name, text in fields.items()},
        drones={
            name: _sequence(cell, int) for name, cell in _named(document["drones"], list).items()
        },
        definitions=_named(document["define"], str),
        spec=_typed(document["spec"], str),
        threshold=_number(document["threshold"]),
        source=source,
        warnings=tuple(map(_printable, _sequence(document["warnings"], str))),
        diagonal=_typed(document.get("diagonal", False), bool),
        step_time=_number(document["step_time"]) if "step_time" in document else None,
        world=_world(document),
        swarm=_typed(document.get("swarm", False), bool),
        pads={
            name: _sequence(cell, int)
            for name, cell in _named(document.get("pads", []), list).items()
        },
        allowances=_typed(document.get("allowances", False), bool),
    )


def _world(document: dict[str, Any]) -> World:
    movers = {
        name: Mover(_sequence(start, int), _typed(within, str), _typed(speed, int))
        for name, (start, within, speed) in _named(document.get("movers", []), list).items()
    }
    within, apart = _typed(document.get("gusts", ["", 0]), list)
    gusts = Gusts(_typed(within, str), _typed(apart, int)) if "gusts" in document else None
    events = _named(document.get("events", []), bool)
    return World(events, movers, gusts, _typed(document.get("assume", ""), str))


def _typed(value: Any, python_type: type[T]) -> T:
    if type(value) is not python_type:
        raise ValueError(f"found {type(value).__name__} in place of {python_type.__name__}")
    return value


def _sequence(value: Any, item_type: type[T]) -> tuple[T, ...]:
    return tuple(_typed(item, item_type) for item in _typed(value, list))


def _named(value: Any, item_type: type[T]) -> dict[str, T]:
    named = {_typed(name, str): _typed(item, item_type) for name, item in _sequence(value, list)}
    if len(named) != len(value):
        raise ValueError("a name is given twice")
    return named


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError("a finite number is missing")
    return value


def _printable(text: str) -> str:
    """Escape any control characters, to keep those of a stranger's file off the terminal."""
    return text if text.isprintable() else repr(text)[1:-1]


def _pack(array: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()


def _unpack(text: str, size: int) -> bytes:
    stream = zlib.decompressobj()
    data = stream.decompress(base64.b64decode(text, validate=True), size + 1)
    if len(data) != size or not stream.eof or stream.unused_data:
        raise ValueError("a region or field is not the size of the map")
    return data


def _region(text: str, shape: tuple[int, ...]) -> np.ndarray:
    count = math.prod(shape)
    bits = np.frombuffer(_unpack(text, (count + 7) // 8), np.uint8)
    cells = np.unpackbits(bits, count=count).view(bool).reshape(shape)
    cells.flags.writeable = False
    return cells


def _field(text: str, shape: tuple[int, ...]) -> np.ndarray:
    values = np.frombuffer(_unpack(text, 8 * math.prod(shape)), "<f8").reshape(shape)
    if not np.isfinite(values).all():
        raise ValueError("a field holds a number that is not finite")
    return values
