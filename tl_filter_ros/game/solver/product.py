"""Several conjuncts' automata, run side by side as one."""

from array import array
from collections.abc import Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.logic.automata import DEAD, Automaton
from tl_filter_ros.logic.tableau import Overflow
from tl_filter_ros.memory import Allowance

_PER_OPTION = 48  # bytes at the peak: as listed, as stored, and in the solver's backward links


class Product(NamedTuple):
    """The product of several automata. It begins in state 0, and dies when any of them does."""

    next: np.ndarray  # [state, letter, option]: the next state, or DEAD
    good: np.ndarray  # [state, letter, option]: a bit for each goal that the step meets
    status: np.ndarray  # [state, automaton]
    dying: np.ndarray  # [state, letter]: a bit for each of the first 62 automata that dies
    goals: int  # how many of the automata have a goal


def product_of(automata: Sequence[Automaton], letters: int) -> Product:
    """Build the reachable product of some automata that read this many letters.

    Raises Overflow if it has too many goals, states or edges, or would not fit in memory.
    """
    with_goal = [i for i, each in enumerate(automata) if each.good is not None]
    if len(with_goal) > limits.GOALS:
        raise Overflow(f"more than {limits.GOALS} goals")
    steps = [
        _steps(each, 1 << with_goal.index(i) if i in with_goal else 0)
        for i, each in enumerate(automata)
    ]
    states = [(0,) * len(automata)]
    numbers, dying = {states[0]: 0}, []
    counts: list[int] = []  # of the options, by state and letter
    targets, goals = array("i"), array("q")  # of each option in turn
    most, allowance = 1, Allowance()
    for state in states:  # grows as new ones are found
        own = [each[at] for each, at in zip(steps, state, strict=True)]
        for letter in range(letters):
            parts = [each[letter] for each in own]
            counts.append(count := prod(map(len, parts)))
            if count > most:  # the automata's options multiply, so look before listing them
                most = count
                _check_size(prod(len(dict(part)) for part in parts), letters, most, allowance)
            for chosen in product(*parts):
                after = tuple([onward for onward, _ in chosen])
                if after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                targets.append(numbers[after])
                goals.append(sum([good for _, good in chosen]))
            dying.append(0 if count else sum(1 << i for i, p in enumerate(parts[:62]) if not p))
        _check_size(len(states), letters, most, allowance)
    listed = np.arange(most) < np.reshape(counts, (len(states), letters, 1))
    onward, good = np.full(listed.shape, DEAD, np.int32), np.zeros(listed.shape, np.int64)
    onward[listed], good[listed] = np.asarray(targets), np.asarray(goals)
    status = [
        [each.status[at] for each, at in zip(automata, state, strict=True)] for state in states
    ]
    return Product(
        onward,
        good,
        np.array(status, np.uint8).reshape(len(states), -1),
        np.array(dying, np.int64).reshape(len(states), letters),
        len(with_goal),
    )


def _check_size(states: int, letters: int, options: int, allowance: Allowance) -> None:
    """Raise Overflow if a product of at least this shape is past a limit, or would not fit."""
    if states > (most := min(limits.MONITOR_STATES, limits.GRAPH_EDGES // letters)):
        raise Overflow(f"monitors with more than {most:,} states together")
    if short := allowance.shortage(states * letters * options * _PER_OPTION):
        raise Overflow(f"monitors that take {short}")


def _steps(automaton: Automaton, bit: int) -> list[list[list[tuple[int, int]]]]:
    """An automaton's options by state and letter: a next state, and `bit` if good or else 0."""
    good = (
        np.zeros_like(automaton.next) if automaton.good is None else automaton.good * np.int64(bit)
    )
    pairs = np.stack([automaton.next, good], axis=-1).tolist()
    return [[[(to, met) for to, met in options if to != DEAD] for options in row] for row in pairs]
