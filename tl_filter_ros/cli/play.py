"""Fly a mission on the grid with the arrow keys, and see what the filter lets through."""

import argparse
import sys
from typing import Any

from tl_filter_ros.cli.shared import add_override_arguments, load_or_solve
from tl_filter_ros.cli.solve import say_why_not
from tl_filter_ros.core.options import DEFAULT_PATIENCE
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.pictures.playground import Playground


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tl-filter play`."""
    parser.add_argument("mission", metavar="MISSION", help="a mission file or a table")
    add_override_arguments(parser, DEFAULT_PATIENCE)


def run(args: argparse.Namespace) -> int:
    """Let the user fly until they quit, and give 0. Gives 1 if the mission cannot be met."""
    import curses

    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise TLFilterError("play needs a terminal. Without one, use tl-filter simulate.")
    table = load_or_solve(args.mission)
    if not table.satisfiable:
        return say_why_not(table)
    patience = None if args.patience == -1 else args.patience
    playground = Playground(SafetyFilter(table, None, patience, args.fallback))
    try:
        curses.wrapper(_play, playground)
    except curses.error as error:
        raise TLFilterError(
            f"this terminal cannot be drawn on ({error}). Set TERM=xterm."
        ) from None
    print(playground.summary())
    return 0


def _play(screen: Any, playground: Playground) -> None:
    import curses

    key_names = {
        curses.KEY_UP: "up",
        curses.KEY_DOWN: "down",
        curses.KEY_LEFT: "left",
        curses.KEY_RIGHT: "right",
        curses.KEY_PPAGE: "+",
        curses.KEY_NPAGE: "-",
        curses.KEY_BACKSPACE: "u",
        ord("\t"): "tab",
    }
    while True:
        height, width = screen.getmaxyx()
        screen.erase()
        for row, (line, highlighted) in enumerate(playground.lines(width - 1, height)[:height]):
            style = curses.A_REVERSE if highlighted else curses.A_NORMAL
            screen.addnstr(row, 0, line, width - 1, style)
        code = screen.getch()
        if code in (ord("q"), 4, -1):  # the last two are Ctrl-D, and a terminal that has gone
            return
        playground.press(key_names.get(code) or chr(code))
