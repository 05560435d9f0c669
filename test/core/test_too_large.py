"""What would not fit is refused before it is taken, by its costly conjuncts and with apt advice."""

import tracemalloc

import pytest

from support.missions import mission_text, table_of
from tl_filter_ros import LimitError, limits, memory, parse_mission, solve

EVENT = {"events": {"e": {"start": False}}}
MOVER = {"movers": {"m": {"start": [5, 5]}}}
ZONES = {f"z{x}": {"cells": [[x, 1]]} for x in range(24)}


def floor(side):
    return "/".join(["a" + "." * (side - 2) + "b", *["." * side] * (side - 1)])


def refusal(*args, **more):
    with pytest.raises(LimitError) as caught:
        table_of(*args, **more)
    return str(caught.value)


@pytest.fixture
def free(monkeypatch):
    """Sets how many bytes are free."""
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    return lambda size: monkeypatch.setattr(memory, "free_memory", lambda: size)


@pytest.mark.parametrize("count", [24, 14])  # too many states; and too many options for each
def test_many_fg_goals_are_refused_before_their_options_are_listed(count, free):
    free(10**9)
    spec = " & ".join(f"FG !z{x}" for x in range(count))
    tracemalloc.start()
    try:
        said = refusal(floor(24), spec, regions=ZONES, **EVENT)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20e6
    assert f"'FG !z3' and {count - 4} more" in said and "FG(a & b)" in said and "bound" not in said


def test_the_fg_goals_are_solved_once_joined_as_advised():
    spec = f"FG({' & '.join(f'!{zone}' for zone in ZONES)})"
    assert table_of(floor(24), spec, regions=ZONES, **EVENT).satisfiable


def test_a_costly_promise_is_named_and_no_bound_is_blamed(monkeypatch):
    monkeypatch.setattr(limits, "GRAPH_STEPS", 300)
    define = {"moves": "(m.a xor X m.a) | (m.b xor X m.b)"}
    assume = "G !m.b & G(moves -> X !moves)"
    said = refusal(floor(6), "G dist(cf1, m) >= 1", define=define, assume=assume, **MOVER)
    assert "from 'G(moves -> X !moves)'. What stands under X" in said and "bound" not in said


def test_a_large_game_is_told_only_of_what_it_has(free):
    free(10**6)
    said = refusal(floor(30), "G dist(cf1, m) >= 1", **MOVER)
    assert "1 MB is free" in said and "`within` for m" in said
    assert not [word for word in ("bound", "drones", "events", "gusts", "speed") if word in said]
    said = refusal(floor(30), "G !b & G F[0,60] a & G(e -> F[0,50] b)", **EVENT)
    assert "from 'G(e -> F[0,50] b)'. In a game every bound" in said and "within" not in said


def test_a_game_whose_ranks_outgrow_memory_is_refused(free, monkeypatch):
    free(10**6)
    monkeypatch.setattr("tl_filter_ros.game.solver.fixed_points._PER_RISE", 10**4)
    said = refusal(floor(20), "G F[0,400] a & GF b & GF a", **EVENT)
    assert "its ranks need" in said and "from 'G F[0,400] a'" in said


def test_a_game_with_too_many_goals_or_letters_names_them(monkeypatch):
    monkeypatch.setattr(limits, "GOALS", 1)
    assert "goals, in 'GF a', 'GF b'." in refusal(floor(3), "GF a & G !e & GF b", **EVENT)
    monkeypatch.setattr(limits, "LETTERS", 3)
    spec = "G(a -> X(b | X e)) & G true"
    assert "are in 'G(a -> X(b | X e))'." in refusal(floor(3), spec, **EVENT)


def test_a_joint_mission_names_what_makes_its_graph_large(free):
    free(10**6)
    said = refusal(floor(30), "GF a & G F[0,200] a & F[0,900] b")
    assert "from 'G F[0,200] a'. A lower bound" in said
    assert "drones" not in said and "fields" not in said


def test_a_graph_of_format_1_is_refused_alike(monkeypatch):
    monkeypatch.setattr(limits, "GRAPH_WORK", 10)
    with pytest.raises(LimitError, match=r"'F a', 'F b'\. Each goal") as caught:
        solve(parse_mission(mission_text(floor(3), "F a & F b")), version=1)
    assert "bound" not in str(caught.value)


def test_a_swarm_names_the_drone_and_its_conjunct(monkeypatch):
    monkeypatch.setattr(limits, "SWARM_SPOTS", 500)
    drones = {
        "cf1": {"start": [0, 0], "spec": "GF a"},
        "cf2": {"start": [4, 0], "spec": "G(a -> F[0,30] b)"},
    }
    said = refusal(floor(6), "G dist(all) >= 2", drones=drones, swarm=True)
    assert "graph of cf2" in said and "F[0,30]" in said


def test_a_check_that_would_not_fit_is_refused(free):
    table = table_of(floor(9), "GF a")
    free(100)
    with pytest.raises(LimitError, match="verifying its table needs"):
        table.verify()


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/robot/job",
            "sys/fs/cgroup/robot/job/memory.max": "max",
            "sys/fs/cgroup/robot/memory.max": "9000",
            "sys/fs/cgroup/robot/memory.current": "7000",
            "sys/fs/cgroup/robot/memory.stat": "active_file 5\ninactive_file 1000",
        },
        {
            "proc/self/cgroup": "4:memory:/docker/1f\n0::/",  # mounted as the root in a container
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "9000",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": "7000",
            "sys/fs/cgroup/memory/memory.stat": "inactive_file 5\ntotal_inactive_file 1000",
        },
    ],
)
def test_what_a_container_uses_is_not_free_but_its_file_cache_is(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert memory.free_memory() == 3000
