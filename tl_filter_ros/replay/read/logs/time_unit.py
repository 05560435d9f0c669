"""The unit of a log's times, judged by their size, their spacing and the speed that they imply."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import islice, pairwise
from statistics import median

from tl_filter_ros.replay.read.logs.columns import TIME_UNITS
from tl_filter_ros.replay.read.logs.layout import Layout, Row

SLOWEST = 5.0  # seconds between rows; a log that seems slower than this counts in smaller units
FASTEST = 10.0  # m/s, unless that would make it as fast as this
CRAWL = 0.005  # m/s; a flight that is slower than this has been stretched a thousandfold
DENSEST = 1e-4  # seconds between rows, below which no log goes
DENSEST_KNOWN = 9e-4  # nor a Crazyflie's or EuRoC's below this
STRETCH = 0.2  # metres over which a speed is measured
STRETCHES, ROWS = 25, 300  # speeds and rows that are enough to judge by
_CALENDAR = (1e8, 1e10)  # seconds since 1970, for any date that a flight can have
_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def settle_time_unit(layout: Layout, rows: Callable[[], Iterable[Row]]) -> None:
    """Give the layout's time a scale if it has none, and note any doubt in its `guesses`.

    Each call of `rows` reads the log from the top.
    """
    speeds = _speeds(rows())
    if "t" not in layout.scales:
        scale = TIME_UNITS[_guess(layout, rows, speeds)]
        for body in layout.bodies:
            body.scales["t"] = scale
        speeds = [speed / scale for speed in speeds]
    if _is_absurd(speeds):
        layout.guesses.append(
            f"its times make the drone fly at about {median(speeds):.2g} m/s, so their unit is "
            "probably wrong. Give the right one with --time-unit"
        )


def _guess(layout: Layout, rows: Callable[[], Iterable[Row]], speeds: Sequence[float]) -> str:
    """The usual unit of such a file, or else seconds, unless the numbers speak against it."""
    head = list(islice(rows(), ROWS * len(layout.bodies)))
    likely = layout.columns["t"].likely
    own = [row[1:] for row in head if row[0] == head[0][0]]  # the first body's times and points
    steps = [(abs(b[0] - a[0]), math.dist(a[1], b[1])) for a, b in pairwise(own) if a[0] != b[0]]
    if not steps:
        return likely or "s"
    interval = median(step[0] for step in steps)
    distance = median(step[1] for step in steps)
    paced = [u for u, scale in TIME_UNITS.items() if interval * scale < SLOWEST]
    usable = [u for u in paced if interval * TIME_UNITS[u] > DENSEST]
    size = median(t for t, _ in own)
    dated = [u for u in usable if _CALENDAR[0] < size * TIME_UNITS[u] < _CALENDAR[1]]
    unit = next(iter(dated + paced), "ns")
    if not dated and likely and interval * TIME_UNITS[likely] > DENSEST_KNOWN:
        unit = likely
    elif not dated and unit == "ms" and distance > FASTEST * interval * TIME_UNITS[unit]:
        unit = "s"
    sane = [u for u in usable if not _is_absurd([speed / TIME_UNITS[u] for speed in speeds])]
    if sane and _is_absurd([speed / TIME_UNITS[unit] for speed in speeds]):
        # A count since boot can be as large as a date, but it goes up in whole numbers.
        unit = unit if dated and interval < 1 else sane[0]
    if likely and unit != likely:
        layout.guesses.append(
            f"such a log usually counts {_NAMES[likely]}, which does not fit its times, "
            f"{interval:g} apart, so they are guessed to be {_NAMES[unit]} "
            "(--time-unit says otherwise)"
        )
    elif not likely and (unit != "s" or (interval >= 1 and not dated)):
        layout.guesses.append(
            f"nothing gives the unit of its times, which are {interval:g} apart, so they are "
            f"guessed to be {_NAMES[unit]} (--time-unit says otherwise)"
        )
    return unit


def _speeds(rows: Iterable[Row]) -> list[float]:
    """The speeds over the first stretches of `STRETCH` metres that were flown.

    A stretch ends once three rows running are that far from its start, as no glitch's are. A
    body's first row starts none, since that is the row whose time is most often bad.
    """
    starts: dict[str, Row] = {}
    far: Counter[str] = Counter()
    speeds: list[float] = []
    for row in rows:
        name, t, point = row
        if name not in far:
            far[name] = 0
            continue
        _, since, start = starts.setdefault(name, row)
        distance = math.dist(start, point)
        far[name] = far[name] + 1 if distance >= STRETCH else 0
        if far[name] >= 3 and t != since:
            speeds.append(distance / abs(t - since))
            starts[name], far[name] = row, 0
            if len(speeds) == STRETCHES:
                break
    return speeds


def _is_absurd(speeds: Sequence[float]) -> bool:
    """Whether speeds are too fast or too slow for a flight. A few may be a jump or a wait."""
    if not speeds:
        return False
    ranked = sorted(speeds)
    return ranked[(len(ranked) - 1) // 4] > FASTEST or ranked[len(ranked) * 3 // 4] < CRAWL
