"""`--select NAME=VALUE`, which picks values of a parameter."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sweep184.errors import InputError
from sweep184.protocol import attributes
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
        help=f"one value of a parameter or axis, or several with commas; {otherwise}",
    )


def add_model_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", metavar="MODULE:ATTRIBUTE", help="the store's model, if it is your own"
    )


def select(ds: xr.Dataset, choices: Sequence[str]) -> xr.Dataset:
    """The chosen parameters and axes stay dimensions."""
    declared = attributes.parameters(ds.attrs)
    axes = [str(name) for name in ds.indexes if name not in (*declared, "seed", "block")]
    names = [name for name in declared if name in ds.dims]
    for choice in choices:
        name, equals, text = (part.strip() for part in choice.partition("="))
        if not equals or name not in (*names, *axes):
            advice = (
                f"Write it like {names[-1]}={ds[names[-1]].values[0]}, for {' or '.join(names)}"
                if names
                else "This store varies no parameter: leave it out"
            ) + f". Its axes are {', '.join(axes)}" * bool(axes)
            raise InputError(f"--select {choice} names no parameter and value. {advice}")
        if re.search(r"[:{]", text):
            raise InputError(f"--select takes no range. List the values, as in {name}=1,2,4")
        parameter = Parameter(name, name, choices=declared.get(name, {}).get("choices"))
        values, chosen = ds[name].values.tolist(), set()
        for item in text.strip("[]").split(","):
            item = item.strip()
            number = {"true": 1, "false": 0}.get(item.lower(), item)
            if (
                value := read_value(parameter, item if parameter.choices else number)
            ) not in values:
                listed = ", ".join(map(str, values[:20])) + ", …" * (len(values) > 20)
                raise InputError(f"the store has no {name}={item}. Choose from {listed}")
            chosen.add(values.index(value))
        ds = ds.isel({name: sorted(chosen)})
    return ds
