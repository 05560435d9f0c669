"""`tl-filter`. Exit status: 0 fine, 1 the answer is no, 2 bad input, 130 interrupted."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module, metadata

from tl_filter_ros.cli.watch import say_interrupted, watch
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.tasks import watched_by

VERBS = ("demo", "new", "show", "solve", "verify", "simulate", "play", "replay")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the verb that the command line names, and give the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # accents on an ASCII terminal
    parser = argparse.ArgumentParser(
        prog="tl-filter", description="Keep Crazyflie drones on a temporal-logic mission."
    )
    parser.add_argument("--version", action="version", version=_version())
    verbs = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in VERBS:
        module = import_module(f"tl_filter_ros.cli.{name}")
        verb = verbs.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(verb)
        verb.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    try:
        with watched_by(watch):
            return int(args.run(args))
    except TLFilterError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("error: out of memory. Use a smaller map or fewer drones.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return say_interrupted()
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _version() -> str:
    try:
        return metadata.version("tl_filter_ros")
    except metadata.PackageNotFoundError:
        return "not installed"


if __name__ == "__main__":
    sys.exit(main())
