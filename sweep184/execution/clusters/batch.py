"""Workers as jobs of a batch system, through dask-jobqueue."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from distributed import Client, Status

from sweep184.errors import InputError, SweepError
from sweep184.execution.clusters.base import Cluster, silence_dask
from sweep184.execution.clusters.site_file import Site

_JOB_ID = r"(?s)(?:.*(?:Submitted batch job |Your job |Job <)|\D*)(?P<job_id>\d+)"
"""dask-jobqueue takes the first number, which may be in a site's banner, and cancels that job."""


def job_script(site: Site) -> str:
    return str(_job(site).job_script())


def _job(site: Site) -> Any:
    try:
        return site.cluster_class.job_cls("tcp://SCHEDULER:PORT", "sweep184", **site.job_options)
    except (TypeError, ValueError, AttributeError, LookupError) as error:
        raise InputError(f"dask-jobqueue refuses the site file: {error}") from None


def batch(site: Site) -> Cluster:
    """Jobs are submitted as long as there is work for them, and cancelled at the end."""
    command = _job(site).submit_command.split()[0]
    if not shutil.which(command):
        raise InputError(
            f"there is no `{command}` here, so {site.system} jobs cannot be submitted. "
            "Run this on a login node, or see the job script with --dry-run."
        )
    running: list[Any] = []
    refusals: list[str] = []

    class Job(site.cluster_class.job_cls):  # type: ignore[name-defined]
        job_id_regexp = _JOB_ID
        if site.system == "lsf":  # whose reason for a refusal dask-jobqueue would throw away
            submit_command = f"""sh -c 'exec {command} "$@" 2>&1' {command}"""

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, ValueError, OSError) as error:  # which Dask would only log
                refusals.append(str(error).strip())
                # It stays as a job that never starts, so the others go on, and it is not resent.
                self.status = Status.running

    @contextmanager
    def connect() -> Iterator[Client]:
        silence_dask()
        defaults = {"dashboard_address": "127.0.0.1:0", "dashboard": bool(find_spec("bokeh"))}
        try:
            cluster = site.cluster_class(
                job_cls=Job,
                scheduler_options=defaults | site.scheduler_options,
                silence_logs=logging.CRITICAL,
                **site.job_options,
            )
        except (RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"cannot start a scheduler with this site file: {error}") from None
        running[:] = [cluster]
        with cluster, Client(cluster, set_as_default=False) as client:
            # The driver offers only two tasks for each thread, so any task is worth a worker.
            cluster.adapt(maximum_jobs=site.max_jobs, target_duration="100ms", wait_count=10)
            yield client

    def awaited() -> str:
        (cluster,) = running
        jobs = [str(job.job_id) for job in list(cluster.workers.values()) if job.job_id]
        if refusals and not jobs:
            raise SweepError(f"{site.system} refuses the job. {refusals[-1]}")
        return (
            f"the {site.system} jobs {', '.join(jobs[:5])}{' …' * (len(jobs) > 5)} to start and to "
            f"reach {cluster.scheduler_address}. If they have started, read their logs; if nodes "
            "cannot reach this machine, set `interface`, or use a job array with --part."
        )

    threads = site.max_jobs * site.job_options["cores"]
    return Cluster(connect, site.memory, threads, awaited=awaited, walltime=site.walltime)
