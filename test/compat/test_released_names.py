"""Every name of every release is still there, and takes the arguments that it took."""

import inspect
import re
import subprocess
import sys
from collections import defaultdict
from importlib import import_module

import pytest

from support.shared import ROOT
from tl_filter_ros.compat import members, names
from tl_filter_ros.compat.imported import imported_by

RELEASED = defaultdict(list)
for line in (ROOT / "test/stored/released-names.txt").read_text().splitlines()[2:]:
    module, path, arguments = re.fullmatch(r"([\w.]*):([\w.]*)(?:\((.*)\))?", line).groups()
    RELEASED[module].append((path, arguments))


def imported(module):
    try:
        return import_module(members.full_name(module))
    except ImportError as error:
        if error.name.startswith("tl_filter_ros"):
            raise
        pytest.skip(f"{error.name} is not installed")


def sets_attribute(cls, name):
    """Whether its instances have an attribute that the class itself does not."""
    ours = [each for each in cls.__mro__ if each.__module__.startswith("tl_filter_ros")]
    declared = any(name in vars(each).get("__annotations__", ()) for each in ours)
    return declared or any(re.search(rf"self\.{name}\b", inspect.getsource(each)) for each in ours)


def arguments_of(thing):
    """In the form of the stored list, and by their released names."""
    functions = [thing.__init__, thing.__new__] if inspect.isclass(thing) else [thing]
    renamed = {}
    for function in functions:
        renamed |= getattr(function, "released_arguments", {})
    old = {new: old for old, new in renamed.items()}
    found = []
    for name, each in inspect.signature(thing).parameters.items():
        if each.kind is each.KEYWORD_ONLY and not any(seen[0] == "*" for seen in found):
            found.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if name != "self":
            found.append(stars + old.get(name, name) + ("" if each.default is each.empty else "="))
    return found


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_module_has_all_its_names(module):
    loaded = imported(module)
    for path, arguments in RELEASED[module]:
        name, _, member = path.partition(".")
        thing = getattr(loaded, name) if name else loaded
        if member and arguments is None:
            assert hasattr(thing, member) or sets_attribute(thing, member), path
        elif arguments is not None:
            then = arguments.split(", ") if arguments else []
            now = arguments_of(getattr(thing, member) if member else thing)
            # An argument may gain a default, and more with defaults may follow.
            assert len(now) >= len(then), path
            assert all(b in (a, f"{a}=") for a, b in zip(then, now, strict=False)), path
            assert all(added.endswith(("=", "*")) for added in now[len(then) :]), path


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_module_still_offers_what_it_imported(module):
    loaded = imported(module)
    assert not [name for name in imported_by(module) if not hasattr(loaded, name)]


@pytest.mark.parametrize("module", names.EXPORTS)
def test_a_star_import_takes_the_released_names_and_no_others(module):
    taken = {}
    exec(f"from {imported(module).__name__} import *", taken)
    assert set(taken) - {"__builtins__"} == set(names.EXPORTS[module].split())


def test_the_table_holds_only_what_was_released():
    assert set(names.MODULES) <= set(RELEASED)
    for module, renamed in names.NAMES.items():
        assert set(renamed) <= {path for path, _ in RELEASED[module]}, module


def test_no_module_of_today_hides_behind_a_moved_one():
    package = ROOT / "tl_filter_ros"
    for path in package.rglob("*.py"):
        module = ".".join(path.relative_to(package).with_suffix("").parts)
        assert module.removesuffix(".__init__") not in names.MODULES


def test_only_these_tests_use_an_old_path():
    old = "|".join(map(re.escape, names.MODULES))
    pattern = re.compile(rf"tl_filter_ros[./](?:{old})\b")
    for folder in ("tl_filter_ros", "test", "benchmarks", "launch", "docs"):
        for path in (ROOT / folder).rglob("*"):
            if path.suffix in (".py", ".md") and "compat" not in path.parts:
                assert not pattern.search(path.read_text()), path


@pytest.mark.parametrize(
    "program",
    [
        "import tl_filter_ros.flight.gazebo.world as w; w.world_sdf",
        "import tl_filter_ros; tl_filter_ros.table.table.load_table",
        "from tl_filter_ros.flight import protocol; protocol.Telemetry, protocol.Phase",
        "from tl_filter_ros.flight.senses import *; Senses, DRIVER_TIMEOUT",
        "from tl_filter_ros.filter.simulate import *; SafetyFilter, judge_loop",
        "from tl_filter_ros.cli.verify import kind_of",
        "from tl_filter_ros.logic.formula import *; tight, bracketed",
        "from tl_filter_ros.flight.stages.stage import Station",
        "from tl_filter_ros.flight.logbook import Logbook",
    ],
)
def test_an_old_path_can_be_the_first_import(program):
    subprocess.run([sys.executable, "-c", program], check=True)


def test_an_old_path_runs_as_a_script():
    server = [sys.executable, "-c", "raise SystemExit(3)"]
    command = [sys.executable, "-m", "tl_filter_ros.bringup.shield", "600", *server]
    assert subprocess.run(command).returncode == 3


def test_a_name_that_never_was_is_not_found():
    for program in ("import tl_filter_ros.world.moon", "from tl_filter_ros.world.grid import Moon"):
        with pytest.raises(ImportError, match="[Mm]oon"):
            exec(program)
