"""The examples in the README and under docs/ run, and the links lead somewhere."""

import re
import shlex
import shutil

import pytest

from support.missions import table_of
from support.shared import ROOT
from tl_filter_ros import limits, parse_mission, solve
from tl_filter_ros.cli.main import main

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.M | re.S)


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    return [
        shlex.split(line, comments=True)[1:]
        for line in lines
        if re.match("tl-filter (?!play)", line)
    ]


def recipes(table):
    """The first formula in each row of one of the cookbook's tables."""
    rows = PAGES["missions.md"].read_text().split("| To | Write |\n|---|---|\n")[table]
    return re.findall(r"^\|[^|]*\| `([^`]*)`", rows.split("\n\n")[0], re.M)


@pytest.fixture
def checkout(page, tmp_path, monkeypatch):
    """A folder with the maps, and with a short flight under each name that the pages use."""
    pytest.importorskip("rosbags", reason="the replay extra is not installed")
    from support import bags

    shutil.copytree(ROOT / "maps", tmp_path / "maps")
    monkeypatch.chdir(tmp_path)
    flight = bags.Airfield(bags.table("worksite"), "F site").fly(10).land()
    (tmp_path / "out/demo-1").mkdir(parents=True)
    for name in ("flight_bag", "out/demo-1/bag"):
        bags.write(tmp_path / name, flight.messages)
    if page == "replay.md":
        (tmp_path / "lab.yaml").write_text(bags.CORRIDOR)
        bags.write(tmp_path / "other_bag", bags.poses(bags.track(bags.GOOD), "/vicon/pose"))


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_commands(page, checkout, capsys):
    for words in commands(page):
        assert main(words) == 0, (words, capsys.readouterr())


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python(page, checkout):
    for block in blocks(page, "python"):
        exec(block, {})


def test_missions_can_be_met():
    texts = [block for page in PAGES for block in blocks(page, "yaml") if "spec:" in block]
    assert len(texts) >= 3
    assert all(solve(parse_mission(text)).satisfiable for text in texts)


@pytest.mark.parametrize("spec", recipes(1))
def test_recipes_are_fit_to_fly(spec):
    table = solve(parse_mission(blocks("missions.md", "yaml")[0]).with_spec(spec))
    assert table.satisfiable and not table.hazards()


@pytest.mark.parametrize("spec", recipes(2))
def test_recipes_for_teams(spec):
    places = {"home": "h", "key": "k"}
    assert table_of("#..hh.k", spec, (3, 0), (5, 0), define=places).satisfiable


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / (name or page)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_limit_is_listed():
    text = PAGES["mission-file.md"].read_text()
    assert all(f"`{name}`" in text for name in vars(limits) if name.isupper())
