"""The public API: its names, their signatures, and their examples in docs/api.md.

Programs depend on all of this. A name or an argument with a default may be added, and no more.
"""

import ast
import inspect
import re
from importlib import import_module

import pytest

from support.shared import ROOT

OPTIONS = "patience=20, fallback='policy', reserve=0"
FILTER = f"(table, start=None, {OPTIONS})"
# By package: each name with its signature, or with None if programs do not call it.
API = {
    "tl_filter_ros": {
        "load_mission": "(path)",
        "parse_mission": "(text, source='mission')",
        "Mission": None,
        "Mission.with_spec": "(spec)",
        "solve": "(mission, progress=None, version=2)",
        "load_table": "(path)",
        "Table": None,
        "Table.value": "(history)",
        "Table.follow": "(history, policy='earliest')",
        "Table.rollout": "(history, steps, policy='earliest')",
        "Table.judge": "(turns)",
        "Table.rule": f"({OPTIONS})",
        "Table.verify": "()",
        "Table.hazards": "(start=None)",
        "Table.cautions": "()",
        "Table.opponent": "(name, seed=0, gusts=True)",
        "Table.save": "(path)",
        "SafetyFilter": FILTER,
        "SafetyFilter.step": "(nominal)",
        "SafetyFilter.sense": "(sensed)",
        "SafetyFilter.observe": "(state)",
        "SafetyFilter.passes": "(nominal)",
        "SafetyFilter.allowed": "()",
        "SafetyFilter.allowed_for": "(drone, nominal=None)",
        "Decision": "(step, nominal, state, intervened, reason, value, slack, patience_left, "
        "flags, world=<factory>, lapse=False)",
        "Rule": None,
        "Rule.begin": "(start=None)",
        "Rule.step": "(before, nominal)",
        "Rule.sense": "(before, sensed)",
        "Rule.observe": "(before, state)",
        "Rule.allowed": "(before)",
        "GameFilter": FILTER,
        "SwarmFilter": FILTER,
        "Turn": "(sent, state, world)",
        "Verdict": "(name, value, reason='', violated_at=None, conjuncts=(), owed=(), drones=())",
        "TLFilterError": None,
        "LimitError": None,
    },
    "tl_filter_ros.sim": {
        "pilots": "(table, policies, policy='earliest', seed=0)",
        "roll_out": "(table, team, safety_filter=None, opponent=None, title='', steps=None)",
        "Run": "(title, states, decisions, verdict, worlds=<factory>)",
        "Pilot": None,
        "Pilot.propose": "(state)",
        "Pilot.memory": "()",
    },
    "tl_filter_ros.replay": {
        "replay": "(bag, mission=None, *, pose_topics=(), step_period=None, patience=None, "
        "flight=None, progress=<function>, log_format=None)",
        "Result": None,
        "LogFormat": "(columns='', time_unit='', length_unit='', axes='', frame='')",
        "to_json": "(result)",
        "write_csv": "(result, path)",
        "write_report": "(result, path)",
    },
    "tl_filter_ros.driver.gazebo": {
        "write_files": "(mission, folder, namespace='')",
        "GazeboFiles": "(world, bridge)",
    },
}


def spelt(function):
    """Its signature, without `self` and the annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return re.sub(r"<function .*? at \w+>", "<function>", str(inspect.Signature(bare)))


def offered(package):
    return [name for name in API[package] if "." not in name]


@pytest.mark.parametrize("package", API)
def test_the_names_and_their_signatures(package):
    module = import_module(package)
    assert sorted(module.__all__) == sorted(offered(package))
    for path, signature in API[package].items():
        name, _, method = path.partition(".")
        thing = getattr(getattr(module, name), method) if method else getattr(module, name)
        assert thing.__doc__, path
        if signature:
            assert spelt(thing) == signature, path


def test_no_other_module_offers_a_name():
    offering = set()
    for path in (ROOT / "tl_filter_ros").rglob("*.py"):
        names = (getattr(node, "id", "") for node in ast.walk(ast.parse(path.read_text())))
        if "__all__" in names:
            offering.add(".".join(path.relative_to(ROOT).with_suffix("").parts))
    assert offering == {f"{package}.__init__" for package in API}


def test_the_reference_has_an_example_of_each_name():
    """test_docs.py runs them."""
    sections = re.split(r"^### `(\w+)`$", (ROOT / "docs/api.md").read_text(), flags=re.M)
    entries = dict(zip(sections[1::2], sections[2::2], strict=True))
    assert sorted(entries) == sorted(name for package in API for name in offered(package))
    assert all("```python" in text for text in entries.values())
