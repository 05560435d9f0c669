"""What long work is going on, so that a command can show it and cut it short.

Work announces itself here, and needs no callback handed down to it. So a solve is shown wherever it
is begun: for a pilot, for an explanation, or in a replay. Only a command that watches shows it.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass

Watcher = Callable[[], AbstractContextManager[None]]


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
