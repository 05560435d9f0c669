"""A drone's backup, and what is left of one after a step that the filter did not choose."""

from typing import NamedTuple

import numpy as np


class Backup(NamedTuple):
    """One drone's way through its deadlines to its pad, which it can always fall back on."""

    spots: np.ndarray  # from the present step on; it ends at rest
    due: int | None = None  # steps within which it takes a witness, if it must


class Carried(NamedTuple):
    """What one drone has left of its backup after a stay or a stray."""

    backup: Backup | None  # None if the drone's spec no longer allows that way
    due: int | None = None  # steps within which it must take a witness, by that way or another
