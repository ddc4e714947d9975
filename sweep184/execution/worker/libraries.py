"""Lets a user's kernel use BLAS and `multiprocessing` as it would in a plain script."""

from __future__ import annotations

import pickle
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

from sweep184.parallel.process import has_thread_settings


class _Blas:
    """Limits BLAS to one thread while any kernel runs, unless the environment says otherwise.

    The workers fill the cores already. And the last digits of its results depend on its threads.
    """

    def __init__(self) -> None:
        self._lock, self._kernels, self._modules = threading.Lock(), 0, 0
        self._libraries: list[Any] = []
        self._before: dict[str, tuple[Any, int]] = {}

    @contextmanager
    def limited(self) -> Iterator[None]:
        with self._lock:
            if self._modules != len(sys.modules):  # an import may have loaded another
                self._libraries, self._modules = _blas_libraries(), len(sys.modules)
            # For every kernel, since some libraries keep a limit for each thread.
            for library in () if has_thread_settings() else self._libraries:
                self._before.setdefault(library.filepath, (library, library.num_threads))
                _set_threads(library, 1)
            self._kernels += 1
        try:
            yield
        finally:
            with self._lock:
                self._kernels -= 1
                while self._before and not self._kernels:
                    _set_threads(*self._before.popitem()[1])


def _set_threads(library: Any, threads: int) -> None:
    library.set_num_threads(threads)
    # Or OpenBLAS would heed no other thread from now on. So a user's own `threadpool_limits` wins.
    getattr(library, "clear_controlling_thread", lambda: None)()


def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


one_blas_thread = _Blas().limited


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
