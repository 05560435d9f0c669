"""Long work is shown, with or without a terminal, and ends soon after Ctrl-C."""

import pty
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, nullcontext

import pytest

from support.missions import mission_text, table_of
from tl_filter_ros import parse_mission, solve, tasks
from tl_filter_ros.cli import watch
from tl_filter_ros.cli.main import main
from tl_filter_ros.compiling import compiled
from tl_filter_ros.workers import live_workers

PATIENCE = 10  # seconds; far more than a stop takes, and far less than the work would
EVENTS = {"events": {"e0": {"start": False}, "e1": {"start": False}}}


def floor(side):
    return "/".join(["a" + "." * (side - 2) + "b", *["." * side] * (side - 1)])


LONG_GAME = mission_text(
    floor(44),
    "G dist(cf1, m) >= 2 & G(e0 & e1 -> F[0,300] a)",
    movers={"m": {"start": [20, 20]}},
    **EVENTS,
)


@pytest.fixture
def eager(monkeypatch):
    for name in ("_TICK", "_FIRST_LINE", "_BETWEEN_LINES", "_BAR_AFTER"):
        monkeypatch.setattr(watch, name, 0.01)


@contextmanager
def ctrl_c_when(ready):
    """Press Ctrl-C once `ready()` holds, and expect the block and its workers to end soon."""
    pressed, over = [], threading.Event()

    def press():
        while not ready():
            if over.wait(0.01):
                return
        pressed.append(time.monotonic())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        over.set()
        signal.signal(signal.SIGINT, previous)
    for worker in live_workers():
        worker.join(PATIENCE)
    assert not live_workers() and not tasks.open_tasks
    assert time.monotonic() - pressed[0] < PATIENCE


def a_worker_is_in(name):
    """Make a test of whether a worker has been in a function of this name for a while."""
    seen = []

    def ready():
        frames = sys._current_frames()
        seen.extend(
            t for t in live_workers() if frames.get(t.ident, sys._getframe()).f_code.co_name == name
        )
        return len(seen) > 10

    return ready


@pytest.mark.parametrize(
    ("text", "searching"),
    [(LONG_GAME, "hold"), (mission_text(floor(30), "G F[0,150] a & G F[0,150] b"), "solve")],
    ids=["game", "joint"],
)
def test_ctrl_c_stops_a_program_that_solves_and_its_threads(text, searching):
    with ctrl_c_when(a_worker_is_in(searching)):
        solve(parse_mission(text))


def test_compiling_is_announced_and_can_be_interrupted_and_done_again():
    source = {}  # a function with no file is never in Numba's cache
    exec("def long(x):\n" + "    x = x * 3 % 7\n" * 150 + "    return x", source)
    kernel = compiled(source["long"])
    with ctrl_c_when(tasks.compiling.is_set):
        kernel(1)
    assert not tasks.compiling.is_set()
    assert kernel(1) == source["long"](1)


def test_a_ctrl_c_that_a_kernel_garbled_is_one_again():
    with pytest.raises(KeyboardInterrupt), tasks.task("solving"):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()


def test_a_game_that_never_reports_is_shown_and_stopped(tmp_path, capsys, eager, monkeypatch):
    monkeypatch.setattr(watch, "_GRACE", PATIENCE)
    (path := tmp_path / "game.yaml").write_text(LONG_GAME)
    with ctrl_c_when(a_worker_is_in("hold")):
        assert main(["solve", str(path), "-o", str(tmp_path / "game.tlf")]) == 130
        raise KeyboardInterrupt
    out, err = capsys.readouterr()
    assert not out and err.startswith("solving: 0 s so far") and err.endswith("\ninterrupted\n")
    assert list(tmp_path.iterdir()) == [path]


def test_work_that_cannot_hear_ctrl_c_is_ended_and_leaves_no_draft(tmp_path):
    program = """
import hashlib, signal, sys
from tl_filter_ros import files, tasks
from tl_filter_ros.cli.watch import watch
signal.signal(signal.SIGINT, signal.default_int_handler)
with tasks.watched_by(watch), tasks.task("writing"), files.atomic_write(sys.argv[1]):
    print(flush=True)
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)  # one call that takes many minutes
"""
    command = [sys.executable, "-c", program, tmp_path / "table.tlf"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=PATIENCE)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and said.endswith(b"interrupted\n")
    assert not list(tmp_path.iterdir())


def test_a_line_gives_the_share_and_says_when_it_compiles(capsys, eager, monkeypatch):
    monkeypatch.setattr(tasks.compiling, "is_set", lambda: True)
    with tasks.watched_by(watch.watch), tasks.task("solving") as work, tasks.task("inner"):
        work.report(2, 5)
        while "solving: 40%" not in (err := capsys.readouterr().err):
            time.sleep(0.01)
    assert "s so far, compiling the solver" in err


def test_quick_work_says_nothing(capsys):
    with tasks.watched_by(watch.watch), tasks.task("solving") as work:
        work.report(1, 2)
    assert capsys.readouterr() == ("", "")


def test_a_terminal_gets_a_bar_and_its_cursor_back(eager, monkeypatch):
    screen, terminal = pty.openpty()
    with open(terminal, "w") as stderr, open(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stderr)
        monkeypatch.setenv("TERM", "xterm")
        drawn = b""
        with tasks.watched_by(watch.watch), tasks.task("solving") as work:
            work.report(2, 5)
            while b"40%" not in drawn:
                drawn += shown.read(4096)
        print("end", file=stderr, flush=True)
        while b"end" not in drawn:
            drawn += shown.read(4096)
    assert b"solving" in drawn and b"\x1b[?25h" in drawn


@pytest.mark.parametrize("more", [{}, EVENTS, {"swarm": True}], ids=["joint", "game", "swarm"])
def test_every_verb_announces_its_long_work(more, tmp_path, monkeypatch):
    labels = set()
    monkeypatch.setattr("tl_filter_ros.cli.main.watch", nullcontext)
    monkeypatch.setattr(tasks.Task, "__init__", noting(labels))
    mission, table = tmp_path / "far.yaml", str(tmp_path / "far.tlf")
    mission.write_text(mission_text("...a", "F[0,1] a", **more))
    main(["solve", str(mission), "-o", table])
    main(["verify", table])
    main(["simulate", table, "--steps", "3"])
    assert labels >= {"solving", "writing the table", "finding out why", "verifying", "simulating"}


def noting(labels, make=tasks.Task.__init__):
    def init(self, label, has_files):
        labels.add(label)
        make(self, label, has_files)

    return init


def test_a_solve_deep_inside_a_command_is_watched_too():
    table, watched = table_of("a.", "F a"), []
    with tasks.watched_by(lambda: nullcontext(watched.append(True))):
        table.in_format_1()
    assert watched == [True]
