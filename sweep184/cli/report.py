"""Write a store's results as one self-contained HTML page.

It holds the sweep, the check's verdict, theory against data, the collapse, the exponents, the
provenance and a paragraph of methods. Whatever the store has too little data for is left out, with
the reason.
"""

from __future__ import annotations

import argparse

from sweep184.cli import cluster_flags, results, selection
from sweep184.output_file import output_path, write_whole

EXAMPLE = "sweep184 report sweep.zarr -o report.html"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help=results.HELP)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.html")
    selection.add_argument(parser, "by default each value gets its own section")
    selection.add_fit_arguments(parser)
    cluster_flags.add_places(parser)


def execute(args: argparse.Namespace) -> int:
    path = output_path(args.output, ".html", ".htm")
    with results.analysing(args.workers, args.scheduler):
        ds, name, done, missing = results.open_results(args.store, ["sweep184.figures.report.page"])

        from sweep184.figures.report.page import analyse, render

        ds = selection.select(ds, args.select)
        analysis = analyse(ds, args.model, args.variable, args.control, args.size)
        write_whole(path, render(analysis, name, done, missing))
    print(f"Wrote {args.output}")
    return 0
