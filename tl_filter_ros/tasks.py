"""What long work is going on, so that a program can show it and cut it short.

Work announces itself here, and needs no callback handed down to it. So a solve is shown wherever it
is begun: for a pilot, for an explanation, or in a replay. Only a program that watches shows it.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass

Watcher = Callable[[], AbstractContextManager[None]]

TICK = 0.1  # seconds between a watcher's looks at the tasks
_FIRST_LINE, _BETWEEN_LINES = 2.0, 5.0  # seconds; so quick work says nothing


@dataclass(eq=False)
class Task:
    """A piece of work that may take long."""

    label: str  # such as "solving"
    has_files: bool = False  # whether it must unwind after Ctrl-C, to remove temporary files
    done: int = 0
    total: int = 0  # 0 while it is not known

    def report(self, done: int, total: int) -> None:
        """Note how many parts are done, and how many there are."""
        self.done, self.total = done, total


Show = Callable[[Task, float], None]  # is given the outermost task, and its age in seconds

open_tasks: list[Task] = []  # those of the main thread, the outermost first
compiling = threading.Event()  # set while Numba compiles, on whichever thread
_watchers: list[Watcher] = []


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Within this block, each outermost task runs inside a `watcher()` block."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.pop()


@contextmanager
def task(label: str, has_files: bool = False) -> Iterator[Task]:
    """Announce the work of a block, or of a function that this decorates."""
    own = Task(label, has_files)
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            if _watchers and not open_tasks:
                stack.enter_context(_watchers[-1]())
            open_tasks.append(own)
            stack.callback(open_tasks.remove, own)
        try:
            yield own
        except SystemError as error:
            # A kernel runs Python code to return an array, and garbles a Ctrl-C that lands there.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise


def compiling_note() -> str:
    """The words to add to a task's progress while Numba compiles, or else nothing."""
    return ", compiling the solver for its first use" if compiling.is_set() else ""


def in_lines(say: Callable[[str], None]) -> Show:
    """Make a function that shows a task by giving `say` a plain line every few seconds."""
    due = _FIRST_LINE

    def show(work: Task, seconds: float) -> None:
        nonlocal due
        if seconds >= due:
            due = seconds + _BETWEEN_LINES
            done, total = work.done, work.total  # read once, since the work may change them
            share = f"{100 * done // total}%, " if total else ""
            say(f"{work.label}: {share}{seconds:.0f} s so far{compiling_note()}")

    return show


@contextmanager
def narrated(work: Task, say: Callable[[str], None]) -> Iterator[None]:
    """Show a task in lines for as long as this block lasts.

    It leaves signals alone, so it suits a program that has its own use for them, as a launch has.
    """
    show, began, over = in_lines(say), time.monotonic(), threading.Event()

    def narrate() -> None:
        while not over.wait(TICK):
            show(work, time.monotonic() - began)

    narrator = threading.Thread(target=narrate, daemon=True)
    narrator.start()
    try:
        yield
    finally:
        over.set()
        narrator.join()
