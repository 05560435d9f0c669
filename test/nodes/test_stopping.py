"""Ctrl-C that comes while a node is still loading."""

import signal
import subprocess
import sys

import pytest

from support.shared import ROOT

NODES = sorted(path.stem for path in (ROOT / "tl_filter_ros/nodes").glob("*_node.py"))
# This holds the process in its first heavy import, as a slow machine would.
PROGRAM = """
import sys, time

def wait_in_numpy(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        print("loading", flush=True)
        time.sleep(600)

sys.addaudithook(wait_in_numpy)
import tl_filter_nodes
sys.exit(getattr(tl_filter_nodes, sys.argv[1])())
"""


@pytest.mark.parametrize("node", NODES)
def test_a_node_that_is_still_loading_ends_without_a_word(node):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([sys.executable, "-c", PROGRAM, node], cwd=ROOT, **pipes) as process:
        assert process.stdout.readline() == b"loading\n"
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stdout.read()) == (0, b"")


def test_the_installed_nodes_begin_there():
    assert "_node = tl_filter_nodes:{node}_node" in (ROOT / "setup.py").read_text()
