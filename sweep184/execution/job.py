"""What all tasks of a run share, and how it reaches a worker that is fit to have it."""

from __future__ import annotations

import hashlib
import pickle
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from sweep184._version import __version__
from sweep184.errors import InputError, SweepError
from sweep184.protocol.model import Model
from sweep184.store.ledger import Ledger

_KEPT_JOBS = 8


@dataclass(frozen=True)
class Job:
    model: Model
    ensemble: str
    entropy: int
    ledger: Ledger
    stopping: threading.Event = field(default_factory=threading.Event, compare=False)
    """Reaches the workers in the driver's own process. Others finish the task at hand."""


_OWN: dict[str, Job] = {}
_RECEIVED: dict[str, Job] = {}


@dataclass(frozen=True)
class Parcel:
    """A job as bytes, so that the scheduler needs nothing of the model."""

    token: str
    code: str
    model_code: dict[str, str]
    content: bytes = field(repr=False)

    def open(self) -> Job:
        """Raises if this process would compute other results, or write them elsewhere."""
        if job := _OWN.get(self.token) or _RECEIVED.get(self.token):
            return job
        if self.code != code_version():
            raise SweepError(
                f"it has other kernels: sweep184 {code_version()}, but the run has {self.code}"
            )
        try:
            job = Job(*pickle.loads(self.content))
        except Exception as error:
            raise SweepError(f"it cannot load the model: {error!r}") from None
        for name, expected in self.model_code.items():
            if _hash([Path(_file(import_module(name)))]) != expected:
                raise SweepError(f"it has other kernels: its copy of the module {name} differs")
        job.ledger.confirm()
        for token in list(_RECEIVED)[:-_KEPT_JOBS]:
            _RECEIVED.pop(token, None)
        return _RECEIVED.setdefault(self.token, job)


@contextmanager
def packed(job: Job, for_other_processes: bool) -> Iterator[Parcel]:
    content = _pickled(job) if for_other_processes else b""
    code = (code_version(), _installed_code(job.model)) if for_other_processes else ("", {})
    parcel = Parcel(uuid.uuid4().hex, *code, content)
    _OWN[parcel.token] = job
    try:
        yield parcel
    finally:
        job.stopping.set()
        del _OWN[parcel.token]


@cache
def code_version() -> str:
    """The version, and a hash of all the code that a worker runs."""
    root = Path(__file__).parent.parent
    parts = ("compiled", "protocol", "models", "store", "execution")
    files = [file for part in parts for file in (root / part).rglob("*.py")]
    return f"{__version__} ({_hash(sorted(files))})"


def _hash(files: list[Path]) -> str:
    text = "".join(file.read_text(encoding="utf-8", errors="replace") for file in files)
    return hashlib.blake2b(text.encode(), digest_size=6).hexdigest()


def _homes(model: Model) -> list[ModuleType]:
    """The modules, other than ours, that define the model and its kernel."""
    parts = (*type(model).__mro__, model.kernel)
    names = {getattr(part, "__module__", None) or "" for part in parts}
    # What `__main__` defines always travels as code.
    ours = {"__main__", "sweep184", "numba", *sys.stdlib_module_names}
    return [
        sys.modules[n] for n in sorted(names) if n in sys.modules and n.split(".")[0] not in ours
    ]


def _is_installed(module: ModuleType) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(_file(module)).parts))


def _file(module: ModuleType) -> str:
    return getattr(module, "__file__", None) or ""


def _installed_code(model: Model) -> dict[str, str]:
    """Hashes of the model's modules that workers import for themselves."""
    return {m.__name__: _hash([Path(_file(m))]) for m in _homes(model) if _is_installed(m)}


def _pickled(job: Job) -> bytes:
    """A model that is not installed travels as code, so workers need no copy of its file."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    loose = [m for m in _homes(job.model) if not _is_installed(m) and m.__name__ not in registered]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps((job.model, job.ensemble, job.entropy, job.ledger))
    except Exception as error:
        raise InputError(
            f"the model {job.model.name!r} cannot be sent to workers in other processes: {error}"
        ) from None
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)
