"""What `scaling` and `report` share: the flags of a fit, and a table in place of a store."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep184.cli import results, selection
from sweep184.cli.arguments import number
from sweep184.errors import InputError

if TYPE_CHECKING:
    from sweep184.analysis.scaling.result import Scaling

HELP = f"{results.HELP}; or a table, such as FILE.csv"

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".numbers")
_STORES = (b"PK", b"\x89HDF", b"CDF")
_HELD = {
    "critical_point": "the critical point",
    "critical_density": "the same",
    "nu": "ν",
    "z": "z",
    "omega": "the correction exponent ω",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--variable", metavar="NAME", help="collapse this variable, and fit nothing else")
    add("--control", metavar="NAME", help="the parameter that is tuned (default: the model's own)")
    add("--size", metavar="NAME", help="the parameter or axis that is the size (default: L, N, …)")
    selection.add_model_argument(parser)
    for name, symbol in _HELD.items():
        flag = f"--{name.replace('_', '-')}"
        add(flag, type=number, metavar="X", help=f"hold {symbol} at this value")


def options(args: argparse.Namespace) -> dict[str, Any]:
    """For `scaling`, as far as they are given."""
    names = ("variable", "control", "size", *_HELD)
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def is_table(location: str) -> bool:
    """Whether this is a file, and none of those in which results are shared."""
    path = Path(os.path.expanduser(location))
    if path.suffix.lower() in _TABLES:
        return "://" not in location and not path.is_dir()
    if not os.path.isfile(path) or path.suffix.lower() in (".zip", ".nc"):
        return False
    with path.open("rb") as file:
        return not file.read(4).startswith(_STORES)


def of_table(args: argparse.Namespace) -> Scaling:
    from sweep184.analysis.scaling.collapse.api import fit_table, held_numbers

    if args.select or args.model:
        raise InputError("--select and --model are for a store. Leave them out for a table")
    held = held_numbers(**{name: getattr(args, name) for name in _HELD})
    return fit_table(args.store, held, args.control, args.variable, args.size)
