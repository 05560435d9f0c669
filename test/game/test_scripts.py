"""The script of a simulated world is read whole, or refused with its file, line and mend."""

import re

import pytest
import yaml

from support.missions import table_of
from support.shared import ROOT
from tl_filter_ros import load_mission, parse_mission
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.game.opponents import opponent
from tl_filter_ros.game.scripts import read_script

MISSION = parse_mission("""
map: {grid: "...."}
drones: {cf1: {start: [0, 0]}}
events: {alarm: {}, on: {}}
movers: {cart: {start: [3, 0]}}
spec: G true
""")


def read(tmp_path, text):
    (path := tmp_path / "world.yaml").write_text(text)
    return read_script(path, MISSION)


@pytest.mark.parametrize(
    ("script", "line", "words"),
    [
        ("", 1, "needs the key 'steps'. Write it like"),
        ("[1]", 1, "a script should be 'key: value' pairs, but is a list. Write it like"),
        ("steps: {}\nrepat: 3", 2, "Did you mean 'repeat'?"),
        ("steps: {}\nrepeat:\n", 2, "but is empty. Write it like repeat: 20, or leave it out."),
        ('steps: {}\nrepeat: "20"', 2, "Write 20 without them."),
        ('steps: {}\nrepeat: "20', 2, "Check the indentation, brackets and quotes"),
        ("steps: {}\nrepeat: “20”", 2, "Write it like repeat: 20"),
        ("steps: {}\nrepeat: -1", 2, "Write it like repeat: 20"),
        ("steps: {}\nrepeat: 2.5", 2, "Write it like repeat: 20"),
        ("steps: {}\nrepeat: true", 2, "Write it like repeat: 20"),
        ("steps: {}\nrepeat: [2]", 2, "Write it like repeat: 20"),
        ("repeat: 2\nsteps:", 2, "steps should be 'key: value' pairs, but is empty. Write it like"),
        ("steps:\n  - {alarm: true}", 2, "but is a list. Write it like"),
        ("steps:\n\t1: {alarm: true}", 2, "Indent with spaces"),
        ("steps:\n  0: {alarm: true}", 2, "step 0 never comes. Give a step from 1 on."),
        ("repeat: 2\nsteps:\n  3: {alarm: true}", 3, "Give a step from 1 to 2"),
        ("steps:\n  1s: {alarm: true}", 2, "a step should be a whole number of steps"),
        ("steps:\n  '1': {alarm: true}", 2, "Write 1 without them."),
        ("steps:\n  1: {}\n  1: {}", 3, "Keep one."),
        ("steps:\n  1: {}\n  01: {}", 3, "Keep one."),
        ("steps:\n  1:\n  2: {}", 2, "step 1 should be 'key: value' pairs, but is empty"),
        ("steps:\n  2: {alarn: true}", 2, "there is nothing called 'alarn'. Did you mean 'alarm'?"),
        ("steps:\n  2: {alarm: 3}", 2, "neither true nor false. Write one of them."),
        ("steps:\n  2: {alarm: 2020-13-45}", 2, "neither true nor false"),
        ("steps:\n  2: {cart: }", 2, "but is empty. Write it like [x, y]."),
        ("steps:\n  2: {cart: [9, 0]}", 2, "Give a cell with x from 0 to 3"),
        ("steps:\n  2: {cart: [0.3, 0.1]}", 2, "That point is in cell [1, 0]."),
        ("steps:\n  2: {cf1: [1]}", 2, "the push on cf1 has 1 number, not 2. Write it like [0, 1]"),
        ("steps:\n  2: {cf1: [0.5, 0]}", 2, "Write whole numbers."),
    ],
)
def test_a_bad_script_is_explained(script, line, words, tmp_path):
    with pytest.raises(TLFilterError, match=rf"world\.yaml, line {line}: .*{re.escape(words)}"):
        read(tmp_path, script)


def test_a_script_may_merge_one_step_into_another(tmp_path):
    text = "steps:\n  1: &go {on: yes, cart: [2, 0]}\n  2: {<<: *go, on: no, cf1: [-1, 0]}"
    steps = {1: {"on": True, "cart": (2, 0)}, 2: {"on": False, "cart": (2, 0), "cf1": (-1, 0)}}
    assert read(tmp_path, text) == (steps, 0)


def test_the_shipped_script_agrees_with_a_plain_reading():
    path = ROOT / "config/depot_world.yaml"
    script = read_script(path, load_mission(ROOT / "maps/depot.yaml"))
    assert yaml.safe_load(yaml.safe_dump(script._asdict())) == yaml.safe_load(path.read_text())


def test_a_world_that_is_no_file_is_told_the_choices():
    with pytest.raises(TLFilterError, match="the world 'randon': No such file .* Give 'random'"):
        opponent(table_of("p.", "G true", events={"alarm": {}}), "randon")
