"""A mission: a map with its predicates, the drones, and the formula that they must satisfy."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.logic.formula import Formula, all_of, invariants
from tl_filter_ros.logic.parser import Vocabulary, parse
from tl_filter_ros.logic.tokens import split_conjuncts
from tl_filter_ros.mission.grid import Cell, Grid, State
from tl_filter_ros.mission.motion import Motion
from tl_filter_ros.mission.world import World

WALL = "wall"  # the region that is solid


class Conjunct(NamedTuple):
    """One of the parts that a spec or an assumption joins with `&`."""

    text: str  # as the user wrote it
    formula: Formula


@dataclass(frozen=True, eq=False)
class Mission:
    """A map with its regions and fields, the drones, and the spec that they must satisfy.

    `load_mission` makes one, and checks it.
    """

    grid: Grid
    regions: Mapping[str, np.ndarray]  # bool, indexed by cell
    drones: Mapping[str, Cell]  # where each starts, in file order
    spec: str
    fields: Mapping[str, np.ndarray] = field(default_factory=dict)  # float, indexed by cell
    definitions: Mapping[str, str] = field(default_factory=dict)
    threshold: float = 0.0  # the least value that the filter lets through
    source: str = "mission"  # the file, for messages
    warnings: tuple[str, ...] = ()  # what the loader had to assume
    diagonal: bool = False  # whether a step may go along both x and y
    step_time: float | None = None  # seconds; with it, the mission is flown against the clock
    world: World = field(default_factory=World)
    swarm: bool = False  # whether each drone gets a table of its own
    pads: Mapping[str, Cell] = field(default_factory=dict)  # those that are not the drone's start
    # Whether bounds in seconds allow for what happens between steps, as `logic/seconds.py` says.
    # It is False in a table or a bag that was made before bounds did.
    allowances: bool = True

    def pad(self, drone: str) -> Cell:
        """The cell where a drone of a swarm can always go to wait. By default it is its start."""
        return self.pads.get(drone, self.drones[drone])

    @property
    def start(self) -> State:
        """The drones' cells at step 0."""
        return tuple(self.drones.values())

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """The names that this mission's formulas may use."""
        names = (self.regions, self.fields, self.drones, self.definitions)
        return Vocabulary(
            *names,
            step_time=self.step_time,
            events=self.world.events,
            movers=self.world.movers,
            allowances=self.allowances,
        )

    @cached_property
    def motion(self) -> Motion:
        """The moves that the drones can make on this map."""
        return Motion(self.grid, list(self.regions.values()) if self.diagonal else None)

    @cached_property
    def formula(self) -> Formula:
        """The spec, parsed. Raises FormulaError if it cannot be read."""
        # In a swarm the limit on length is for each drone's spec, so the whole may be longer.
        if self.swarm and len(self.spec) > limits.FORMULA_LENGTH:
            return all_of(conjunct.formula for conjunct in self.conjuncts)
        return parse(self.spec, self.vocabulary)

    @cached_property
    def conjuncts(self) -> tuple[Conjunct, ...]:
        """The parts of the spec's outermost `&`, looking inside definitions that stand alone."""
        return self._split(self.spec)

    @cached_property
    def promises(self) -> tuple[Conjunct, ...]:
        """The conjuncts of what is assumed of the world. It is empty if nothing is."""
        return self._split(self.world.assume, promise=True) if self.world.assume else ()

    def reads_world(self, formula: Formula) -> bool:
        """Whether a formula speaks of an event or a mover."""
        return self.vocabulary.reads_world(formula)

    @property
    def needs_allowances(self) -> bool:
        """Whether some bound in seconds depends on `allowances`."""
        if not self.step_time:
            return False
        return replace(self, allowances=not self.allowances).digest != self.digest

    @property
    def drone_invariants(self) -> list[Formula]:
        """The spec's invariants that speak of no event and no mover."""
        return [each for each in invariants(self.formula) if not self.reads_world(each)]

    def _split(self, whole: str, promise: bool = False) -> tuple[Conjunct, ...]:
        found: dict[str, Conjunct] = {}
        opened: set[str] = set()  # the definitions that have been looked inside

        def visit(text: str) -> None:
            for part in split_conjuncts(text):
                formula = parse(part, self.vocabulary, promise=promise)
                if part in self.definitions and formula.temporal:
                    if part not in opened:
                        opened.add(part)
                        visit(self.definitions[part])
                else:
                    found[part] = Conjunct(part, formula)

        visit(whole)
        return tuple(found.values())

    @cached_property
    def digest(self) -> str:
        """A SHA-256, in hex, that is equal for missions that mean the same to solver and filter."""
        grid = self.grid
        arrays = sorted({**self.regions, **self.fields}.items())
        described: list[Any] = [grid.shape, grid.cell_size, grid.origin, grid.altitude, grid.frame]
        described += [list(self.drones.items()), self.formula.text, self.threshold]
        if self.diagonal or self.step_time:
            described += [self.diagonal, self.step_time]
        if self.swarm:
            described.append(list(map(self.pad, self.drones)))
        if world := self.world:
            promised = [promise.formula.text for promise in self.promises]
            described += [
                list(world.events.items()),
                list(world.movers.items()),
                world.gusts,
                promised,
            ]
        digest = hashlib.sha256(json.dumps([*described, [name for name, _ in arrays]]).encode())
        for _, array in arrays:
            digest.update(array.tobytes())
        return digest.hexdigest()

    def with_spec(self, spec: str) -> Mission:
        """The same map and drones under another formula."""
        return replace(self, spec=spec)

    def solo(self, drone: str, spec: str) -> Mission:
        """One of the drones alone on the map, under another formula."""
        return replace(self, drones={drone: self.drones[drone]}, spec=spec, swarm=False, pads={})
