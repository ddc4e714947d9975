"""Fit the critical point and the critical exponents.

Collapses the model's main variable with corrections to scaling, and makes every other fit that the
model declares. An error is the total of its statistical and systematic parts. A fit that is poor
or cannot be made says what data would help. Exits with 3 if nothing at all can be fitted.

In place of a store it takes a text table with a row for each point: size, control, value and error.
"""

from __future__ import annotations

import argparse
import json
import sys
from typing import TYPE_CHECKING, Any

from sweep184.cli import cluster_flags, fits, selection
from sweep184.cli.results import analysing, open_results
from sweep184.protocol import attributes
from sweep184.protocol.declarations import describe

if TYPE_CHECKING:
    from sweep184.analysis.scaling.result import Scaling

    Results = list[tuple[dict[str, Any], Scaling]]

EXAMPLE = """\
sweep184 scaling sweep.zarr
sweep184 scaling sweep.zarr --critical-point 0.5 --json
sweep184 scaling speeds.zarr --select max_speed=2
sweep184 scaling binder.csv --z 0"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help=fits.HELP)
    parser.add_argument("--json", action="store_true", help="print JSON")
    selection.add_argument(parser, "by default each value gets its own fit")
    fits.add_arguments(parser)
    cluster_flags.add_places(parser)


def execute(args: argparse.Namespace) -> int:
    with analysing(args.workers, args.scheduler):
        results = [({}, fits.of_table(args))] if fits.is_table(args.store) else _fit_store(args)

    from sweep184.analysis.scaling.fitted import is_held

    if args.json:
        found = [result.to_dict() | ({"at": at} if at else {}) for at, result in results]
        whole = found[0] if len(found) == 1 else {"results": found}
        print(json.dumps(whole, indent=2, allow_nan=False))
    else:
        print("\n\n".join(f"{describe(at)}\n{result}".lstrip("\n") for at, result in results))
    fitted = (not is_held(name, one) for _, result in results for name, one in result.items())
    return 0 if any(fitted) else 3


def _fit_store(args: argparse.Namespace) -> Results:
    opened = open_results(args.store, ["sweep184.analysis.scaling.api"])

    from sweep184.analysis.scaling.api import scaling
    from sweep184.analysis.scaling.plane import find_control, find_size, selections
    from sweep184.protocol.registry import model_of

    ds = selection.select(opened.ds, args.select)
    size, model = find_size(ds, args.size, args.control), model_of(ds.attrs, args.model)
    control = find_control(ds, args.control, size)
    options = fits.options(args) | {"model": model}
    results = [(at, scaling(ds.sel(at), **options)) for at in selections(ds, control, size)]
    if model is None and args.variable is None and not attributes.of_function(ds.attrs):
        print(
            f"Any further fits and exact values that {ds.attrs.get('model')!r} declares are "
            "skipped: they are in its code. For them, add --model MODULE:ATTRIBUTE.",
            file=sys.stderr,
        )
    return results
