"""Obligations, and unrolling them by one step: what must hold now, and what is then still owed."""

from enum import Enum
from functools import lru_cache
from math import inf
from typing import NamedTuple

from tl_filter_ros.logic.formula import Formula, Op, rebound, without_bounds


class Role(str, Enum):
    """How the graph keeps track of an obligation."""

    PLAIN = "plain"
    AWAITED = "awaited"  # an open Until whose witness the current round waits for
    DEADLINE = "deadline"  # an Until from step 0: its `hi` is a step number, not counted down
    OPENING = "opening"  # an AND or an OR at step 0, whose Untils take one of the two roles above


class Obligation(NamedTuple):
    """A formula that the rest of the run has to satisfy, with its role."""

    formula: Formula
    role: Role = Role.PLAIN

    def implies(self, other: "Obligation") -> bool:
        """Whether meeting this obligation also meets the other.

        It is judged by bounds alone, as F[0,3] a implies F[0,5] a. The roles must be the same,
        except that an awaited obligation may stand in for a plain one.
        """
        a, b = self.formula, other.formula
        if a.args != b.args or a.op is not b.op or a.op not in (Op.UNTIL, Op.RELEASE):
            return self == other
        if self.role is not other.role and (other.role, self.role) != (Role.PLAIN, Role.AWAITED):
            return False
        inner, outer = (a, b) if a.op is Op.UNTIL else (b, a)
        return outer.lo <= inner.lo and _end(inner) <= _end(outer)

    def put_off(self) -> "Obligation":
        """This Until or Release, one step later."""
        formula, hi = self.formula, self.formula.hi
        if hi is not None and self.role is not Role.DEADLINE:
            hi -= 1
        return Obligation(rebound(formula, max(0, formula.lo - 1), hi), self.role)


def _end(formula: Formula) -> float:
    return inf if formula.hi is None else formula.hi


def origin(formula: Formula) -> object:
    """A key that an obligation's formula shares with the part of the spec that it came from."""
    return without_bounds(formula), formula.hi is None


def opening(formula: Formula) -> Obligation:
    """Make the obligation for a formula that is owed from step 0, with the role that suits it."""
    if formula.op is Op.UNTIL:
        return Obligation(formula, Role.AWAITED if formula.hi is None else Role.DEADLINE)
    nested = formula.op in (Op.AND, Op.OR) and formula.temporal
    return Obligation(formula, Role.OPENING if nested else Role.PLAIN)


class Way(NamedTuple):
    """One way to get through a step."""

    guard: frozenset[Formula]  # the propositions that must hold now
    owed: frozenset[Obligation]  # from the next step on


def owes_no_more(a: Way, b: Way) -> bool:
    """Whether all that way `a` leaves owed is also owed after `b`, or is implied by what is."""
    return all(any(strong.implies(weak) for strong in b.owed) for weak in a.owed - b.owed)


def awaits_something(formula: Formula) -> bool:
    """Whether an obligation waits for something to happen, as against forbidding something."""
    return formula.op is not Op.RELEASE or _sets_a_goal(formula.args[1])


@lru_cache(4096)
def _sets_a_goal(formula: Formula) -> bool:
    """Whether it takes up an Until in whatever state it is asked for."""
    if formula.op in (Op.AND, Op.OR):
        return (any if formula.op is Op.AND else all)(map(_sets_a_goal, formula.args))
    if formula.op in (Op.NEXT, Op.RELEASE):
        return _sets_a_goal(formula.args[-1])
    return formula.op is Op.UNTIL
