"""Copies of a user's model, so that no two threads share what a kernel keeps on `self`."""

import ctypes
import io
import pickle
import random
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from itertools import filterfalse
from logging import Logger
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from sweep184.parallel.dask_internals import granted_memory
from sweep184.parallel.shipping import owner, pickled
from sweep184.protocol.fingerprint import named_objects
from sweep184.protocol.function import FunctionModel
from sweep184.protocol.model import Model

_SHARED = (type, ModuleType, Enum, Logger, ctypes.CDLL, ctypes.CFUNCTYPE(None).__mro__[1])
"""The last is the base of all C functions."""
_BUFFERS = (np.ndarray, list, dict, set)
"""Members of the class through which `self` can keep state."""
_GENERATORS = (np.random.BitGenerator, random.Random)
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
        self._pattern, self._left, room = b"", 0, granted_memory() // _MEMORY_SHARE
        if isinstance(model, FunctionModel):  # which takes one sample at a time anyway
            return
        try:
            self._pattern = self._pickled(room)
            self._left = room // len(self._pattern)
            self.fresh()
        except Exception as error:  # a user's model may hold anything
            self.fault, self._pattern, self._left = str(error) or repr(error), b"", 0

    def fresh(self) -> Model:
        """As the model was at first. Failing that, the model itself."""
        if not self._pattern:
            return self._model
        unpickler = pickle.Unpickler(io.BytesIO(self._pattern))
        unpickler.persistent_load = self._shared.__getitem__  # type: ignore[method-assign]
        model, of_class = unpickler.load()
        with suppress(TypeError):  # it has slots, and so could not have set them either
            vars(model).update(of_class | vars(model))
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
        model, parts = self._model, []
        members = {k: v for base in type(model).__mro__[::-1] for k, v in vars(base).items()}
        of_class = {k: v for k, v in members.items() if isinstance(v, _BUFFERS) and k[:2] != "__"}

        def noted(thing: object) -> int | None:
            parts.append(thing)
            return 0 if isinstance(thing, np.ndarray) or _is_shared(thing) else None

        pickled((model, of_class), most=most, reference=noted)
        arrays = [part for part in parts if isinstance(part, np.ndarray)]
        _refuse_unlike(model, parts, arrays, of_class.values())
        written = {id(owner(array)) for array in arrays if array.flags.writeable}

        def place_among_shared(thing: object) -> int | None:
            is_constant = isinstance(thing, np.ndarray) and id(owner(thing)) not in written
            if not (is_constant or _is_shared(thing)):
                return None
            self._shared.append(thing)
            return len(self._shared) - 1

        return pickled((model, of_class), most=most, reference=place_among_shared)


def _refuse_unlike(
    model: Model, parts: list[Any], arrays: list[Any], copied: Iterable[Any]
) -> None:
    """Raises if the model has a part whose copy would not behave as it does."""
    addresses = {array.ctypes.data for array in arrays}
    named = set(map(id, named_objects(model, set(map(id, copied))))) - {id(model)}
    for part in filterfalse(_is_shared, parts):
        if isinstance(part, _GENERATORS):
            raise ValueError("it holds a random generator, whose copies would repeat its numbers")
        if type(part) is int and part in addresses:
            raise ValueError("it holds the address of one of its arrays")
        if id(part) in named and hasattr(part, "__dict__") and type(part).__eq__ is object.__eq__:
            raise ValueError(f"it holds a {type(part).__name__} that its code also names")


def _is_shared(thing: object) -> bool:
    """Code, and what there is only one of. SciPy's distributions hold NumPy's global generator."""
    if thing is np.random.random.__self__:  # type: ignore[attr-defined]
        return True
    if isinstance(thing, FunctionType):
        return not thing.__closure__
    is_compiled = callable(thing) and str(type(thing).__module__).startswith("numba.")
    return is_compiled or isinstance(thing, _SHARED)
