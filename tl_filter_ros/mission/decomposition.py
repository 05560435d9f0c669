"""Decomposing a swarm's spec into what each drone keeps alone, and the distance between all."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.logic.formula import (
    FALSE,
    TRUE,
    Formula,
    Op,
    always,
    bodies_in,
    invariant,
    invariants,
    operands,
    relates_bodies,
)
from tl_filter_ros.logic.tokens import tokenize
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.space import follows_worst_drone
from tl_filter_ros.text import quoted


class Decomposition(NamedTuple):
    """A swarm's spec, as each drone's own conjuncts and the least distances between drones."""

    own: Mapping[str, list[str]]  # by drone: its conjuncts
    apart: int  # the least `dist(all)`, in cells; at least 1
    apart_flat: int  # the least `dist_xy(all)`, in cells; 0 if the spec asks for none
    spacing: tuple[str, ...]  # the conjuncts that say so


@lru_cache(4)
def decompose(mission: Mission) -> Decomposition:
    """Divide a swarm's spec among its drones.

    Raises if some conjunct is neither one drone's, nor one for each, nor the distance. It also
    raises if there are several drones and no distance.
    """
    own: dict[str, list[str]] = {name: [] for name in mission.drones}
    apart = apart_flat = 0
    spacing: list[str] = []
    for text, whole in mission.conjuncts:
        parts = [piece for part in operands(whole, Op.AND) for piece in _pieces(part)]
        named = own.keys() & {token.text for token in tokenize(text)}
        keepers = [_keepers(part, mission) for part in parts]
        for part, names in zip(parts, keepers, strict=True):
            if part is TRUE:
                continue
            if names is not None:
                alike = all(each == names for each in keepers)
                for name in names:
                    own[name].append(text if alike and named <= {name} else part.text)
                continue
            found = least_distance(invariant(part))
            if not found or "all" not in bodies_in(part):
                raise TLFilterError(
                    f"a swarm cannot take {quoted(text)}, which ties drones together. Its spec has "
                    "only G dist(all) >= k, and rules that each drone can keep alone, such as "
                    "G !wall or G all(signal >= 1). Give each goal to one drone, in its own spec."
                )
            flat, least = found
            if flat:
                apart_flat = max(apart_flat, least)
            else:
                apart = max(apart, least)
            spacing.append(text)
    if not apart and not apart_flat and len(own) > 1:
        raise TLFilterError("a swarm needs a distance. Add '& G dist(all) >= 2' to its spec.")
    texts = {name: list(dict.fromkeys(each)) for name, each in own.items()}
    return Decomposition(texts, max(1, apart), apart_flat, tuple(dict.fromkeys(spacing)))


def _pieces(part: Formula) -> list[Formula]:
    """Split `G(p & q)` into `G p` and `G q`. Any other formula is one piece."""
    return [part] if invariant(part) is TRUE else list(map(always, invariants(part)))


def _keepers(part: Formula, mission: Mission) -> list[str] | None:
    """The drones that must each meet a formula alone, or None if it ties drones together."""
    named = bodies_in(part)
    if relates_bodies(part):
        return None
    if len(named) == 1 and named <= mission.drones.keys():
        return list(named)
    each = not named or len(mission.drones) == 1 or _binds_each(part)
    return list(mission.drones) if each else None


def _binds_each(part: Formula) -> bool:
    """Whether it holds of the team exactly when it holds of each drone alone."""
    if part.op in (Op.AND, Op.NEXT):
        return all(map(_binds_each, part.args))
    if part.op is Op.RELEASE and part.args[0] is FALSE:
        return _binds_each(part.args[1])
    return follows_worst_drone(part, True)


def least_distance(proposition: Formula) -> tuple[bool, int] | None:
    """Read a proposition such as `dist(all) >= 2` as a lower bound on a distance.

    Gives whether the distance is `dist_xy`, and its least value in cells. Gives None if the
    proposition is no such bound.
    """
    if proposition.op is Op.NOT:
        test = proposition.args[0]
        inclusive, strict = "<", "<="
    else:
        test = proposition
        inclusive, strict = ">=", ">"
    if test.relation not in (inclusive, strict) or test.args[0].op is not Op.DIST:
        return None
    bound = min(max(test.number, 0), 10**6)
    least = math.ceil(bound) if test.relation == inclusive else math.floor(bound) + 1
    return test.args[0].flat, least
