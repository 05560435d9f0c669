"""The table's file, and the check of its certificate."""

import hashlib
import random
import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from support.missions import example, table_of
from support.random_missions import case
from support.shared import ROOT
from tl_filter_ros import SafetyFilter, TLFilterError, load_table, solve
from tl_filter_ros.joint.certificate import verify_joint
from tl_filter_ros.joint.table import JointTable


@pytest.fixture
def path(tmp_path):
    example("worksite").save(tmp_path / "worksite.tlf")
    return tmp_path / "worksite.tlf"


def altered(table, tmp_path, **changes):
    """Through a file, so that the changes stand under a valid checksum."""
    JointTable(table.mission, table.graph, replace(table.arrays, **changes)).save(
        tmp_path / "t.tlf"
    )
    return load_table(tmp_path / "t.tlf")


def with_entry(array, place, number):
    changed = array.copy()
    changed[place] = number
    return changed


@pytest.mark.parametrize("seed", range(40))
def test_a_table_comes_back_whole(seed, tmp_path):
    sample = case(seed, small=False)
    sample.table.save(tmp_path / "t.tlf")
    loaded, walk = load_table(tmp_path / "t.tlf"), sample.walk(4)
    assert loaded.checksum == sample.table.checksum
    assert loaded.rollout(walk, 9) == sample.table.rollout(walk, 9)
    assert loaded.value(walk) == sample.table.value(walk)
    assert verify_joint(loaded) is None


def test_solving_again_gives_the_same_bytes():
    assert solve(example("worksite_pair").mission).checksum == example("worksite_pair").checksum


def test_a_table_of_format_1_opens():
    table = load_table(ROOT / "test" / "stored" / "worksite-1.tlf")
    assert table.follow([table.mission.start]).slack == 20
    assert table.rollout([table.mission.start], 13)[-1] == ((13, 8),)
    assert verify_joint(table) is None


def test_every_cut_and_every_flipped_byte_is_refused(path):
    data = path.read_bytes()
    for at in range(0, len(data), 7):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(TLFilterError, match="worksite.tlf"):
                load_table(path)


def test_a_newer_format_is_refused_by_number(path):
    data = path.read_bytes()
    path.write_bytes(data[:8] + struct.pack("<I", 7) + data[12:])
    with pytest.raises(TLFilterError, match="format 7, newer .* Upgrade"):
        load_table(path)


def test_garbage_under_a_valid_checksum_gives_only_our_error(path):
    body, rng, refused = path.read_bytes()[:-32], random.Random(0), 0
    for _ in range(1500):
        garbled = bytearray(body)
        for _ in range(rng.choice([1, 1, 2, 9])):
            garbled[rng.randrange(12, len(body))] = rng.choice(b'0123456789-[]{}",:a\0\xff')
        path.write_bytes(garbled + hashlib.sha256(garbled).digest())
        refused += 1
        with suppress(TLFilterError):
            safety_filter = SafetyFilter(table := load_table(path), patience=2)
            refused -= 1
            verify_joint(table)
            for _ in range(40):
                safety_filter.step(safety_filter.state)
    assert 100 < refused < 1500


def test_a_failed_save_keeps_what_was_there(tmp_path):
    with pytest.raises(TLFilterError, match="cannot write"):
        example("worksite").save(tmp_path / "missing" / "t.tlf")
    with pytest.raises(TLFilterError, match="not an ordinary file"):
        example("worksite").save(tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("seed", range(60))
def test_any_altered_value_or_timer_is_caught(seed, tmp_path):
    sample = case(seed, small=False)
    table, a = sample.table, sample.table.arrays
    if not a.level.any():
        assert verify_joint(table) is None
        return
    won = tuple(sample.random.choice(np.argwhere(a.level > 0)))
    changes = [
        {"steps": with_entry(a.steps, won, a.steps[won] + 1)},
        {"steps": with_entry(a.steps, won, a.steps[won] - 1)},
        {"level": with_entry(a.level, won, a.level[won] - 1)},
        {"level": with_entry(a.level, won, 0), "steps": with_entry(a.steps, won, 0)},
    ]
    for lost in map(tuple, np.argwhere(a.level == 0)[:1]):
        changes.append(
            {"level": with_entry(a.level, lost, 1), "steps": with_entry(a.steps, lost, 1)}
        )
    if a.shortcut_steps.size:
        changes.append({"shortcut_steps": with_entry(a.shortcut_steps, 0, a.shortcut_steps[0] + 1)})
    for change in changes:
        assert verify_joint(altered(table, tmp_path, **change)), change


def test_an_altered_action_is_caught(tmp_path):
    table = example("worksite_pair")
    for place in map(tuple, np.argwhere(table.arrays.steps > 1)[::997]):
        hover = with_entry(table.arrays.action, place, 0)
        assert "its action" in verify_joint(altered(table, tmp_path, action=hover))


@pytest.mark.parametrize("spec", ["G !a", "GF a & GF b", "G F[0,3] a"])
def test_a_table_that_gives_up_consistently_is_caught(spec, tmp_path):
    table = table_of("a..b", spec, (1, 0))
    nothing = np.zeros_like(table.arrays.level)
    assert "a loop wins" in verify_joint(altered(table, tmp_path, level=nothing, steps=nothing))


def test_the_table_of_another_mission_is_caught():
    table = example("worksite")
    laxer = solve(table.mission.with_spec(table.mission.spec.replace("50", "60")))
    assert "not the mission's" in verify_joint(JointTable(table.mission, laxer.graph, laxer.arrays))


@pytest.mark.parametrize(
    "spec, found",
    [
        ("F a", ["wall", "share"]),
        ("!wall U a & G dist(cf1, cf2) >= 1", ["wall"]),
        ("G !cf1.wall & G dist(cf1, cf2) >= 1", ["wall"]),
        ("G margin(wall) < 0", ["share"]),
        ("G(!wall & dist(cf1, cf2) >= 1) & F a", []),
        ("G(!wall & dist(cf1, cf2) >= 1) | G(all(a) & !wall & dist(cf1, cf2) == 1)", []),
    ],
)
def test_hazards(spec, found):
    said = table_of("..#../aa...", spec, (0, 0), (4, 0)).hazards()
    assert len(said) == len(found)
    assert all(word in text for word, text in zip(found, said, strict=True))


def test_neighbouring_drones_earn_a_caution():
    assert table_of("....", "G dist(cf1, cf2) >= 1", (0, 0), (3, 0)).cautions()
    assert not example("worksite_pair").cautions()
