"""Write a store's results as one self-contained HTML page.

It holds the fits, the model's own figures, the means against theory, the check, the provenance and
a paragraph of methods. Whatever the store has too little data for is left out, with the reason.

In place of a store it takes a text table, as `scaling` does, and draws its fit.
"""

import argparse
from pathlib import Path

from sweep184.cli import cluster_flags, fits, results, selection
from sweep184.output_file import output_path, write_whole

EXAMPLE = """\
sweep184 report sweep.zarr -o report.html
sweep184 report chi.csv --symbol variable=χ --symbol z=γ/ν -o chi.html"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help=fits.HELP)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.html")
    selection.add_argument(parser, "by default each value gets its own section")
    fits.add_arguments(parser)
    parser.add_argument(
        "--symbol",
        action="append",
        default=[],
        metavar="NAME=SYMBOL",
        help="what the figures call the control, size, variable or a fitted number",
    )
    cluster_flags.add_places(parser)


def execute(args: argparse.Namespace) -> int:
    path = output_path(args.output, ".html", ".htm")
    symbols = dict(given.partition("=")[::2] for given in args.symbol)
    with results.analysing(args.workers, args.scheduler):
        opened = None
        if not fits.is_table(args.store):
            opened = results.open_results(args.store, ["sweep184.figures.report.page"], 1)

        from sweep184.figures.report.page import analyse, render, render_table

        if opened is None:
            page = render_table(fits.of_table(args).with_symbols(**symbols), Path(args.store).name)
        else:
            ds = selection.select(opened.ds, args.select)
            page = render(analyse(ds, args.model, symbols, **fits.options(args)), *opened[1:])
        write_whole(path, page)
    print(f"Wrote {args.output}")
    return 0
