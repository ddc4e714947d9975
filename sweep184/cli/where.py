"""The arguments that say where a sweep runs."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from sweep184.cli import arguments

if TYPE_CHECKING:
    from sweep184.execution.cluster import Cluster


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers",
        type=arguments.count,
        metavar="N",
        help="cores of this machine to use (default: all that are granted)",
    )


def cluster_from(args: argparse.Namespace) -> Cluster:
    from sweep184.execution.cluster import local_threads

    return local_threads(args.workers)
