"""Imports follow the data, and only the nodes know ROS."""

import ast
import subprocess
import sys

import pytest

from support.shared import ROOT

PACKAGE = ROOT / "tl_filter_ros"
# Each may import those before it.
ORDER = ["errors", "limits", "files", "extras", "memory", "tasks", "workers", "compiling", "text"]
ORDER += ["logic", "mission", "core", "joint", "game", "swarm", "solving", "sim", "pictures"]
ORDER += ["link", "tracking", "flight", "driver", "replay", "nodes", "bringup", "cli", "compat"]


def imports():
    """Each part of the package, with the dotted names that it imports."""
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((part, (prefix + each.name).split(".")) for each in node.names)


def test_imports_point_one_way():
    ours = {(part, name[1]) for part, name in imports() if name[0] == "tl_filter_ros"}
    assert not {(part, used) for part, used in ours if ORDER.index(used) > ORDER.index(part)}


def test_only_solving_knows_the_kinds_of_mission():
    kinds = {"joint", "game", "swarm"}
    ours = {(part, name[1]) for part, name in imports() if name[0] == "tl_filter_ros"}
    across = {(part, used) for part, used in ours if used in kinds and part not in (used, "compat")}
    # Each drone of a swarm has a joint table.
    assert across == {("swarm", "joint"), *(("solving", kind) for kind in kinds)}


def test_our_files_hold_no_pickle():
    assert not [part for part, name in imports() if name[0] == "pickle"]


def test_only_the_nodes_import_ros():
    ros = {part for part, name in imports() if name[0] == "rclpy" or name[0].endswith("_msgs")}
    assert ros == {"nodes"}


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("tl_filter_ros", {"rclpy", "numba", "matplotlib"}),
        ("tl_filter_ros.nodes.filter_node", {"numba", "scipy", "matplotlib", "rosbags", "rich"}),
    ],
)
def test_what_is_loaded_stays_small(module, unwanted):
    if "nodes" in module:
        pytest.importorskip("rclpy", reason="rclpy is not installed")
    program = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not unwanted.intersection(loaded)
