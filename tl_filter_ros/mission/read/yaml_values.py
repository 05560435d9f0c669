"""The values of a YAML file, each knowing its line.

A scalar stays text until its key says what it should be, so YAML's own guesses (`no` is false,
`010` is eight, `1e-3` is a word) play no part.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from tl_filter_ros.errors import TLFilterError, plural, suggest
from tl_filter_ros.text import at_line, quoted

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NULLS = ("", "~", "null", "Null", "NULL")
_POINT = "Write decimals with a point, as in 0.5."


@dataclass
class Source:
    """A file being read, and the warnings that reading it has raised."""

    name: str
    text: str
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def lines(self) -> list[str]:
        """The file's lines, and an empty one after them. Line n is at index n - 1."""
        return [*self.text.split("\n"), ""]  # the parser ends an unfinished last line

    def error(
        self, line: int, problem: str, kind: type[TLFilterError] = TLFilterError
    ) -> TLFilterError:
        """Make an error of the class `kind` that names this file and a line."""
        return kind(at_line(self.name, line, problem))

    def warn(self, line: int, message: str) -> None:
        """Add a warning that names this file and a line."""
        self.warnings.append(at_line(self.name, line, message))


@dataclass(slots=True)
class Value:
    """A YAML scalar, list or mapping, with its place in the file.

    The methods that read it raise if it is of another type. Their `what` names the value in a
    message, and their `example` shows how to write it.
    """

    source: Source
    content: str | list[Value] | dict[str, tuple[Value, Value]]  # text of key -> key, value
    line: int  # lines count from 1
    column: int  # columns count from 0
    end_line: int
    end_column: int
    style: str = ""  # of a scalar: ', ", | or >, or nothing if it is bare

    def error(self, problem: str, kind: type[TLFilterError] = TLFilterError) -> TLFilterError:
        """Make an error of the class `kind` that names this value's file and line."""
        return self.source.error(self.line, problem, kind)

    def warn(self, message: str) -> None:
        """Add a warning that names this value's file and line."""
        self.source.warn(self.line, message)

    @property
    def empty(self) -> bool:
        """Whether this is YAML's null: nothing at all, `~` or `null`, without quotes."""
        return not self.style and self.content in _NULLS

    @property
    def rest_of_line(self) -> str:
        """The start of what follows the value on its last line."""
        return self.source.lines[self.end_line - 1][self.end_column : self.end_column + 500]

    def mismatch(self, what: str, wanted: str, mend: str = "") -> TLFilterError:
        """Make the error that says what this value should be, and what it is."""
        if not isinstance(self.content, str):
            found = "a list" if isinstance(self.content, list) else "a set of 'key: value' pairs"
        else:
            found = "empty" if self.empty else quoted(self.content)
        return self.error(f"{what} should be {wanted}, but is {found}. {mend}".rstrip())

    def pairs(self, what: str, example: str) -> dict[str, tuple[Value, Value]]:
        """Read a mapping with keys of the user's choice. Gives each key and value, by key's text.

        An empty value is an empty mapping.
        """
        if self.empty:
            return {}
        if not isinstance(self.content, dict):
            raise self.mismatch(what, "'key: value' pairs", f"Write it like {example}.")
        return self.content

    def record(
        self, what: str, example: str, required: Sequence[str], optional: Sequence[str] = ()
    ) -> dict[str, Value]:
        """Read a mapping with known keys. Raises if one is unknown or a required one missing."""
        pairs, known = self.pairs(what, example), (*required, *optional)
        for name, (key, _) in pairs.items():
            if name not in known:
                raise key.error(f"{what} has no key {quoted(name)}. {_mend_key(name, known)}")
        for name in required:
            if name not in pairs:
                raise self.error(f"{what} needs the key '{name}'. Write it like {example}.")
        return {name: value for name, (_, value) in pairs.items()}

    def items(self, what: str, example: str) -> list[Value]:
        """Read a list."""
        if not isinstance(self.content, list):
            raise self.mismatch(what, "a list", f"Write it like {example}.")
        return self.content

    def text(self, what: str) -> str:
        """Read a scalar as text. Raises if it is YAML's null."""
        if self.empty or not isinstance(self.content, str):
            mend = (
                "Fill it in, in quotes if it starts with #." if self.empty else "Put it in quotes."
            )
            raise self.mismatch(what, "text", mend)
        return self.content

    def flag(self, what: str) -> bool:
        """Read true or false. Yes, no, on and off will also do, in any case."""
        word = self.content.lower() if isinstance(self.content, str) else None
        if word not in ("true", "false", "yes", "no", "on", "off"):
            raise self.error(f"{what} is neither true nor false. Write one of them.")
        return word in ("true", "yes", "on")

    def number(self, what: str) -> float:
        """Read a finite number, written in decimal."""
        text = self.content.strip().replace("\u2212", "-") if isinstance(self.content, str) else ""
        if not (_NUMBER.fullmatch(text) and math.isfinite(number := float(text))):
            mend = _POINT if "," in text else "Write digits with no unit, as in 2, -0.5 or 1e-3."
            raise self.mismatch(what, "a finite number", mend)
        return number

    def numbers(self, what: str, counts: Collection[int], example: str) -> list[float]:
        """Read a list of numbers, whose length must be one of `counts`.

        YAML splits a decimal comma, so that [0,5, 1] has 3 items. Commas that look like that give
        an error or a warning.
        """
        items = self.items(what, example)
        numbers = [item.number(f"each item of {what}") for item in items]
        gaps = [b.column - a.end_column for a, b in pairwise(items) if a.line == b.line]
        tight = gaps.count(1)  # commas with no space
        if len(items) not in counts:
            wanted = " or ".join(map(str, counts))
            mend = _POINT if tight and len(items) > min(counts) else f"Write it like {example}."
            raise self.error(f"{what} has {plural(len(items), 'number')}, not {wanted}. {mend}")
        if tight and max(gaps) > 1:
            doubt = f"only some commas in {what} have a space after them"
            mend = f"Space them all. {_POINT}"
            if len(items) - tight in counts:
                raise self.error(f"{doubt}, so the others may be decimal commas. {mend}")
            self.warn(f"{doubt}. It was read as {len(items)} numbers. {mend}")
        return numbers

    def path(self, what: str) -> Path:
        """Read the path of an existing file, relative to this one and in any system's spelling."""
        name, folder = self.text(what), Path(self.source.name).parent
        for spelling in (name, name.replace("\\", "/")):
            for accents in (spelling, unicodedata.normalize("NFD", spelling[:4096])):
                try:
                    if (path := folder / Path(accents).expanduser()).exists():
                        return path
                except (OSError, ValueError, RuntimeError):
                    continue
        raise self.error(
            f"there is no file {quoted(name)}. Give its path from the folder '{folder}'."
        )


def _mend_key(name: str, known: Sequence[str]) -> str:
    if name.isdigit():
        return _POINT
    if name.endswith(")"):
        return "Write a cell in square brackets, as in [4, 1]."
    if ":" in name:
        return "Put a space after the colon."
    return suggest(name[:100], known)
