"""How many drones one Crazyradio carries."""

import math
import re
from collections import Counter
from collections.abc import Iterable

from tl_filter_ros.errors import TLFilterError, plural

# A drone sends about 35 packets a second, and a radio makes 1,000 exchanges at best. The rest is
# left for repeats, uploads and motion capture.
DRONES_PER_RADIO = 8
_RADIO = re.compile(r"radio://(?P<radio>[^/]+)(?:/(?P<channel>\d+))?(?P<slow>/250K)?")


def check_capacity(uris: Iterable[str], most: int = DRONES_PER_RADIO) -> None:
    """Refuse URIs that put more than `most` drones on one radio.

    A drone at 250 kbit/s counts as two. With `*` for its radio, crazyswarm2 gives a channel to one.
    """
    if type(most) is not int or most < 1:
        raise TLFilterError(f"parameter 'drones_per_radio' is {most!r}. Give 1 or more.")
    loads: Counter[str] = Counter()
    drones: Counter[str] = Counter()
    for match in filter(None, map(_RADIO.match, uris)):
        any_radio = match["radio"] == "*"
        radio = f"the radio of channel {match['channel']}" if any_radio else f"radio {match[1]}"
        drones[radio] += 1
        loads[radio] += 2 if match["slow"] else 1
    for radio, load in loads.items():
        if load > most:
            slow = ", or half as many at 250K" if load > drones[radio] else ""
            needed = plural(math.ceil(loads.total() / most), "radio")
            raise TLFilterError(
                f"The URIs put {plural(drones[radio], 'drone')} on {radio}, and one radio "
                f"carries {most}{slow}. These {drones.total()} drones need {needed}, each with a "
                "channel of its own, as in radio://0/80/2M/... and radio://1/90/2M/... If yours "
                "has carried more, raise parameter 'drones_per_radio'."
            )
