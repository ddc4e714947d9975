"""Write a store's results as one self-contained HTML page.

It holds the sweep, the check's verdict, theory against data, the collapse, the exponents and the
provenance. Whatever the store has too little data for is left out, with the reason.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from sweep184.cli import selection
from sweep184.cli.output import output_path, write_whole

if TYPE_CHECKING:
    from sweep184.figures.report import Analysis

EXAMPLE = "sweep184 report sweep.zarr -o report.html"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("-o", "--output", required=True, metavar="FILE.html")
    selection.add_argument(parser, "by default each value gets its own section")
    parser.add_argument(
        "--model", metavar="MODULE:ATTRIBUTE", help="the store's model, if it is your own"
    )


def execute(args: argparse.Namespace) -> int:
    path = output_path(args.output, ".html", ".htm")

    from sweep184.figures.report import analyse
    from sweep184.store.dataset import open_sweep

    ds = selection.select(open_sweep(args.store), args.select)
    write_report(analyse(ds, args.model), args.store, path)
    print(f"Wrote {args.output}")
    return 0


def write_report(analysis: Analysis, location: str, path: Path) -> None:
    from sweep184.execution.survey import count_rings
    from sweep184.figures.report import render
    from sweep184.store.store import open_store

    store = open_store(location)
    # A report is passed on, and the folders and credentials in a location should not be.
    name = store.folder.location.rstrip("/").rpartition("/")[2]
    write_whole(path, render(analysis, name, *count_rings(store)))
