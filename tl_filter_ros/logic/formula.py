"""Temporal-logic formulas, in negation normal form.

The functions here are the only way to make one. Equal formulas are the same object, and their
`text` parses back to it. Every rewrite keeps the robustness, so `a | !a` is not `true`.

Throughout, `q` and `r` are the two sides of `q U r` or `q R r`, and `lo` and `hi` its bounds in
steps. An *open* Until is one with no upper bound.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, lru_cache, partial
from typing import Any
from weakref import WeakValueDictionary

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError

RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    ">=": operator.ge,
    ">": operator.gt,
    "<=": operator.le,
    "<": operator.lt,
    "==": operator.eq,
    "!=": operator.ne,
}


class Op(Enum):
    """The operator at the top of a formula, or the sort of atom that it is."""

    TRUE = auto()
    FALSE = auto()
    SCORE = auto()  # a region or a field
    MARGIN = auto()
    EVENT = auto()
    DIST = auto()  # between the drones `name` and `who`, or "all"; only ever inside COMPARE
    COMPARE = auto()
    NOT = auto()  # only ever around SCORE, MARGIN, EVENT or COMPARE
    AND = auto()
    OR = auto()
    NEXT = auto()
    UNTIL = auto()  # F r is true U r
    RELEASE = auto()  # G r is false R r


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """An immutable formula: an operator with its operands, or an atom.

    Make one with the functions of this module, and compare two with `is`.
    """

    op: Op
    text: str
    args: tuple[Formula, ...]  # the operands
    depth: int  # levels of nesting; 1 for an atom
    temporal: bool  # whether it has a Next, an Until or a Release anywhere in it
    name: str = ""  # a region, a field or an event; in a DIST, the first of its two `bodies`
    # A drone, a mover, "all" or "any". Empty means "any", until `all(...)` or `cf1.` binds it.
    who: str = ""
    relation: str = ""  # of a COMPARE: a key of RELATIONS
    number: float = 0.0  # of a COMPARE: its right side
    lo: int = 0  # the lower bound of an Until or a Release, in steps
    hi: int | None = None  # inclusive, in steps; None is no bound
    flat: bool = False  # a DIST along x and y alone

    def __repr__(self) -> str:
        return self.text

    def __reduce__(self) -> tuple[Any, ...]:
        # Formulas are compared by identity, so a copy has to be the one that is already made.
        details = {name: getattr(self, name) for name in _DETAILS}
        return partial(_make, **details), (self.op, self.text, self.args)

    @property
    def bodies(self) -> tuple[str, ...]:
        """Whose positions this atom reads, each written as in `who`. An operator reads none."""
        if self.op is Op.DIST:
            return self.name, self.who
        return (self.who,) if self.op in (Op.SCORE, Op.MARGIN) else ()

    @property
    def is_always(self) -> bool:
        """Whether this is `G r` with no bound."""
        return self.op is Op.RELEASE and self.args[0] is FALSE and (self.lo, self.hi) == (0, None)

    @property
    def is_open_until(self) -> bool:
        """Whether this is an Until that could be put off for ever."""
        return self.op is Op.UNTIL and self.hi is None

    @property
    def is_recurrence(self) -> bool:
        """Whether this is `GF r`."""
        return self.is_always and self.args[1].is_open_until and self.args[1].args[0] is TRUE

    def walk(self) -> Iterator[Formula]:
        """This formula and all that it contains, once each, in reading order."""
        seen, stack = set(), [self]
        while stack:
            if (part := stack.pop()) not in seen:
                seen.add(part)
                stack += part.args[::-1]
                yield part


_DETAILS = ("name", "who", "relation", "number", "lo", "hi", "flat")

# Not by text alone, since one mission's region may be another's event.
_made: WeakValueDictionary[tuple[Op, str, tuple[Formula, ...]], Formula] = WeakValueDictionary()


def _make(op: Op, text: str, args: tuple[Formula, ...] = (), **details: Any) -> Formula:
    key = (op, text, args)
    if (known := _made.get(key)) is not None:
        return known
    depth = 1 + max((arg.depth for arg in args), default=0)
    most = limits.FORMULA_TEXT if op is Op.AND else limits.FORMULA_LENGTH
    if len(text) > most or depth > limits.FORMULA_DEPTH:
        raise LimitError(
            f"written out, the formula is longer than {limits.FORMULA_LENGTH:,} characters or "
            f"deeper than {limits.FORMULA_DEPTH} levels. Shorten it."
        )
    temporal = op in (Op.NEXT, Op.UNTIL, Op.RELEASE) or any(arg.temporal for arg in args)
    return _made.setdefault(key, Formula(op, text, args, depth, temporal, **details))


TRUE = _make(Op.TRUE, "true")
FALSE = _make(Op.FALSE, "false")


def bracketed(formula: Formula) -> str:
    """A formula's text, in brackets where an operator beside it would otherwise take it apart."""
    infix = formula.op in (Op.UNTIL, Op.RELEASE) and formula.args[0] not in (TRUE, FALSE)
    loose = infix or formula.op in (Op.AND, Op.OR, Op.COMPARE)
    return f"({formula.text})" if loose else formula.text


def atom(op: Op, name: str, who: str = "") -> Formula:
    """Make a SCORE, a MARGIN or an EVENT. `who` is a drone, a mover, "all", "any" or empty."""
    text = f"margin({name})" if op is Op.MARGIN else name
    if who:
        text = f"{who}({text})" if who in ("all", "any") else f"{who}.{text}"
    return _make(op, text, name=name, who=who)


def distance(first: str, second: str, flat: bool = False) -> Formula:
    """Make the distance in cells between two drones or movers. If `flat`, it ignores height.

    Between "all" and "all", it is the least between any two drones.
    """
    function = "dist_xy" if flat else "dist"
    between = "all" if first == "all" else f"{first}, {second}"
    return _make(Op.DIST, f"{function}({between})", name=first, who=second, flat=flat)


def compare(term: Formula, relation: str, number: float) -> Formula:
    """Make the comparison of a score with a number, such as `signal >= 0.5`."""
    text = f"{bracketed(term)} {relation} {repr(number).removesuffix('.0')}"
    return _make(Op.COMPARE, text, (term,), relation=relation, number=number)


def all_of(parts: Iterable[Formula]) -> Formula:
    """Make the AND of some formulas, flattened and without repeats. With none, it is TRUE."""
    return _join(Op.AND, " & ", parts, neutral=TRUE, absorbing=FALSE)


def any_of(parts: Iterable[Formula]) -> Formula:
    """Make the OR of some formulas, flattened and without repeats. With none, it is FALSE."""
    return _join(Op.OR, " | ", parts, neutral=FALSE, absorbing=TRUE)


def _join(
    op: Op, sign: str, parts: Iterable[Formula], neutral: Formula, absorbing: Formula
) -> Formula:
    distinct = dict.fromkeys(each for part in parts for each in operands(part, op))
    distinct.pop(neutral, None)
    if absorbing in distinct:
        return absorbing
    if len(distinct) < 2:
        return next(iter(distinct), neutral)
    return _make(op, sign.join(map(bracketed, distinct)), tuple(distinct))


def operands(formula: Formula, op: Op) -> tuple[Formula, ...]:
    """The formula's parts as an AND or an OR: just itself, if it is something else."""
    return formula.args if formula.op is op else (formula,)


def next_step(formula: Formula) -> Formula:
    """Make `X formula`.

    The step is moved into the bounds of F and G, so that their witnesses are seen early.
    """
    if formula in (TRUE, FALSE):
        return formula
    if formula.op in (Op.UNTIL, Op.RELEASE) and formula.args[0] in (TRUE, FALSE):
        return rebound(formula, formula.lo + 1, None if formula.hi is None else formula.hi + 1)
    if formula.op in (Op.AND, Op.OR) and formula.temporal:
        return with_args(formula, map(next_step, formula.args))
    return _make(Op.NEXT, f"X {bracketed(formula)}", (formula,))


def until(q: Formula, r: Formula, lo: int = 0, hi: int | None = None) -> Formula:
    """Make `q U[lo,hi] r`, simplified: `r` holds at a step in the bounds, and `q` until then."""
    if r is FALSE or hi == 0 or (r is TRUE and (lo == 0 or q is TRUE)):
        return r
    if q is FALSE:
        return r if lo == 0 else FALSE
    return binary(Op.UNTIL, q, r, lo, hi)


def release(q: Formula, r: Formula, lo: int = 0, hi: int | None = None) -> Formula:
    """Make `q R[lo,hi] r`, simplified: at each step in the bounds, `r` holds unless `q` has held.

    It is the same as `!(!q U[lo,hi] !r)`, so `q` counts only at an earlier step.
    """
    if r is TRUE or hi == 0 or (r is FALSE and (lo == 0 or q is FALSE)):
        return r
    if q is TRUE:
        return r if lo == 0 else TRUE
    if q is FALSE and (lo, hi) == (0, None):
        return always(r)
    return binary(Op.RELEASE, q, r, lo, hi)


def always(r: Formula) -> Formula:
    """Make `G r`, split so that every open Until directly inside it becomes a `GF`."""
    if r in (TRUE, FALSE) or r.is_always:
        return r
    if r.op is Op.AND and r.temporal:
        return all_of(map(always, r.args))
    if r.is_open_until and (r.args[0] is not TRUE or r.lo > 0):
        q, goal = r.args
        meanwhile = any_of((q, goal)) if r.lo == 0 else q
        return all_of((always(meanwhile), always(until(TRUE, goal))))
    return binary(Op.RELEASE, FALSE, r, 0, None)


def rebound(formula: Formula, lo: int, hi: int | None) -> Formula:
    """The same Until or Release with other bounds."""
    return binary(formula.op, formula.args[0], formula.args[1], lo, hi)


def binary(op: Op, q: Formula, r: Formula, lo: int, hi: int | None) -> Formula:
    """Make an Until or a Release just as given. Its text may parse to a simpler formula."""
    bound = "" if (lo, hi) == (0, None) else f"[{lo},{'inf' if hi is None else hi}]"
    if op is Op.UNTIL:
        prefix, infix, shorthand = "F", "U", "M"  # `a M q` is `q U (a & q)`
        trivial, connective = TRUE, Op.AND
    else:
        prefix, infix, shorthand = "G", "R", "W"  # `a W q` is `q R (a | q)`
        trivial, connective = FALSE, Op.OR
    # W and M hold their right side twice, so a chain of them would double in length each time.
    if q.temporal and not bound and r.op is connective:
        repeated = operands(q, connective)
        if r.args[-len(repeated) :] == repeated and (rest := r.args[: -len(repeated)]):
            left = all_of(rest) if connective is Op.AND else any_of(rest)
            return _make(op, f"{bracketed(left)} {shorthand} {bracketed(q)}", (q, r))
    head = prefix if q is trivial else f"{bracketed(q)} {infix}"
    return _make(op, f"{head}{bound} {bracketed(r)}", (q, r), lo=lo, hi=hi)


def without_bounds(formula: Formula) -> object:
    """A key that is equal for formulas that differ only in their outermost bounds.

    It stays the same while an obligation's bounds count down.
    """
    return (formula.op, formula.args) if formula.op in (Op.UNTIL, Op.RELEASE) else formula


@lru_cache(4096)  # since parts are shared
def negate(formula: Formula) -> Formula:
    """Make `!formula`, with the negation pushed inward to the atoms and comparisons."""
    op, args = formula.op, formula.args
    if op in (Op.TRUE, Op.FALSE):
        return FALSE if op is Op.TRUE else TRUE
    if op is Op.NOT:
        return args[0]
    if op in (Op.AND, Op.OR):
        return (any_of if op is Op.AND else all_of)(map(negate, args))
    if op is Op.NEXT:
        return next_step(negate(args[0]))
    if op in (Op.UNTIL, Op.RELEASE):
        dual = release if op is Op.UNTIL else until
        return dual(negate(args[0]), negate(args[1]), formula.lo, formula.hi)
    return _make(Op.NOT, f"!{bracketed(formula)}", (formula,))


def bind(formula: Formula, who: str) -> Formula:
    """Read every predicate that names no drone as being about `who`."""
    atoms = (part for part in formula.walk() if part.op in (Op.SCORE, Op.MARGIN))
    return substitute(formula, {a: atom(a.op, a.name, a.who or who) for a in atoms})


def substitute(formula: Formula, changes: Mapping[Formula, Formula]) -> Formula:
    """Replace parts of a formula as `changes` maps them, and simplify what is around them."""

    @cache
    def visit(part: Formula) -> Formula:
        if part in changes or not part.args:
            return changes.get(part, part)
        return with_args(part, map(visit, part.args))

    return visit(formula)


def with_args(formula: Formula, new: Iterable[Formula]) -> Formula:
    """Make a formula with the same operator as this one and new operands, simplified."""
    op, args = formula.op, tuple(new)
    if op in (Op.AND, Op.OR):
        return (all_of if op is Op.AND else any_of)(args)
    if op in (Op.UNTIL, Op.RELEASE):
        return (until if op is Op.UNTIL else release)(args[0], args[1], formula.lo, formula.hi)
    if op is Op.COMPARE:
        return compare(args[0], formula.relation, formula.number)
    return (negate if op is Op.NOT else next_step)(args[0])


def bodies_in(formula: Formula) -> set[str]:
    """The `bodies` of all the atoms in a formula."""
    return {body for part in formula.walk() for body in part.bodies}


def relates_bodies(formula: Formula) -> bool:
    """Whether some atom in a formula reads two positions at once, as a distance does."""
    return any(len(part.bodies) > 1 for part in formula.walk())


def invariant(formula: Formula) -> Formula:
    """What the formula's top-level `G p` conjuncts demand of every single state."""
    return all_of(p for p in _always_held(formula) if not p.temporal)


def invariants(formula: Formula) -> tuple[Formula, ...]:
    """The parts of a formula's `invariant`, such as `!wall`. With none, it gives TRUE alone."""
    return operands(invariant(formula), Op.AND)


def standing_demands(formula: Formula) -> tuple[Formula, ...]:
    """All that a formula's top-level `G` conjuncts demand at every instant.

    These are its `invariants`, and the present part of each conjunct that also looks ahead:
    `G(door -> open & X open)` demands `door -> open`.
    """
    return operands(all_of(map(_present_part, _always_held(formula))), Op.AND)


def _always_held(formula: Formula) -> Iterator[Formula]:
    """The `p` of each of a formula's top-level `G p` conjuncts."""
    return (part.args[1] for part in operands(formula, Op.AND) if part.is_always)


def _present_part(formula: Formula) -> Formula:
    """What a formula demands of the present, whatever the future holds."""
    if not formula.temporal:
        return formula
    if formula.op in (Op.AND, Op.OR):
        return with_args(formula, map(_present_part, formula.args))
    return TRUE


def horizon(formula: Formula) -> int:
    """The most steps that a formula's bounds and Nexts look ahead. No bound counts as none."""
    own = 1 if formula.op is Op.NEXT else max(formula.lo, formula.hi or 0)
    return own + max((horizon(arg) for arg in formula.args if arg.temporal), default=0)


def split(formula: Formula) -> tuple[Formula, ...]:
    """A temporal formula's operands. Those of an OR that look only at the present become one."""
    if formula.op is not Op.OR:
        return formula.args
    present = any_of(arg for arg in formula.args if not arg.temporal)
    later = (arg for arg in formula.args if arg.temporal)
    return formula.args if present is FALSE else (present, *later)


def propositions(formula: Formula) -> Iterator[Formula]:
    """The largest parts that look only at the present: all that a solver needs of a state."""
    seen, stack = {TRUE, FALSE}, [formula]
    while stack:
        if (part := stack.pop()) not in seen:
            seen.add(part)
            if part.temporal:
                stack += split(part)[::-1]
            else:
                yield part
