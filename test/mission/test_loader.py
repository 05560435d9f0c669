"""What a mission file means, however it was typed or saved."""

import codecs
import json
import re
import unicodedata

import numpy as np
import pytest
import yaml

from support.shared import ROOT, SHARED, needs_shared
from support.typed_missions import CLEAN, LAYERED, retyped
from tl_filter_ros import limits
from tl_filter_ros.mission.grid import Grid
from tl_filter_ros.mission.read import yaml_source
from tl_filter_ros.mission.read.loader import load_mission, parse_mission

DIGEST = parse_mission(CLEAN).digest


def cells(region):
    return sorted(map(tuple, np.argwhere(region).tolist()))


def load_bytes(tmp_path, data):
    (tmp_path / "mission.yaml").write_bytes(data)
    return load_mission(tmp_path / "mission.yaml")


def test_every_key_is_read():
    mission = parse_mission(CLEAN, "lab.yaml")
    assert mission.grid == Grid((7, 4), 0.25, (-1.5, 10.0), 0.6, "lab")
    assert {name: cells(region) for name, region in mission.regions.items() if name != "wall"} == {
        "clé": [(5, 2)],
        "door": [(3, 2)],
        "site": [(1, 2), (2, 2)],
        "wood": [(1, 2)],
        "pad": [(4, 1)],
        "dock": [(1, 1), (2, 1)],
    }
    signal = mission.fields["signal"]
    assert (signal[0, 0], signal[1, 2], signal[6, 1]) == (7, 1.5, 0.001)
    assert (mission.drones, mission.definitions) == ({"cf1": (4, 1)}, {"safe": "!wall"})
    assert (mission.threshold, mission.source, mission.warnings) == (0.5, "lab.yaml", ())


def test_layers_are_listed_from_the_lowest_up():
    mission = parse_mission(LAYERED)
    assert mission.grid == Grid((3, 2, 2))
    assert {name: cells(region) for name, region in mission.regions.items()} == {
        "wall": [(0, 1, 0), (2, 0, 1)],
        "goal": [(0, 0, 1), (2, 0, 0)],
        "column": [(1, 0, 0), (1, 0, 1)],
        "loft": [(0, 0, 1), (0, 1, 1), (2, 1, 0)],
    }
    assert mission.fields["height"][2, 0].tolist() == [6, 12]
    assert mission.start == ((0, 0, 1), (1, 0, 0))


@pytest.mark.parametrize("text", [CLEAN, LAYERED], ids=["flat", "layered"])
def test_arrays_are_contiguous_and_read_only(text):
    mission = parse_mission(text)
    for arrays, kind in ((mission.regions, bool), (mission.fields, np.float64)):
        for array in arrays.values():
            assert (array.dtype, array.shape) == (kind, mission.grid.shape)
            assert array.flags.c_contiguous and not array.flags.writeable
    assert {type(i) for i in (*mission.grid.shape, *mission.start[0])} == {int}


def test_regions_add_to_the_legend_which_may_name_absent_ones():
    mission = parse_mission(retyped("d: door", "d: [door, pad], z: zoo"))
    assert cells(mission.regions["pad"]) == [(3, 2), (4, 1)]
    assert cells(mission.regions["zoo"]) == []


def test_a_box_holds_the_centres_on_its_edge_and_is_cut_to_the_map():
    text = "{map: {grid: '.....', cell_size: 0.1}, drones: {a: {start: [0, 0]}}, spec: F b, "
    mission = parse_mission(text + "regions: {b: {boxes: [[0.15, -9, 0.35, 9]]}}}")
    assert cells(mission.regions["b"]) == [(1, 0), (2, 0), (3, 0)]


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_any_unicode_encoding_and_line_end(tmp_path, mark, encoding, newline):
    mission = load_bytes(tmp_path, (mark + CLEAN.replace("\n", newline)).encode(encoding))
    assert (mission.digest, mission.warnings) == (DIGEST, ())


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("cp1252"),
        codecs.BOM_UTF8 + CLEAN.encode("latin-1"),
        "# 地図、…\n".encode("shift_jis") + CLEAN.encode(),
        "# Карта\n".encode("cp1251") + CLEAN.encode("cp1252"),
    ],
    ids=["western", "wrongly marked", "mixed", "cyrillic comment"],
)
def test_a_legacy_code_page_is_read_with_a_warning(tmp_path, data):
    mission = load_bytes(tmp_path, data)
    assert mission.digest == DIGEST
    assert len(mission.warnings) == 1 and "line 1: this is not UTF-8" in mission.warnings[0]


SAME = {
    "trailing spaces": CLEAN.replace("\n", "  \n"),
    "trailing tab in a row": retyped("#.....#", "#.....#\t"),
    "blank lines around the grid": retyped("  legend", "\n\n  legend", retyped("|\n", "|+\n\n")),
    "no last newline": CLEAN.rstrip(),
    "document markers": f"---\n{CLEAN}...\n---\n",
    "end-of-file mark": CLEAN + "\x1a",
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "one decomposed accent": retyped("U clé", "U cle\u0301"),
    "escaped accent": retyped("U clé", "U cle\\u0301"),
    "spaces for free cells": retyped("#.....#", "#     #"),
    "leading zero": retyped("[-1.5, 10]", "[-1.5, 010]"),
    "exponent": retyped("0.001", "1e-3"),
    "typeset minus": retyped("-1.5", "\u22121.5"),
    "quoted number": retyped("0.25", '"0.25"'),
    "whole float": retyped("start: [4, 1]", "start: [4.0,1]"),
    "alias": retyped("start: [4, 1]", "start: *pad", retyped("[[4, 1]]", "[&pad [4, 1]]")),
    "comment after the grid": retyped("  legend", "  # what they mean\n  legend"),
    "dumped": yaml.safe_dump(yaml.safe_load(CLEAN)),
    "JSON": json.dumps(yaml.safe_load(CLEAN)),
}


@pytest.mark.parametrize("parser", [yaml_source._PARSER, yaml.BaseLoader], ids=["fast", "python"])
@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_other_spellings_mean_the_same(text, parser, monkeypatch):
    monkeypatch.setattr(yaml_source, "_PARSER", parser)
    mission = parse_mission(text)
    assert (mission.digest, mission.warnings) == (DIGEST, ())


def test_words_that_yaml_would_take_for_other_things_stay_names():
    mission = parse_mission(
        "map: {grid: 'ny1~', legend: {n: no, y: on, 1: off, ~: yes}, frame: no}\n"
        "drones: {on: {start: [0, 0]}}\nspec: no U (on | off | yes)\ndefine: {ever: true}"
    )
    assert [cells(region) for region in mission.regions.values()] == [[(x, 0)] for x in range(4)]
    assert list(mission.regions) == ["no", "on", "off", "yes"]
    assert (mission.grid.frame, list(mission.drones)) == ("no", ["on"])


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("    #.....#", "\n    #.....#", "line 6: this blank line was skipped"),
        ("#.....#", "#..... ", "line 6: the spaces that fill out this row were read as cells"),
        ('"!wall"', "pad # & !wall", "line 25: # starts a comment, so 'safe' ends at 'pad'"),
        ("-1.25, 10.25, -0.75, 10.5", "1, 1, 2, 2", "line 15: this box holds no cell's centre"),
        ("-1.25, 10.25, -0.75, 10.5", "-2,10, 0,11", "line 15: only some commas"),
    ],
)
def test_what_was_assumed_is_said(old, new, warning):
    (said,) = parse_mission(retyped(old, new)).warnings
    assert said.startswith(f"mission, {warning}")


@needs_shared
def test_the_reference_missions_agree_with_a_plain_reading():
    lines = [line for f in SHARED.glob("cases/*.jsonl") for line in f.read_text().splitlines()]
    texts = [yaml.safe_dump(json.loads(line)["mission"]) for line in lines]
    texts += [path.read_text() for path in SHARED.glob("missions/*.yaml")]
    texts = [text for text in texts if not re.search("^swarm:", text, re.M)]
    assert len(texts) > 150
    for text in texts:
        mission, plain = parse_mission(text), yaml.safe_load(text)
        rows, legend = plain["map"]["grid"].split()[::-1], plain["map"].get("legend", {})
        expected = {name: [] for name in mission.regions}
        for x, y in np.ndindex(len(rows[0]), len(rows)):
            names = legend.get(rows[y][x], [])
            for name in [names] if isinstance(names, str) else names:
                expected[name].append((x, y))
        assert {name: cells(region) for name, region in mission.regions.items()} == expected
        for name, values in plain.get("fields", {}).items():
            assert mission.fields[name].T[::-1].tolist() == values
        assert mission.warnings == ()


def test_the_manual_s_missions_load_and_its_limits_are_the_real_ones():
    manual = (ROOT / "docs" / "mission-file.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    missions = [parse_mission(block) for block in blocks if "spec:" in block]
    assert missions and not any(mission.warnings for mission in missions)
    stated = dict(re.findall(r"^\| `([A-Z_]+)` \| ([0-9,.]+(?: MiB)?)", manual, re.MULTILINE))
    for name, figure in stated.items():
        number, _, unit = figure.replace(",", "").partition(" ")
        assert float(number) * (2**20 if unit else 1) == getattr(limits, name), name
    assert set(stated) == {name for name in vars(limits) if name.isupper()}
