"""Print the mean of each variable at each point, with its standard error.

A star marks an error that the samples cannot vouch for. With -o the table goes to a CSV file in
full precision, and its column `unreliable` names those variables.
"""

import argparse
import math
import sys
from typing import Any

from sweep184.cli import cluster_flags, results, selection
from sweep184.console import columns
from sweep184.output_file import output_path, write_whole
from sweep184.protocol.attributes import parameters
from sweep184.protocol.declarations import ring_count

EXAMPLE = """\
sweep184 summary sweep.zarr
sweep184 summary sweep.zarr -o means.csv"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help=results.HELP)
    parser.add_argument("-o", "--output", metavar="FILE.csv", help="write the table to this file")
    selection.add_argument(parser, "by default all are listed")
    cluster_flags.add_places(parser)


def execute(args: argparse.Namespace) -> int:
    path = args.output and output_path(args.output, ".csv")
    with results.analysing(args.workers, args.scheduler):
        ds = results.open_results(args.store, ["sweep184.analysis.estimate.summary"]).ds

        from sweep184.analysis.estimate.summary import summary

        ds, kept = selection.select(ds, args.select), (*parameters(ds.attrs), "seed", "block")
        table = summary(
            ds := ds.squeeze([d for d in ds.dims if ds.sizes[d] == 1 and d not in kept])
        )
    for name in (str(n) for n in ds.coords if not ds[n].dims and n not in table):
        table.insert(list(table).index("seeds"), name, ds[name].item())
    if others := [
        str(name) for name in ds if name not in table and ring_count("") not in str(name)
    ]:
        print(f"Left out, since they have an axis: {', '.join(others)}.", file=sys.stderr)
        print("Choose one label with --select, or use sweep184.estimate.", file=sys.stderr)
    if path:
        write_whole(path, table.to_csv(index=False, lineterminator="\n").encode())
        print(f"Wrote {args.output}")
        return 0
    headings = list(table.columns)
    first = headings.index("seeds") + 1
    names, lines = headings[first:-1:2], []
    for row in table.itertuples(index=False):
        means = zip(names, row[first:-1:2], row[first + 1 : -1 : 2], strict=True)
        labels = (f"{one:.12g}" if isinstance(one, float) else str(one) for one in row[:first])
        lines.append([*labels, *(_cell(*mean, row[-1].split()) for mean in means)])
    print(columns([[*headings[:first], *names], *lines]))
    if table.iloc[:, -1].any():
        print("* The samples cannot vouch for this error: they are few, skewed or all alike.")
    return 0


def _cell(name: str, value: float, error: float, unreliable: list[Any]) -> str:
    from sweep184.analysis.scaling.fitted import with_error

    if math.isnan(value):
        return "censored" * (name in unreliable)
    return with_error(value, 0 if math.isnan(error) else error) + "*" * (name in unreliable)
