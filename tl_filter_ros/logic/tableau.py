"""Unrolling one step under each letter, with sets of obligations as the bits of an integer.

A *letter* is a set of propositions that hold together somewhere on the map. There are few, and
under one letter most obligations have just one best way through a step. So this never meets the
combinations that no state could tell apart, and a safety conjunct is a deterministic automaton.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError
from tl_filter_ros.logic.formula import FALSE, TRUE, Formula, Op, split, without_bounds
from tl_filter_ros.logic.obligations import Obligation, Role, opening, origin

# A way through a step is one integer: its guard in the low bits, one for each proposition, and
# above those what it leaves owed. Ways of different obligations then combine by OR.
Ways = Sequence[int]


class Overflow(LimitError):
    """The error of an unrolling that is past a limit.

    `shares` says how much each conjunct has added to it.
    """

    def __init__(self, what: str) -> None:
        super().__init__(what)
        self.shares: dict[Formula, int] = {}


@dataclass(eq=False)
class _Part:
    """A group of conjuncts that share no obligation with the others, or two such parts together."""

    halves: tuple[_Part, _Part] | None = None
    whole: _Part | None = None  # the part of which this is a half
    mask: int = 0  # its obligations
    known: dict[int, list[Ways]] = field(default_factory=dict)  # by what is owed, and by letter


def bits(mask: int) -> Iterator[int]:
    """The positions of the bits that are set."""
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


class Tableau:
    """Numbers a formula's obligations as bits, and finds their ways through a step by letter.

    A letter has a bit for each of the `propositions` that holds in it. The obligations' bits lie
    above those, from `shift` on. `by_role`, `open_untils`, `recurrences` and `untils` are masks of
    the obligations that have been met with so far.
    """

    def __init__(
        self, conjuncts: Sequence[Formula], propositions: Sequence[Formula], letters: Sequence[int]
    ) -> None:
        self.letters, self.shift = letters, len(propositions)
        self.guards = (1 << self.shift) - 1  # the bits of a way that are its guard
        self.obligations: list[Obligation] = []
        self.by_role = dict.fromkeys(Role, 0)
        self.open_untils = self.recurrences = self.untils = 0
        self._propositions = {each: 1 << i for i, each in enumerate(propositions)}
        self._bits: dict[Obligation, int] = {}
        self._families: dict[object, int] = {}  # obligations that differ only in bounds and role
        self._related = 0  # the obligations whose family has more than one member
        self._reads: dict[object, int] = {}
        self._ways: dict[tuple[Obligation, int], Ways] = {}
        self._strongest: dict[int, int] = {}
        # By an obligation's position: those that have been tried, and those that it implies.
        self._implies: dict[int, tuple[int, int]] = {}
        self._work = 0
        self._parts = _independent(conjuncts)
        self._root = _join(list(dict.fromkeys(self._parts.values())))

    def bit(self, obligation: Obligation) -> int:
        """The mask of one obligation. A new obligation is given the next free bit."""
        if (bit := self._bits.get(obligation)) is None:
            bit = self._enter(obligation)
        return bit

    def mask(self, obligations: Iterable[Obligation]) -> int:
        """The mask of some obligations together."""
        return sum(set(map(self.bit, obligations)))

    def listed(self, owed: int) -> list[Obligation]:
        """List the obligations in a mask, which must have no guard bits."""
        return [self.obligations[i - self.shift] for i in bits(owed)]

    def of_conjunct(self, conjunct: Formula) -> int:
        """The mask of the obligations so far that a conjunct can give rise to."""
        related = sum({self._families.get(without_bounds(part), 0) for part in conjunct.walk()})
        origins = set(map(origin, conjunct.walk()))
        return self.mask(each for each in self.listed(related) if origin(each.formula) in origins)

    def spend(self, work: int) -> None:
        """Count some work as done. Raises Overflow once the total is past `limits.GRAPH_STEPS`."""
        self._work += work
        if self._work > limits.GRAPH_STEPS:
            raise Overflow(f"more than {limits.GRAPH_STEPS:,} combinations")

    def by_letter(self, owed: int) -> list[Ways]:
        """For each letter, the best ways to get what is owed through a step.

        A way is left out if another leaves less owed.
        """
        return self._of_part(self._root, owed)

    def owes_no_more(self, a: int, b: int) -> bool:
        """Whether all that way `a` leaves owed is also owed after `b`, or implied by what is."""
        extra = a & ~b & ~self.guards
        if not extra or extra & ~self._related:
            return not extra
        return self._implied(extra, by=b & self._related) == extra

    def _implied(self, among: int, by: int) -> int:
        """The obligations in the mask `among` that a different one in the mask `by` implies."""
        implied = 0
        for position in bits(by):
            tried, found = self._implies.get(position) or (1 << position, 0)
            if fresh := among & ~tried:
                strong = self.obligations[position - self.shift]
                found |= self.mask(filter(strong.implies, self.listed(fresh)))
                self._implies[position] = tried | fresh, found
            implied |= found
        return implied & among

    def _enter(self, obligation: Obligation) -> int:
        if len(self.obligations) == limits.OBLIGATIONS:
            raise Overflow(f"more than {limits.OBLIGATIONS:,} different obligations")
        formula = obligation.formula
        self._bits[obligation] = bit = 1 << (self.shift + len(self.obligations))
        self.obligations.append(obligation)
        self.by_role[obligation.role] |= bit
        if formula.is_open_until:
            self.open_untils |= bit
        if formula.is_recurrence:
            self.recurrences |= bit
        if formula.op is Op.UNTIL:
            self.untils |= bit
        key = without_bounds(formula)
        family = self._families[key] = self._families.get(key, 0) | bit
        if family != bit:
            self._related |= family
        part: _Part | None = self._parts[key]
        while part:
            part.mask |= bit
            part = part.whole
        return bit

    def _of_part(self, part: _Part, owed: int) -> list[Ways]:
        if (found := part.known.get(owed)) is not None:
            return found
        if part.halves is None:
            own = self.listed(owed)
            self.spend(4 * len(own) * len(self.letters))
            found = [self._all([self._one(o, letter) for o in own]) for letter in self.letters]
        else:
            first, second = (self._of_part(half, owed & half.mask) for half in part.halves)
            self.spend(sum([len(x) * len(y) or 1 for x, y in zip(first, second, strict=True)]))
            found = [[a | b for a in x for b in y] for x, y in zip(first, second, strict=True)]
        if part.whole is not None:
            part.known[owed] = found
        return found

    def _all(self, parts: Sequence[Ways]) -> Ways:
        ways: Ways = parts[0] if parts else (0,)
        for part in parts[1:]:
            ways = self.least([a | b for a in ways for b in part])
        return ways

    def least(self, ways: Sequence[int]) -> Ways:
        """Keep the best of some ways: those than which no other leaves less owed."""
        if len(ways) < 2:
            return list(map(self._without_implied, ways))
        self.spend(len(ways) ** 2)
        kept: list[int] = []
        for way in sorted(dict.fromkeys(map(self._without_implied, ways)), key=int.bit_count):
            if not any(self.owes_no_more(other, way) for other in kept):
                kept = [*(other for other in kept if not self.owes_no_more(way, other)), way]
        return kept

    def _without_implied(self, way: int) -> int:
        related = way & self._related
        if not related & (related - 1):  # at most one bit is set
            return way
        if (implied := self._strongest.get(related)) is None:
            implied = self._strongest[related] = self._implied(related, by=related)
        return way ^ implied

    def _one(self, obligation: Obligation, letter: int) -> Ways:
        key = (obligation, letter & self._read_by(obligation.formula))
        if (ways := self._ways.get(key)) is None:
            ways = self._ways[key] = self._unroll(*key)
        return ways

    def _read_by(self, formula: Formula) -> int:
        """The mask of the propositions that bear on a formula's present step."""
        key = without_bounds(formula)
        if (mask := self._reads.get(key)) is None:
            mask = self._propositions.get(formula, 0)
            if formula.temporal and formula.op is not Op.NEXT:
                for part in split(formula):
                    mask |= self._read_by(part)
            self._reads[key] = mask
        return mask

    def _unroll(self, obligation: Obligation, letter: int) -> Ways:
        formula = obligation.formula
        if formula in (TRUE, FALSE):
            return (0,) if formula is TRUE else ()
        if not formula.temporal:
            return (letter,) if letter else ()
        if formula.is_recurrence:  # no finite history bears on it; the graph gives it turns
            return (self.bit(obligation),)
        if formula.op is Op.NEXT:
            return (self.bit(Obligation(formula.args[0])),)
        if formula.op in (Op.AND, Op.OR):
            take = opening if obligation.role is Role.OPENING else Obligation
            parts = [self._one(take(part), letter) for part in split(formula)]
            if formula.op is Op.AND:
                return self._all(parts)
            return self.least([way for part in parts for way in part])
        q, r = (self._one(Obligation(arg), letter) for arg in formula.args)
        if formula.hi == 0:
            return r
        later = self.bit(obligation.put_off())
        if formula.op is Op.UNTIL:
            met_now = () if formula.lo else r
            return self.least([*met_now, *(way | later for way in q)])
        released = self.least([*q, later])
        return released if formula.lo else self._all([r, released])


def _independent(conjuncts: Sequence[Formula]) -> dict[object, _Part]:
    """The part that each family of obligations belongs to, by its `without_bounds` key."""
    parts: dict[object, _Part] = {}
    for conjunct in conjuncts:
        inner = [each for each in conjunct.walk() if each.temporal]
        inner += [each.args[0] for each in inner if each.op is Op.NEXT]
        families = list(map(without_bounds, (conjunct, *inner)))
        own = _Part()
        shared = {parts[family] for family in families if family in parts}
        parts = {family: own if part in shared else part for family, part in parts.items()}
        parts |= dict.fromkeys(families, own)
    return parts


def _join(parts: Sequence[_Part]) -> _Part:
    """Join parts in a balanced tree, so that the ways of each half of a node are mostly known."""
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2
    halves = _join(parts[:middle]), _join(parts[middle:])
    whole = _Part(halves)
    for half in halves:
        half.whole = whole
    return whole
