"""Splitting a formula's text into tokens, and errors that point at a place in it."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from tl_filter_ros import limits
from tl_filter_ros.errors import TLFilterError

_OTHER_SPELLINGS = {
    "&": "&& ∧ ⋀ /\\",
    "|": "|| ∨ ⋁ \\/",
    "!": "~ ¬",
    "->": "→ ⟶ ⇒ ⟹ ⇾ ➔ ➝ ⊃ => -->",
    "<->": "↔ ⟷ ⇔ ⟺ ⇿ ≡ <=> <-->",
    "xor": "^ ⊕ ⊻",
    "F": "◇ ◊ ♢ ⋄ ⬦ ⬨ ⟡ <>",
    "G": "□ ◻ ◽ ▫ ▢ ☐ ⬜ []",
    "X": "○ ◯ ◦ ⚪ ⭘",
    "true": "⊤",
    "false": "⊥",
    ">=": "≥ ⩾",
    "<=": "≤ ⩽",
    "!=": "≠",
    ",": ": ..",
}
_SPELLINGS = {word: sign for sign, words in _OTHER_SPELLINGS.items() for word in words.split()}
_NAME = r"[^\W\d]\w*"
_SIGNS = sorted([*_SPELLINGS, "<->", "->", "<=", ">=", "==", "!=", *"-!&|<>()[],."], key=len)[::-1]
_TOKEN = re.compile(
    r"\s*(?:(?P<number>[-+]?(?:[0-9]+(?:\.(?!\.)[0-9]*)?|(?<!\.)\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{_NAME})"
    rf"|(?P<sign>{'|'.join(map(re.escape, _SIGNS))})[\ufe0e\ufe0f]?|(?P<other>\S))"
)
_KEYWORDS = {"U", "R", "W", "true", "false", "all", "any", "margin", "dist", "inf"}
_INFIX = {"V": "R", "M": "M", "xor": "xor"}  # names too, wherever an operand may stand
_ENDS_OPERAND = ("name", "number", ")", "true", "false")
_PAST_SIGNS = "■◼⬛▪◆♦⬥⧫●⚫⊖⊟⟐"
NO_PAST = (
    "Formulas look only forward: for 'b only if a has happened' write !b W a, and for 'b only "
    "straight after a' write !b & G(X b -> a)."
)


class Token(NamedTuple):
    """One name, number, operator or keyword of a formula."""

    kind: str  # "name", "number", "end", or the operator or keyword itself
    text: str  # as the user spelt it
    start: int  # its offset in the formula, in characters


class FormulaError(TLFilterError):
    """A formula that cannot be read. `definition` names the one at fault, if it is not the spec."""

    def __init__(self, problem: str, text: str, offset: int, definition: str | None = None) -> None:
        self.problem, self.offset, self.definition = problem, offset, definition
        first = max(0, offset - 60)
        excerpt = "".join(c if c.isprintable() else " " for c in text[first : offset + 40])
        caret = " " * (offset - first) + "^"
        super().__init__(f"column {offset + 1}: {problem}\n    {excerpt}\n    {caret}")


def name_problem(name: str) -> str | None:
    """Say why a formula could not use this name, or give None if it could.

    The name is that of a region, a field, a drone or a definition.
    """
    if not re.fullmatch(_NAME, name):
        return "a name has only letters, digits and underscores, and starts with no digit"
    if name in _KEYWORDS or not name.strip("FGX"):
        return "formulas use that word themselves"
    return None


def tokenize(text: str, definition: str | None = None, most: int = 0) -> Iterator[Token]:
    """Give the tokens of a formula, and last an "end" token. Raises FormulaError.

    `definition` names the text in errors. `most` is the greatest length in characters, and 0 stands
    for `limits.FORMULA_LENGTH`.
    """
    most = most or limits.FORMULA_LENGTH
    if len(text) > most:
        problem = f"the formula is longer than {most:,} characters. Shorten it."
        raise FormulaError(problem, text, most, definition)
    previous = ""
    for match in _TOKEN.finditer(text.rstrip()):
        group = str(match.lastgroup)
        word, start = match[group], match.start(group)
        if group == "other":
            raise FormulaError(_unknown_sign(word), text, start, definition)
        if group == "name" and not word.strip("FGX"):
            tokens = [Token(letter, letter, start + i) for i, letter in enumerate(word)]
        elif group == "sign" or word in _KEYWORDS:
            tokens = [Token(_SPELLINGS.get(word, word), word, start)]
        else:
            infix = word in _INFIX and previous in _ENDS_OPERAND
            tokens = [Token(_INFIX[word] if infix else group, word, start)]
        previous = tokens[-1].kind
        yield from tokens
    yield Token("end", "", len(text.rstrip()))


def _unknown_sign(sign: str) -> str:
    """Say what to do about a character that no formula has.

    Only what cannot be seen is safe to remove: any other sign may be an operator.
    """
    if sign in _PAST_SIGNS:
        return (
            f"{sign!r} is a past-time operator in most books. {NO_PAST} For G, F or X, write that."
        )
    if unicodedata.category(sign) == "Cf":
        return f"there is an invisible character, U+{ord(sign):04X}. Remove it."
    mend = "Write what it stands for with ! & | -> <-> X F G U R or W."
    return f"{sign!r} has no meaning here. " + ("Compare with '=='." if sign == "=" else mend)


def split_conjuncts(text: str) -> list[str]:
    """The operands of a valid formula's outermost `&`, as the user wrote them."""
    tokens = list(tokenize(text, most=limits.FORMULA_TEXT))[:-1]
    depth, outermost = 0, []
    for token in tokens:
        if token.kind == ")":
            depth -= 1
        if depth == 0:
            outermost.append(token)
        if token.kind == "(":
            depth += 1
    token_kinds = [token.kind for token in outermost]
    if token_kinds == ["(", ")"]:
        return split_conjuncts(text[tokens[0].start + 1 : tokens[-1].start])
    if "&" not in token_kinds or {"|", "xor", "->", "<->"} & set(token_kinds):
        return [" ".join(text.split())]
    signs = [token for token in outermost if token.kind == "&"]
    starts = [0, *(sign.start + len(sign.text) for sign in signs)]
    ends = [*(sign.start for sign in signs), len(text)]
    return [part for i, j in zip(starts, ends, strict=True) for part in split_conjuncts(text[i:j])]
