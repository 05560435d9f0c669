"""Several conjuncts' automata, run side by side as one."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.logic.automata import DEAD, Automaton
from tl_filter_ros.logic.tableau import Overflow


class Product(NamedTuple):
    """The product of several automata. It begins in state 0, and dies when any of them does."""

    next: np.ndarray  # [state, letter, option]: the next state, or DEAD
    good: np.ndarray  # [state, letter, option]: a bit for each goal that the step meets
    status: np.ndarray  # [state, automaton]
    dying: np.ndarray  # [state, letter]: a bit for each of the first 62 automata that dies
    goals: int  # how many of the automata have a goal


def product_of(automata: Sequence[Automaton], letters: int) -> Product:
    """Build the reachable product of some automata that read this many letters.

    Raises Overflow if it has too many goals, states or edges.
    """
    with_goal = [i for i, each in enumerate(automata) if each.good is not None]
    if len(with_goal) > limits.GOALS:
        raise Overflow(f"more than {limits.GOALS} goals")
    steps = [
        _steps(each, 1 << with_goal.index(i) if i in with_goal else 0)
        for i, each in enumerate(automata)
    ]
    states = [(0,) * len(automata)]
    numbers, rows, dying = {states[0]: 0}, [], []
    for state in states:  # grows as new ones are found
        own = [each[at] for each, at in zip(steps, state, strict=True)]
        for letter in range(letters):
            parts, options = [each[letter] for each in own], []
            for chosen in product(*parts):
                after = tuple([onward for onward, _ in chosen])
                if after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                options.append((numbers[after], sum([good for _, good in chosen])))
            rows.append(options)
            dying.append(0 if options else sum(1 << i for i, p in enumerate(parts[:62]) if not p))
        if len(states) > limits.MONITOR_STATES or len(rows) > limits.GRAPH_EDGES:
            raise Overflow(f"monitors with more than {len(states) - 1:,} states together")
    most = max(1, *map(len, rows))
    padded = np.array([row + [(DEAD, 0)] * (most - len(row)) for row in rows], np.int64)
    padded = padded.reshape(len(states), letters, most, 2)
    status = [
        [each.status[at] for each, at in zip(automata, state, strict=True)] for state in states
    ]
    return Product(
        padded[..., 0].astype(np.int32),
        padded[..., 1].copy(),
        np.array(status, np.uint8).reshape(len(states), -1),
        np.array(dying, np.int64).reshape(len(states), letters),
        len(with_goal),
    )


def _steps(automaton: Automaton, bit: int) -> list[list[list[tuple[int, int]]]]:
    """An automaton's options by state and letter: a next state, and `bit` if good or else 0."""
    good = (
        np.zeros_like(automaton.next) if automaton.good is None else automaton.good * np.int64(bit)
    )
    pairs = np.stack([automaton.next, good], axis=-1).tolist()
    return [[[(to, met) for to, met in options if to != DEAD] for options in row] for row in pairs]
