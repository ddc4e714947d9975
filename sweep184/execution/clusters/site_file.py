"""Reads a site file: how to ask a batch system for workers."""

import inspect
import math
import re
import shlex
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes

from sweep184.errors import InputError, import_extra
from sweep184.spec.names import choose, known_keys, within, wrong
from sweep184.spec.text import read_table

_SYSTEMS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "htcondor": "HTCondorCluster",
}
_REQUIRED = {
    "system": '"slurm"',
    "max_jobs": "10",
    "cores": "8",
    "memory": '"16GB"',
    "walltime": '"01:00:00"',
}
_NOT_FOR_USERS = {"self", "scheduler", "name", "processes", "security", "base_class_kwargs"}
_KINDS: dict[str, type] = {
    "scheduler_options": dict,
    "worker_extra_args": list,
    "job_script_prologue": list,
    "job_extra_directives": list,
    "job_directives_skip": list,
    "submit_command_extra": list,
    "cancel_command_extra": list,
}
"""dask-jobqueue would take a string for a list of letters."""


@dataclass(frozen=True)
class Site:
    system: str
    cluster_class: Any
    max_jobs: int
    memory: int
    """Bytes for each job."""
    walltime: int
    """Seconds for each job."""
    job_options: dict[str, Any]
    scheduler_options: dict[str, Any]


def read_site(path: str) -> Site:
    jobqueue = import_extra("dask_jobqueue", "jobqueue", "--cluster")
    with within(path):
        table = read_table(Path(path).expanduser(), float)
        named = [value for key, value in table.items() if key.lower() == "system"]
        system = choose("system", named[0], _SYSTEMS) if named else "slurm"
        cluster_class = getattr(jobqueue, _SYSTEMS[system])
        accepted = {
            name
            for job_class in (cluster_class.job_cls, jobqueue.core.Job)
            for name in inspect.signature(job_class.__init__).parameters
        }
        keys = {*_REQUIRED, "scheduler_options", *accepted} - _NOT_FOR_USERS
        options = known_keys(table, sorted(keys), {"processes": "each job is one process"})
        for key, example in _REQUIRED.items():
            if key not in options:
                raise InputError(f"{key} is missing. Add a line like: {key} = {example}")
        for key in ("max_jobs", "cores"):
            if type(options[key]) is not int or options[key] < 1:
                raise wrong(key, options[key], "must be a whole number of at least 1")
        kinds = _KINDS | ({"job_extra_directives": dict} if system == "htcondor" else {})
        for key, kind in kinds.items():
            if not isinstance(options.get(key, kind()), kind):
                raise wrong(key, options[key], f"must be a {'table' if kind is dict else 'list'}")

        given = partial(_given, system, options)
        walltime = _seconds(options["walltime"])
        memory = _bytes(options["memory"])
        if system == "lsf":  # which counts in hours and minutes
            options["walltime"] = options["walltime"].rpartition(":")[0]
            walltime -= walltime % 60
            options |= _lsf_output(given)
        elif system == "sge":
            options |= _sge_requests(given, options["cores"], memory)
        elif system == "htcondor":  # which has no common way to ask for time
            del options["walltime"]
            options["disk"] = given("disk") or "1GB"  # it must be named, but workers keep no files
        options["worker_extra_args"] = _worker_arguments(walltime) + list(
            given("worker_extra_args") or given("extra") or []
        )
        options["python"] = given("python") or shlex.quote(sys.executable)  # a shell reads it
        max_jobs, scheduler = options["max_jobs"], given("scheduler_options") or {}
        for key in ("system", "max_jobs", "scheduler_options"):
            options.pop(key, None)
        # Dask replaces a lost job only if it was a single process.
        job_options = {"processes": 1, "job_name": "sweep184"} | options
        return Site(system, cluster_class, max_jobs, memory, walltime, job_options, scheduler)


def _given(system: str, options: dict[str, Any], key: str) -> Any:
    """From the site file, or else from the jobqueue.yaml that many sites provide."""
    section = options.get("config_name") or system
    return options.get(key, dask.config.get(f"jobqueue.{section}.{key}", None))


def _directives(given: Callable[[str], Any]) -> list[str]:
    return list(map(str, given("job_extra_directives") or given("job_extra") or []))


def _lsf_output(given: Callable[[str], Any]) -> dict[str, Any]:
    """LSF would mail the output of each job to the user, where other systems write a file."""
    directives = _directives(given)
    if given("log_directory") or re.search(r"(^|\s)-oo?\s", " ".join(directives)):
        return {}
    return {"job_extra_directives": [*directives, "-o sweep184-%J.out"]}


def _sge_requests(given: Callable[[str], Any], cores: int, memory: int) -> dict[str, Any]:
    """dask-jobqueue asks Grid Engine for neither cores nor memory, since sites name them freely.

    So ask by the names that a new installation has, unless the user's own settings ask already.
    """
    directives = _directives(given)
    stated = " ".join(map(str, [*directives, given("resource_spec") or ""]))
    wanted = []
    slots = re.search(r"-pe\s+\S+\s+(\d*)", stated)
    if cores > 1 and not slots:
        wanted.append(f"-pe smp {cores}")
    if not re.search(r"(mem\w*|rss|h_data|virtual_free)=", stated):
        each = memory / int((slots and slots[1]) or cores)  # it counts for each slot
        wanted.append(f"-l mem_free={math.ceil(each / 2**20)}M")
    skipped = given("job_directives_skip") or []
    wanted = [line for line in wanted if not any(str(part) in line for part in skipped)]
    return {"job_extra_directives": directives + wanted}


def _seconds(walltime: Any) -> int:
    match = isinstance(walltime, str) and re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", walltime)
    seconds = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3]) if match else 0
    if seconds < 60:
        raise wrong("walltime", walltime, 'must be "HH:MM:SS", in quotes, and a minute or more')
    return seconds


def _bytes(memory: Any) -> int:
    try:
        if isinstance(memory, str) and parse_bytes(memory) >= 1e8:
            return parse_bytes(memory)
    except ValueError:
        pass
    raise wrong("memory", memory, 'must be a size of 100 MB or more with its unit, like "16GB"')


def _worker_arguments(walltime: int) -> list[str]:
    """Workers retire before the batch system kills them, and not all at once."""
    margin = min(max(30, walltime // 20), 300)
    return [
        *("--lifetime", f"{walltime - margin - margin // 3}s"),
        *("--lifetime-stagger", f"{margin // 3}s"),
        *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    ]
