"""A mission embedded as JSON comes back exactly, and garbage in its place is refused."""

import base64
import json
import random
import tracemalloc
import zlib

import numpy as np
import pytest

from support.typed_missions import CLEAN, LAYERED, retyped
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.mission.document import from_document, to_document
from tl_filter_ros.mission.read.loader import parse_mission

GARBAGE = [None, True, -1, 0, 10**400, 0.5, np.nan, np.inf, "", "é", "\ud800", "AAAA", [], {}, [[]]]


def packed(data):
    return base64.b64encode(zlib.compress(data)).decode()


def changed(**keys):
    return {**to_document(parse_mission(CLEAN)), **keys}


@pytest.mark.parametrize("text", [retyped("#.....#", "#..... "), LAYERED], ids=["flat", "layered"])
def test_a_round_trip_through_sorted_json_changes_nothing(text):
    mission = parse_mission(text)
    stored = json.dumps(to_document(mission), sort_keys=True, allow_nan=False)
    again = from_document(json.loads(stored), "lab.tlf")
    for attribute in ("digest", "grid", "start", "spec", "definitions", "warnings"):
        assert getattr(again, attribute) == getattr(mission, attribute)
    assert again.source == "lab.tlf"
    for name, array in {**again.regions, **again.fields}.items():
        original = {**mission.regions, **mission.fields}[name]
        assert array.dtype == original.dtype and np.array_equal(array, original)
        assert array.flags.c_contiguous and not array.flags.writeable


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"spec": "F nowhere"}, "no region, field or definition"),
        ({"define": [["safe", "!wall"], ["unused", "("]]}, "in a formula"),
        ({"drones": [["cf1", [0, 0]]]}, "in a wall"),
        ({"drones": [["cf1", [4, 1, 0]]]}, "outside the map"),
        ({"drones": [["cf1", [4, 1]], ["cf1", [3, 1]]]}, "given twice"),
        ({"shape": [7, 5]}, "not the size of the map"),
        ({"fields": [["signal", packed(np.full(28, np.nan).tobytes())]]}, "not finite"),
        ({"cell_size": -1}, "cell_size must be"),
    ],
)
def test_a_document_is_checked_like_a_mission_file(keys, words):
    with pytest.raises(TLFilterError, match=f"lab.tlf: .*{words}"):
        from_document(changed(**keys), "lab.tlf")


def test_nothing_large_is_unpacked():
    bomb = changed(regions=[["wall", packed(bytes(20_000_000))]])
    tracemalloc.start()
    try:
        with pytest.raises(TLFilterError, match="not the size"):
            from_document(bomb, "lab.tlf")
        with pytest.raises(LimitError):
            from_document({**bomb, "shape": [10**6, 10**6]}, "lab.tlf")
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_stored_warnings_cannot_steer_a_terminal():
    assert from_document(changed(warnings=["\x1b[2J"]), "lab.tlf").warnings == ("\\x1b[2J",)


def spoilt(value, rng):
    if isinstance(value, dict | list) and value and rng.random() < 0.85:
        copy = value.copy()
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        copy[key] = spoilt(value[key], rng)
        if rng.random() < 0.1:
            del copy[key]
        return copy
    if isinstance(value, str) and rng.random() < 0.5:
        at = rng.randrange(len(value))
        return value[:at] + rng.choice("A/=(") + value[at + 1 :]
    return rng.choice(GARBAGE)


def test_garbage_is_refused_or_is_a_mission_that_can_be_stored_again():
    rng, refused = random.Random(4), 0
    documents = [to_document(parse_mission(text)) for text in (CLEAN, LAYERED)]
    for _ in range(3000):
        try:
            mission = from_document(spoilt(rng.choice(documents), rng), "lab.tlf")
        except TLFilterError as error:
            refused += 1
            assert str(error).encode().startswith(b"lab.tlf: ")
        else:
            assert from_document(to_document(mission), "again").digest == mission.digest
    assert 2000 < refused < 3000
