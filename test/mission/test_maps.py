"""Map files, and their resampling and inflation against slow, obvious references."""

import itertools
import json
import math
import random
import unicodedata

import numpy as np
import pytest
from PIL import Image

from support.shared import SHARED, needs_shared
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.read.loader import parse_mission
from tl_filter_ros.mission.read.maps import read_map
from tl_filter_ros.mission.read.raster import SLIVER, Raster, inflate, resample
from tl_filter_ros.mission.read.yaml_source import read_yaml
from tl_filter_ros.mission.read.yaml_values import Source

MOVINGAI = "type octile\nheight 2\nwidth 4\nmap\n@OTW\n.GS@\n"


def read(path, **keys):
    """The grid, the walls drawn from the top down, and the warnings."""
    source = Source("mission", json.dumps({"file": str(path), **keys}))
    world = read_map(read_yaml(source))
    rows = world.finished_regions()["wall"].T[::-1]
    return world.grid, ["".join(".#"[int(c)] for c in row) for row in rows], source.warnings


def map_server(folder, pixels, image="map.png", **keys):
    picture = pixels if isinstance(pixels, Image.Image) else Image.fromarray(np.uint8(pixels))
    picture.save(folder / image)
    usual = {"image": image, "resolution": 0.25, "origin": [0, 0, 0], "negate": 0}
    keys = {**usual, "occupied_thresh": 0.65, "free_thresh": 0.196, **keys}
    lines = [f"{key}: {value}\n" for key, value in keys.items() if value is not None]
    (folder / "map.yaml").write_text("".join(lines))
    return folder / "map.yaml"


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_a_text_grid_is_found_beside_the_mission(tmp_path, form):
    (tmp_path / "maps").mkdir()
    name = unicodedata.normalize(form, "maps/café.txt")
    (tmp_path / name).write_bytes("\r\n#. #\r\n#..#  \r\n\r\n".encode("utf-16"))
    mission = parse_mission(
        "map: {file: 'maps\\café.txt', legend: {'#': wall}}\n"
        "drones: {a: {start: [2, 1]}}\nspec: G !wall",
        str(tmp_path / "mission.yaml"),
    )
    assert mission.regions["wall"].T.tolist() == [[True, False, False, True]] * 2
    assert mission.warnings == ()


@pytest.mark.parametrize(
    ("text", "walls", "warning"),
    [
        ("# #\n#  \n", ["#.#", "#.."], None),
        ("# #\n   \n###\n", ["#.#", "...", "###"], "line 2: the spaces that fill out"),
        ("#.#\n   \n###\n", ["#.#", "###"], "line 2: this blank line was skipped"),
        (" #.\n .#\n", [".#.", "..#"], "line 1: the spaces that start every row"),
        ("# # \n### \n", ["#.#", "###"], "line 1: the spaces that end every row"),
    ],
)
def test_spaces_that_may_or_may_not_be_cells(tmp_path, text, walls, warning):
    (tmp_path / "map.txt").write_text(text)
    _, found, warnings = read(tmp_path / "map.txt", legend={"#": "wall"})
    assert found == walls
    assert [warning in said for said in warnings] == ([True] if warning else [])


def test_movingai_obstacles_are_wall_whatever_the_legend_adds(tmp_path):
    (tmp_path / "a.map").write_bytes(MOVINGAI.replace("\n", " \r\n").encode())
    assert read(tmp_path / "a.map", legend={"T": "tree"})[1:] == (["####", "...#"], [])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (".GS@\n", "", "line 5: the header says 4 x 2 cells, but the map has 4 x 1"),
        ("width 4", "width four", "line 1: a MovingAI map starts with"),
        ("S@", "S?", r"line 6: '\?' \(at x = 3\) is not in the legend"),
    ],
)
def test_a_damaged_movingai_map(tmp_path, old, new, words):
    (tmp_path / "a.map").write_text(MOVINGAI.replace(old, new))
    with pytest.raises(TLFilterError, match=f"a.map, {words}"):
        read(tmp_path / "a.map")


@pytest.mark.parametrize("image", ["map.pgm", "map.png", "map.bmp"])
@pytest.mark.parametrize(
    ("keys", "walls"),
    [
        ({}, "#####.."),
        ({"mode": "scale"}, "#####.."),
        ({"negate": 1}, "..#####"),
        ({"negate": "true"}, "..#####"),
        ({"mode": "raw", "negate": 1}, "..#####"),
        ({"mode": "raw", "free_thresh": 0.05}, ".######"),
        ({"free_thresh": 0}, "######."),
    ],
)
def test_which_shades_are_free(tmp_path, image, keys, walls):
    path = map_server(tmp_path, [[0, 10, 100, 128, 205, 206, 255]], image, **keys)
    assert read(path)[1:] == ([walls], [])


def test_unknown_grey_is_wall_even_where_the_threshold_frees_it(tmp_path):
    _, walls, (warning,) = read(map_server(tmp_path, [[204, 205, 254]], free_thresh=0.25))
    assert walls == [".#."] and "map.yaml, line 6" in warning and "grey 205" in warning


@pytest.mark.parametrize(
    "picture",
    [
        Image.fromarray(
            np.uint8([[[255, 255, 255, 255], [255, 255, 255, 254], [255, 0, 255, 255]]])
        ),
        Image.fromarray(np.uint8([[[255, 255], [255, 0], [0, 255]]])),
        Image.fromarray(np.uint16([[65535, 205 * 257, 300]])),
        Image.fromarray(np.uint8([[255, 128, 0]])).convert("P"),
        Image.fromarray(np.array([[True, False, False]])),
    ],
    ids=lambda picture: picture.mode,
)
def test_colour_depth_and_transparency(tmp_path, picture):
    assert read(map_server(tmp_path, picture))[1] == [".##"]


def test_an_image_is_placed_at_its_origin_and_its_ragged_edge_is_wall(tmp_path):
    pixels = np.full((10, 12), 254)
    pixels[0, 0] = 0
    grid, walls, _ = read(map_server(tmp_path, pixels, resolution=0.05000000075, origin=[-1, 2, 0]))
    assert (grid.origin, walls) == ((-1, 2), ["#.#", "..#"])


def test_a_quarter_turn_is_anticlockwise_about_the_origin(tmp_path):
    path = map_server(tmp_path, [[254, 254, 0], [254, 254, 254]], origin=[1, 1, math.pi / 2])
    grid, walls, (warning,) = read(path)
    assert walls == ["#.", "..", ".."] and "rotated" in warning
    assert grid.origin == pytest.approx((0.5, 1))


def test_an_image_is_inflated_by_pixels_and_from_its_edge(tmp_path):
    pixels = np.full((25, 35), 254)
    pixels[12, 17] = 0
    path, edge = map_server(tmp_path, pixels, resolution=0.05), "#######"
    assert read(path, inflate=0.1)[1] == [edge, "#.....#", "#..#..#", "#.....#", edge]
    assert read(path, inflate=0.11)[1] == [edge, "#..#..#", "#.###.#", "#..#..#", edge]


def test_walls_from_regions_are_inflated_too():
    text = "{map: {grid: '.......', inflate: 0.25}, drones: {a: {start: [0, 0]}}, spec: 'true'"
    mission = parse_mission(text + ", regions: {wall: {cells: [[3, 0]]}}}")
    assert np.flatnonzero(mission.regions["wall"]).tolist() == [2, 3, 4]
    with pytest.raises(TLFilterError, match="no region 'wall' to inflate"):
        parse_mission(text + "}")


@pytest.mark.parametrize(
    ("in_map", "in_mission", "words"),
    [
        ({"mode": "trinery"}, {}, "map.yaml, line 7: .* Did you mean 'trinary'"),
        ({"mdoe": "raw"}, {}, "map.yaml, line 7: .* Did you mean 'mode'"),
        ({"resolution": "0,05"}, {}, "line 2: .* with a point"),
        ({"resolution": None}, {}, "needs the key 'resolution'"),
        ({"resolution": 0}, {}, "metres per pixel"),
        ({"origin": [0, 0]}, {}, "2 numbers, not 3"),
        ({"free_thresh": 25}, {}, "thresholds must keep"),
        ({"negate": 2}, {}, "0 or 1"),
        ({}, {"origin": [0, 0]}, "gives the origin"),
        ({}, {"legend": {"#": "wall"}}, "no characters"),
        ({}, {"file": "absent.yaml"}, "there is no file"),
    ],
)
def test_mistakes_with_an_image_map(tmp_path, in_map, in_mission, words):
    with pytest.raises(TLFilterError, match=words):
        read(map_server(tmp_path, [[254]], **in_map), **in_mission)


def test_another_tool_s_key_is_reported_and_a_bare_image_refused(tmp_path):
    assert "no key 'robot'" in read(map_server(tmp_path, [[254]], robot="cf1"))[2][0]
    with pytest.raises(TLFilterError, match="Name the map_server YAML"):
        read(tmp_path / "map.png")


def overlap(first, second):
    """Whether two squares, given by corners, overlap: no side of either separates them."""
    sides = [square[i] - square[0] for square in (first, second) for i in (1, 2)]
    return all(
        min(first @ side) < max(second @ side) and min(second @ side) < max(first @ side)
        for side in sides
    )


@pytest.mark.parametrize("seed", range(40))
def test_resampling_agrees_with_testing_every_cell_against_every_pixel(seed):
    rng = np.random.default_rng(seed)
    blocked = rng.random(rng.integers(5, 12, 2)) < 0.05
    yaw = [0, rng.uniform(-7, 7), rng.integers(-4, 5) * math.pi / 2, rng.uniform(-7, 7)][seed % 4]
    size = rng.choice([0.1, 0.2, 0.25, rng.uniform(0.07, 0.3)])
    walls, origin = resample(Raster(blocked, 0.1, (1.0, -2.0), yaw), size)
    turn = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
    unit = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    outline = (unit * blocked.shape * 0.1) @ turn + (1, -2)
    assert outline.min(axis=0) == pytest.approx(origin)
    assert (outline.max(axis=0) < origin + np.multiply(walls.shape, size) + SLIVER).all()
    for cell in np.ndindex(walls.shape):
        shrunk = (cell + unit) * size + (1 - 2 * unit) * SLIVER * min(size, 0.1)
        square = (origin + shrunk - (1, -2)) @ turn.T / 0.1
        beyond = (square < 0).any() or (square > blocked.shape).any()
        touches = any(overlap(square, pixel + unit) for pixel in np.argwhere(blocked))
        assert walls[cell] == (beyond or touches), cell


@pytest.mark.parametrize("seed", range(40))
def test_inflation_agrees_with_measuring_every_gap(seed):
    rng = np.random.default_rng(seed)
    blocked = rng.random(rng.integers(1, 30, 2) if seed % 2 else rng.integers(1, 9, 3)) < 0.01
    radius, edge = rng.choice([1e-6, 0.4, 1, 1.5, 2, 3.3, 5, 12, 1e9]), seed % 3 == 0
    obstacles = np.argwhere(np.pad(blocked, 1, constant_values=edge)) - 1
    inflated = inflate(blocked, radius, edge)
    for cell in np.ndindex(blocked.shape):
        gaps = np.linalg.norm(np.maximum(abs(obstacles - cell) - 1, 0), axis=1)
        assert inflated[cell] == (gaps < radius).any(), cell


def test_damaged_map_files(tmp_path):
    rng, refused = random.Random(3), 0
    (tmp_path / "a.map").write_text(MOVINGAI)
    pixels = np.random.default_rng(3).choice([0, 205, 254], (6, 6))
    for image, victim in itertools.product(("m.pgm", "m.png", "m.bmp", "m.jpg"), range(3)):
        path = map_server(tmp_path, pixels, image, origin=[1, 2, 0.5])
        target = (tmp_path / image, path, tmp_path / "a.map")[victim]
        whole = target.read_bytes()
        for _ in range(80):
            data, at = bytearray(whole), rng.randrange(min(len(whole), 120))
            data[at : at + rng.choice((1, 1, 1, 9999))] = rng.choice((rng.randbytes(1), b"7", b"-"))
            target.write_bytes(data)
            try:
                read(target if victim else path, inflate=0.1)
            except TLFilterError:
                refused += 1
        target.write_bytes(whole)
    assert refused > 400


@needs_shared
def test_real_maps_load():
    paths = [*SHARED.glob("data/maps/*/*.yaml"), *SHARED.glob("data/movingai/*.map")]
    maps = {path.stem: read(path, cell_size=0.1) for path in paths}
    assert all(set("".join(walls)) == {"#", "."} for _, walls, _ in maps.values())
    assert maps["warehouse-20-40-10-2-2"][0].shape == (340, 164)
    assert maps["tb3_sandbox"][0].shape == (192, 192)
    warned = {name for name, (_, _, warnings) in maps.items() if warnings}
    assert warned == {"map", "depot", "depot_keepout", "testmap"}
    white = np.asarray(Image.open(SHARED / "data/maps/crazyswarm2/map.pgm")) > 205
    assert maps["map"][1] == ["".join("#."[int(free)] for free in row) for row in white]
