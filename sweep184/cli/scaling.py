"""Fit the critical point and the critical exponents.

Collapses the model's main variable with corrections to scaling, and makes every other fit that the
model declares. An error is the total of its statistical and systematic parts. A fit that is poor
or cannot be made says what data would help. Exits with 3 if nothing at all can be fitted.

In place of a store it takes a text table with a row for each point: size, control, value and error.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep184.cli import cluster_flags, selection
from sweep184.cli.arguments import number
from sweep184.cli.results import HELP, analysing, open_results
from sweep184.errors import InputError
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

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".numbers")
_STORES = (b"PK", b"\x89HDF", b"CDF")
_HELD = {
    "critical_point": "the critical point",
    "critical_density": "the same",
    "nu": "ν",
    "z": "z",
    "omega": "the correction exponent ω",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help=f"{HELP}; or a table, such as FILE.csv")
    parser.add_argument("--json", action="store_true", help="print JSON")
    selection.add_argument(parser, "by default each value gets its own fit")
    selection.add_fit_arguments(parser)
    for name, symbol in _HELD.items():
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, type=number, metavar="X", help=f"hold {symbol} at this value")
    cluster_flags.add_places(parser)


def execute(args: argparse.Namespace) -> int:
    with analysing(args.workers, args.scheduler):
        held = {name: getattr(args, name) for name in _HELD}
        results = (_fit_table if _is_table(args.store) else _fit_store)(args, held)

    from sweep184.analysis.scaling.fitted import is_held

    if args.json:
        found = [result.to_dict() | ({"at": at} if at else {}) for at, result in results]
        whole = found[0] if len(found) == 1 else {"results": found}
        print(json.dumps(whole, indent=2, allow_nan=False))
    else:
        print("\n\n".join(f"{describe(at)}\n{result}".lstrip("\n") for at, result in results))
    fitted = (not is_held(name, one) for _, result in results for name, one in result.items())
    return 0 if any(fitted) else 3


def _is_table(location: str) -> bool:
    """Whether this is a file, and none of those in which results are shared."""
    path = Path(os.path.expanduser(location))
    if path.suffix.lower() in _TABLES:
        return "://" not in location and not path.is_dir()
    if not os.path.isfile(path) or path.suffix.lower() in (".zip", ".nc"):
        return False
    with path.open("rb") as file:
        return not file.read(4).startswith(_STORES)


def _fit_store(args: argparse.Namespace, held: dict[str, Any]) -> Results:
    opened = open_results(args.store, ["sweep184.analysis.scaling.api"])

    from sweep184.analysis.scaling.api import scaling
    from sweep184.analysis.scaling.plane import find_control, find_size, selections
    from sweep184.protocol.registry import model_of

    ds = selection.select(opened.ds, args.select)
    size, model = find_size(ds, args.size, args.control), model_of(ds.attrs, args.model)
    control = find_control(ds, args.control, size)
    options = held | {"variable": args.variable, "control": args.control, "model": model}
    results = [
        (at, scaling(ds.sel(at), size=args.size, **options)) for at in selections(ds, control, size)
    ]
    if model is None and args.variable is None and not attributes.of_function(ds.attrs):
        print(
            f"Any further fits and exact values that {ds.attrs.get('model')!r} declares are "
            "skipped: they are in its code. For them, add --model MODULE:ATTRIBUTE.",
            file=sys.stderr,
        )
    return results


def _fit_table(args: argparse.Namespace, held: dict[str, Any]) -> Results:
    from sweep184.analysis.scaling.collapse.api import held_numbers, prepared
    from sweep184.analysis.scaling.fitted import LONG_NAMES, TooLittleData
    from sweep184.analysis.scaling.result import Scaling
    from sweep184.analysis.scaling.table_reader import read_points

    if args.select or args.model:
        raise InputError("--select and --model are for a store. Leave them out for a table")
    numbers = held_numbers(**held)
    data, account = read_points(args.store, args.control, args.variable, args.size)
    print(account, file=sys.stderr)
    control = data.attrs["control"]
    try:
        return [({}, prepared(data, None, control, data.attrs["size"], numbers)())]
    except TooLittleData as reason:
        return [({}, Scaling({}, dict.fromkeys(LONG_NAMES, str(reason)), control=control))]
