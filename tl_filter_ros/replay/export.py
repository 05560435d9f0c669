"""A result as JSON, and its steps as CSV."""

import csv
import io
from dataclasses import asdict
from typing import Any

from tl_filter_ros.files import PathLike, write_text
from tl_filter_ros.flight.records import json_number
from tl_filter_ros.replay.result import Result


def to_json(result: Result) -> dict[str, Any]:
    """A result as a dict that is ready for `json.dumps`. docs/replay.md describes the fields."""
    verdict, rows = result.verdict, result.rows
    return {
        "verdict": verdict.name,
        "reason": verdict.reason,
        "value": json_number(verdict.value),
        "violated_at": verdict.violated_at,
        "violated_time": result.violated_time,
        "conjuncts": verdict.conjuncts,
        "owed": verdict.owed,
        **({"drones": {name: str(own) for name, own in verdict.drones}} if verdict.drones else {}),
        "inconclusive": result.inconclusive,
        "doubts": result.doubts,
        "damaged": bool(result.damage),
        "damage": result.damage,
        "warnings": result.warnings,
        "audit": asdict(result.audit) if result.audit else None,
        "what_if": asdict(result.what_if) if result.what_if else None,
        "flight": result.flight,
        "flights": result.flights,
        "pose_topics": result.pose_topics,
        "began": result.began,
        "gaps": [gap._asdict() for gap in result.gaps],
        "off_map": [asdict(excursion) for excursion in result.off_map],
        "jumps": [jump._asdict() for jump in result.jumps],
        "dropped": result.dropped,
        "tracking_error": max((row.error for row in rows if row.error is not None), default=None),
        "lateness": max((row.late for row in rows if row.late is not None), default=None),
        "overrides": [override._asdict() for override in result.overrides],
        "log": [note._asdict() for note in result.log],
        "times": [round(row.time, 4) for row in rows],
        "states": result.states,
        **({"worlds": [row.decision.world for row in rows]} if result.mission.world else {}),
    }


def write_csv(result: Result, path: PathLike) -> None:
    """Write a result's steps to `path` as CSV: a header, and then a row for each step."""
    mission, text = result.mission, io.StringIO()
    axes = "xyz"[: len(mission.grid.shape)]
    cells = [f"{drone}_{axis}" for drone in mission.drones for axis in axes]
    conjuncts = [conjunct.text for conjunct in mission.conjuncts]
    writer = csv.writer(text)
    header = ["step", "time", "kind", *cells, "value", "slack", "overridden", "reason"]
    header += [*(f"nominal_{cell}" for cell in cells), "tracking_error", "late", *conjuncts]
    header += mission.world.start
    writer.writerow(map(_as_text, header))
    for time, kind, decision, error, late in result.rows:
        nominal = sum(decision.nominal, ()) if decision.intervened else [None] * len(cells)
        value = json_number(decision.value)
        row = [decision.step, round(time, 4), kind, *sum(decision.state, ()), value, decision.slack]
        row += [int(decision.intervened), decision.reason, *nominal]
        row += [None if figure is None else round(figure, 4) for figure in (error, late)]
        row += [decision.flags.get(conjunct) for conjunct in conjuncts]
        writer.writerow(map(_as_text, [*row, *decision.world.values()]))
    write_text(path, text.getvalue())


def _as_text(cell: Any) -> Any:
    """Put a quote before text that a spreadsheet would otherwise run as a formula."""
    risky = isinstance(cell, str) and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1].isspace())
    return f"'{cell}" if risky else cell
