"""Input that is too large or is garbage gives a TLFilterError and nothing worse."""

import random
import re
import subprocess
import sys
from contextlib import suppress

import pytest
import yaml

from support.typed_missions import CLEAN, LAYERED, retyped
from tl_filter_ros import limits
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.logic.parser import Vocabulary, parse
from tl_filter_ros.mission.read import yaml_source
from tl_filter_ros.mission.read.loader import load_mission, parse_mission

CAPPED = """
import pathlib, resource, sys
from tl_filter_ros.errors import LimitError
from tl_filter_ros.mission.read.loader import load_mission

used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        load_mission(path)
        print("loaded")
    except LimitError as error:
        print(error)
"""
WORDS = [
    *"[]{}:,-#!&*|>'\"%@`?~\\.\t\n \0é\u0301\u2028\ufeff",
    *("\n  ", ": ", "- ", "---\n", "&a ", "*a", "<<: ", "!!set ", "[]", "{}", "null", "|+\n"),
    *('"\\ud800"', '"\\0"', '"\\UFFFFFFFF"', "1e308", "-1e308", "1e-320", "9" * 30, "-1", "0"),
    *("wall", "layers", "file", "inflate", "\n  inflate: 0.3", "%YAML 1.1\n"),
]


def on_map(section, rest=""):
    return f"map: {section}\ndrones: {{a: {{start: [0, 0]}}}}\nspec: 'true'\n{rest}"


def entries(count, value, key="n{}".format):
    return "{" + ", ".join(f"{key(i)}: {value}" for i in range(count)) + "}"


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap reads /proc")
def test_each_limit_refuses_under_a_memory_cap(tmp_path):
    (tmp_path / "huge.map").write_text("type octile\nheight 99999\nwidth 99999\nmap\n")
    (tmp_path / "tall.txt").write_text(".\n" * 8_000_000)
    (tmp_path / "wide.txt").write_text(("." * 1000 + "\n") * 1000)
    for name, image in (("huge", b"P5 9000 9000 255 "), ("tiny", b"P5 1 1 255 \xff")):
        (tmp_path / f"{name}.pgm").write_bytes(image)
        (tmp_path / f"{name}.yaml").write_text(
            f"{{image: {name}.pgm, resolution: 1000, origin: [0, 0, 0], negate: 0, "
            "occupied_thresh: 0.65, free_thresh: 0.196}"
        )
    laughs = "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(10))
    dot, strip = "{grid: '.'}", "." * 1_000_000
    boxes = "[0, 0, 1, 1], " * (limits.BOXES + 1)
    cases = [
        ("#" * (limits.FILE_BYTES + 1), "larger than 16 MiB"),
        ("[\n" * 5_000_000, "nests deeper"),
        ("[" + "1," * 5_000_000, "1,000,000 values"),
        ("a0: &a0 [x]\n" + laughs, "with aliases written out"),
        (f"[&a {strip}{', *a' * 99}]", "with aliases written out"),
        (f"[&a x{', *a' * 101}]", "100 aliases"),
        (on_map("{file: huge.map}"), "99999 x 99999 cells"),
        (on_map("{file: tall.txt}"), "100,000 lines"),
        (on_map("{file: huge.yaml}"), "pixels"),
        (on_map("{file: tiny.yaml, cell_size: 0.001}"), "larger cell_size"),
        (on_map("{file: wide.txt}", f"regions: {entries(900, '')}"), "256 MiB"),
        (on_map(f"{{grid: '{strip}', legend: {{w: wall}}, inflate: 9999}}"), "inflate spans"),
        (on_map(dot, f"regions: {{a: {{boxes: [{boxes}]}}}}"), "boxes"),
        (on_map(dot, f"define: {entries(1001, 'a')}"), "1,000 regions, fields and definitions"),
        (on_map(dot, f"define: {entries(20, 'a' * 15_000)}"), "200,000 characters"),
        (
            on_map(f"{{grid: '.', legend: {entries(1001, 'a', lambda i: chr(0x4E00 + i))}}}"),
            "legend",
        ),
        (retyped("  cf1: {start: [4, 1]}", "  " + entries(6, "{start: [4, 1]}")), "5 drones"),
    ]
    paths = [tmp_path / f"{i}.yaml" for i in range(len(cases))]
    for path, (text, _) in zip(paths, cases, strict=True):
        path.write_text(text, encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, timeout=300
    )
    assert run.stderr == ""
    for message, (_, words) in zip(run.stdout.splitlines(), cases, strict=True):
        assert message.startswith(str(tmp_path)) and words in message


def scrambled(text, rng):
    pieces = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces))
        pieces[at : at + rng.choice((0, 1, 1, 1, 5))] = [rng.choice(rng.choice((WORDS, pieces)))]
    return "".join(pieces)


@pytest.mark.parametrize(
    ("parser", "count"),
    [(yaml_source._PARSER, 2000), (yaml.BaseLoader, 200)],
    ids=["fast", "python"],
)
def test_scrambled_missions(parser, count, monkeypatch):
    monkeypatch.setattr(yaml_source, "_PARSER", parser)
    rng, refused = random.Random(count), 0
    for _ in range(count):
        try:
            parse_mission(scrambled(rng.choice((CLEAN, LAYERED)), rng), "lab.yaml")
        except TLFilterError as error:
            refused += 1
            assert re.match(rb"lab\.yaml(, line [1-9]|: this is not YAML)", str(error).encode())
    assert count / 2 < refused < count


def test_damaged_bytes(tmp_path):
    rng, path, refused = random.Random(1), tmp_path / "lab.yaml", 0
    for _ in range(500):
        data = bytearray(CLEAN.encode(rng.choice(("utf-8", "utf-16", "utf-32-be", "cp1252"))))
        at = rng.choice((0, rng.randrange(len(data))))
        data[at : at + rng.choice((0, 1, 4, 9999))] = rng.randbytes(rng.randrange(6))
        path.write_bytes(data)
        try:
            load_mission(path)
        except TLFilterError as error:
            refused += 1
            assert str(error).startswith(str(path))
    assert refused > 250


def test_scrambled_formulas():
    rng, parsed = random.Random(2), []
    valid = [
        "F[0,50] a & G(F[2..inf] b -> X !a) | (a U[1:3] near) <-> (true W f R false)",
        "all(margin(a) >= 0.5) & cf2.(f < -1e3) & any(F b) & dist(cf1, cf2) != 2",
    ]
    for _ in range(3000):
        names = Vocabulary(["a", "b"], ["f"], ["cf1", "cf2"], {"near": "cf1.a"})
        with suppress(TLFilterError):
            parsed.append(parse(scrambled(rng.choice(valid), rng), names))
    assert 0 < len(parsed) < 1500


@pytest.mark.parametrize("opening", ["(", "!", "X ", "pad U ", "all(", "cf1.", "cf1.(", "margin("])
def test_a_deep_formula_is_refused_before_python_s_stack_runs_out(opening):
    with pytest.raises(TLFilterError, match="nests deeper"):
        parse_mission(retyped('"!wall"', f'"{opening * 2000}pad"'))


def test_a_long_chain_of_definitions_is_refused():
    chain = "".join(f"\n  d{i}: d{i + 1}" for i in range(900))
    with pytest.raises(TLFilterError, match="nests deeper"):
        parse_mission(retyped('"!wall"', f"d0{chain}\n  d900: pad"))
