"""Notices that a user's kernel has been edited, since a forgotten version mixes two models."""

from __future__ import annotations

import dis
import hashlib
import inspect
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from types import CodeType, FunctionType, ModuleType
from typing import Any

from sweep184.protocol.digests import (
    bytecode,
    digest,
    function_of,
    is_recent,
    module_digest,
    nested,
    text_of,
)
from sweep184.protocol.model import Model


@dataclass(frozen=True)
class Kernel:
    """What runs when a model's kernel is called, as far as the model's author wrote it."""

    functions: tuple[FunctionType, ...]
    constants: tuple[tuple[str, str, Any], ...]
    """The numbers that they read from a module or a class: its file, the name and the value."""


def kernel_of(model: Model) -> Kernel:
    """Empty for our own models, whose tests hold them to their versions."""
    outer = function_of(model.kernel)
    kernel = outer and (function_of(inspect.unwrap(outer)) or outer)
    if not outer or not kernel or _package(kernel) == "sweep184":
        return Kernel((), ())
    functions = [kernel] + [outer] * (outer is not kernel and _is_beside(outer, kernel))
    constants = {}
    for function in functions:
        for file, name, found in _references(function, type(model), kernel):
            if (called := function_of(found)) and _is_beside(called, kernel):
                functions += [called] * (called not in functions)
            elif file and _is_numeric(found):
                constants[file, name, repr(found)] = (file, name, found)
    # A number that the kernel itself changes, such as a count of its calls, is no constant.
    stores = ("STORE_GLOBAL", "STORE_ATTR")
    changed = {name for function in functions for name in _operands(function.__code__, *stores)}
    return Kernel(tuple(functions), tuple(c for c in constants.values() if c[1] not in changed))


def fingerprints(model: Model) -> Mapping[str, str]:
    """What a store records of the kernel that runs. Compare two with `same_kernel`."""
    kernel = kernel_of(model)
    if not kernel.functions:
        return {}
    numbers = [(name, value) for _, name, value in kernel.constants]
    for function in kernel.functions:
        defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
        plain = tuple(value for value in defaults if isinstance(value, str) or _is_numeric(value))
        numbers += [(function.__name__, plain)] * bool(plain)
    return _of_code(_by_text(model), *((f, f.__code__) for f in kernel.functions)) | {
        "kernel_constants": digest(sorted((name, _spelled(value)) for name, value in numbers)),
        "declarations": digest(sorted(declared_names(model))),
    }


def same_kernel(one: Mapping[str, str], other: Mapping[str, str]) -> bool | None:
    """None if the two fingerprints have nothing to compare."""
    agree = {key: one[key] == other[key] for key in one.keys() & other.keys()}
    if agree.get("kernel_constants") is False:
        return False
    of_code = [same for key, same in agree.items() if key.startswith(("kernel_syn", "kernel_byte"))]
    return any(of_code) if of_code else agree.get("kernel")


def declared_names(model: Model) -> list[str]:
    """All that a model may gain."""
    choices = [f"{p.name}={choice}" for p in model.parameters for choice in p.choices or ()]
    return [*(p.name for p in model.parameters), *(v.name for v in model.variables), *choices]


def edited_files(model: Model) -> list[str]:
    """The files that have come to say something else than the kernel that was imported."""
    kernel = kernel_of(model)
    codes = [function.__code__ for function in kernel.functions]
    files = {code.co_filename for code in codes} | {file for file, _, _ in kernel.constants}
    texts = {file: text_of(file) for file in files if is_recent(file)}
    return [
        file
        for file, text in sorted(texts.items())
        if not all(text.twin(code) for code in codes if code.co_filename == file)
        or any(text.contradicts(*entry[1:]) for entry in kernel.constants if entry[0] == file)
    ]


def modules_of(model: Model) -> dict[str, list[str]]:
    """Those that define the model and its kernel, each with the constants that are read from it."""
    kernel = kernel_of(model)
    names = {_module(part) for part in (*type(model).__mro__, *kernel.functions)}
    names.add(getattr(model.kernel, "__module__", None) or "")
    files = {file for file, _, _ in kernel.constants}
    found = {}
    for name, module in sys.modules.copy().items():
        file = inspect.getattr_static(module, "__file__", None)
        if name in names or file in files:
            found[name] = sorted({entry[1] for entry in kernel.constants if entry[0] == file})
    return found


def module_fingerprint(module: ModuleType, constants: list[str]) -> str:
    """The same in two processes if they run the same module, with the same constants."""
    classes = [one for one in vars(module).values() if isinstance(one, type)]
    scopes = [vars(module), *(vars(one) for one in classes if one.__module__ == module.__name__)]
    values = [scope.get(name) for name in constants for scope in scopes]
    return digest([module_digest(module), *map(_spelled, filter(_is_numeric, values))])


@lru_cache(32)
def _of_code(
    by_text: tuple[FunctionType, ...], *running: tuple[FunctionType, CodeType]
) -> dict[str, str]:
    """The functions are in the key because equal code may come from different files."""
    codes = [code for _, code in running]
    # The key names the Python, so that only bytecode of one version is ever compared.
    python = "{}_{}".format(*sys.version_info)
    found = {f"kernel_bytecode_{python}": digest(sorted(map(bytecode, codes)))}
    definitions = [text_of(code.co_filename).definition(code) for code in codes]
    if all(definitions):
        found["kernel_syntax"] = digest(sorted(filter(None, definitions)))
    if all(_is_in_place(function.__code__) for function in by_text):
        with suppress(OSError, SyntaxError):
            texts = sorted("".join(inspect.getsource(function).split()) for function in by_text)
            found["kernel"] = hashlib.blake2b("".join(texts).encode(), digest_size=6).hexdigest()
    return found


def _by_text(model: Model) -> tuple[FunctionType, ...]:
    """The functions in the hash `kernel`, which is all that older stores have. It cannot change."""
    functions = list(filter(None, [function_of(model.kernel)]))
    for function in functions:
        for name in _names(function.__code__):
            for found in (function.__globals__.get(name), getattr(type(model), name, None)):
                called = function_of(found) if callable(found) else None
                if called and called.__module__ == functions[0].__module__:
                    functions += [called] * (called not in functions)
    return tuple(functions)


def _is_in_place(code: CodeType) -> bool:
    twin = text_of(code.co_filename).twin(code)
    return twin is not None and twin.co_firstlineno == code.co_firstlineno


def _references(
    function: FunctionType, model_class: type, kernel: FunctionType
) -> Iterator[tuple[str, str, object]]:
    """All that the function's names may stand for. Each comes with its file and its name."""
    code = function.__code__
    attributes = _operands(code, "LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")
    # Kept apart, or `cells.size` would stand for a script's own variable `size`.
    scopes: list[tuple[str, Mapping[str, Any], tuple[str, ...]]] = [
        (code.co_filename, function.__globals__, _operands(code, "LOAD_GLOBAL", "LOAD_NAME")),
        *((_file(base), vars(base), attributes) for base in model_class.__mro__),
    ]
    opened = set()
    for file, scope, names in scopes:
        for name in (name for name in names if name in scope):
            found = scope[name]
            yield file, name, found
            yield "", name, inspect.getattr_static(found, "__wrapped__", None)
            if isinstance(found, type | ModuleType) and _is_beside(found, kernel):
                scopes += [(_file(found), vars(found), attributes)] * (id(found) not in opened)
                opened.add(id(found))
                if isinstance(found, type):  # its objects may be handed to any other function
                    yield from (("", key, member) for key, member in vars(found).items())
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # an empty one
            yield "", "", cell.cell_contents


def _module(thing: object) -> str:
    if isinstance(thing, FunctionType):  # whose `__module__` a decorator may have borrowed
        return thing.__globals__.get("__name__") or ""
    return thing.__name__ if isinstance(thing, ModuleType) else thing.__module__ or ""


def _package(thing: object) -> str:
    return _module(thing).partition(".")[0]


def _file(thing: object) -> str:
    return getattr(sys.modules.get(_module(thing)), "__file__", None) or "<unknown>"


def _is_beside(thing: object, kernel: FunctionType) -> bool:
    """In the kernel's package, or else in its folder."""
    if isinstance(thing, FunctionType) and thing.__code__.co_filename == "<string>":
        # Such as the methods of a dataclass, which each Python writes in its own way.
        return thing.__globals__ is kernel.__globals__ and kernel.__code__.co_filename == "<string>"
    if _package(thing) == _package(kernel):
        return True
    folder = os.path.dirname(_file(thing))
    return bool(folder) and folder == os.path.dirname(_file(kernel))


def _names(code: CodeType) -> list[str]:
    return list(dict.fromkeys(name for inner in nested(code) for name in inner.co_names))


@lru_cache(1024)
def _operands(code: CodeType, *operations: str) -> tuple[str, ...]:
    steps = (step for inner in nested(code) for step in dis.get_instructions(inner))
    return tuple(dict.fromkeys(step.argval for step in steps if step.opname in operations))


def _is_numeric(value: object) -> bool:
    return all(map(_is_numeric, value)) if isinstance(value, tuple) else isinstance(value, Real)


def _spelled(value: Any) -> str:
    """To twelve digits, since machines may differ in the last bits of a logarithm."""
    if isinstance(value, tuple):
        return f"({', '.join(map(_spelled, value))})"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
