"""The report: one HTML page that needs no other file and no network.

All that comes from a bag or a mission travels as JSON, which the page only ever shows as text.
"""

import base64
import hashlib
import io
import json
import textwrap
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from tl_filter_ros.files import PathLike, write_text
from tl_filter_ros.flight.records import json_number
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.pictures.palette import MOVER, OVERRIDE, drone_colour, region_colours
from tl_filter_ros.pictures.window import window
from tl_filter_ros.replay.result import Result

DRAWN_POINTS = 8_000  # of one track
SCRIPTS = ("common.js", "map.js", "charts.js", "page.js")


def write_report(result: Result, path: PathLike) -> None:
    """Write a result to `path` as one HTML page that works offline."""

    def asset(name: str) -> str:
        return (files(__package__) / "page" / name).read_text(encoding="utf-8")

    script = "\n".join(map(asset, SCRIPTS))
    data = json.dumps(_data(result), allow_nan=False, separators=(",", ":"))
    page = Template(asset("page.html")).substitute(
        style=asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data.replace("<", "\\u003c"),  # so that no text can close the page's script element
    )
    write_text(path, page)


def _data(result: Result) -> dict[str, Any]:
    mission, rows, verdict = result.mission, result.rows, result.verdict
    decisions = [row.decision for row in rows]
    audits = {"Audit": result.audit, "What if": result.what_if}
    return {
        "name": Path(result.source).name or result.source,
        "verdict": verdict.name,
        "explanation": result.explanation,
        "verdicts": [[name, own.name, str(own)] for name, own in verdict.drones],
        "violatedAt": verdict.violated_at,
        "inconclusive": result.inconclusive,
        "doubts": result.other_doubts,
        "objections": result.objections,
        "damage": result.damage,
        "warnings": result.warnings,
        "spec": textwrap.shorten(mission.spec, 400) if verdict.drones else mission.spec,
        "threshold": mission.threshold,
        "audits": [
            {"title": title, "status": audit.status, "text": str(audit), "notes": audit.notes}
            for title, audit in audits.items()
            if audit
        ],
        "map": _map(mission, result.states),
        "overrideColour": OVERRIDE,
        "drones": [
            {
                "name": drone,
                "topic": result.pose_topics[drone],
                "colour": drone_colour(index),
                "flown": _thinned(result.tracks[drone], result.violated_time),
                "nominal": _thinned(result.nominal[drone], None),
            }
            for index, drone in enumerate(mission.drones)
        ],
        "steps": {
            "time": [round(row.time, 3) for row in rows],
            "state": result.states,
            "certified": [int(row.kind == "certified") for row in rows],
            "value": [json_number(decision.value) for decision in decisions],
            "slack": [decision.slack for decision in decisions],
            "error": [None if row.error is None else round(100 * row.error, 2) for row in rows],
            "late": [None if row.late is None else round(row.late, 3) for row in rows],
        },
        "flags": [
            {"text": text, "changes": _changes([d.flags.get(text, "") for d in decisions])}
            for text, _ in mission.conjuncts
            if not verdict.drones or text in verdict.conjuncts
        ],
        "movers": [
            {"name": name, "values": [decision.world[name] for decision in decisions]}
            for name in mission.world.movers
        ],
        "events": [
            {"name": name, "values": [int(d.world[name] is True) for d in decisions]}
            for name in mission.world.events
        ],
        "moverColour": MOVER,
        "overrides": [
            [o.step, round(o.time, 3), o.nominal, o.state, o.reason] for o in result.overrides
        ],
        "log": result.log,
        "gaps": result.gaps,
    }


def _changes(flags: list[str]) -> list[tuple[int, str]]:
    return [(i, flag) for i, flag in enumerate(flags) if not i or flag != flags[i - 1]]


def _thinned(track: np.ndarray, violation: float | None) -> list[list[float]]:
    """Thin a track to every few points, and all of those around the time of the violation."""
    keep = np.arange(len(track)) % (1 + len(track) // DRAWN_POINTS) == 0
    keep[-1:] = True
    if violation is not None:
        at = int(np.searchsorted(track[:, 0], violation))
        keep[max(0, at - 100) : at + 100] = True
    return np.clip(track[keep], -1e12, 1e12).round(3).tolist()


def _map(mission: Mission, states: list[State]) -> dict[str, Any]:
    """The map as the page draws it. Each layer is a PNG with a pixel for each cell."""
    from PIL import Image, ImageColor

    grid, colours, layers = mission.grid, region_colours(mission), []
    pixels = np.full((*grid.shape, 3), 255, np.uint8)
    for name, colour in colours.items():
        pixels[mission.regions[name]] = ImageColor.getrgb(colour)
    pixels_by_layer = np.moveaxis(pixels, 2, 0) if grid.layered else [pixels]
    for layer in pixels_by_layer:
        png = io.BytesIO()
        Image.fromarray(np.rot90(layer)).save(png, "PNG")
        layers.append(f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}")
    return {
        "shape": grid.shape,
        "window": [[span.start, span.stop] for span in window(mission, states)],
        "cellSize": grid.cell_size,
        "origin": grid.origin,
        "altitude": grid.altitude,
        "layers": layers,
        "regions": list(colours.items()),
    }
