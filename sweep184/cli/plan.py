"""Say what a sweep will take, and write nothing.

With --store, counts only what that store lacks. A plain function is called once, to see what it
returns.
"""

import argparse
import json
from dataclasses import asdict

from sweep184.cli import arguments
from sweep184.spec.flags import add_sweep_arguments, sweep_from_arguments

EXAMPLE = "sweep184 plan sweep.toml --store sweep.zarr --workers 64"


def configure(parser: argparse.ArgumentParser) -> None:
    add_sweep_arguments(parser)
    parser.add_argument("--store", metavar="PATH", help="the store that the sweep would go to")
    parser.add_argument(
        "--workers", type=arguments.count, metavar="N", help="cores (default: this machine's)"
    )
    arguments.add_scope_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")


def execute(args: argparse.Namespace) -> int:
    sweep = sweep_from_arguments(args)

    from sweep184.console import counted, duration, size
    from sweep184.execution.forecast import plan
    from sweep184.parallel.dask_internals import granted_cores
    from sweep184.protocol.model import is_ring, noun_of

    found = plan(sweep, args.store, args.workers or granted_cores(), args.part, args.only)
    if args.json:
        print(json.dumps(asdict(found), indent=2))
        return 0
    noun = noun_of(sweep.model)
    cells = f", {found.missing_cells:.3g} cells" * is_ring(sweep.model)
    missing = counted(found.missing_rings, noun) + cells
    time = f"about {duration(found.seconds)} on {found.workers:,} of this machine's cores"
    if found.most_missing_rings > found.missing_rings:
        missing += f"; target_error may raise this to {counted(found.most_missing_rings, noun)}"
        time += ", before target_error adds seeds"
    if found.time_is_guessed:
        time = "unknown, since the model states no cost. A run soon shows the time that is left"
    print(f"model    {sweep.model.name}" + f", {sweep.ensemble} ensemble" * bool(sweep.ensemble))
    print(f"sweep    {counted(found.rings, noun)} at {counted(found.points, 'point')}")
    print(f"missing  {missing}")
    if found.missing_rings:
        print(f"time     {time}")
        print(f"memory   about {size(found.memory_bytes)}")
        print(f"disk     about {size(found.disk_bytes)}")
    return 0
