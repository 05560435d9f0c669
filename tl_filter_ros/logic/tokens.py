"""The words of a formula, and errors that point at one."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tl_filter_ros import limits
from tl_filter_ros.errors import TLFilterError

_OTHER_SPELLINGS = {
    "&": "&& ∧",
    "|": "|| ∨",
    "!": "~ ¬",
    "->": "→",
    "<->": "↔",
    "F": "◇ ◊",
    "G": "□",
    "X": "○",
    ">=": "≥",
    "<=": "≤",
    "!=": "≠",
    ",": ": ..",
}
_SPELLINGS = {word: sign for sign, words in _OTHER_SPELLINGS.items() for word in words.split()}
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    r"\s*(?:(?P<number>[-+]?(?:[0-9]+(?:\.(?!\.)[0-9]*)?|(?<!\.)\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{_NAME})"
    r"|(?P<sign><->|->|[<>=!]=|&&|\|\||\.\.|[-!~&|<>()\[\],:.¬∧∨→↔◇◊□○≥≤≠])|(?P<other>\S))"
)
_KEYWORDS = {"U", "R", "W", "true", "false", "all", "any", "margin", "dist", "inf"}


class Token(NamedTuple):
    kind: str  # "name", "number", "end", or the operator or keyword itself
    text: str
    start: int


class FormulaError(TLFilterError):
    """A formula that cannot be read. `definition` names the one at fault, if it is not the spec."""

    def __init__(self, problem: str, text: str, offset: int, definition: str | None = None) -> None:
        self.problem, self.offset, self.definition = problem, offset, definition
        first = max(0, offset - 60)
        excerpt = "".join(c if c.isprintable() else " " for c in text[first : offset + 40])
        caret = " " * (offset - first) + "^"
        super().__init__(f"column {offset + 1}: {problem}\n    {excerpt}\n    {caret}")


def name_problem(name: str) -> str | None:
    """Why a formula could not use this name for a region, field, drone or definition, if so."""
    if not re.fullmatch(_NAME, name):
        return "a name has only letters, digits and underscores, and starts with no digit"
    if name in _KEYWORDS or not name.strip("FGX"):
        return "formulas use that word themselves"
    return None


def tokenize(text: str, definition: str | None = None) -> Iterator[Token]:
    if len(text) > limits.FORMULA_LENGTH:
        problem = f"the formula is longer than {limits.FORMULA_LENGTH:,} characters. Shorten it."
        raise FormulaError(problem, text, limits.FORMULA_LENGTH, definition)
    for match in _TOKEN.finditer(text.rstrip()):
        kind = str(match.lastgroup)
        word, start = match[kind], match.start(kind)
        if kind == "other":
            mend = "Compare with '=='." if word == "=" else "Remove it."
            if text.startswith("=>", start):
                mend = "Write '->' for implies."
            raise FormulaError(f"{word!r} has no meaning here. {mend}", text, start, definition)
        if kind == "name" and not word.strip("FGX"):
            yield from (Token(letter, letter, start + i) for i, letter in enumerate(word))
        elif kind == "sign" or word in _KEYWORDS:
            yield Token(_SPELLINGS.get(word, word), word, start)
        else:
            yield Token(kind, word, start)
    yield Token("end", "", len(text.rstrip()))


def split_conjuncts(text: str) -> list[str]:
    """The operands of a valid formula's outermost `&`, as the user wrote them."""
    tokens = list(tokenize(text))[:-1]
    depth, outermost = 0, []
    for token in tokens:
        depth -= token.kind == ")"
        if depth == 0:
            outermost.append(token)
        depth += token.kind == "("
    kinds = [token.kind for token in outermost]
    if kinds == ["(", ")"]:
        return split_conjuncts(text[tokens[0].start + 1 : tokens[-1].start])
    if "&" not in kinds or {"|", "->", "<->"} & set(kinds):
        return [" ".join(text.split())]
    signs = [token for token in outermost if token.kind == "&"]
    starts = [0, *(sign.start + len(sign.text) for sign in signs)]
    ends = [*(sign.start for sign in signs), len(text)]
    return [part for i, j in zip(starts, ends, strict=True) for part in split_conjuncts(text[i:j])]
