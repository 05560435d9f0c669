"""Reading the `map` section of a mission, in any of its forms, into a grid and its regions."""

from dataclasses import dataclass, field, replace

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError
from tl_filter_ros.mission.checks import check_placement
from tl_filter_ros.mission.grid import Grid
from tl_filter_ros.mission.mission import WALL
from tl_filter_ros.mission.read import image_maps, raster, text_maps
from tl_filter_ros.mission.read.text_maps import Drawing, Legend
from tl_filter_ros.mission.read.yaml_values import Source, Value
from tl_filter_ros.text import quoted, read_text

_FORMS = ("grid", "file", "layers")
_KEYS = (*_FORMS, "legend", "cell_size", "origin", "altitude", "frame", "inflate")


@dataclass
class Map:
    """What the `map` section gives: the grid and its regions, with the walls yet to be inflated."""

    grid: Grid
    inflation: float  # metres
    regions: dict[str, np.ndarray] = field(default_factory=dict)
    named_at: dict[str, Value] = field(default_factory=dict)  # where the legend names each region
    image_walls: np.ndarray | None = None  # already inflated, because pixels are finer than cells

    def finished_regions(self) -> dict[str, np.ndarray]:
        """The regions with every wall inflated. Call it once the mission has added its own."""
        if WALL not in self.regions:
            return self.regions
        wall = raster.inflate(self.regions[WALL], self.inflation / self.grid.cell_size)
        return {
            **self.regions,
            WALL: wall if self.image_walls is None else wall | self.image_walls,
        }


def read_map(section: Value) -> Map:
    """Read a mission's `map` section, and any file that it names."""
    keys = section.record("map", "map: {file: lab.yaml}", (), _KEYS)
    forms = [key for key in keys if key in _FORMS]
    if len(forms) != 1:
        place = keys[forms[1]] if forms else section
        raise place.error("map needs exactly one of 'grid', 'file' and 'layers'. Give one.")
    blank = Map(_placement(keys), _inflation(keys.get("inflate")))
    legend = _legend(keys["legend"], blank.named_at) if "legend" in keys else {}
    if "file" in keys:
        return _from_file(blank, keys, legend)
    if "grid" in keys:
        grids = [keys["grid"]]
    else:
        grids = keys["layers"].items("layers", "'- |' above each grid")
        if not grids:
            raise keys["layers"].error("there is no layer. List the grids from the lowest up.")
    layers = [text_maps.inline_drawing(grid, legend) for grid in grids]
    return _painted(blank, layers, {**text_maps.FREE, **legend}, "layers" in keys)


def _placement(keys: dict[str, Value]) -> Grid:
    """Read where the map lies, into a grid that still lacks its shape."""
    size = keys["cell_size"].number("cell_size") if "cell_size" in keys else Grid.cell_size
    altitude = keys["altitude"].number("altitude") if "altitude" in keys else Grid.altitude
    x, y = keys["origin"].numbers("origin", [2], "[0.0, 0.0]") if "origin" in keys else Grid.origin
    check_placement(size, (x, y), altitude)
    frame = keys["frame"].text("frame") if "frame" in keys else Grid.frame
    return Grid((), size, (x, y), altitude, frame)


def _inflation(value: Value | None) -> float:
    metres = value.number("inflate") if value else 0.0
    if value and not 0 <= metres <= limits.METRES:
        raise value.mismatch("inflate", "a radius in metres", "Write one like 0.1.")
    return metres


def _legend(section: Value, named_at: dict[str, Value]) -> Legend:
    legend = {}
    entries = section.pairs("legend", '{"#": wall, k: key}')
    if len(entries) > limits.NAMES:
        problem = f"the legend has more than {limits.NAMES:,} characters. Use fewer."
        raise section.error(problem, LimitError)
    for character, (key, value) in entries.items():
        if len(character) != 1:
            problem = f"a legend's key is one character, but this is {quoted(character)}."
            raise key.error(f'{problem} Write it like "#": wall, or w: [site, wood].')
        if value.empty:
            problem = f"the legend gives {quoted(character)} no region."
            raise key.error(f"{problem} Name one, or write [] for a free cell.")
        if isinstance(value.content, str) and "," in value.content:
            raise value.error("several regions go in brackets. Write them like w: [site, wood].")
        names = value.content if isinstance(value.content, list) else [value]
        legend[character] = [name.text("a region's name") for name in names]
        named_at.update(zip(legend[character], names, strict=True))
    if legend.get("#") and WALL not in named_at:
        entries["#"][0].warn(
            f"only a region named '{WALL}' is checked as solid before a flight, and there is none. "
            f'If # is an obstacle, write "#": {WALL}.'
        )
    return legend


def _from_file(blank: Map, keys: dict[str, Value], legend: Legend) -> Map:
    path = keys["file"].path("file")
    if path.suffix.lower() in image_maps.IMAGE_SUFFIXES:
        raise keys["file"].error("an image has no scale. Name the map_server YAML file beside it.")
    text, warnings = read_text(path)
    source = Source(str(path), text, keys["file"].source.warnings)
    source.warnings += warnings
    if text_maps.is_movingai(source):
        merged = dict(legend)
        for character, regions in text_maps.MOVINGAI.items():
            merged[character] = (*regions, *legend.get(character, ()))
        return _painted(blank, [text_maps.movingai_drawing(source)], merged)
    if not image_maps.is_map_server(source):
        return _painted(blank, [text_maps.file_drawing(source)], {**text_maps.FREE, **legend})
    if legend:
        raise keys["legend"].error("an image has no characters. Replace the legend by 'regions'.")
    if "origin" in keys:
        raise keys["origin"].error(f"{path} gives the origin. Remove this one, or change that.")
    image = image_maps.read_map_server(source)
    blocked = raster.inflate(image.blocked, blank.inflation / image.resolution, edge=True)
    walls, origin = raster.resample(image._replace(blocked=blocked), blank.grid.cell_size)
    check_placement(blank.grid.cell_size, origin, blank.grid.altitude)
    grid = replace(blank.grid, shape=walls.shape, origin=origin)
    return replace(blank, grid=grid, regions={WALL: np.zeros_like(walls)}, image_walls=walls)


def _painted(blank: Map, layers: list[Drawing], legend: Legend, layered: bool = False) -> Map:
    shape = (*layers[0].shape, len(layers)) if layered else layers[0].shape
    regions = {
        name: cells.reshape(shape) for name, cells in text_maps.paint(layers, legend).items()
    }
    return replace(blank, grid=replace(blank.grid, shape=shape), regions=regions)
