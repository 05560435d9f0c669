"""`tl-filter play`, through a real pseudo-terminal."""

import fcntl
import os
import pty
import select
import struct
import subprocess
import sys
import termios

import pytest

from support.missions import example, table_of
from tl_filter_ros import SafetyFilter
from tl_filter_ros.cli.main import main
from tl_filter_ros.pictures.playground import Playground

LEFT, RIGHT = "\x1bOD", "\x1bOC"


@pytest.fixture
def terminal(tmp_path):
    """Types keys, and waits for the screen to say something."""
    table_of("#k.d.g#", "F[0,9] g & (!d U k) & G !wall", (2, 0)).save(path := tmp_path / "a.tlf")
    ours, theirs = pty.openpty()
    fcntl.ioctl(ours, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    command = [sys.executable, "-m", "tl_filter_ros.cli.main", "play", path]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen(command, env=os.environ | {"TERM": "xterm"}, **streams) as process:

        def typed(keys, *expected):
            os.write(ours, keys.encode())
            said = ""
            while not all(words in said for words in expected):
                assert select.select([ours], [], [], 30)[0], said
                said += os.read(ours, 4096).decode()
            return process

        yield typed
        process.kill()
    os.close(ours)
    os.close(theirs)


def test_the_keys_fly_and_each_override_gives_its_reason(terminal):
    terminal("", "slack 4", "pending  !d U k", "would pass: left, hover")
    terminal(RIGHT, "OVERRIDE: d before k")
    terminal(LEFT, "inside wall (G !wall)")
    assert terminal("u" + RIGHT * 4 + "q", "5 steps, 1 override; satisfied").wait(30) == 0


def test_a_team_and_a_layered_map_fit_a_small_screen():
    game = Playground(SafetyFilter(example("worksite_pair")))
    for key in ("tab", "up", "a", "?"):
        game.press(key)
    assert game.lines(80, 24)[0][0].startswith("step 2   cf2 at")
    game = Playground(SafetyFilter(example("shelves")))
    game.press("+")
    lines = [line for line, _ in game.lines(8, 10)]
    assert "layer 1, 0.65 m high" in lines and "# 1 . ." in lines


def test_without_a_terminal_it_says_so(capsys):
    assert main(["play", "any.yaml"]) == 2
    assert "needs a terminal" in capsys.readouterr().err
