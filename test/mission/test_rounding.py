"""How boxes in metres become cells: nothing solid is smaller on the grid than in the room."""

import random
from fractions import Fraction

import numpy as np
import pytest
import yaml
from PIL import Image

from tl_filter_ros import load_mission, parse_mission
from tl_filter_ros.errors import TLFilterError

TABLE = [0.62, 0, 1.38, 0.4]  # it holds the centre of cell 2, and overlaps cells 1 and 3


def row(regions, spec="G !wall", in_map=(), **more):
    """A mission in a row of seven cells of 0.4 m."""
    document = {"map": {"cell_size": 0.4, "grid": ".......", **dict(in_map)}, "regions": regions}
    document |= {"drones": {"cf1": {"start": [6, 0]}}, "spec": spec, **more}
    return parse_mission(yaml.safe_dump(document, default_flow_style=None, sort_keys=False))


def taken(mission, name="wall"):
    return np.flatnonzero(mission.regions[name]).tolist()


def test_a_wall_rounds_outward_by_default_and_says_so():
    mission = row({"wall": {"boxes": [[2.0, 0, 2.4, 0.4], TABLE]}})
    assert taken(mission) == [1, 2, 3, 5] and not mission.regions["wall"].flags.writeable
    (said,) = mission.warnings
    assert said.startswith("mission, line 6: ") and "adds 2 cells such as [1, 0]" in said


@pytest.mark.parametrize("name", ["wall", "desk"])
@pytest.mark.parametrize(
    ("word", "cells"), [("outward", [1, 2, 3]), ("centre", [2]), ("center", [2]), ("inward", [2])]
)
def test_a_chosen_rounding_is_taken_with_no_warning(name, word, cells):
    mission = row({name: {"boxes": [TABLE], "round": word}}, f"G !{name}")
    assert (taken(mission, name), mission.warnings) == (cells, ())


@pytest.mark.parametrize(
    ("x0", "x1", "cells"),
    [
        (0.45, 0.55, [1]),  # a pole that holds no centre
        (0.5, 0.5, [1]),
        (0.8, 0.8, [1, 2]),  # a sheet on a border
        (-5, 0.01, [0]),
        (0.799, 1.201, [1, 2, 3]),
        (0.79999999, 1.20000001, [2]),
    ],
)
def test_no_wall_is_too_thin_or_too_far_out_to_count(x0, x1, cells):
    mission = row({"wall": {"boxes": [[x0, 0, x1, 0.4]]}})
    assert taken(mission) == cells and not any("nothing" in said for said in mission.warnings)


@pytest.mark.parametrize("seed", range(60))
def test_boxes_agree_with_exact_arithmetic(seed):
    rng = random.Random(seed)
    size, layered = Fraction(rng.choice([10, 30, 40]), 100), rng.random() < 0.5
    corner = [Fraction(rng.randint(-300, 300), 100) for _ in range(3)]  # of cell 0
    shape, axes = (5, 4, 3)[: 2 + layered], rng.choice([2, 2 + layered])
    spans = [sorted(rng.sample(range(-4, 4 * n + 4), 2)) for n in shape[:axes]]  # quarter cells
    box = [float(corner[k] + size * spans[k][end] / 4) for end in (0, 1) for k in range(axes)]
    tests = {
        "outward": lambda i, a, b: a < 4 * i + 4 and b > 4 * i,
        "inward": lambda i, a, b: a <= 4 * i and b >= 4 * i + 4,
        "centre": lambda i, a, b: a <= 4 * i + 2 <= b,
    }
    grid = "......\n" * 4  # the last column is for the start
    in_map = {"layers": [grid] * 3} if layered else {"grid": grid}
    in_map |= {"cell_size": float(size), "origin": [float(each) for each in corner[:2]]}
    document = {
        "map": {**in_map, "altitude": float(corner[2] + size / 2)},
        "regions": {word: {"boxes": [list(box)], "round": word} for word in tests},
        "drones": {"cf1": {"start": [5, 0, 0][: len(shape)]}},
        "spec": "true",
    }
    regions = parse_mission(yaml.safe_dump(document)).regions
    for word, test in tests.items():
        for cell in np.ndindex(shape):
            expected = all(test(i, *span) for i, span in zip(cell, spans, strict=False))
            assert regions[word][cell] == expected, (word, cell)


@pytest.mark.parametrize(
    ("more", "whose"),
    [
        ({"drones": {"cf1": {"start": [1, 0]}}}, "cf1's start"),
        ({"drones": {"cf1": {"start": [6, 0], "pad": [1, 0]}}}, "cf1's pad"),
        ({"movers": {"cart": {"start": [1, 0]}}}, "cart's start"),
    ],
)
def test_the_default_takes_no_start_or_pad_though_a_chosen_rounding_does(more, whose):
    mission = row({"wall": {"boxes": [TABLE]}}, **more)
    assert taken(mission) == [2, 3]
    assert any(f"would take {whose} [1, 0]" in said for said in mission.warnings)
    with pytest.raises(TLFilterError, match="in a wall"):
        row({"wall": {"boxes": [TABLE], "round": "outward"}}, **more)


def test_outward_walls_are_inflated_but_not_onto_a_start():
    walls, in_map = {"wall": {"boxes": [TABLE]}}, {"inflate": 0.1}
    assert taken(row(walls, in_map=in_map)) == [0, 1, 2, 3, 4]
    mission = row(walls, in_map=in_map, drones={"cf1": {"start": [4, 0]}})
    assert taken(mission) == [0, 1, 2, 3] and "cf1's start [4, 0]" in mission.warnings[0]


def test_nothing_is_said_where_rounding_changes_nothing():
    assert not row({"wall": {"boxes": [[0.4, 0, 1.2, 0.4]]}}).warnings
    assert not row({"wall": {"boxes": [TABLE], "cells": [[1, 0], [3, 0]]}}).warnings
    assert not row({"wall": {"cells": [[1, 0], [3, 0]]}, "z": {"boxes": [TABLE]}}, "G !z").warnings


def test_a_box_on_an_image_map_rounds_outward_as_a_pixel_does(tmp_path):
    image = Image.new("L", (40, 8), 255)
    image.putpixel((39, 0), 0)
    image.save(tmp_path / "lab.pgm")
    keys = "resolution: 0.050000001, negate: 0, occupied_thresh: 0.65, free_thresh: 0.196"
    (tmp_path / "lab.yaml").write_text(f"{{image: lab.pgm, origin: [-0.4000008, 0, 0], {keys}}}")
    (tmp_path / "mission.yaml").write_text(
        "{map: {file: lab.yaml, cell_size: 0.4}, drones: {cf1: {start: [0, 0]}}, spec: G !wall,"
        " regions: {wall: {boxes: [[0.35, 0, 0.8, 0.4]]}}}"
    )
    assert taken(load_mission(tmp_path / "mission.yaml")) == [1, 2, 4]


@pytest.mark.parametrize(
    ("spec", "warned"),
    [
        ("G !zone", True),
        ("G safe", True),
        ("!F zone", True),
        ("!zone U goal", True),
        ("G(alarm -> !zone)", True),
        ("G(alarm -> F[0,5] !zone)", True),
        ("G margin(zone) <= -0.2", True),
        ("G !(margin(zone) > 0)", True),
        ("F zone", False),
        ("G margin(zone) >= 0", False),
        ("G(zone -> F goal)", False),
        ("G(cart.zone -> !goal)", False),
    ],
)
def test_a_forbidden_region_that_loses_ground_is_warned_of(spec, warned):
    regions = {"zone": {"boxes": [TABLE]}, "goal": {"cells": [[5, 0]]}}
    more = {"events": {"alarm": {}}, "movers": {"cart": {"start": [0, 0]}}}
    mission = row(regions, spec, define={"safe": "!zone"}, **more)
    said = [each for each in mission.warnings if "forbids 'zone'" in each and "2 cells" in each]
    assert taken(mission, "zone") == [2] and len(said) == warned


def test_a_drones_own_spec_can_forbid_a_region():
    drones = {"cf1": {"start": [6, 0], "spec": "G !zone"}}
    assert "forbids 'zone'" in row({"zone": {"boxes": [TABLE]}}, "true", drones=drones).warnings[0]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"boxes": [[9, 9, 10, 10]]}, "this box is off the map"),
        ({"boxes": [[0.5, 0, 0.7, 0.4]], "round": "inward"}, "this box holds no whole cell"),
        ({"cells": [[1, 0]], "round": "outward"}, "round plays no part"),
    ],
)
def test_what_adds_nothing_is_warned_of(entry, words):
    (said,) = row({"wall": entry}).warnings
    assert words in said


@pytest.mark.parametrize("word", ["out", None, ["outward"], True])
def test_an_unknown_rounding_is_told_the_choices(word):
    with pytest.raises(TLFilterError, match=r"line \d+: round should be outward, inward or centre"):
        row({"wall": {"boxes": [TABLE], "round": word}})
