"""Fit the critical point and the critical exponents.

Collapses the model's main variable with corrections to scaling, and makes every other fit that the
model declares. An error is the total of its statistical and systematic parts. A fit that is poor
or cannot be made says what data would help. Exits with 3 if nothing at all can be fitted.
"""

from __future__ import annotations

import argparse
import json
import sys

from sweep184.cli import selection
from sweep184.cli.results import open_results
from sweep184.protocol.declarations import describe

EXAMPLE = """\
sweep184 scaling sweep.zarr
sweep184 scaling sweep.zarr --critical-point 0.5 --json
sweep184 scaling speeds.zarr --select max_speed=2"""

_HELD = {
    "critical_point": "the critical point",
    "critical_density": "the same",
    "nu": "ν",
    "z": "z",
    "omega": "the correction exponent ω",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("--json", action="store_true", help="print JSON")
    selection.add_argument(parser, "by default each value gets its own fit")
    selection.add_fit_arguments(parser)
    for name, symbol in _HELD.items():
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, type=float, metavar="X", help=f"hold {symbol} at this value")


def execute(args: argparse.Namespace) -> int:
    from sweep184.analysis.scaling import scaling
    from sweep184.analysis.scaling.control import find_control, selections
    from sweep184.analysis.scaling.result import is_held
    from sweep184.protocol.registry import model_of

    ds = selection.select(open_results(args.store).ds, args.select)
    held = {name: getattr(args, name) for name in _HELD}
    control = find_control(ds, args.control)
    options = held | {"variable": args.variable, "control": args.control, "model": args.model}
    results = [(at, scaling(ds.sel(at), **options)) for at in selections(ds, control)]
    if not model_of(ds.attrs, args.model):
        print(
            f"Any further fits and exact values that {ds.attrs.get('model')!r} declares are "
            "skipped: they are in its code. For them, add --model MODULE:ATTRIBUTE.",
            file=sys.stderr,
        )
    if args.json:
        found = [result.to_dict() | ({"at": at} if at else {}) for at, result in results]
        whole = found[0] if len(found) == 1 else {"results": found}
        print(json.dumps(whole, indent=2, allow_nan=False))
    else:
        print("\n\n".join(f"{describe(at)}\n{result}".lstrip("\n") for at, result in results))
    fitted = (not is_held(name, one) for _, result in results for name, one in result.items())
    return 0 if any(fitted) else 3
