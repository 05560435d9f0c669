"""Obligations, and unrolling them by one step: what must hold now, and what is then still owed."""

from collections.abc import Iterable, Mapping
from enum import Enum
from functools import lru_cache
from math import inf
from typing import NamedTuple

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError
from tl_filter_ros.logic.formula import FALSE, TRUE, Formula, Op, rebound, split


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


_FREE = Way(frozenset(), frozenset())


def too_intricate(what: str) -> LimitError:
    """Make the error for a spec whose graph is too large. `what` says what it unrolls into."""
    return LimitError(
        f"the spec unrolls into {what}. Shorten bounds that stand inside other operators, "
        "lower bounds and bounds on G, or use fewer independent goals."
    )


class Unroller:
    """Finds every way through a step, for the graph of table format 1.

    `where` gives each proposition a bit set of the places where it can hold. The private methods
    give each way with such a set, in which -1 is everywhere.
    """

    def __init__(self, where: Mapping[Formula, int]) -> None:
        self._where = where
        self._known: dict[Obligation, dict[Way, int]] = {}
        self._work = 0

    def spend(self, work: int) -> None:
        """Count some work as done. Raises once the total is past `limits.GRAPH_WORK`."""
        self._work += work
        if self._work > limits.GRAPH_WORK:
            raise too_intricate(f"more than {limits.GRAPH_WORK:,} combinations")

    def ways(self, obligations: Iterable[Obligation]) -> list[Way]:
        """Every way to meet all the obligations, without those that can hold nowhere."""
        found = self._all(self._one(obligation) for obligation in obligations)
        self.spend(sum(len(way.owed) for way in found))
        return list(dict.fromkeys(Way(way.guard, _strongest(way.owed)) for way in found))

    def _all(self, parts: Iterable[dict[Way, int]]) -> dict[Way, int]:
        ways = {_FREE: -1}
        for part in parts:
            self.spend(4 * len(ways) * len(part))
            ways = {
                Way(a.guard | b.guard, a.owed | b.owed): here & there
                for a, here in ways.items()
                for b, there in part.items()
                if here & there
            }
        return ways

    def _one(self, obligation: Obligation) -> dict[Way, int]:
        if obligation not in self._known:
            self._known[obligation] = self._unroll(obligation)
        return self._known[obligation]

    def _unroll(self, obligation: Obligation) -> dict[Way, int]:
        formula = obligation.formula
        if formula in (TRUE, FALSE):
            return {_FREE: -1} if formula is TRUE else {}
        if not formula.temporal:
            return {Way(frozenset([formula]), frozenset()): self._where[formula]}
        if formula.is_recurrence:  # no finite history bears on it; the graph gives it turns
            return _later(obligation)
        if formula.op is Op.NEXT:
            return _later(Obligation(formula.args[0]))
        if formula.op in (Op.AND, Op.OR):
            take = opening if obligation.role is Role.OPENING else Obligation
            parts = [self._one(take(part)) for part in split(formula)]
            if formula.op is Op.AND:
                return self._all(parts)
            return {way: places for part in parts for way, places in part.items()}
        q, r = (self._one(Obligation(arg)) for arg in formula.args)
        if formula.hi == 0:
            return r
        later = _later(obligation.put_off())
        if formula.op is Op.UNTIL:
            return (r if formula.lo == 0 else {}) | self._all([q, later])
        return self._all([r, q | later]) if formula.lo == 0 else q | later


def _later(obligation: Obligation) -> dict[Way, int]:
    return {Way(frozenset(), frozenset([obligation])): -1}


def _strongest(owed: frozenset[Obligation]) -> frozenset[Obligation]:
    """The same obligations, without those that others imply."""
    by_operands: dict[tuple[Formula, ...], list[Obligation]] = {}
    for obligation in owed:
        by_operands.setdefault(obligation.formula.args, []).append(obligation)
    return owed.difference(
        weak
        for group in by_operands.values()
        if len(group) > 1
        for weak in group
        if any(strong is not weak and strong.implies(weak) for strong in group)
    )


def owes_no_more(a: Way, b: Way) -> bool:
    """Whether all that way `a` leaves owed is also owed after `b`, or is implied by what is."""
    return all(any(strong.implies(weak) for strong in b.owed) for weak in a.owed - b.owed)


def is_debt(formula: Formula) -> bool:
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
