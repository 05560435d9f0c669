"""What is waiting to be sent to one drone, in the order of its urgency."""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Generic, TypeVar

from tl_filter_ros.driver.radio.requests import Packet, Request

SHELF_LIFE = 0.25  # seconds; a command sent later than this may no longer be the right one
WINDOW = 4  # requests that may be unanswered at once
RESEND = 0.25  # seconds without a reply

Command = TypeVar("Command")


@dataclass
class _Batch:
    """Requests that may be sent in any order. Both tables are by the reply that is waited for."""

    unanswered: dict[Packet, Packet]
    sent_at: dict[Packet, float] = field(default_factory=dict)
    done: Callable[[], None] | None = None


class Outbox(Generic[Command]):
    """One drone's emergency stop, commands and requests, which leave in that order.

    A stop waits for as long as it takes. A command is sent once, or dropped when it is stale. A
    request is sent until it is answered, or until the link is lost. Any thread may call any method.
    """

    def __init__(self) -> None:
        self._stop: Command | None = None
        self._commands: deque[tuple[float, Command]] = deque()  # each with its time of expiry
        self._batches: deque[_Batch] = deque()
        self._lock, self._changed = threading.RLock(), threading.Event()

    @property
    def has_stop(self) -> bool:
        """Whether an emergency stop is waiting."""
        return self._stop is not None

    @property
    def has_requests(self) -> bool:
        """Whether any request is still unanswered."""
        return bool(self._batches)

    def add_stop(self, command: Command) -> None:
        """Put this before all else, and drop the commands that are waiting."""
        with self._lock:
            self._stop = command
            self._commands.clear()
        self._changed.set()

    def add_command(self, command: Command, now: float) -> None:
        """Queue a command for `SHELF_LIFE`."""
        with self._lock:
            self._commands.append((now + SHELF_LIFE, command))
        self._changed.set()

    def add_requests(self, batches: Sequence[Sequence[Request]], done: Callable[[], None]) -> None:
        """Queue batches, each of which waits for all before it. Calls `done` after the last."""
        with self._lock:
            for batch in batches:
                self._batches.append(_Batch({reply: packet for packet, reply in batch}))
            self._batches[-1].done = done
        self._changed.set()

    def drop_requests(self) -> None:
        """Give up the requests of a lost link. None of them is ever `done`."""
        with self._lock:
            self._batches.clear()

    def hear(self, reply: Packet) -> None:
        """Take a packet from the drone, which may answer a request."""
        with self._lock:
            if not self._batches or self._batches[0].sent_at.pop(reply, None) is None:
                return
            batch = self._batches[0]
            del batch.unanswered[reply]
            if not batch.unanswered:
                self._batches.popleft()
                if batch.done:
                    batch.done()
        self._changed.set()

    def take(self, now: float, commands: bool = True) -> Command | Packet | None:
        """Take out what is to be sent next, or give None. Without `commands`, those are dropped."""
        with self._lock:
            if (stop := self._stop) is not None:
                self._stop = None
                return stop
            while self._commands:
                expiry, command = self._commands.popleft()
                if commands and now <= expiry:
                    return command
            for batch in islice(self._batches, 1):
                for reply, packet in islice(batch.unanswered.items(), WINDOW):
                    if now >= batch.sent_at.get(reply, -math.inf) + RESEND:
                        batch.sent_at[reply] = now
                        return packet
        return None

    def wait(self, seconds: float) -> None:
        """Wait until there may be more to take, for no longer than this."""
        self._changed.wait(seconds)
        self._changed.clear()
