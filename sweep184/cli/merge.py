"""Make a store the union of itself and other stores.

The sources are never changed, and may overlap: each sample is counted once. Where sums overlap and
cannot be taken apart, the rest is computed again. Stores of another model, version, ensemble or
entropy, or with two values for one sample, are refused. If it is stopped, run it again.
"""

import argparse
import glob
import os
import sys

from sweep184.cli import arguments, selection

EXAMPLE = """\
sweep184 merge laptop.zarr cluster.zip --store all.zarr
sweep184 merge part-*.zarr --store sweep.zarr"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help="a folder, a .zip or a URL")
    parser.add_argument("--store", required=True, metavar="PATH", help="new, or one to add to")
    selection.add_model_argument(parser)
    parser.add_argument(
        "--workers", type=arguments.count, metavar="N", help="cores for what is computed again"
    )


def execute(args: argparse.Namespace) -> int:
    from sweep184.execution.clusters.local import local
    from sweep184.execution.merge import merge_stores

    sources = [path for source in args.sources for path in _expanded(source)]
    merged = merge_stores(sources, args.store, local(args.workers), args.model, True)
    if merged.stopped and merged.stopped.signal:
        print("Interrupted. What is merged is kept. Run the same command again.", file=sys.stderr)
        return 130
    print(merged.describe())
    if merged.stopped:
        print(f"sweep184: {merged.stopped.describe_failures()}", file=sys.stderr)
    return 1 if merged.stopped else 0


def _expanded(source: str) -> list[str]:
    """The shells of Windows pass a pattern on as it was typed."""
    if "://" in source or os.path.lexists(path := os.path.expanduser(source)):
        return [source]
    return sorted(glob.glob(path)) or [source]
