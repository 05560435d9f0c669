"""Reading a flight from a CSV file with the columns t, x, y, z and, for a team, drone."""

import codecs
import csv
import io
import math
from collections.abc import Callable
from pathlib import Path

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.recording import Key, Recording
from tl_filter_ros.replay.storage import Topic
from tl_filter_ros.world.text import at_line, open_ordinary, quoted

TOPIC = Topic("csv", "t,x,y,z")


def read_csv(path: Path, recording: Recording, progress: Callable[[float], None]) -> None:
    with open_ordinary(path) as raw:
        wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        size = raw.seek(0, 2)
        raw.seek(0)
        text = io.TextIOWrapper(raw, "utf-16" if wide else "utf-8-sig", "replace", newline="")
        rows = csv.reader(text, skipinitialspace=True)
        bad: tuple[int, str] | None = None  # forgiven if it is the last line, torn by a crash
        try:
            names = [name.strip(" #").lower() for name in next(filter(None, rows), [])]
            if not set("txyz") <= set(names):
                found = f"the columns are {quoted(','.join(names))}"
                mend = "Begin with the line t,x,y,z (seconds and metres), with commas between."
                raise TLFilterError(at_line(str(path), rows.line_num or 1, f"{found}. {mend}"))
            columns = [names.index(name) for name in "txyz"]
            for row in (row for row in rows if any(map(str.strip, row))):
                if bad:
                    break
                try:
                    t, x, y, z = (float(row[column]) for column in columns)
                    if len(row) != len(names) or not math.isfinite(t):
                        raise ValueError
                except (ValueError, IndexError):
                    bad = rows.line_num, ",".join(row)
                    continue
                drone = row[names.index("drone")].strip() if "drone" in names else ""
                # A stamp of zero would mean that there is none, so rows only have the other time.
                recording.add_pose(Key(TOPIC.name, drone, ""), t, 0, (x, y, z, 0, 0, 0, 1))
                recording.topics[TOPIC] += 1
                if not rows.line_num % 1024:
                    progress(raw.tell() / size)
            else:
                if bad and recording.series:
                    recording.damage.append(f"its last line, {bad[0]}, is cut short")
                    return
        except csv.Error as error:
            bad = rows.line_num, str(error)
    if bad:
        mend = "Give one number for each column, with a decimal point."
        raise TLFilterError(at_line(str(path), bad[0], f"cannot read {quoted(bad[1])}. {mend}"))
