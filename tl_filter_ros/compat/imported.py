"""The names that a released module imported from others, and so offered without meaning to.

`imported.txt` lists them as they were. It does not change when a name moves, because each place in
it is a released one, which the table in `names.py` serves.
"""

from functools import cache
from pathlib import Path


def imported_by(module: str) -> dict[str, str]:
    """For each name that a released module imported, the place that it came from."""
    places = {}
    for entry in _lines().get(module, "").split():
        alias, _, place = entry.rpartition("=")
        places[alias or place.partition(":")[2]] = place
    return places


@cache
def _lines() -> dict[str, str]:
    text = Path(__file__).with_suffix(".txt").read_text(encoding="utf-8")
    lines = (line.partition(" ") for line in text.splitlines() if not line.startswith("#"))
    return {module: entries for module, _, entries in lines}
