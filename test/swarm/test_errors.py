"""An error about one drone of a large team names it, and does not print the whole state."""

import pytest
import yaml

from tl_filter_ros import SafetyFilter, parse_mission, solve
from tl_filter_ros.errors import TLFilterError

START = [(x, 0) for x in range(30)]


@pytest.fixture(scope="module")
def table():
    drones = {f"cf{x}": {"start": [x, y]} for x, y in START}
    document = {"map": {"grid": ("." * 30 + "\n") * 3}, "drones": drones, "swarm": True}
    text = yaml.safe_dump({**document, "spec": "G dist(all) >= 1"}, sort_keys=False)
    return solve(parse_mission(text))


def with_cf17(*cells):
    return [*START[:17], *cells, *START[17 + len(cells) :]]


@pytest.mark.parametrize(
    ("method", "given", "words"),
    [
        ("step", with_cf17((17, 2)), "(17, 2) of cf17 is more than one step from (17, 0)"),
        ("step", with_cf17((17.5, 0)), "cf17 is given (17.5, 0), which is no cell"),
        ("step", with_cf17(None), "cf17 is given None"),
        ("step", START[1:], "is not a state of 30 drones, since it has 29 items"),
        ("step", None, "None is not a state of 30 drones"),
        ("observe", with_cf17((17, 0, 0)), "cf17 is given (17, 0, 0)"),
        ("observe", with_cf17((17, 3)), "(17, 3) for cf17 is off the map"),
        ("follow", [START, with_cf17((17, 2))], "cf17 goes from (17, 0) to (17, 2)"),
        ("follow", [START, with_cf17((18, 0), (17, 0))], "cf17 and cf18 trade places"),
        ("follow", [], "A history is a list of states"),
    ],
)
def test_the_error_is_short_and_names_the_drone(table, method, given, words):
    with pytest.raises(TLFilterError) as raised:
        getattr(table if method == "follow" else SafetyFilter(table), method)(given)
    assert words in str(raised.value) and len(str(raised.value)) < 220
