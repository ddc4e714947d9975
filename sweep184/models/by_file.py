"""Gives a built-in model the methods that the files of its folder define."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

METHODS = {
    "kernel": ("kernel",),
    "cost": ("cost", "memory"),
    "bounds": ("bounds", "identities"),
    "predictions": ("predictions",),
    "exponents": ("exponents",),
    "panels": ("panels",),
    "show": ("show",),
}
"""For each file, the functions in it. They take the arguments of the protocol's methods."""


class ByFile:
    """A file is imported at its first call, so that a plan loads no numba, and a run no plots."""

    kernel: Callable[..., Any]

    def __init_subclass__(cls) -> None:
        folder = cls.__module__.rpartition(".")[0]
        for file, names in METHODS.items() if ByFile in cls.__bases__ else ():
            for name in names if find_spec(f"{folder}.{file}") else ():
                setattr(cls, name, _method(f"{folder}.{file}", name))


def _method(module: str, name: str) -> Callable[..., Any]:
    function = cache(lambda: getattr(import_module(module), name))
    return lambda self, *arguments: function()(*arguments)
