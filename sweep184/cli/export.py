"""Write a store as one zip file, as tidy CSV, or as NetCDF.

A .zip file is the whole store, for a data archive: every command that reads a store takes it.
A .csv file is one table. By default it has a row for each sample that has been computed; with
--variable it can hold a histogram, with a row for each bin of a block that is not empty.
A .nc file has every variable, as `open_sweep` shows it. An existing file is never overwritten.
"""

import argparse

EXAMPLE = """\
sweep184 export sweep.zarr -o sweep.zip
sweep184 export sweep.zarr -o rings.csv
sweep184 export sweep.zarr -o lifetimes.csv --variable jam_lifetimes
sweep184 export sweep.zarr -o sweep.nc"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help=".zip, .csv or .nc")
    parser.add_argument(
        "--variable",
        action="append",
        default=[],
        metavar="NAME",
        help="export only this variable, with its flag if it is censored; may be repeated",
    )


def execute(args: argparse.Namespace) -> int:
    from sweep184.store.export.api import export

    wanted = [name for names in args.variable for name in names.split(",")]
    print(f"Wrote {args.output}, with {', '.join(export(args.store, args.output, wanted))}.")
    return 0
