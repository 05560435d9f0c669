"""Long work is shown, with or without a terminal, and ends soon after Ctrl-C."""

import pty
import signal
import subprocess
import sys
import threading
import time
from contextlib import nullcontext

import pytest
from numba.core import event

from support.missions import mission_text, table_of
from tl_filter_ros import parse_mission, solve, tasks
from tl_filter_ros.bringup import plan
from tl_filter_ros.cli import watch
from tl_filter_ros.cli.main import main
from tl_filter_ros.compiling import compiled
from tl_filter_ros.game.solver import fixed_points
from tl_filter_ros.joint.solver import levels
from tl_filter_ros.joint.solver.search import Search
from tl_filter_ros.workers import is_abandoned, live_workers

PATIENCE = 60  # seconds; only so that a broken stop fails a test and does not hang it
EVENTS = {"events": {"e": {"start": False}}}
GAME = mission_text("...a", "G(e -> F[0,1] a)", **EVENTS)


@pytest.fixture
def eager(monkeypatch):
    for name in ("TICK", "_FIRST_LINE", "_BETWEEN_LINES"):
        monkeypatch.setattr(tasks, name, 0.01)
    monkeypatch.setattr(watch, "_BAR_AFTER", 0.01)


@pytest.fixture
def ctrl_c(monkeypatch):
    """Gives a function that presses Ctrl-C. Even the smallest search then runs on a worker."""
    monkeypatch.setattr(fixed_points, "_THREADED_STEPS", 0)
    monkeypatch.setattr(levels, "_THREADED_PLANS", 0)
    monkeypatch.setattr(watch, "_GRACE", PATIENCE)  # or it might end pytest's own process
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, previous)


def wait_until(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def interrupting(monkeypatch, owner, name, ctrl_c):
    """Press Ctrl-C as a method of a solver begins, and let it run once it has been told to stop.

    Gives a list, to which the solver and the method's result are then added.
    """
    method, ended = getattr(owner, name), []

    def interrupted(solver, *args, **more):
        ctrl_c()
        wait_until(lambda: solver.stop[0])
        ended.extend([solver, method(solver, *args, **more)])
        return ended[-1]

    monkeypatch.setattr(owner, name, interrupted)
    return ended


def test_ctrl_c_abandons_a_joint_search(monkeypatch, ctrl_c):
    ended = interrupting(monkeypatch, Search, "solve", ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        solve(parse_mission(mission_text("a...", "GF a")))
    wait_until(lambda: not live_workers())
    assert not ended[0].steps.any() and not tasks.open_tasks


def test_ctrl_c_abandons_a_game_inside_its_kernel(monkeypatch, ctrl_c):
    assert not solve(parse_mission(GAME)).satisfiable
    ended = interrupting(monkeypatch, fixed_points._Game, "hold", ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        solve(parse_mission(GAME))
    wait_until(lambda: not live_workers())
    assert ended[1].all()  # the kernel has not gone on to find the places that are lost


def test_compiling_is_announced_and_can_be_interrupted_and_done_again(ctrl_c):
    class Presser(event.Listener):
        def on_start(self, _):
            announced.append(tasks.compiling.is_set())
            ctrl_c()
            wait_until(is_abandoned)

        def on_end(self, _):
            pass

    source, announced = {}, []
    exec("def triple(x):\n    return 3 * x", source)  # with no file, it is never in Numba's cache
    kernel = compiled(source["triple"])
    with event.install_listener("numba:compile", Presser()):
        with pytest.raises(KeyboardInterrupt):
            kernel(1)
        wait_until(lambda: not live_workers())
    assert announced == [True] and not tasks.compiling.is_set() and not kernel.signatures
    assert kernel(2) == 6


def test_a_ctrl_c_that_a_kernel_garbled_is_one_again():
    with pytest.raises(KeyboardInterrupt), tasks.task("solving"):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()


def test_a_game_that_never_reports_is_shown_and_stopped(
    tmp_path, capsys, eager, monkeypatch, ctrl_c
):
    lines = []

    def press_once_shown():
        wait_until(lambda: lines)
        ctrl_c()

    monkeypatch.setattr(watch, "_print_line", lines.append)
    interrupting(monkeypatch, fixed_points._Game, "hold", press_once_shown)
    (path := tmp_path / "game.yaml").write_text(GAME)
    assert main(["solve", str(path), "-o", str(tmp_path / "game.tlf")]) == 130
    assert lines[0].startswith("solving: ") and capsys.readouterr() == ("", "interrupted\n")
    assert list(tmp_path.iterdir()) == [path] and not live_workers()


def test_a_launch_is_told_how_its_solve_goes(tmp_path, eager, monkeypatch):
    def slowly(mission, progress):
        progress(1, 4)
        wait_until(lambda: "25%" in said[-1])
        return solve(mission)

    said = []
    monkeypatch.setattr(plan, "solve", slowly)
    (path := tmp_path / "one.yaml").write_text(mission_text("a.", "F a"))
    table, _ = plan.current_table(str(path), "", tmp_path, said.append)
    assert table.satisfiable and any(line.startswith("solving: 25%, ") for line in said)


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
