"""The report, in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from support.bags import GOOD, Airfield, poses, table, track, write
from support.missions import table_of
from tl_filter_ros.pictures.palette import MOVER, rgb
from tl_filter_ros.replay import replay, write_report
from tl_filter_ros.replay.result import Note

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")
HOSTILE = '</script><img src=x onerror="document.title=1"><!--$data ${x}'

# It stands outside the report, so that the page under test is the very file that was written.
DRIVER = """<iframe src="report.html" width="1300" height="900"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = (query) => [...page.querySelectorAll(query)];
  const look = () => ({
    clock: all("#clock")[0].textContent,
    now: all("#now")[0].textContent,
    drones: all(".drone[visibility=visible]").map((d) => [d.cx.baseVal.value, d.cy.baseVal.value]),
    movers: all(".mover").map((m) => [m.getBBox().x, frames[0].getComputedStyle(m).fill]),
    layers: all("#layers svg").map((s) => s.querySelectorAll(".drone[visibility=visible]").length),
  });
  const slide = (time) => {
    all("#slider")[0].value = time;
    all("#slider")[0].dispatchEvent(new Event("input"));
    return look();
  };
  const seen = {opening: look(), at: TIMES.map(slide)};
  all("#forward")[0].click();
  document.querySelector("pre").textContent = JSON.stringify({
    ...seen, next: look(), title: page.title, text: page.body.innerText,
    images: all("img").length, rows: all("#overrides tbody tr").length,
    broken: all("path").filter((p) => /NaN|Infinity|undefined/.test(p.getAttribute("d"))).length,
    fetched: frames[0].performance.getEntriesByType("resource").length,
  });
};
</script>"""


def browse(result, folder, times):
    write_report(result, folder / "report.html")
    (folder / "driver.html").write_text(DRIVER.replace("TIMES", json.dumps(times)))
    flags = ["--headless", "--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
    flags += [f"--user-data-dir={folder / 'profile'}", "--allow-file-access-from-files"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    command = [CHROMIUM, *flags, "--dump-dom", (folder / "driver.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", page, re.DOTALL)[1]))
    assert seen["broken"] == seen["fetched"] == 0
    return seen


@needs_chromium
def test_the_slider_moves_the_drones_and_names_stay_text(tmp_path):
    flight = Airfield(table("worksite_pair"), "F site").fly(20).land()
    result = replay(write(tmp_path / "bag", flight.messages))
    result.source, result.pose_topics["cf1"] = HOSTILE.replace("/", ""), HOSTILE
    result.warnings.append(HOSTILE)
    result.log.append(Note(1.0, HOSTILE, HOSTILE))
    result.overrides[0] = result.overrides[0]._replace(reason=HOSTILE)
    result.verdict = replace(result.verdict, reason=HOSTILE)
    seen = browse(result, tmp_path, [0, result.rows[9].time + 0.45])
    assert seen["title"].startswith("Pending") and seen["images"] == 0
    assert seen["text"].count(HOSTILE) >= 6 and seen["rows"] == len(result.overrides)
    height = result.mission.grid.shape[1]
    for view, step in zip(seen["at"], (0, 9), strict=True):
        assert view["clock"].startswith(f"step {step} ")
        assert view["drones"] == [[x + 0.5, height - y - 0.5] for x, y in result.states[step]]
    assert seen["next"]["clock"].startswith("step 10 ")


@needs_chromium
def test_a_layered_flight_opens_at_its_violation_in_the_right_layer(tmp_path):
    shelves = table("shelves")
    cells = [(2, 1, 0), (2, 1, 1), (3, 1, 1), (4, 1, 1), (4, 1, 2)]
    bag = write(tmp_path / "bag", poses(track(cells, grid=shelves.mission.grid)))
    seen = browse(replay(bag, shelves), tmp_path, [0, 4])
    assert "Lost at step 3" in seen["opening"]["now"]
    layers = [view["layers"] for view in (seen["opening"], *seen["at"])]
    assert layers == [[0, 1, 0], [1, 0, 0], [0, 0, 1]]


@needs_chromium
def test_a_mover_is_painted_where_it_is(tmp_path):
    cart = {"cart": {"start": [2, 1], "within": "l"}}
    yard = table_of("..ll/....", "G dist(cf1, cart) >= 1", movers=cart)
    ways = {"/cf1/pose": [(0, 0), (1, 0), (1, 0)], "/cart/pose": [(2, 1), (2, 1), (3, 1)]}
    messages = [
        message
        for topic, cells in ways.items()
        for message in poses(track(cells, grid=yard.mission.grid), topic)
    ]
    bag = write(tmp_path / "bag", sorted(messages, key=lambda message: message.time))
    seen = browse(replay(bag, yard), tmp_path, [0, 2])
    colour = f"rgb{tuple(round(255 * part) for part in rgb(MOVER))}"
    drawn = [(int(x), fill) for view in seen["at"] for x, fill in view["movers"]]
    assert drawn == [(2, colour), (3, colour)]


def test_the_page_names_no_other_file_and_stays_small(tmp_path):
    result = replay(write(tmp_path / "bag", poses(track(GOOD))), table())
    result.tracks["cf1"] = np.repeat(result.tracks["cf1"], 5000, axis=0)
    write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert re.findall(r"https?://[^\"]*", page) == ["http://www.w3.org/2000/svg"]
    assert "default-src 'none'" in page and len(page) < 300_000
