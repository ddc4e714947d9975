"""Test a store against the exact laws of its model.

Exits with 0 on a pass, 1 on a failure, and 3 if there is too little data to tell, or if --strict
finds a variable that no law tests.
"""

import argparse
import json
import sys
from typing import Any

from sweep184.cli import cluster_flags, results, selection
from sweep184.cli.arguments import number

EXAMPLE = "sweep184 check sweep.zarr"
_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help=results.HELP)
    style = parser.add_mutually_exclusive_group()
    style.add_argument("--json", action="store_true", help="print JSON, with every finding")
    style.add_argument("--all", action="store_true", help="list every point and observable too")
    parser.add_argument(
        "--level",
        type=number,
        default=0.01,
        metavar="P",
        help="the chance, at most, that a correct sweep fails (default: 0.01)",
    )
    parser.add_argument(
        "--strict",
        action="store_true",
        help="exit with 3 unless a law tests every variable at every point",
    )
    selection.add_argument(parser, "by default all are checked together")
    selection.add_model_argument(parser)
    cluster_flags.add_places(parser)


def execute(args: argparse.Namespace) -> int:
    with results.analysing(args.workers, args.scheduler):
        opened = results.open_results(
            args.store, ["sweep184.analysis.check.api", "sweep184.theory"]
        )

        from sweep184.analysis.check.api import check
        from sweep184.console import counted
        from sweep184.protocol.attributes import noun, on_ring

        ds = selection.select(opened.ds, args.select)
        result = check(ds, level=args.level, model=args.model, strict=args.strict)
    if opened.missing:
        lacking = counted(opened.missing, noun(ds.attrs))
        print(f"The store still lacks {lacking}. The verdict is on the rest.", file=sys.stderr)
    if args.json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        if args.all:
            _list(result.to_dict()["checks"], "ring" if on_ring(ds.attrs) else "system")
        print(result)
    return _STATUS[result.verdict]


def _list(checks: list[dict[str, Any]], lattice: str) -> None:
    from itertools import groupby

    from sweep184.protocol.declarations import describe

    width = max((len(found["observable"]) for found in checks), default=0)
    for point, findings in groupby(checks, key=lambda found: found["point"]):
        print(describe(point) or "the one point")
        for found in findings:
            line = f"  {found['observable']:{width}}  {found['verdict']:13}  {found['detail']}"
            if found["infinite_ring"] == "shifted":
                at = f" at {found['shift_at']}" if found["shift_at"] else ""
                line += f"; shifted by {found['shift']:.2g} ({found['shift_in_errors']:.1f}σ){at}"
            elif found["infinite_ring"]:
                line += f"; infinite {lattice} {found['infinite_ring']}"
            print(line)
        print()
