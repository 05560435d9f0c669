import pytest

from support.missions import example, mission_text, table_of
from tl_filter_ros import parse_mission, solve
from tl_filter_ros.core import explain
from tl_filter_ros.pictures.graph import dot, mermaid
from tl_filter_ros.pictures.maps import value_and_slack


def mission(spec, grid="a...#..b", start=(2, 0)):
    return parse_mission(mission_text(grid, spec, start, regions={"alarm": {"cells": []}}))


def test_the_conflict_is_the_smallest_and_not_merely_minimal():
    spec = "F[0,1] a & F b & G !wall & GF a"
    assert explain.smallest_conflict(mission(spec), solve) == (("F[0,1] a",), True)
    assert explain.smallest_conflict(mission("F a & F b & G !wall"), solve) == (
        ("F b", "G !wall"),
        True,
    )


@pytest.mark.parametrize(
    "spec, changes",
    [
        ("F[0,1] b", [["F[0,5] b"]]),
        ("F[0,2] a & F[0,5] b", [["F[0,12] a"], ["F[0,9] b"]]),
        ("G(F[0,3] a & F[0,3] b)", [["F[0,13] a", "F[0,13] b"]]),
        ("F[0,1] b & G !wall", []),
    ],
)
def test_least_deadlines(spec, changes):
    found = explain.least_deadlines(mission(spec), solve)
    assert [[new.text for new in change.values()] for change in found] == changes


def test_an_empty_region_is_named():
    assert explain.empty_regions(mission("G !alarm & F a")) == [
        "region 'alarm' is empty: no cell of the map belongs to it."
    ]


@pytest.mark.parametrize(
    "spec, said",
    [
        ("F a & G(alarm -> F[0,3] a)", "no run from the start can break it"),
        ("G !wall & G(b -> F a)", "no satisfying run reaches 'b'"),
        ("!a U !b", "no run from the start can break it"),
    ],
)
def test_vacuity(spec, said):
    (warning,) = explain.vacuities(mission(spec), solve)
    assert said in warning


def test_the_worksite_is_not_vacuous():
    assert list(explain.vacuities(example("worksite").mission, solve)) == []


def test_graphs_have_every_edge_and_no_raw_markup():
    graph = table_of("a.", "p < 1 U a", fields={"p": [[0, 0]]}).graph
    edges = sum(len(node.edges) for node in (graph.root, *graph.nodes))
    assert dot(graph).count("->") == mermaid(graph).count('>|"') == edges
    assert "p #60; 1" in mermaid(graph)


def test_value_and_slack_maps():
    value, slack = value_and_slack(table_of("a...", "F[0,2] a"))
    assert value.ravel().tolist() == [1, 1, 1, -1]
    assert slack.ravel().tolist()[1:3] == [1, 0]
