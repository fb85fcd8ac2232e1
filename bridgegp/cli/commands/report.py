"""Rebuild report.html from the files of a run folder."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="a folder that bridgegp run wrote")


def main(arguments: argparse.Namespace) -> int:
    from bridgegp.cli import exits, folder

    print(folder.write_report(arguments.run))
    return exits.DONE
