"""Write a commented starter mission."""

import argparse
import os

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import shipped, write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tl-filter new`."""
    parser.add_argument(
        "path", nargs="?", default="mission.yaml", metavar="FILE", help="default %(default)s"
    )


def run(args: argparse.Namespace) -> int:
    """Write the starter mission, and give 0. Raises if the file exists already."""
    if os.path.lexists(args.path):
        raise TLFilterError(f"{args.path}: this exists already, and is kept. Choose another name.")
    write_text(args.path, shipped("maps/starter.yaml").read_text(encoding="utf-8"))
    print(f"wrote {args.path}. Edit it, and then try tl-filter show, solve and simulate on it.")
    return 0
