"""From YAML text to `Value`s, within limits, with syntax errors put in a mission writer's terms."""

import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import yaml

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.mission.read.yaml_values import Source, Value
from tl_filter_ros.text import compose, quoted

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # libyaml, where there is one
_PLAIN_TAGS = {f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "seq", "map")}
_QUOTE_FORMULA = 'Put the whole formula in quotes, as in spec: "!door U key".'
_TOO_MANY = (
    f"with aliases written out, there are more than {limits.YAML_VALUES:,} values. "
    "Use fewer aliases, or smaller fields."
)
_KEY_MENDS = (  # these turn a key into text, which the parser notices only on the next line
    (r"(^ *|:)[\xa0\u2000-\u200b\u202f\u3000]", "Retype this line's spaces as ordinary ones."),
    (r"(^|[{,]) *[^\W\d]\w*:\S", "Put a space after the colon."),
)
_MENDS = (  # by what a line near the error looks like
    (r"^ *\t", "Indent with spaces, not tabs."),
    (r"^ *```", "Remove the lines of backticks, which belong to Markdown."),
    (r"^ *[&|]+ ", "Indent a formula's later lines more than its key."),
    (r"[{,] *# *:", 'A bare # starts a comment. Write "#" in quotes.'),
    (r"(^|[{,]) *[-!&*?|>%@`:,\[\]{}] *: ", 'Put a legend\'s character in quotes, as in "*": key.'),
    (r"^ *(file|image): *\".*\\", "Write the path with / in place of \\."),
    (r"^ *spec: +[^>| ]|: +[!&*]|[FGUR]\[", _QUOTE_FORMULA),
    (r"\t", "Use spaces, not tabs."),
    *_KEY_MENDS,
)


def read_yaml(source: Source) -> Value:
    """Parse a YAML file's one document. Raises, with the line and a mend, if it cannot be read."""
    if source.text.count(",") > limits.YAML_VALUES:  # reading that far would take seconds
        raise LimitError(f"{source.name}: {_TOO_MANY}")
    events = yaml.parse(source.text, _PARSER)
    try:
        return _Builder(source, events).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(source, error) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise TLFilterError(f"{source.name}: this is not YAML ({error}). Retype it.") from None


class _Builder:
    """Builds `Value`s from the parser's events, so a limit stops it before the rest is read."""

    def __init__(self, source: Source, events: Iterator[Any]) -> None:
        self.source, self.events = source, events
        self.anchors: dict[str, tuple[Value, int]] = {}  # with how many values each holds
        self.aliases = self.values = 0

    def document(self) -> Value:
        """Read the only document that is not empty. With none, give an empty value."""
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, 1)
                if value.empty:
                    continue
                if found:
                    raise value.error("a second document starts here. Remove the '---' above it.")
                found = value
        return found or Value(self.source, "", 1, 0, 1, 0)

    def value(self, event: Any, depth: int) -> Value:
        """Read the value that begins with this event, `depth` levels down."""
        start, end = event.start_mark, event.end_mark
        values_before = self.values
        value = Value(self.source, "", start.line + 1, start.column, end.line + 1, end.column)
        if isinstance(event, yaml.AliasEvent):
            return self.alias(str(event.anchor), value)
        self.count(1, value)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            mend = f'{_QUOTE_FORMULA} In a legend write "!".'
            raise value.error(f"YAML takes a bare ! for the start of a tag. {mend}")
        if isinstance(event, yaml.ScalarEvent):
            value.content, value.style = compose(event.value), event.style or ""
            self.count(len(event.value) // 32, value)
        elif depth > limits.YAML_DEPTH:
            problem = f"this nests deeper than {limits.YAML_DEPTH} levels. Flatten it."
            raise value.error(problem, LimitError)
        elif isinstance(event, yaml.SequenceStartEvent):
            value.content = list(self.children(depth))
        else:
            value.content = self.pairs(self.children(depth))
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - values_before
        return value

    def children(self, depth: int) -> Iterator[Value]:
        """Read the values in a list or a mapping, up to its end."""
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield self.value(event, depth + 1)

    def pairs(self, children: Iterator[Value]) -> dict[str, tuple[Value, Value]]:
        """Pair up a mapping's keys and values, by the key's text. Raises if a key repeats."""
        pairs: dict[str, tuple[Value, Value]] = {}
        for key in children:
            if not isinstance(key.content, str):
                raise key.mismatch("a key", "a word", "Put it in quotes.")
            if key.content in pairs:
                first = pairs[key.content][0].line
                raise key.error(
                    f"{quoted(key.content)} is already given on line {first}. Keep one."
                )
            pairs[key.content] = key, next(children)
        return pairs

    def alias(self, anchor: str, place: Value) -> Value:
        """The value that an alias stands for. It counts toward the limits as if written out."""
        self.aliases += 1
        if self.aliases > limits.YAML_ALIASES:
            problem = f"there are more than {limits.YAML_ALIASES} aliases. Write the values out."
            raise place.error(problem, LimitError)
        if anchor not in self.anchors:
            problem = f"YAML takes {quoted('*' + anchor)} for an alias, but no value above has"
            raise place.error(f"{problem} that anchor. Put it in quotes if it is text.")
        value, size = self.anchors[anchor]
        self.count(size, place)
        return value

    def count(self, values: int, place: Value) -> None:
        """Count more values as read. Raises at `place` once the total is past the limit."""
        self.values += values
        if self.values > limits.YAML_VALUES:
            raise place.error(_TOO_MANY, LimitError)


def _syntax_error(source: Source, error: yaml.MarkedYAMLError) -> TLFilterError:
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    lines = [min(mark.line + 1, len(source.lines) - 1) for mark in marks] or [1]
    problem = f"this is not valid YAML ({error.problem})."
    for suspects, mends in ((lines, _MENDS), ([max(lines[0] - 1, 1)], _KEY_MENDS)):
        for (pattern, mend), line in product(mends, suspects):
            if re.search(pattern, source.lines[line - 1][:1000]):
                return source.error(line, f"{problem} {mend}")
    start = f" from line {lines[-1]} to here" if lines[-1] != lines[0] else ""
    return source.error(lines[0], f"{problem} Check the indentation, brackets and quotes{start}.")
