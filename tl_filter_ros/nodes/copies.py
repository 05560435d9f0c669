"""Hearing each message once, when several subscriptions to one topic all bring it."""

from collections import deque
from collections.abc import Callable
from typing import Any

REMEMBERED = 500  # messages, which is well over what any subscription queues


class Copies:
    """The messages of one topic's subscriptions, passed on to `hear` without their copies.

    Each subscription has its own queue. If all were passed on, a quick "off, on" could be heard as
    "off, on, off, on". A copy is known by the time at which it was sent. Times are only tested for
    equality, so the clocks of several publishers need not agree.
    """

    def __init__(self, hear: Callable[[Any], None]) -> None:
        self._hear = hear
        self._heard: deque[int] = deque(maxlen=REMEMBERED)  # times of sending, newest first
        self._last_source = ""

    def take(self, source: str, message: Any, sent_at: int) -> None:
        """Take a message from the subscription named `source`. `sent_at` is 0 if it is unknown."""
        if not sent_at or sent_at not in self._heard:
            self._heard.appendleft(sent_at)
        elif source != self._last_source:
            return
        # A copy gets here if its subscription has just brought a message that the others lost. That
        # one is older, and must not have the last word.
        self._last_source = source
        self._hear(message)
