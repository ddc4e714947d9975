"""Copies of a user's model, so that no two threads share what a kernel keeps on `self`."""

from __future__ import annotations

import ctypes
import io
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from sweep184.parallel.dask_internals import granted_memory
from sweep184.parallel.shipping import Bounded
from sweep184.protocol.model import Model

_SHARED = (type, ModuleType, ctypes.CDLL, ctypes.CFUNCTYPE(None).__mro__[1])
"""The last is the base of all C functions."""
_MEMORY_SHARE = 4
"""The copies take at most one part in so many of the memory."""


class Copies:
    """Lends the model itself first, and a copy to each further thread while memory lasts."""

    def __init__(self, model: Model) -> None:
        self.fault: str | None = None
        """Why there can be no copy, so that threads take turns with the model."""
        self._model, self._idle = model, [model]
        self._shared: list[Any] = []
        self._changed = threading.Condition()
        room = granted_memory() // _MEMORY_SHARE
        try:
            self._pattern = self._pickled(room)
            self._left = room // len(self._pattern)
            self.fresh()
        except Exception as error:  # a user's model may hold anything
            self.fault, self._left = str(error) or repr(error), 0

    def fresh(self) -> Model:
        """As the model was at first. Failing that, the model itself."""
        if self.fault:
            return self._model
        unpickler = pickle.Unpickler(io.BytesIO(self._pattern))
        unpickler.persistent_load = self._shared.__getitem__  # type: ignore[method-assign]
        model, arrays = unpickler.load()
        with suppress(TypeError):  # it has slots, and so could not have set them either
            vars(model).update(arrays | vars(model))
        return model

    @contextmanager
    def lent(self) -> Iterator[Model]:
        with self._changed:
            self._changed.wait_for(lambda: self._idle or self._left)
            self._left -= not self._idle
            model = self._idle.pop() if self._idle else self.fresh()
        try:
            yield model
        finally:
            with self._changed:
                self._idle.append(model)
                self._changed.notify()

    def _pickled(self, most: int) -> bytes:
        """Unlike `deepcopy`, pickling also copies a closure, which may hold `self`."""
        import cloudpickle

        def place_among_shared(thing: object) -> int | None:
            if not _is_shared(thing):
                return None
            self._shared.append(thing)
            return len(self._shared) - 1

        class Pickler(cloudpickle.Pickler):
            persistent_id = staticmethod(place_among_shared)

        members = {k: v for base in type(self._model).__mro__[::-1] for k, v in vars(base).items()}
        arrays = {name: one for name, one in members.items() if isinstance(one, np.ndarray)}
        Pickler(buffer := Bounded(most)).dump((self._model, arrays))
        return buffer.getvalue()


def _is_shared(thing: object) -> bool:
    """Code, and what cannot be written to."""
    if isinstance(thing, np.ndarray):
        return not thing.flags.writeable
    if isinstance(thing, FunctionType):
        return not thing.__closure__
    is_compiled = callable(thing) and str(type(thing).__module__).startswith("numba.")
    return is_compiled or isinstance(thing, _SHARED)
