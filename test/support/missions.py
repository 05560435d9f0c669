"""Missions to test with."""

from functools import cache

import yaml

from support.shared import ROOT
from tl_filter_ros import load_mission, parse_mission, solve


def mission_text(grid, spec, *starts, **more):
    """Each letter of the grid is a region of that name, and # is a wall."""
    legend = {sign: "wall" if sign == "#" else sign for sign in sorted(set(grid) - set(". /"))}
    drones = {f"cf{i}": {"start": list(start)} for i, start in enumerate(starts or [(0, 0)], 1)}
    rows = {"grid": grid.replace("/", "\n") + "\n", "legend": legend}
    return yaml.safe_dump({"map": rows, "drones": drones, "spec": spec, **more}, sort_keys=False)


def table_of(grid, spec, *starts, **more):
    """Rows of the grid are separated by slashes."""
    return solve(parse_mission(mission_text(grid, spec, *starts, **more)))


@cache
def example(name):
    return solve(load_mission(ROOT / "maps" / f"{name}.yaml"))


def line(*xs):
    """A history of one drone along the lowest row."""
    return [((x, 0),) for x in xs]


@cache
def door_table():
    """A patrol through a doorway three cells long, whose door opens for four steps or more."""
    assume = "GF open & GF !open & G(!open & X open -> X G[0,3] open)"
    spec = "GF a & GF b & G(d -> open)"
    return table_of("a..ddd.b", spec, events={"open": {"start": False}}, assume=assume)
