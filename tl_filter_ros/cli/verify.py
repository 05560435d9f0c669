"""Check a table's certificate, without the solver."""

import argparse

from tl_filter_ros.solving import load_table
from tl_filter_ros.tasks import task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tl-filter verify`."""
    parser.add_argument("table", metavar="TABLE", help="a file from tl-filter solve")


def run(args: argparse.Namespace) -> int:
    """Check the table and print the outcome. Gives 0 if its certificate holds, or else 1."""
    with task("verifying"):
        table = load_table(args.table)
        fault = table.verify()
    if fault:
        print(f"{args.table}: the certificate is WRONG: {fault}. Do not fly it; solve it again.")
        return 1
    print(f"{args.table}: the certificate holds for {table.describe_verification()}")
    return 0
