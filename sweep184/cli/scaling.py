"""Fit the critical density and the critical exponents.

Collapses the relaxation time with corrections to scaling, and makes every other fit that the store
has the data for. An error is the total of its statistical and systematic parts. A fit that is poor
or cannot be made says what data would help. Exits with 3 if nothing at all can be fitted.
"""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING, Any

from sweep184.cli import selection
from sweep184.errors import InputError
from sweep184.protocol.declarations import describe

if TYPE_CHECKING:
    import xarray as xr

    from sweep184.analysis.scaling import Scaling

EXAMPLE = """\
sweep184 scaling sweep.zarr
sweep184 scaling sweep.zarr --critical-density 0.5 --json
sweep184 scaling speeds.zarr --select max_speed=2"""

_HELD = {"critical_density": "p_c", "nu": "ν", "z": "z", "omega": "the correction exponent ω"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("--json", action="store_true", help="print JSON")
    selection.add_argument(parser, "by default each value gets its own fit")
    parser.add_argument(
        "--variable", metavar="NAME", help="collapse this variable, and fit nothing else"
    )
    for name, symbol in _HELD.items():
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, type=float, metavar="X", help=f"hold {symbol} at this value")


def execute(args: argparse.Namespace) -> int:
    from sweep184.analysis.scaling.everything import selections
    from sweep184.store.dataset import open_sweep

    ds = selection.select(open_sweep(args.store), args.select)
    held = {name: getattr(args, name) for name in _HELD}
    results = [(at, _fit(ds.sel(at), args.variable, held)) for at in selections(ds)]
    if args.json:
        found = [result.to_dict() | ({"at": at} if at else {}) for at, result in results]
        whole = found[0] if len(found) == 1 else {"results": found}
        print(json.dumps(whole, indent=2, allow_nan=False))
    else:
        print("\n\n".join(f"{describe(at)}\n{result}".lstrip("\n") for at, result in results))
    fitted = (name not in one.held for _, result in results for name, one in result.items())
    return 0 if any(fitted) else 3


def _fit(ds: xr.Dataset, variable: str | None, held: dict[str, Any]) -> Scaling:
    from sweep184.analysis.estimates import estimate
    from sweep184.analysis.scaling import Scaling, scaling
    from sweep184.analysis.scaling.fit import NAMES, fit_collapse, held_values
    from sweep184.analysis.scaling.result import TooLittleData
    from sweep184.analysis.scaling.samples import PLANE, read_samples

    if variable is None:
        return scaling(ds, **held)
    by_seed = variable in ds.data_vars and "seed" in ds[variable].dims
    data = ds[variable] if by_seed else estimate(ds, variable)
    if axes := set(map(str, data.dims)) - {*PLANE, "seed"}:
        raise InputError(
            f"--variable {variable} depends on {', '.join(sorted(axes))}. Name one that is a "
            "single number, or select from it in Python and call sweep184.collapse()"
        )
    try:
        return fit_collapse(read_samples(data, ds.attrs["ensemble"]), held_values(**held))
    except TooLittleData as reason:
        return Scaling({}, dict.fromkeys(NAMES, str(reason)))
