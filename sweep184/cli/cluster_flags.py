"""The arguments that say where a sweep runs."""

from __future__ import annotations

import argparse
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

from sweep184.cli import arguments
from sweep184.errors import InputError

if TYPE_CHECKING:
    from sweep184.execution.clusters.base import Cluster


def add_places(parser: argparse.ArgumentParser) -> tuple[Any, Any]:
    """Those that analysis has too. Returns their group, and what adds a further place."""
    group = parser.add_argument_group("where it runs (default: on all cores that are granted here)")
    one = group.add_mutually_exclusive_group().add_argument
    one("--workers", type=arguments.count, metavar="N", help="on N cores of this machine")
    one("--scheduler", metavar="ADDRESS", help="on a Dask scheduler: its address, or its file")
    return group, one


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group, one = add_places(parser)
    one("--cluster", metavar="FILE", help="in jobs of a batch system, as a site file describes")
    one("--mpi", action="store_true", help="on the ranks of the MPI job that this is part of")
    add = group.add_argument
    add("--processes", action="store_true", help="here, with a process for each core")
    add("--dashboard", action="store_true", help="here, with Dask's dashboard")
    add("--dry-run", action="store_true", help="with --cluster: only print the job script")
    add("--interface", metavar="NAME", help="with --mpi: the network to use, such as ib0")


def refuse_contradictions(args: argparse.Namespace) -> None:
    if (args.processes or args.dashboard) and (args.scheduler or args.cluster or args.mpi):
        raise InputError("--processes and --dashboard are for runs on this machine alone")
    if args.dry_run and not args.cluster:
        raise InputError("--dry-run goes with --cluster. To see what a sweep takes: sweep184 plan")
    if args.interface and not args.mpi:
        raise InputError("--interface goes with --mpi. For --cluster, put it in the site file")


def job_script(args: argparse.Namespace) -> str:
    from sweep184.execution.clusters import batch, site_file

    return batch.job_script(site_file.read_site(args.cluster))


def cluster_from(args: argparse.Namespace) -> AbstractContextManager[Cluster | None]:
    """It gives None on the MPI ranks that do not drive the run."""
    from sweep184.execution.clusters import batch, local, mpi, scheduler, site_file

    if args.mpi:
        return mpi.ranks(args.interface)
    if args.scheduler:
        return scheduler.existing(args.scheduler)
    if args.cluster:
        return nullcontext(batch.batch(site_file.read_site(args.cluster)))
    return nullcontext(local.local(args.workers, args.processes, args.dashboard))
