"""The errors that a user can cause, and wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class TLFilterError(Exception):
    """An error caused by bad input. The message names the file, the place and the mend."""


class LimitError(TLFilterError):
    """An error caused by input that is past one of the limits in `tl_filter_ros.limits`."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Answer an unknown name with the likeliest known one, or else with all of them."""
    by_lower_case = {word.lower(): word for word in known}
    close = get_close_matches(name.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    names = sorted(by_lower_case.values())
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"Known names: {listed}." if names else "None is defined."


def plural(count: int, noun: str) -> str:
    """Write a count with its noun, as in '1 step' and '2 steps'."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
