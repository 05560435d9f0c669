"""From the text of a formula to a `Formula`. docs/missions.md describes the language."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError, suggest
from tl_filter_ros.logic import formula as ltl
from tl_filter_ros.logic.formula import FALSE, RELATIONS, TRUE, Formula, Op
from tl_filter_ros.logic.tokens import FormulaError, Token, tokenize

_BINDING = {"<->": 1, "->": 2, "|": 3, "&": 4, "U": 5, "R": 5, "W": 5}
_WORDS = {"and": "&", "or": "|", "not": "!", "until": "U", "always": "G", "eventually": "F"}


@dataclass(frozen=True)
class Vocabulary:
    """The names that a formula may use."""

    regions: Collection[str]
    fields: Collection[str]
    drones: Collection[str]
    definitions: Mapping[str, str]
    parsed: dict[str, Formula] = field(default_factory=dict, repr=False)  # definitions, once read


def parse(text: str, names: Vocabulary, definition: str | None = None) -> Formula:
    """Read a spec, or the body of `definition`. Raises FormulaError."""
    return _Parser(text, names, (definition,) if definition else (), 0).whole()


class _Parser:
    def __init__(self, text: str, names: Vocabulary, within: tuple[str, ...], depth: int) -> None:
        self.text, self.names, self.within, self.depth = text, names, within, depth
        self.definition = within[-1] if within else None
        self.tokens = list(tokenize(text, self.definition))[::-1]

    @property
    def ahead(self) -> Token:
        return self.tokens[-1]

    def fail(self, problem: str, token: Token) -> FormulaError:
        return FormulaError(problem, self.text, token.start, self.definition)

    def unexpected(self, wanted: str) -> FormulaError:
        found = f"'{self.ahead.text}'" if self.ahead.text else "the end"
        sign = _WORDS.get(self.ahead.text.lower())
        mend = f" Write '{sign}' for it." if sign else ""
        return self.fail(f"expected {wanted}, but found {found}.{mend}", self.ahead)

    def take(self, kind: str, wanted: str = "") -> Token:
        if self.ahead.kind != kind:
            raise self.unexpected(wanted or f"'{kind}'")
        return self.tokens.pop()

    def whole(self) -> Formula:
        try:
            formula = self.binary()
        except LimitError as error:
            raise self.fail(str(error), self.ahead) from None
        if self.ahead.kind == ",":
            decimal = self.tokens[-2].kind == "number"
            mend = "Write decimals with a point, as in 0.5." if decimal else "Join parts with '&'."
            raise self.fail(f"unexpected comma. {mend}", self.ahead)
        self.take("end", "an operator such as '&'")
        return formula

    def descend(self) -> None:
        self.depth += 1
        if self.depth > limits.FORMULA_DEPTH:
            problem = f"the formula nests deeper than {limits.FORMULA_DEPTH} levels. Flatten it."
            raise self.fail(problem, self.ahead)

    def binary(self, loosest: int = 1) -> Formula:
        left = self.unary()
        while (binding := _BINDING.get(self.ahead.kind, 0)) >= loosest:
            sign = self.tokens.pop().kind
            lo, hi = self.bound() if sign in "UR" else (0, None)
            self.descend()
            right = self.binary(binding + (sign in ("&", "|", "<->")))
            self.depth -= 1
            left = _combine(sign, left, right, lo, hi)
        return left

    def unary(self) -> Formula:
        self.descend()
        sign = self.ahead.kind
        if sign in ("!", "X"):
            self.tokens.pop()
            formula = (ltl.negate if sign == "!" else ltl.next_step)(self.unary())
        elif sign in ("F", "G"):
            self.tokens.pop()
            lo, hi = self.bound()
            r = self.unary()
            formula = ltl.until(TRUE, r, lo, hi) if sign == "F" else ltl.release(FALSE, r, lo, hi)
        else:
            formula = self.comparison()
        self.depth -= 1
        return formula

    def bound(self) -> tuple[int, int | None]:
        if self.ahead.kind != "[":
            if "number" in [token.kind for token in self.tokens[-2:]]:
                raise self.fail("a bound goes in square brackets. Write it as [0,20].", self.ahead)
            return 0, None
        opening = self.tokens.pop()
        lo = self.steps()
        self.take(",", "',' as in [0,50]")
        hi = None if self.ahead.kind == "inf" and self.tokens.pop() else self.steps()
        self.take("]")
        if hi is not None and hi < lo:
            raise self.fail(f"the bound ends before it begins. Write [{hi},{lo}].", opening)
        return lo, hi

    def steps(self) -> int:
        token = self.take("number", "a whole number of steps")
        if not token.text.isdigit() or float(token.text) > limits.BOUND:
            raise self.fail(f"a bound is a whole number from 0 to {limits.BOUND:,} steps.", token)
        return int(float(token.text))

    def comparison(self) -> Formula:
        first = self.ahead
        term = self.distance() if first.kind == "dist" else self.primary()
        if self.ahead.kind not in RELATIONS:
            if term.op is Op.DIST:
                raise self.unexpected("a comparison such as '>= 2'")
            return term
        if term.temporal or term in (TRUE, FALSE):
            raise self.fail("only a field, a margin or a distance can be compared.", first)
        relation = self.tokens.pop().kind
        token = self.take("number", "a number")
        if not math.isfinite(number := float(token.text)):
            raise self.fail("the number is too large. Use a smaller one.", token)
        return ltl.compare(term, relation, number)

    def distance(self) -> Formula:
        self.tokens.pop()
        self.take("(")
        first = self.drone(self.take("name", "a drone"))
        self.take(",")
        second = self.drone(self.take("name", "a drone"))
        self.take(")")
        return ltl.distance(first, second)

    def drone(self, token: Token) -> str:
        if token.text not in self.names.drones:
            mend = suggest(token.text, self.names.drones)
            raise self.fail(f"there is no drone '{token.text}'. {mend}", token)
        return token.text

    def bracketed(self) -> Formula:
        self.take("(")
        formula = self.binary()
        self.take(")", "an operator or ')'")
        return formula

    def primary(self) -> Formula:
        if self.ahead.kind == "(":
            return self.bracketed()
        if self.ahead.kind not in ("true", "false", "all", "any", "margin", "name"):
            raise self.unexpected("a name, '(' or one of ! X F G")
        token = self.tokens.pop()
        if token.kind in ("true", "false"):
            return TRUE if token.kind == "true" else FALSE
        if token.kind in ("all", "any"):
            return self.quantified(token.kind, self.bracketed())
        if token.kind == "margin":
            return self.margin()
        if self.ahead.kind != ".":
            return self.named(token)
        self.tokens.pop()
        drone = self.drone(token)
        self.descend()
        formula = self.primary()
        self.depth -= 1
        return ltl.bind(formula, drone) if len(self.names.drones) > 1 else formula

    def quantified(self, who: str, formula: Formula) -> Formula:
        if len(self.names.drones) == 1:
            return formula
        if formula.op in (Op.SCORE, Op.MARGIN):
            return ltl.bind(formula, who)
        each = (ltl.bind(formula, drone) for drone in self.names.drones)
        return ltl.all_of(each) if who == "all" else ltl.any_of(each)

    def margin(self) -> Formula:
        opening = self.ahead
        region = self.bracketed()
        if region.op is not Op.SCORE or region.name not in self.names.regions:
            raise self.fail("margin takes the name of one region, as in margin(wall).", opening)
        return ltl.atom(Op.MARGIN, region.name, region.who)

    def named(self, token: Token) -> Formula:
        name, names = token.text, self.names
        if name in names.regions or name in names.fields:
            return ltl.atom(Op.SCORE, name)
        if name in self.within:
            circle = " -> ".join((*self.within[self.within.index(name) :], name))
            raise self.fail(f"the definitions go in a circle: {circle}. Break it.", token)
        if name not in names.definitions:
            raise self.fail(f"'{name}' is no region, field or definition. {self.mend(name)}", token)
        if name not in names.parsed:
            body = _Parser(names.definitions[name], names, (*self.within, name), self.depth)
            names.parsed[name] = body.whole()
        return names.parsed[name]

    def mend(self, name: str) -> str:
        known = [*self.names.regions, *self.names.fields, *self.names.definitions]
        if name in self.names.drones:
            return f"Say what the drone does, as in {name}.{known[0] if known else 'site'}."
        if name.lower() in _WORDS:
            return f"Write '{_WORDS[name.lower()]}' for it."
        if (rest := name.lstrip("FGX")) in known:
            return f"Did you mean '{name.removesuffix(rest)} {rest}'?"
        if not name.strip("fgx"):
            return f"Did you mean the operator '{name.upper()}'?"
        return suggest(name, [*known, "true", "false"])


def _combine(sign: str, left: Formula, right: Formula, lo: int, hi: int | None) -> Formula:
    if sign == "U":
        return ltl.until(left, right, lo, hi)
    if sign == "R":
        return ltl.release(left, right, lo, hi)
    if sign == "W":
        return ltl.release(right, ltl.any_of((left, right)))
    if sign == "->":
        return ltl.any_of((ltl.negate(left), right))
    if sign == "<->":
        return ltl.all_of(_combine("->", a, b, lo, hi) for a, b in ((left, right), (right, left)))
    return (ltl.all_of if sign == "&" else ltl.any_of)((left, right))
