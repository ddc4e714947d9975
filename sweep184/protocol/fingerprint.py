"""Notices that a user's kernel has been edited, since a forgotten version mixes two models."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType

from sweep184.protocol.model import Model
from sweep184.protocol.registry import BUILTINS


def fingerprint(model: Model) -> str | None:
    """A hash of the source of the kernel, and of the functions beside it that it calls.

    None if the source is unknown, and for our own models, whose tests hold them to their versions.
    """
    kernel = _function(model.kernel)
    if model.name in BUILTINS or kernel is None:
        return None
    functions = [kernel]
    for function in functions:
        for name in _names(function.__code__):
            for found in (function.__globals__.get(name), getattr(type(model), name, None)):
                called = _function(found)
                if called and called.__module__ == kernel.__module__ and called not in functions:
                    functions.append(called)
    try:
        sources = sorted("".join(inspect.getsource(function).split()) for function in functions)
    except (OSError, SyntaxError):
        return None
    return hashlib.blake2b("".join(sources).encode(), digest_size=6).hexdigest()


def _function(thing: object) -> FunctionType | None:
    """What a method or a numba dispatcher stands for."""
    for attribute in ("__func__", "py_func"):
        thing = getattr(thing, attribute, thing) if callable(thing) else None
    return thing if isinstance(thing, FunctionType) else None


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
