"""What all tasks of a run share, and how it reaches a worker that is fit to have it."""

from __future__ import annotations

import pickle
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType

from sweep184._version import __version__
from sweep184.errors import InputError, SweepError
from sweep184.protocol.digests import digest, file_digest, module_digest
from sweep184.protocol.fingerprint import module_fingerprint, modules_of
from sweep184.protocol.model import Model
from sweep184.store.ledger import Ledger

_KEPT_JOBS = 8
_RESTART = "If a file has changed, restart whichever process began before that"


@dataclass(frozen=True)
class Job:
    model: Model
    ensemble: str
    entropy: int
    ledger: Ledger
    is_copy: bool = False
    """In a worker's process, not the driver's."""
    relaying: threading.Event = field(default_factory=threading.Event, compare=False)
    """Set while this process hands its results to the driver, instead of writing them."""
    stopping: threading.Event = field(default_factory=threading.Event, compare=False)
    """Reaches the workers in the driver's own process. Others finish the task at hand."""


_OWN: dict[str, Job] = {}
_RECEIVED: dict[str, Job] = {}


@dataclass(frozen=True)
class Parcel:
    """A job as bytes, so that the scheduler needs nothing of the model."""

    token: str
    code: str
    model_code: dict[str, tuple[list[str], str]]
    """For each module that workers import themselves, its constants and its fingerprint."""
    content: bytes = field(repr=False)

    def open(self) -> Job:
        """Raises if this process would compute other results."""
        if job := _OWN.get(self.token) or _RECEIVED.get(self.token):
            return job
        if self.code != (code := code_version()):
            raise SweepError(
                f"it has other kernels: sweep184 {code}, but the run has {self.code}. {_RESTART}"
            )
        try:
            job = replace(Job(*pickle.loads(self.content)), is_copy=True)
        except Exception as error:
            raise SweepError(f"it cannot load the model: {error!r}") from None
        for name, (constants, expected) in self.model_code.items():
            if name in sys.modules and module_fingerprint(sys.modules[name], constants) != expected:
                raise SweepError(
                    f"it has other kernels: its copy of the module {name} differs. {_RESTART}"
                )
        job.relaying.set()  # until it has shown that it shares the driver's store
        for token in list(_RECEIVED)[:-_KEPT_JOBS]:
            _RECEIVED.pop(token, None)
        return _RECEIVED.setdefault(self.token, job)


@contextmanager
def packed(job: Job, for_other_processes: bool) -> Iterator[Parcel]:
    content = _pickled(job) if for_other_processes else b""
    code = (code_version(), _imported_code(job.model)) if for_other_processes else ("", {})
    parcel = Parcel(uuid.uuid4().hex, *code, content)
    _OWN[parcel.token] = job
    try:
        yield parcel
    finally:
        job.stopping.set()
        del _OWN[parcel.token]


def code_version() -> str:
    """The version, and a hash of all our code that a worker runs, or has yet to import."""
    root = Path(__file__).parent.parent
    parts = ("compiled", "protocol", "models", "store", "execution")
    hashes = []
    for file in (file for part in parts for file in (root / part).rglob("*.py")):
        name = ".".join(file.relative_to(root.parent).with_suffix("").parts)
        module = sys.modules.get(name.removesuffix(".__init__"))
        hashes.append(module_digest(module, exact=True) if module else file_digest(str(file)))
    return f"{__version__} ({digest(sorted(hashes))})"


def _homes(model: Model) -> list[ModuleType]:
    """The modules, other than ours, that define the model's class and its `kernel`."""
    parts = (*type(model).__mro__, model.kernel)
    names = {getattr(part, "__module__", None) or "" for part in parts}
    return [sys.modules[name] for name in sorted(names) if _is_foreign(name)]


def _is_foreign(name: str) -> bool:
    # What `__main__` defines always travels as code.
    ours = {"__main__", "__mp_main__", "sweep184", "numba", *sys.stdlib_module_names}
    return name in sys.modules and name.split(".")[0] not in ours


def _is_installed(module: ModuleType) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(_file(module)).parts))


def _file(module: ModuleType) -> str:
    return getattr(module, "__file__", None) or ""


def _imported_code(model: Model) -> dict[str, tuple[list[str], str]]:
    """The model's modules that do not travel as code."""
    import cloudpickle

    sent = cloudpickle.list_registry_pickle_by_value()
    sent |= {module.__name__ for module in _homes(model) if not _is_installed(module)}
    return {
        name: (constants, module_fingerprint(sys.modules[name], constants))
        for name, constants in modules_of(model).items()
        if _is_foreign(name) and not any(f"{name}.".startswith(f"{other}.") for other in sent)
    }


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
