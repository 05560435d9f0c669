"""Watching a command's long tasks: showing them on stderr, and ending them soon after Ctrl-C.

A thread of its own does both, so neither depends on how often the work reports.
"""

import os
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress

from tl_filter_ros import tasks
from tl_filter_ros.files import discard_drafts
from tl_filter_ros.workers import live_workers

INTERRUPTED = 130  # the exit status after Ctrl-C

_BAR_AFTER = 0.5  # seconds; on a terminal, a quicker task shows nothing
_GRACE = 0.7  # seconds for the work to notice Ctrl-C by itself


@contextmanager
def watch() -> Iterator[None]:
    """Watch the open tasks for as long as this block lasts. Only the main thread may enter it."""
    heard, told = os.pipe()  # carries the numbers of signals, and ends with the block
    os.set_blocking(told, False)
    watcher = threading.Thread(target=_watch, args=(heard,), daemon=True)
    watcher.start()
    # Python writes to this at once, even while the main thread is inside NumPy.
    previous = signal.set_wakeup_fd(told)
    try:
        yield
    except KeyboardInterrupt:
        for worker in live_workers():  # Python would wait for them anyway, unwatched, as it exits
            worker.join()
        raise
    finally:
        signal.set_wakeup_fd(previous)
        os.close(told)
        watcher.join()


def say_interrupted() -> int:
    """Say that Ctrl-C has ended the command, and give the exit status for that."""
    print("interrupted", file=sys.stderr, flush=True)
    return INTERRUPTED


def _watch(heard: int) -> None:
    """Show the tasks until the pipe `heard` ends. Ends the process if they outlast Ctrl-C."""
    began, give_up = time.monotonic(), float("inf")
    with (
        open(heard, "rb", buffering=0) as pipe,
        _bar() if sys.stderr.isatty() else nullcontext(tasks.in_lines(_print_line)) as show,
    ):
        while time.monotonic() < give_up or not _can_be_cut_short():
            if select.select([pipe], [], [], tasks.TICK)[0]:
                if not (signals := pipe.read(64)):
                    return
                is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
                if signal.SIGINT in signals and is_ours:
                    give_up = min(give_up, time.monotonic() + _GRACE)
            for outermost in tasks.open_tasks[:1]:
                show(outermost, time.monotonic() - began)
    discard_drafts()
    with suppress(OSError):
        say_interrupted()
        sys.stdout.flush()
    os._exit(INTERRUPTED)


def _can_be_cut_short() -> bool:
    """Whether ending the process now would leave no temporary files behind."""
    return not any(innermost.has_files for innermost in tasks.open_tasks[-1:])


def _print_line(line: str) -> None:
    with suppress(OSError):  # the work goes on if nobody reads any more
        print(line, file=sys.stderr, flush=True)


@contextmanager
def _bar() -> Iterator[tasks.Show]:
    """Show a task by a bar on the terminal, which is wiped afterwards."""
    with ExitStack() as stack:
        bar = None

        def show(task: tasks.Task, seconds: float) -> None:
            nonlocal bar
            if seconds < _BAR_AFTER:
                return
            if bar is None:
                from rich.console import Console
                from rich.progress import Progress

                bar = Progress(
                    console=Console(stderr=True),
                    auto_refresh=False,
                    transient=True,
                    redirect_stdout=False,
                )
                bar.add_task(task.label, total=None)
                stack.enter_context(bar)
            bar.update(
                bar.task_ids[0],
                description=f"{task.label} for {seconds:.0f} s{tasks.compiling_note()}",
                completed=task.done,
                total=task.total or None,
                refresh=True,
            )

        yield show
