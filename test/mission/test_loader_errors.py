"""A mistake in a mission file is answered with the file, the line and the mend."""

import os

import pytest
import yaml

from support.typed_missions import CLEAN, LAYERED, retyped
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.read.loader import load_mission, parse_mission

SPEC = '"F[0,50] site & GF wood & (!door U clé) & G safe"'
LEGEND = '{"#": wall, é: clé, d: door, "+": site, w: [site, wood]}'
MISTAKES = [  # what is replaced, by what, the line, part of the message
    (SPEC, "!door U clé", 26, "in quotes"),
    (SPEC, "! door U clé", 26, "in quotes"),
    (SPEC, "!!door", 26, "in quotes"),
    (SPEC, "!door & site", 26, "in quotes"),
    (SPEC, "F[0: 50] site", 26, "in quotes"),
    (SPEC, '"!door" U clé', 26, "in quotes"),
    (SPEC, "F site\n& G safe", 27, "Indent a formula's later lines"),
    (SPEC, "", 26, "is empty"),
    ('"!wall"', "!wall", 25, "in quotes"),
    ('{"#": wall', "{#: wall", 8, '"#" in quotes'),
    (LEGEND, "\n    #: wall\n    d: door", 4, "a bare # starts a comment"),
    (LEGEND, "\n    *: wall", 9, "character in quotes"),
    (LEGEND, "\n    w: site, wood", 9, "in brackets"),
    ("d: door", "dd: door", 8, "one character"),
    ("d: door", "d: ", 8, "no region"),
    ("d: door", "d: true", 8, "formulas use that word"),
    ("d: door", "d: front door", 8, "cannot name a region"),
    ("d: door", "D: door", 5, "Did you mean 'D'?"),
    ("#w+d", "#w+q", 5, "'q' (at x = 3) is not in the legend"),
    ("#.....#", "#....#", 6, "has 6 cells, but others have 7"),
    ("#.....#", "#......#", 6, "has 8 cells, but others have 7"),
    ("#.....#", "#..\t..#", 6, "a tab in the grid"),
    ("grid: |", "grid: >", 3, "Put | after"),
    ("grid: |", "grid:", 3, "Put | after"),
    ("|\n    #######\n    #w+d.é#", "\n    #######\n    .w+d.é.", 5, "Put | after"),
    ("|\n    #######\n    #w+d.é#", '"#######\n    #w+d.é#"', 3, "Put | after"),
    ("    #.....#", "   #.....#", 6, "takes it for a comment"),
    ("|\n    #######", "|\n      ###", 5, "takes it for a comment"),
    ("  frame: lab", "  file: lab.txt", 12, "exactly one of"),
    ("  cell_size", "\tcell_size", 9, "spaces, not tabs"),
    ("cell_size: ", "cell_size:\xa0", 9, "ordinary ones"),
    ("cell_size: ", "cell_size:", 9, "space after the colon"),
    ("start: ", "start:", 23, "colon"),
    ("# Café run", "```yaml", 1, "Markdown"),
    ("cell_size", "cellsize", 9, "Did you mean 'cell_size'?"),
    ("drones", "Drones", 22, "Did you mean 'drones'?"),
    ("  frame: lab", "  altitude: 1", 12, "already given on line 11"),
    ("threshold: 0.5", "---\nthreshold: 0.5", 28, "second document"),
    ("0.25", "0,25", 9, "with a point"),
    ("[-1.5, 10]", "[-1,5, 10]", 10, "with a point"),
    ("1.5, 1, -1", "1,5, 1, -1", 19, "with a point"),
    ("{start: [4, 1]}", "{start: [4, 1],5}", 23, "with a point"),
    *(("0.6", bad, 11, "finite number") for bad in (".nan", "1e999", "1:30", "0x1", "no", "60 cm")),
    ("0.001", "NaN", 20, "finite number"),
    ("0.25", "0", 9, "cell_size must be from"),
    ("[-1.5, 10]", "[-1.5, 1e300]", 10, "Bring it closer"),
    ("frame: lab", "frame: my lab", 12, "one word"),
    ("frame: lab", "inflate: -1", 12, "a radius in metres"),
    ("[[4, 1]]", "[4, 1]", 14, "list of lists"),
    ("[[4, 1]]", "[[-1, 1]]", 14, "outside the map"),
    ("{cells: [[4, 1]]}", "", 14, "needs 'cells' or 'boxes'"),
    ("-1.25, 10.25", "1.25, 10.25", 15, "low corner first"),
    ("    - [7, 0, 0, 0, 0, 0, 0]\n", "", 18, "3 rows here, but the map has 4"),
    ("signal:", "pad:", 17, "both a region and a field"),
    ('safe: "', 'door: "', 25, "both a region and a definition"),
    ("start: [4, 1]", "start: [7, 1]", 23, "x from 0 to 6, y from 0 to 3"),
    ("start: [4, 1]", "start: [0, 1]", 23, "in a wall. Choose a free cell, such as [1, 1]"),
    ("start: [4, 1]", "start: [0.5, 1]", 23, "cells, not metres"),
    ("start: [4, 1]", "start: [4, 1, 0]", 23, "3 numbers, not 2"),
    ("{start: [4, 1]}", "[4, 1]", 23, "cf1: {start: [4, 1]}"),
    ("  cf1: {start: [4, 1]}\n", "", 22, "no drone"),
    *(("cf1", name, 23, "a ROS name") for name in ("cf-1", "1", "drône", "cf__1")),
    ("cf1", "G", 23, "formulas use that word"),
    ("GF wood", "GF Wood", 26, "Did you mean 'wood'?"),
    ('"!wall"', '"!safe"', 25, "circle"),
    ('"!wall"', '"!wall"\n  unused: dor', 26, "Did you mean 'door'?"),
    ("Café", "Caf\0", 1, "control character"),
]


def refusal(text):
    with pytest.raises(TLFilterError) as caught:
        parse_mission(text, "lab.yaml")
    return str(caught.value)


@pytest.mark.parametrize(("old", "new", "line", "mend"), MISTAKES)
def test_a_mistake_is_placed_and_mended(old, new, line, mend):
    if new == "start:" and not yaml.__with_libyaml__:
        pytest.skip("PyYAML's own parser reads this as it was meant")
    message = refusal(retyped(old, new))
    assert message.startswith((f"lab.yaml, line {line}:", f"lab.yaml, line {line},")), message
    assert mend in message


@pytest.mark.parametrize(
    ("old", "new", "mend"),
    [
        ("      a.#\n", "", "line 7: this layer has 3 x 1 cells, but the first has 3 x 2"),
        ("[0, 0, 1]", "[0, 0]", "line 16: start has 2 numbers, not 3"),
        ("0.25, 0, 0.5, 0.25", "0,25, 0, 0,5, 1", "line 11: only some commas"),
    ],
)
def test_mistakes_on_a_layered_map(old, new, mend):
    assert mend in refusal(retyped(old, new, LAYERED))


@pytest.mark.parametrize(
    "spec",
    [
        "F site & oops",
        "' F site & oops'",
        '"F site\n  & oops"',
        "F site\n    &   oops & G safe",
        ">-\n  F site\n\n  & oops\n  & G safe",
        "|\n  F clé\n  & oops",
    ],
)
def test_a_formula_s_error_gives_the_line_and_column_in_the_file(spec):
    text = retyped(SPEC, spec)
    before = text[: text.index("oops")].split("\n")
    assert refusal(text).startswith(f"lab.yaml, line {len(before)}, column {len(before[-1]) + 1}: ")


def test_what_is_no_readable_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "cut").write_bytes(CLEAN.encode("utf-16")[:-1])
    (tmp_path / "empty").touch()
    for path, words in {
        tmp_path: "a folder",
        tmp_path / "pipe": "a pipe",
        tmp_path / "absent": "Check the path",
        tmp_path / "cut": "damaged UTF-16",
        tmp_path / "empty": "needs the key 'map'",
        os.devnull: "a device",
        "a\0b": "cannot be a file's name",
    }.items():
        with pytest.raises(TLFilterError, match=words):
            load_mission(path)
    with pytest.raises(TLFilterError, match="a pipe"):
        parse_mission("{map: {file: pipe}, drones: , spec: }", str(tmp_path / "mission.yaml"))
