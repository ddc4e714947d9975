"""Sweep, check, scaling and report in one go.

Runs the preset `demo`, holds every point to the exact laws, fits the exponents, and writes the
report beside the store. Run again, it computes only what is missing.
"""

import argparse
import sys
from pathlib import Path

from sweep184.cli.results import analysing, open_results
from sweep184.console import without_secrets
from sweep184.errors import InputError
from sweep184.output_file import unwritable, write_whole

EXAMPLE = "sweep184 demo"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--store",
        default="demo.zarr",
        metavar="PATH",
        help="a folder, or a URL (default: demo.zarr)",
    )


def execute(args: argparse.Namespace) -> int:
    page = _report_path(args.store)

    from sweep184.cli.run import run_sweep
    from sweep184.spec.presets import presets
    from sweep184.spec.reader import read_sweep

    if status := run_sweep(read_sweep(presets()["demo"]), args.store):
        return status
    print("Checking every point against the exact laws, and fitting", file=sys.stderr)
    with analysing():
        ds, name, done, missing = open_results(args.store, ["sweep184.figures.report.page"], 1)
        from sweep184.figures.report.page import analyse, render

        analysis = analyse(ds)
        print(f"\n{analysis.check}")
        for _, fit in analysis.fits:
            print(f"\n{fit}")
        write_whole(page, render(analysis, name, done, missing))
    print(f"\nStore:  {without_secrets(args.store)}\nReport: {page}")
    return {"pass": 0, "fail": 1}.get(analysis.verdict, 3)


def _report_path(store: str) -> Path:
    """Beside the store, or in the current folder if that is a URL."""
    store = without_secrets(store)
    path = Path(store.rstrip("/").rpartition("/")[2] if "://" in store else store).expanduser()
    if path.name in ("", ".."):
        raise InputError(f"--store {store!r} has no name of its own. Write it like demo.zarr")
    page = path.with_name(f"{path.name.removesuffix('.zarr') or 'demo'}.html")
    existing = next(folder for folder in page.absolute().parents if folder.exists())
    if reason := unwritable(existing):
        raise InputError(
            f"the demo writes its store and its report in {existing}, and cannot ({reason}). "
            "Run it in another folder, or add --store ~/demo.zarr"
        )
    return page
