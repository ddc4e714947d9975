"""`--select NAME=VALUE`, which picks one value of a model's own parameter."""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sweep184.errors import InputError
from sweep184.protocol.declarations import Parameter
from sweep184.spec.numerals import read_value

if TYPE_CHECKING:
    import xarray as xr


def add_argument(parser: argparse.ArgumentParser, otherwise: str) -> None:
    parser.add_argument(
        "--select",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help=f"one value of a parameter such as max_speed or correlation; {otherwise}",
    )


def select(ds: xr.Dataset, choices: Sequence[str]) -> xr.Dataset:
    """The chosen parameters stay dimensions, of length one."""
    own = [n for n in json.loads(ds.attrs["parameters"]) if n not in ("density", "lattice_size")]
    names = [name for name in own if name in ds.dims]
    for choice in choices:
        name, equals, text = (part.strip() for part in choice.partition("="))
        if not equals or name not in names:
            advice = (
                f"Write it like {names[0]}={ds[names[0]].values[0]}, for {' or '.join(names)}"
                if names
                else "This store varies only density and lattice_size: leave it out"
            )
            raise InputError(f"--select {choice} names no parameter and value. {advice}")
        value, values = read_value(Parameter(name, name), text), ds[name].values.tolist()
        if value not in values:
            listed = ", ".join(map(str, values[:20])) + ", …" * (len(values) > 20)
            raise InputError(f"the store has no {name}={text}. Choose from {listed}")
        ds = ds.isel({name: [values.index(value)]})
    return ds
