"""What all tasks of a run share, and how it reaches a worker that is fit to have it."""

import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from sweep184.errors import InputError, SweepError
from sweep184.execution.worker.kernel_call import compute
from sweep184.execution.worker.model_copies import Copies
from sweep184.parallel.shipping import allow_children, code_version, is_loose, pickled
from sweep184.protocol.declarations import Point
from sweep184.protocol.fingerprint import running_code
from sweep184.protocol.function import code_of
from sweep184.protocol.model import Model
from sweep184.protocol.registry import is_builtin
from sweep184.store.format.record import Work
from sweep184.store.ledger.transaction import Ledger

_KEPT_JOBS = 8
_RESTART = "If a file has changed, restart whichever process began before that"


@dataclass
class Job:
    model: Model
    ensemble: str
    entropy: int
    ledger: Ledger
    is_copy: bool = False
    """In a worker's process, not the driver's."""
    relaying: threading.Event = field(default_factory=threading.Event)
    """Set while this process hands its results to the driver, instead of writing them."""
    stopping: threading.Event = field(default_factory=threading.Event)
    """Reaches the workers in the driver's own process. Others finish the task at hand."""
    delegate: Callable[..., Any] | None = None
    """Has another process finish a segment, or returns None if it cannot."""

    def __post_init__(self) -> None:
        self.copies = None if is_builtin(self.model) else Copies(self.model)

    def compute(self, point: Point, work: Work) -> Mapping[str, NDArray[Any]]:
        if not self.copies:
            return compute(self.model, self.ensemble, self.entropy, point, work)
        with self.copies.lent() as model:
            return compute(model, self.ensemble, self.entropy, point, work)


_OWN: dict[str, Job] = {}
_RECEIVED: dict[str, Job] = {}


@dataclass(frozen=True)
class Parcel:
    """A job as bytes, so that the scheduler needs nothing of the model."""

    token: str
    code: str = ""
    model_code: dict[str, str | None] = field(default_factory=dict)
    """The hash of each module that the kernel uses. None for one that travels as code."""
    content: bytes = field(default=b"", repr=False)
    """Empty for workers that are threads of the driver's process."""

    def open(self) -> Job:
        """Raises if this process would compute other results."""
        if job := _OWN.get(self.token) or _RECEIVED.get(self.token):
            return job
        if self.code != (code := code_version()):
            raise SweepError(
                f"it has other kernels: sweep184 {code}, but the run has {self.code}. {_RESTART}"
            )
        try:
            model, ensemble, entropy, ledger = pickle.loads(self.content)
        except Exception as error:
            raise SweepError(f"it cannot load the model: {error!r}") from None
        for name, found in running_code(model, self.model_code).items():
            if name in sys.modules and self.model_code[name] not in (None, found):
                raise SweepError(
                    f"it has other kernels: its copy of the module {name} differs. {_RESTART}"
                )
        job = Job(model, ensemble, entropy, ledger, is_copy=True)
        job.relaying.set()  # until it has shown that it shares the driver's store
        if job.copies:
            allow_children()
        for token in list(_RECEIVED)[:-_KEPT_JOBS]:
            _RECEIVED.pop(token, None)
        return _RECEIVED.setdefault(self.token, job)


@contextmanager
def offered(job: Job, to_other_processes: bool) -> Iterator[Parcel]:
    parcel = packed(job) if to_other_processes else Parcel(uuid.uuid4().hex)
    _OWN[parcel.token] = job
    try:
        yield parcel
    finally:
        job.stopping.set()
        del _OWN[parcel.token]


def packed(job: Job) -> Parcel:
    """A model that is not installed travels as code, so that workers need no copy of its file.

    If it cannot, say because it has loaded a C library, they import their own.
    """
    import cloudpickle

    parts = (*type(job.model).__mro__, code_of(job.model))
    homes = set(filter(is_loose, (getattr(part, "__module__", None) or "" for part in parts)))
    for sent in (homes, set()):
        try:
            content = pickled((job.model, job.ensemble, job.entropy, job.ledger), sent)
        except Exception as error:  # a user's model may hold anything
            fault = str(error).rstrip(".")
            continue
        sent = sent | cloudpickle.list_registry_pickle_by_value() | {"__main__", "__mp_main__"}
        code = {
            name: None if any(f"{name}.".startswith(f"{other}.") for other in sent) else digest
            for name, digest in running_code(job.model).items()
        }
        return Parcel(uuid.uuid4().hex, code_version(), code, content)
    raise InputError(
        f"the model {job.model.name!r} cannot be sent to other processes: {fault}. Open such a "
        "thing inside the kernel, or at the top of a module that the model imports"
    )
