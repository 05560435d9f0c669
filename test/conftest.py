import os

import pytest

from tl_filter_ros.bringup.processes import NodeGroup


@pytest.fixture
def group(tmp_path, monkeypatch):
    """A private, localhost-only ROS domain, for child processes and for this one."""
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    with NodeGroup(tmp_path / "logs") as nodes:
        for key in os.environ.keys() - nodes.environment.keys():
            monkeypatch.delenv(key)
        for key, value in nodes.environment.items():
            monkeypatch.setenv(key, value)
        yield nodes


@pytest.fixture
def probe(group):
    from support.ros import Probe

    node = Probe(group)
    yield node
    node.close()
