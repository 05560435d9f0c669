"""Why a mission cannot be met, or is met too easily. Each answer comes from solving variants."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice
from math import prod
from typing import NamedTuple

from tl_filter_ros import limits
from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import LimitError
from tl_filter_ros.logic import formula as ltl
from tl_filter_ros.logic.formula import TRUE, Formula, Op
from tl_filter_ros.mission.mission import WALL, Conjunct, Mission

MOST_SUBSETS = 200  # solved in the search for a smaller conflict
MOST_SUBSETS_SEEN = 100_000
VACUITY_STATES = 100_000  # joint states; above this, the extra solves would be felt
VACUITY_NODES = 1_000  # graph nodes, likewise


Solve = Callable[[Mission], Table]  # for the variants, which are of the same kind as the mission


class Conflict(NamedTuple):
    """Conjuncts of a spec that cannot all be met together, as the user wrote them."""

    conjuncts: tuple[str, ...]
    smallest: bool  # False if none of them can be left out, but a smaller set was not ruled out


def explain_conflicts(mission: Mission, solve: Solve) -> Iterator[str]:
    """Say which conjuncts of an unsatisfiable mission conflict, and which deadlines would do."""
    conflict = smallest_conflict(mission, solve)
    yield "a smallest conflict:" if conflict.smallest else "a conflict (a smaller one may exist):"
    yield from (f"  {text}" for text in conflict.conjuncts)
    for change in least_deadlines(mission, solve):
        yield "least deadline: " + " and ".join(f"{new} for {old}" for old, new in change.items())


def smallest_conflict(mission: Mission, solve: Solve) -> Conflict:
    """Find as few conjuncts of an unsatisfiable mission as still cannot be met together.

    It drops one conjunct at a time, and then tries a limited number of smaller subsets.
    """
    parts = mission.conjuncts
    possible = [frozenset[Conjunct]()]  # subsets that are known to be satisfiable
    certain = True  # until a variant is too large to solve

    def conflicts(subset: Sequence[Conjunct]) -> bool:
        nonlocal certain
        if any(known.issuperset(subset) for known in possible):
            return False
        met = _can_be_met(mission, solve, ltl.all_of(part.formula for part in subset))
        certain = certain and met is not None
        if met:
            possible.append(frozenset(subset))
        return met is False

    core = list(parts)
    for part in parts:
        rest = [other for other in core if other != part]
        if conflicts(rest):
            core = rest
    smaller = (subset for size in range(1, len(core)) for subset in combinations(parts, size))
    for subset in islice(smaller, MOST_SUBSETS_SEEN):
        if conflicts(subset):
            return Conflict(tuple(part.text for part in subset), certain)
        if len(possible) > MOST_SUBSETS:
            break
    return Conflict(tuple(part.text for part in core), certain and next(smaller, None) is None)


def least_deadlines(mission: Mission, solve: Solve) -> list[dict[Formula, Formula]]:
    """List each least change of deadlines that would make an unsatisfiable mission possible.

    A change maps old Untils to new ones. It lengthens one bounded Until or, if no one will do, all
    of them by the same amount.
    """
    bounded = dict.fromkeys(
        part for part in mission.formula.walk() if part.op is Op.UNTIL and part.hi is not None
    )
    found = []
    for until in bounded:
        change = _least_extension(mission, solve, [until])
        if change:
            found.append(change)
    if not found and len(bounded) > 1:
        change = _least_extension(mission, solve, list(bounded))
        if change:
            found.append(change)
    return found


def _least_extension(
    mission: Mission, solve: Solve, untils: list[Formula]
) -> dict[Formula, Formula] | None:
    """Lengthen these Untils alike, by as little as makes the mission possible. None if in vain."""

    def extended(extra: int | None) -> dict[Formula, Formula]:
        return {
            old: ltl.rebound(old, old.lo, None if extra is None else (old.hi or 0) + extra)
            for old in untils
        }

    def met(extra: int | None) -> bool | None:
        return _can_be_met(mission, solve, ltl.substitute(mission.formula, extended(extra)))

    room = limits.BOUND - max(until.hi or 0 for until in untils)
    extra = _least(met, room) if met(None) else None
    return None if extra is None else extended(extra)


def _least(holds: Callable[[int], bool | None], most: int) -> int | None:
    """Find the least positive number for which something holds: by doubling, then by halving.

    Gives None if the doubling passes `most`, or meets a number for which `holds` cannot tell.
    """
    fails, works = 0, 1
    while True:
        if works > most:
            return None
        answer = holds(works)
        if answer is None:
            return None
        if answer is True:
            break
        fails, works = works, 2 * works
    while works - fails > 1:
        middle = (fails + works) // 2
        if holds(middle):
            works = middle
        else:
            fails = middle
    return works


def empty_regions(mission: Mission) -> list[str]:
    """List a warning for each region in the spec that has no cells, or none outside walls."""
    used = dict.fromkeys(p.name for p in mission.formula.walk() if p.op in (Op.SCORE, Op.MARGIN))
    regions, found = mission.regions, []
    for name in used:
        if name not in regions:
            continue
        if not regions[name].any():
            found.append(f"region '{name}' is empty: no cell of the map belongs to it.")
        elif name != WALL and WALL in regions and regions[WALL][regions[name]].all():
            found.append(f"region '{name}' lies wholly inside walls.")
    return found


def vacuities(mission: Mission, solve: Solve) -> Iterator[str]:
    """Name the conjuncts of a satisfiable mission that ask nothing. Skips a large mission."""
    if prod(mission.grid.shape) ** len(mission.drones) > VACUITY_STATES:
        return
    for text, formula in mission.conjuncts:
        worst = _value(mission, solve, ltl.negate(formula))
        if worst is not None and -worst >= mission.threshold:
            yield f"'{text}' holds vacuously: no run from the start can break it."
        elif formula.is_always:
            body = formula.args[1]
            if body.op is Op.OR and body.temporal:  # G(trigger -> response)
                untriggered = ltl.split(body)[0]
                trigger = ltl.negate(untriggered)
                triggered = ltl.all_of([mission.formula, ltl.until(TRUE, trigger)])
                if not untriggered.temporal and _can_be_met(mission, solve, triggered) is False:
                    yield f"'{text}' holds vacuously: no satisfying run reaches '{trigger}'."


def _value(mission: Mission, solve: Solve, formula: Formula) -> float | None:
    """The value from the start with this formula as the spec, or None if too large to solve."""
    try:
        return solve(mission.with_spec(formula.text)).value([mission.start])
    except LimitError:
        return None


def _can_be_met(mission: Mission, solve: Solve, formula: Formula) -> bool | None:
    """Whether the mission is satisfiable with this spec, or None if too large to solve."""
    try:
        return solve(mission.with_spec(formula.text)).satisfiable
    except LimitError:
        return None
