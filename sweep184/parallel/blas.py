"""Keeps the libraries of linear algebra (BLAS) to one thread.

Workers fill the cores already. Small matrices take twice as long with more threads. And the last
digits of a result depend on their number.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
"""The environment that does it for a process that has not loaded them yet."""


def has_thread_settings() -> bool:
    """Whether the user has said how many threads such libraries may use."""
    return any(name in os.environ for name in ONE_THREAD)


class _Blas:
    """Limits BLAS to one thread while any block runs, unless the environment says otherwise."""

    def __init__(self) -> None:
        self._lock, self._blocks, self._modules = threading.Lock(), 0, 0
        self._libraries: list[Any] = []
        self._before: dict[str, tuple[Any, int]] = {}

    @contextmanager
    def limited(self) -> Iterator[None]:
        with self._lock:
            # For every block, since some libraries keep a limit for each thread.
            for library in () if has_thread_settings() else self._loaded():
                self._before.setdefault(library.filepath, (library, library.num_threads))
                _set_threads(library, 1)
            self._blocks += 1
        try:
            yield
        finally:
            with self._lock:
                self._blocks -= 1
                while self._before and not self._blocks:
                    _set_threads(*self._before.popitem()[1])

    def _loaded(self) -> list[Any]:
        from threadpoolctl import ThreadpoolController

        if self._modules != len(sys.modules):  # an import may have loaded another
            self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            self._modules = len(sys.modules)
        return self._libraries


def _set_threads(library: Any, threads: int) -> None:
    library.set_num_threads(threads)
    # Or OpenBLAS would heed no other thread from now on. So a user's own `threadpool_limits` wins.
    getattr(library, "clear_controlling_thread", lambda: None)()


one_blas_thread = _Blas().limited
