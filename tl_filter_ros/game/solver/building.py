"""Building the arena of a game from its mission."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import prod

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.core.blame import named
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.game.arena import Arena
from tl_filter_ros.game.solver import budget, moves
from tl_filter_ros.game.solver.product import product_of
from tl_filter_ros.logic.automata import (
    HOLDING,
    Automaton,
    as_chain,
    build_automaton,
    has_goal,
    is_exact,
)
from tl_filter_ros.logic.formula import (
    FALSE,
    Formula,
    Op,
    invariants,
    operands,
    propositions,
)
from tl_filter_ros.logic.rewriting import rewritten
from tl_filter_ros.logic.tableau import Overflow
from tl_filter_ros.mission.mission import Conjunct, Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import StateSpace, mover_regions, usable_cells
from tl_filter_ros.text import quoted

# Bytes of memory that each of these needs, at the peak.
_PER_SCENE, _PER_EDGE, _PER_MOVE = 24, 100, 12
_PER_PLACE, _PER_PLACE_AND_GOAL = 40, 30


def parts_of(formula: Formula) -> tuple[Formula, ...]:
    """Split a conjunct into the parts that each get an automaton of their own."""
    formula = rewritten(formula)
    return operands(formula, Op.AND) if formula.temporal else (formula,)


def inexact(mission: Mission) -> list[str]:
    """List the texts of the conjuncts for which a "no" may be too cautious."""
    return [c.text for c in mission.conjuncts if not all(map(is_exact, parts_of(c.formula)))]


def build_arena(mission: Mission) -> Arena:
    """Build a mission's arena: the drones' moves, the world's graph and the automata.

    Raises LimitError if the game is too large, before its places are allocated.
    """
    scores, actors = Scores(mission), mission.world
    for text, formula in mission.promises:
        if not all(map(is_exact, parts_of(formula))):
            raise TLFilterError(
                f"{mission.source}: {quoted(text)} cannot be assumed. Write the assumption with "
                "safety formulas, GF p and G(p -> F q)."
            )
    usable = usable_cells(mission, scores, np.nextafter(mission.threshold, -np.inf))
    for cells, start in zip(usable, mission.start, strict=True):
        cells[start] = True
    roams = mover_regions(mission)
    space, movers, events = StateSpace(usable), StateSpace(roams), 2 ** len(actors.events)
    joint_moves = len(mission.motion.moves) ** len(usable)
    bytes_per_state = movers.size * events * _PER_SCENE + joint_moves * _PER_MOVE
    reach = prod(  # at most this many states of the movers can follow one
        min(cells, (2 * mover.speed + 1) ** usable[0].ndim)
        for cells, mover in zip(movers.shape, actors.movers.values(), strict=True)
    )
    least_bytes = space.size * bytes_per_state + movers.size * reach * events * _PER_EDGE
    budget.check(mission, least_bytes, space.size * movers.size, {})

    _check_goals(mission.conjuncts, "spec")
    _check_goals(mission.promises, "assumption")
    spec = [[*parts_of(c.formula)] for c in mission.conjuncts]
    promised = [[*parts_of(c.formula)] for c in mission.promises]
    required = invariants(mission.formula)
    all_parts = [part for parts in (*spec, *promised, required) for part in parts]
    present = list(dict.fromkeys(p for part in all_parts for p in propositions(part)))
    label, letters = _labels(mission, scores, present, space, movers)
    safe_bits = sum(1 << present.index(p) for p in required if p in present)

    def automata_of(conjuncts: Sequence[Sequence[Formula]]) -> list[tuple[Formula, Automaton]]:
        built = []
        for part in (part for parts in conjuncts for part in parts):
            with _blaming(mission, {part: 2}):  # any share above 1 singles it out
                built.append((part, build_automaton(part, present, letters)))
        return built

    promised_automata = automata_of(promised)
    with _blaming(mission, _shares(promised_automata)):
        promises = product_of([each for _, each in promised_automata], len(letters))
    automata = automata_of(spec)
    chained, chain, first_age = _longest_chain([each for _, each in automata], len(letters))
    unchained = [pair for number, pair in enumerate(automata) if number != chained]
    with _blaming(mission, _shares(unchained)):
        rest = product_of([each for _, each in unchained], len(letters))
    apart = actors.gusts.apart if actors.gusts else 1
    places = len(rest.next) * apart * movers.size * len(promises.next) * space.size
    edges = movers.size * reach * events * len(promises.next)
    needed = places * (_PER_PLACE + rest.goals * _PER_PLACE_AND_GOAL) + edges * _PER_EDGE
    budget.check(mission, needed, places, _shares(promised_automata) | _shares(unchained))

    world = moves.world_graph(
        moves.mover_moves(mission, roams), label[:, 0].reshape(-1, events), promises
    )
    # A conjunct stands as the least advanced of its parts.
    conjunct_of = np.array([number for number, parts in enumerate(spec) for _ in parts])
    columns = np.delete(conjunct_of, chained) if chained >= 0 else conjunct_of
    status = [rest.status[:, columns == n].max(axis=1, initial=0) for n in range(len(spec))]
    # A promise is broken when any of its parts dies.
    promise_of = [number for number, parts in enumerate(promised) for _ in parts]
    dying = np.zeros_like(promises.dying)
    for bit, number in enumerate(promise_of[:62]):
        dying |= (promises.dying >> bit & 1) << number
    move_start, move_end = moves.drone_moves(mission, space)
    safe = [letter & safe_bits == safe_bits and FALSE not in required for letter in letters]
    chained_conjunct = conjunct_of[chained] if chained >= 0 else -1
    return Arena(
        usable=usable,
        move_start=move_start,
        move_end=move_end,
        gust=moves.gust_ends(mission, space),
        roams=roams,
        label=label,
        node=world.node,
        promise_next=promises.next[:, :, 0].copy(),
        promise_parts=dying,
        edge_start=world.edge_start,
        edge_target=world.edge_target,
        edge_scene=world.edge_scene,
        edge_kept=world.edge_kept,
        next=rest.next,
        good=rest.good,
        status=np.column_stack(status).astype(np.uint8),
        chain_next=chain.next.astype(np.int32),
        chain_status=chain.status.astype(np.uint8),
        safe=np.array(safe),
        counts=np.array([apart, rest.goals, promises.goals, first_age, chained_conjunct], np.int64),
    )


def shares_in(mission: Mission, arena: Arena) -> dict[Formula, int]:
    """What the ranks of a built game grow with, as shares: its goals, and the ages of its chain."""
    parts = [part for conjunct in mission.conjuncts for part in parts_of(conjunct.formula)]
    shares = {part: 2 for part in parts if has_goal(part)}
    if (chained := int(arena.counts[4])) >= 0:
        shares[parts_of(mission.conjuncts[chained].formula)[0]] = arena.ages
    return shares


def _shares(automata: Sequence[tuple[Formula, Automaton]]) -> dict[Formula, int]:
    """By how much each part multiplies a product of automata, at most."""
    return {part: len(automaton.status) for part, automaton in automata}


@contextmanager
def _blaming(mission: Mission, shares: Mapping[Formula, int]) -> Iterator[None]:
    """Turn an Overflow into an error that names the conjuncts with the greatest shares."""
    try:
        yield
    except Overflow as overflow:
        raise LimitError(f"its formulas need {overflow}. {budget.blame(mission, shares)}") from None


def _check_goals(conjuncts: Sequence[Conjunct], whose: str) -> None:
    """Raise LimitError if these conjuncts have more goals than fit in a bit mask."""
    goals = [c for c in conjuncts for part in parts_of(c.formula) if has_goal(part)]
    if len(goals) > limits.GOALS:
        raise LimitError(
            f"its {whose} has more than {limits.GOALS} goals, in {named(goals)}. Drop some, or "
            "merge places into one region."
        )


def _longest_chain(automata: Sequence[Automaton], letters: int) -> tuple[int, Automaton, int]:
    """Pick the largest automaton that can be kept as an age.

    Gives its index or -1, that automaton with its states in order, and its first age.
    """
    for number in sorted(range(len(automata)), key=lambda i: -len(automata[i].status)):
        each = automata[number]
        if each.good is None and len(each.status) > 1 and (found := as_chain(each)):
            return number, *found
    return -1, Automaton(np.zeros((1, letters), np.int32), None, np.array([HOLDING])), 0


def _labels(
    mission: Mission,
    scores: Scores,
    present: Sequence[Formula],
    space: StateSpace,
    movers: StateSpace,
) -> tuple[np.ndarray, list[int]]:
    """The number of the letter for each [scene, drones' state], and the letters themselves.

    A letter has a bit for each proposition in `present` that holds.
    """
    events = len(mission.world.events)
    shape = (*movers.shape, *(2,) * events, *space.shape)
    axes = np.indices(shape, sparse=True)
    flags = [(axis,) for axis in axes[len(movers.shape) :][:events]]
    scene = [
        *space.states(axes[-len(space.shape) :]),
        *movers.states(axes[: len(movers.shape)]),
        *flags,
    ]
    label, letters = np.zeros(shape, np.int32), [0]
    # A few propositions at a time, renumbering the letters that occur, so that labels stay small.
    for first in range(0, len(present), 8):
        batch = present[first : first + 8]
        label <<= len(batch)
        for bit, proposition in enumerate(batch):
            holds = scores.scorer(proposition, many=True)(scene) >= mission.threshold
            label |= np.asarray(holds).astype(np.int32) << bit
        found = np.bincount(label.ravel()) > 0
        codes = np.flatnonzero(found).tolist()
        letters = [letters[code >> len(batch)] | code % 2 ** len(batch) << first for code in codes]
        label = (np.cumsum(found, dtype=np.int32) - 1)[label]
        if len(letters) > limits.LETTERS:
            raise _too_many_letters(mission)
    return label.reshape(-1, space.size).astype(np.int16), letters


def _too_many_letters(mission: Mission) -> LimitError:
    """Make the error for too many letters, which names the conjuncts that read the most."""
    counts = {c: len([*propositions(c.formula)]) for c in (*mission.conjuncts, *mission.promises)}
    costly = sorted(counts, key=lambda conjunct: -counts[conjunct])
    costly = [conjunct for conjunct in costly if 2 * counts[conjunct] >= counts[costly[0]]]
    return LimitError(
        f"its predicates tell over {limits.LETTERS:,} cases apart. Most of them are in "
        f"{named(costly)}. Use fewer different predicates."
    )
