"""From the text of a formula to a `Formula`. docs/missions.md describes the language."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError, suggest
from tl_filter_ros.logic import formula as ltl
from tl_filter_ros.logic.formula import FALSE, RELATIONS, TRUE, Formula, Op
from tl_filter_ros.logic.seconds import in_steps
from tl_filter_ros.logic.tokens import NO_PAST, FormulaError, Token, tokenize

_BINDING = {"<->": 1, "->": 2, "xor": 3, "|": 4, "&": 5, "U": 6, "R": 6, "W": 6, "M": 6}
_WORDS = {"and": "&", "or": "|", "not": "!", "until": "U", "always": "G", "eventually": "F"}
_WORDS |= {"next": "X", "implies": "->", "iff": "<->", "release": "R", "globally": "G"}
_PAST = {"Y", "Z", "O", "P", "H", "S", "T", "B", "once", "since", "historically", "previously"}
_SECONDS = {"s": 1, "min": 60}


@dataclass(frozen=True)
class Vocabulary:
    """The names that a formula may use."""

    regions: Collection[str]
    fields: Collection[str]
    drones: Collection[str]
    definitions: Mapping[str, str]
    parsed: dict[str, Formula] = field(default_factory=dict, repr=False)  # definitions, once read
    step_time: float | None = None  # seconds
    events: Collection[str] = ()
    movers: Collection[str] = ()
    remarks: list[str] = field(default_factory=list, repr=False)  # on what has been read
    allowances: bool = True  # as in `Mission`

    def reads_world(self, formula: Formula) -> bool:
        """Whether a formula speaks of an event or a mover."""
        reads_event = any(part.op is Op.EVENT for part in formula.walk())
        return reads_event or not ltl.bodies_in(formula).isdisjoint(self.movers)


def parse(
    text: str, names: Vocabulary, definition: str | None = None, promise: bool = False
) -> Formula:
    """Read a spec, a `promise`, or the body of `definition`. Raises FormulaError.

    Bounds in seconds are rounded to the steps that make the mission harder.
    """
    formula = parse_unrounded(text, names, definition)
    if not names.step_time:
        return formula
    return in_steps(formula, promise, names.reads_world, names.allowances)


def parse_unrounded(text: str, names: Vocabulary, definition: str | None = None) -> Formula:
    """Read a formula, and leave each bound in seconds as a float number of steps."""
    return _Parser(text, names, (definition,) if definition else (), 0).whole()


class _Parser:
    """A recursive-descent parser of one formula's text.

    `within` names the definitions that are being read, outermost first. `tokens` holds those that
    are still to be read, with the next one last.
    """

    def __init__(self, text: str, names: Vocabulary, within: tuple[str, ...], depth: int) -> None:
        self.text, self.names, self.within, self.depth = text, names, within, depth
        self.definition = within[-1] if within else None
        self.tokens = list(tokenize(text, self.definition))[::-1]

    @property
    def ahead(self) -> Token:
        """The next token, which has not been taken yet."""
        return self.tokens[-1]

    def fail(self, problem: str, token: Token) -> FormulaError:
        """Make an error that points at a token."""
        return FormulaError(problem, self.text, token.start, self.definition)

    def unexpected(self, wanted: str) -> FormulaError:
        """Make the error that says that the next token is not what was `wanted`."""
        found = f"'{self.ahead.text}'" if self.ahead.text else "the end"
        sign = _WORDS.get(self.ahead.text.lower())
        if sign:
            mend = f" Write '{sign}' for it."
        elif self.ahead.text in _PAST:
            mend = f" {NO_PAST}"
        else:
            mend = ""
        return self.fail(f"expected {wanted}, but found {found}.{mend}", self.ahead)

    def take(self, kind: str, wanted: str = "") -> Token:
        """Take the next token, which must be of this kind. `wanted` describes it in the error."""
        if self.ahead.kind != kind:
            raise self.unexpected(wanted or f"'{kind}'")
        return self.tokens.pop()

    def whole(self) -> Formula:
        """Read all of the text as one formula."""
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
        """Count one more level of nesting. Raises if that is past the limit."""
        self.depth += 1
        if self.depth > limits.FORMULA_DEPTH:
            problem = f"the formula nests deeper than {limits.FORMULA_DEPTH} levels. Flatten it."
            raise self.fail(problem, self.ahead)

    def binary(self, loosest: int = 1) -> Formula:
        """Read operands joined by infix operators that bind at least as tightly as `loosest`."""
        left, sign = self.unary(), ""
        while (binding := _BINDING.get(self.ahead.kind, 0)) >= loosest:
            if (sign, self.ahead.kind) == ("->", "<->"):
                self.names.remarks.append(
                    "'a -> b <-> c' is read as '(a -> b) <-> c', and Spot reads it as "
                    "'a -> (b <-> c)'. Add brackets."
                )
            sign = self.tokens.pop().kind
            lo, hi = self.bound() if sign in ("U", "R") else (0, None)
            self.descend()
            groups_left = sign in ("&", "|", "xor", "<->")
            right = self.binary(binding + 1 if groups_left else binding)
            self.depth -= 1
            left = _combine(sign, left, right, lo, hi)
        return left

    def unary(self) -> Formula:
        """Read an operand with any of !, X, F and G before it."""
        self.descend()
        sign = self.ahead.kind
        if sign == "X" and self.tokens[-2].kind == "[":
            del self.tokens[-2:]
            steps = self.steps()
            self.take("]", "']' as in X[3]; for a range write F[1,3] or G[1,3]")
            if steps != int(steps):
                raise self.fail(
                    "X needs a whole number of steps. Write F or G with a range.", self.ahead
                )
            formula = ltl.until(TRUE, self.unary(), int(steps), int(steps))
        elif sign in ("!", "X"):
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
        """Read a bound such as [0,50], if one comes next. With none, it is (0, None)."""
        if self.ahead.kind != "[":
            if "number" in [token.kind for token in self.tokens[-2:]]:
                raise self.fail("a bound goes in square brackets. Write it as [0,20].", self.ahead)
            return 0, None
        opening = self.tokens.pop()
        lo = self.steps()
        self.take(",", "',' as in [0,50]")
        if self.ahead.kind == "inf":
            self.tokens.pop()
            hi = None
        else:
            hi = self.steps()
        self.take("]")
        if hi is not None and hi < lo:
            raise self.fail(f"the bound ends before it begins. Write [{hi},{lo}].", opening)
        if hi is not None and math.floor(hi) < math.ceil(lo):
            raise self.fail("no step falls within this bound. Widen it.", opening)
        return lo, hi

    def steps(self) -> Any:
        """Read one end of a bound, in steps. It is an int, unless it is given as a time."""
        token = self.take("number", "a whole number of steps")
        if self.ahead.kind == "name":
            return self.time(token, self.tokens.pop())
        if not token.text.isdigit() or float(token.text) > limits.BOUND:
            raise self.fail(f"a bound is a whole number from 0 to {limits.BOUND:,} steps.", token)
        return int(float(token.text))

    def time(self, number: Token, unit: Token) -> float:
        """Turn a time such as 90s into steps. The result is a float, unless it is 0."""
        if unit.text not in _SECONDS:
            raise self.fail("a bound is in steps, or in s or min, as in [0,90s].", unit)
        if not self.names.step_time:
            raise self.fail("a bound in time needs the length of a step. Add step_time: 1.5.", unit)
        seconds = float(number.text) * _SECONDS[unit.text]
        if not 0 <= seconds <= limits.BOUND * self.names.step_time:
            raise self.fail(f"a bound is from 0 to {limits.BOUND:,} steps.", number)
        # In decimals, so that 0.3 s is exactly three steps of 0.1 s.
        steps = (
            Fraction(repr(float(number.text)))
            * _SECONDS[unit.text]
            / Fraction(repr(self.names.step_time))
        )
        return float(steps) or 0

    def comparison(self) -> Formula:
        """Read a primary or a distance, and any comparison with a number that follows it."""
        first = self.ahead
        flat = first.text == "dist_xy" and self.tokens[-2].kind == "("  # or else it is a name
        term = self.distance(flat) if flat or first.kind == "dist" else self.primary()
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

    def distance(self, flat: bool = False) -> Formula:
        """Read `dist(all)` or `dist(a, b)`, or the same of `dist_xy` if `flat`."""
        self.tokens.pop()
        self.take("(")
        if self.ahead.kind == "all":
            self.tokens.pop()
            self.take(")")
            return ltl.distance("all", "all", flat)
        first = self.drone(self.take("name", "a drone"))
        self.take(",")
        second = self.drone(self.take("name", "a drone"))
        self.take(")")
        return ltl.distance(first, second, flat)

    def drone(self, token: Token) -> str:
        """The name of the drone or mover that a token stands for. Raises if there is none."""
        if token.text not in self.names.drones and token.text not in self.names.movers:
            mend = suggest(token.text, [*self.names.drones, *self.names.movers])
            raise self.fail(f"there is no drone '{token.text}'. {mend}", token)
        return token.text

    def bracketed(self) -> Formula:
        """Read a formula in round brackets."""
        self.take("(")
        formula = self.binary()
        self.take(")", "an operator or ')'")
        return formula

    def primary(self) -> Formula:
        """Read a name, a constant, a bracket, `all()`, `any()`, `margin()` or `drone.primary`."""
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
        if len(self.names.drones) > 1 or drone in self.names.movers:
            return ltl.bind(formula, drone)
        return formula

    def quantified(self, who: str, formula: Formula) -> Formula:
        """Make `all(formula)` or `any(formula)` over the drones, as `who` says."""
        if len(self.names.drones) == 1:
            return formula
        if formula.op in (Op.SCORE, Op.MARGIN):
            return ltl.bind(formula, who)
        each = (ltl.bind(formula, drone) for drone in self.names.drones)
        return ltl.all_of(each) if who == "all" else ltl.any_of(each)

    def margin(self) -> Formula:
        """Read the bracket that follows `margin`."""
        opening = self.ahead
        region = self.bracketed()
        if region.op is not Op.SCORE or region.name not in self.names.regions:
            raise self.fail("margin takes the name of one region, as in margin(wall).", opening)
        return ltl.atom(Op.MARGIN, region.name, region.who)

    def named(self, token: Token) -> Formula:
        """The region, field, event or definition that a name stands for, as a formula."""
        name, names = token.text, self.names
        if name in names.regions or name in names.fields:
            return ltl.atom(Op.SCORE, name)
        if name in names.events:
            return ltl.atom(Op.EVENT, name)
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
        """Suggest what to write in place of a name that is unknown."""
        known = [
            *self.names.regions,
            *self.names.fields,
            *self.names.definitions,
            *self.names.events,
        ]
        if name in self.names.drones or name in self.names.movers:
            return f"Say what the drone does, as in {name}.{known[0] if known else 'site'}."
        if name.lower() in _WORDS:
            return f"Write '{_WORDS[name.lower()]}' for it."
        if name in _PAST and self.ahead.kind in ("name", "(", "!", "F", "G", "X", "["):
            return NO_PAST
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
    if sign == "M":
        return ltl.until(right, ltl.all_of((left, right)))
    if sign == "xor":
        return ltl.negate(_combine("<->", left, right, lo, hi))
    if sign == "->":
        return ltl.any_of((ltl.negate(left), right))
    if sign == "<->":
        return ltl.all_of(_combine("->", a, b, lo, hi) for a, b in ((left, right), (right, left)))
    return (ltl.all_of if sign == "&" else ltl.any_of)((left, right))
