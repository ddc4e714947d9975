"""Run a sweep, or go on with one.

Adds the sweep to the store, and computes what the store lacks.
"""

from __future__ import annotations

import argparse
import sys
import time
from typing import TYPE_CHECKING, Any

from sweep184.cli import arguments, cluster_flags
from sweep184.spec.flags import add_sweep_arguments, sweep_from_arguments

if TYPE_CHECKING:
    from sweep184.execution.clusters.base import Cluster
    from sweep184.execution.outcome import Outcome
    from sweep184.spec.sweep import Sweep

EXAMPLE = """\
sweep184 run sweep.toml --store sweep.zarr
sweep184 run --density 0.4:0.6:0.05 --lattice-size 1000 --seeds 100 --store quick.zarr"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_sweep_arguments(parser)
    parser.add_argument("--store", required=True, metavar="PATH", help="a folder, or a URL")
    arguments.add_scope_arguments(parser)
    parser.add_argument(
        "--time-limit",
        type=arguments.seconds,
        metavar="T",
        help="stop after this long: 90s, 15m, 1.5h, 2d or 01:30:00",
    )
    parser.add_argument(
        "--no-replay",
        action="store_true",
        help="do not test your own model by computing a few stored samples again",
    )
    cluster_flags.add_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    cluster_flags.refuse_contradictions(args)
    # Under MPI the driver's rank alone reads the sweep, so that a mistake is reported once.
    sweep = None if args.mpi else sweep_from_arguments(args)
    if args.dry_run:
        print(cluster_flags.job_script(args))
        return 0
    options = {"part": args.part, "only": args.only, "time_limit": args.time_limit}
    options["replay"] = not args.no_replay
    with cluster_flags.cluster_from(args) as cluster:
        if cluster is None:
            return 0
        return run_sweep(sweep or sweep_from_arguments(args), args.store, cluster, **options)


def run_sweep(sweep: Sweep, store: str, cluster: Cluster | None = None, **options: Any) -> int:
    from sweep184.execution.clusters.local import local
    from sweep184.execution.run import execute

    start = time.monotonic()
    outcome = execute(sweep, store, cluster or local(), **options)
    return conclude(outcome, time.monotonic() - start)


def conclude(outcome: Outcome, seconds: float) -> int:
    """Say how a run ended, and return its exit status."""
    from sweep184.console import counted, duration

    if outcome.failures:
        print(f"sweep184: {outcome.describe_failures()}", file=sys.stderr)
    if outcome.signal or (outcome.lacking and not outcome.failures):
        print(outcome.describe_stop(), "Run the same command again to go on.", file=sys.stderr)
    if outcome.signal:
        return 130
    if outcome.lacking:
        return 1 if outcome.failures else 3
    if caps := outcome.describe_caps():
        print(caps, file=sys.stderr)
    rings = sum(point.wanted for point in outcome.points)
    work = f"{outcome.computed:,} computed in {duration(seconds)}"
    print(
        f"Done: {counted(rings, outcome.noun)} at {counted(len(outcome.points), 'point')} "
        f"({work if outcome.computed else 'nothing to compute'}), in {outcome.folder.location}"
    )
    return 0
