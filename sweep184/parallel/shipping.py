"""Objects as bytes, for another process that has the same sweep184."""

import hashlib
import io
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184._version import __version__

_MOST_BYTES = 2**27
"""Beyond this a function carries a loaded dataset, which is not worth copying."""

_registry = threading.Lock()


class TooLarge(Exception):
    pass


class _Bounded(io.BytesIO):
    """Ends a pickling that would take more than so many bytes."""

    def __init__(self, most: float) -> None:
        self._most = most

    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > self._most:
            raise TooLarge(f"it is over {self._most / 1e6:,.0f} MB")
        return super().write(data)


def pickled(
    thing: object,
    as_code: Iterable[str] = (),
    most: float = float("inf"),
    reference: Callable[[object], int | None] | None = None,
) -> bytes:
    """The modules of these names travel as code, just as they are in this process.

    A view of an array stays a view of it. `reference` is the pickler's `persistent_id`.
    """
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: object) -> Any:
            return _as_view(part) or super().reducer_override(part)

    if reference:
        Pickler.persistent_id = staticmethod(reference)
    with _registry:
        names = set(as_code) - cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in names]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            Pickler(buffer := _Bounded(most)).dump(thing)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


def owner(array: NDArray[Any]) -> NDArray[Any]:
    """The array whose memory this one shows. It may be itself."""
    part: Any = array
    while (part := getattr(part, "base", None)) is not None:
        array = part if isinstance(part, np.ndarray) else array
    return array


def _as_view(part: object) -> Any:
    """Not for a small piece of a large array, which would take all of it along."""
    if type(part) is not np.ndarray or (whole := owner(part)) is part or not part.size:
        return None
    if whole.nbytes > max(8 * part.nbytes, 2**20) or not whole.flags.forc or whole.dtype.hasobject:
        return None
    offset = part.ctypes.data - whole.ctypes.data
    return _view, (whole, part.shape, part.dtype, offset, part.strides, part.flags.writeable)


def _view(whole: Any, shape: Any, dtype: Any, offset: int, strides: Any, writeable: bool) -> Any:
    view = np.ndarray(shape, dtype, whole.ravel("K"), offset, strides)
    view.flags.writeable &= writeable
    return view


def packed(work: Callable[..., Any]) -> bytes:
    """With every module that is not installed."""
    loose = filter(is_loose, list(sys.modules))
    return pickle.dumps(code_version()) + pickled(work, loose, _MOST_BYTES)


def unpacked(parcel: bytes) -> Callable[..., Any]:
    buffer = io.BytesIO(parcel)
    if pickle.load(buffer) != code_version():
        raise RuntimeError("it has another version of sweep184")
    return pickle.load(buffer)


def allow_children() -> None:
    """For a worker's process, in which a kernel may open a `multiprocessing.Pool`."""
    from multiprocessing import current_process
    from multiprocessing.reduction import ForkingPickler

    current_process().daemon = False  # as which Dask starts its workers
    ForkingPickler.reducer_override = _as_code  # type: ignore[method-assign]


def _as_code(pickler: object, thing: object) -> Any:
    """What has come here as code cannot be found by its name, so it goes on as code."""
    import cloudpickle

    if isinstance(thing, FunctionType | type):
        named = getattr(sys.modules.get(thing.__module__), thing.__qualname__, None)
        if named is not thing and thing.__module__ != "builtins":
            return pickle.loads, (cloudpickle.dumps(thing),)
    return NotImplemented


def is_loose(name: str) -> bool:
    """Whether a module is a user's file that is not installed, which other machines may lack."""
    import cloudpickle

    module, package = sys.modules.get(name), name.partition(".")[0]
    if type(module) is not ModuleType or module.__name__ != name:
        return False
    # What `__main__` defines always travels as code.
    if package in ("sweep184", "__main__") or package in sys.stdlib_module_names:
        return False
    # The last is for `pip install --target`, which puts the libraries in a folder of any name.
    homes = ("site-packages", "dist-packages", str(Path(cloudpickle.__file__).parents[1]) + os.sep)
    file = vars(module).get("__file__")
    return isinstance(file, str) and not any(home in file for home in homes)


def code_version() -> str:
    """Our version, and a hash of our files. It names two if they have changed while Python ran."""
    return f"{__version__} ({', then '.join(dict.fromkeys([_first_hash(), _hash()]))})"


def _hash() -> str:
    files = sorted(Path(__file__).parent.parent.rglob("*.py"), key=Path.as_posix)
    text = b"".join(file.read_bytes() for file in files)
    return hashlib.blake2b(text.replace(b"\r\n", b"\n"), digest_size=6).hexdigest()


_first_hash = cache(_hash)
