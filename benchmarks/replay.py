"""Peak memory and time of `tl-filter replay` on a 1 GB bag, and on one a tenth the size.

The bags hold nothing but poses at 100 Hz, which is the most work for their size. They are written
to the temporary folder and deleted again. Linux only.

    python benchmarks/replay.py [--megabytes 1000] [--storage sqlite3]
"""

import argparse
import json
import os
import struct
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

MISSION = """
map: {cell_size: 0.25, legend: {"#": wall, a: a, b: b}, grid: "######\\n#a..b#\\n######"}
drones: {cf1: {start: [1, 1]}}
spec: "GF a & GF b & G !wall"
"""
RATE = 100  # poses a second
SECONDS_A_CELL = 2
BYTES_A_POSE = {"mcap": 123, "sqlite3": 113}  # roughly; the real size is printed


def write_bag(path: Path, storage: str, poses: int) -> None:
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    # The CDR of a PoseStamped: stamp, frame, position, orientation.
    message = struct.Struct("<4siII6s6x7d")
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()]) as bag:
        kind, types = "geometry_msgs/msg/PoseStamped", get_typestore(Stores.LATEST)
        topic = bag.add_connection("/cf1/pose", kind, typestore=types)
        for i in range(poses):
            stamp = 1_700_000_000 * 10**9 + i * 10**9 // RATE
            x = 1.125 - 0.25 * abs(i / RATE / SECONDS_A_CELL % 6 - 3)
            pose = x, 0.375, 0.6, 0, 0, 0, 1
            data = message.pack(b"\0\1\0\0", *divmod(stamp, 10**9), 6, b"world", *pose)
            bag.write(topic, stamp, data)


def measure(folder: Path) -> tuple[float, float, int]:
    """Seconds, peak megabytes and steps, with the mission solved and every output written."""
    command: list[str | Path] = [sys.executable, "-m", "tl_filter_ros.cli.main", "replay"]
    command += [folder / "bag", "--mission", folder / "mission.yaml", "--json"]
    command += ["--report", folder / "report.html", "--csv", folder / "steps.csv"]
    began = time.perf_counter()
    with open(folder / "result.json", "wb") as output:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=output).pid, 0)
    seconds = time.perf_counter() - began
    if status:
        sys.exit("the replay failed")
    states = json.loads((folder / "result.json").read_text())["states"]
    return seconds, usage.ru_maxrss * 1024 / 1e6, len(states) - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1000)
    parser.add_argument("--storage", choices=BYTES_A_POSE, default="mcap")
    args = parser.parse_args()
    print("| Storage | Bag, MB | Poses | Steps | Seconds | Peak memory, MB |\n" + "|---" * 6 + "|")
    for megabytes in (args.megabytes / 10, args.megabytes):
        with TemporaryDirectory() as name:
            folder, poses = Path(name), round(megabytes * 1e6 / BYTES_A_POSE[args.storage])
            (folder / "mission.yaml").write_text(MISSION)
            write_bag(folder / "bag", args.storage, poses)
            size = sum(file.stat().st_size for file in (folder / "bag").iterdir()) / 1e6
            seconds, peak, steps = measure(folder)
        row = (
            args.storage,
            f"{size:,.0f}",
            f"{poses:,}",
            f"{steps:,}",
            f"{seconds:.1f}",
            f"{peak:.0f}",
        )
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
