"""Spot's translation of the formula, and its emptiness check of the product with the grid."""

from collections.abc import Mapping
from itertools import product

import spot
from spot import buddy

from tl_filter_ros.mission.motion import MOVES, moved


def can_be_met(spec: str, shape: tuple[int, int], places: Mapping[str, tuple[int, int]]) -> bool:
    """From cell (0, 0). It is asked for any automaton, and not a small one."""
    automaton = spot.translate(spec, "low", "any")
    floor = spot.make_twa_graph(automaton.get_dict())
    holds = {name: buddy.bdd_ithvar(floor.register_ap(name)) for name in places}
    numbers = {cell: floor.new_state() for cell in product(*map(range, shape))}
    for cell, number in numbers.items():
        label = buddy.bddtrue
        for name, place in places.items():
            label &= holds[name] if place == cell else -holds[name]
        for onward in filter(numbers.__contains__, (moved(cell, move) for move in MOVES[2])):
            floor.new_edge(number, numbers[onward], label)
    floor.set_init_state(numbers[0, 0])
    return bool(floor.intersects(automaton))
