"""The ranks of an MPI job, through dask-mpi: a scheduler, the driver, and workers."""

import signal
import socket
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from sweep184.errors import InputError, SweepWarning, import_extra
from sweep184.execution.clusters.base import Cluster, of_client, silence_dask
from sweep184.parallel.dask_internals import granted_memory

_JOIN_SECONDS = 60


@contextmanager
def ranks(interface: str | None) -> Iterator[Cluster | None]:
    """The cluster on the driver's rank. Other ranks serve until it is done, and then get None."""
    dask_mpi = import_extra("dask_mpi", "mpi", "--mpi")
    try:
        mpi = import_extra("mpi4py.MPI", "mpi", "--mpi")
    except RuntimeError as error:
        raise InputError(f"--mpi needs an MPI library, and mpi4py finds none: {error}") from None
    from distributed import Client

    world = mpi.COMM_WORLD
    if world.size < 3:
        raise InputError(
            f"--mpi needs 3 ranks or more, for the scheduler, the driver and a worker, but has "
            f"{world.size}. Start it like: mpirun -n 8 sweep184 run … --mpi"
        )
    if interface and interface not in (known := _interfaces()):
        raise InputError(
            f"--interface: {interface!r} is not a valid network interface with an IPv4 address on "
            f"{socket.gethostname()}. Choose from: {', '.join(known)}"
        )
    silence_dask()
    if world.rank != 1:
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    # Dask would divide by the cores that a rank is bound to: often one, so each got the whole node.
    neighbours = world.Split_type(mpi.COMM_TYPE_SHARED).size
    leads = dask_mpi.initialize(
        memory_limit=granted_memory() // neighbours,
        interface=interface,
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        worker_options={"dashboard_address": "127.0.0.1:0"},
        exit=False,
    )
    if not leads:
        yield None
        return
    client = Client(set_as_default=False)
    try:
        # A worker that had not joined by the end would wait for ever for the scheduler.
        try:
            client.wait_for_workers(world.size - 2, timeout=_JOIN_SECONDS)
        except TimeoutError:
            joined = f"{len(client.nthreads())} of {world.size - 2} worker ranks"
            warnings.warn(f"only {joined} joined in {_JOIN_SECONDS} s", SweepWarning, stacklevel=2)
        yield replace(of_client(client), awaited=lambda: "the MPI ranks. Try --interface.")
    finally:
        client.shutdown()


def _interfaces() -> list[str]:
    import psutil

    listed = psutil.net_if_addrs().items()
    return [name for name, found in listed if any(a.family == socket.AF_INET for a in found)]
