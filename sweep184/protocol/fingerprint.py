"""Looks at a user's code, in the three cases in which no results can be compared.

A worker is held to the driver's code before it has computed anything. Two stores that share no
sample can be merged without their model. And an edit to a file has no effect until it is imported.
"""

import ast
import dis
import hashlib
import inspect
import os
import sys
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, ValuesView
from contextlib import suppress
from numbers import Real
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from sweep184.protocol.function import FunctionModel, code_of
from sweep184.protocol.model import Model

_HOLDERS = (list, tuple, set, frozenset, ValuesView)
UNKNOWN = "unknown"
"""Stands for the hash of a kernel that has no source."""


def kernel_text(model: Model) -> dict[str, str]:
    """What a store records of a user's kernel. Released stores hold it, so it cannot change.

    It covers the text of the kernel, and of the functions of its module that it names.
    """
    functions = list(filter(None, [_function(code_of(model))]))
    if functions and _module(functions[0]).startswith("sweep184.models."):
        return {}
    for function in functions:
        for name in (name for code in _nested(function.__code__) for name in code.co_names):
            for found in (function.__globals__.get(name), getattr(type(model), name, None)):
                called = _function(found, opens_caches=False) if callable(found) else None
                if called and called.__module__ == functions[0].__module__:
                    functions += [called] * (called not in functions)
    with suppress(OSError, SyntaxError):
        if texts := sorted("".join(inspect.getsource(function).split()) for function in functions):
            given = getattr(model.function, "args", ()) if isinstance(model, FunctionModel) else ()
            return {"kernel": _digest("".join([*texts, *map(_number, given)]))}
    return {"kernel": UNKNOWN}


def running_code(model: Model, modules: Collection[str] | None = None) -> dict[str, str]:
    """A hash of each module that the kernel uses, as it is in this process.

    Another process passes the modules that were found here.
    """
    reach = _reach(model, modules)
    names = {*reach.numbers, *map(_module, type(model).__mro__)} if modules is None else modules
    return {
        name: _digest(repr([_syntax(name), _functions_of(name), sorted(reach.numbers[name])]))
        for name in names
        if name.partition(".")[0] not in ("sweep184", *sys.stdlib_module_names)
    }


def edited_files(model: Model) -> list[str]:
    """The files that have come to say something else than the kernel that was imported."""
    import psutil

    reach, began, edited = _reach(model), psutil.Process().create_time() - 2, set()
    for function in reach.functions:
        file = function.__code__.co_filename
        with suppress(OSError, SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
            if os.stat(file).st_ctime > began:  # no other can have been edited
                tree = ast.parse(Path(file).read_bytes())
                whole = compile(tree, file, "exec", dont_inherit=True)
                codes = map(_spelled, _nested(whole))
                stated, read = dict(_numbers_in(tree, whole)), reach.numbers[_module(function)]
                is_tuned = any(stated.get(name, text) != text for name, text in read)
                if is_tuned or not {*map(_spelled, _nested(function.__code__))} <= {*codes}:
                    edited.add(file)
    return sorted(edited)


def named_objects(model: Model, but: Collection[int]) -> list[object]:
    """What the kernel's code reaches by a name of a module or a class, and what those hold."""
    things = [thing for thing in _reach(model).things if id(thing) not in but]
    holders = (one.values() if isinstance(one, dict) else one for one in things)
    return things + [one for held in holders if isinstance(held, _HOLDERS) for one in held]


class _Reach(NamedTuple):
    functions: list[FunctionType]
    numbers: dict[str, set[tuple[str, str]]]
    """For each module, the names and values of the constant numbers that are read from it."""
    things: list[object]
    """All else that is named."""


def _reach(model: Model, modules: Collection[str] | None = None) -> _Reach:
    """What the kernel uses of these modules, or else of those in its package or folder."""
    functions = list(filter(None, [_function(code_of(model))]))
    home = _module(functions[0] if functions else type(model))

    def counts(thing: object) -> bool:
        name = _module(thing)
        if modules is not None:
            return name in modules
        is_beside = _file(name) and os.path.dirname(_file(name)) == os.path.dirname(_file(home))
        return bool(is_beside) or name.partition(".")[0] == home.partition(".")[0]

    found: dict[str, set[tuple[str, str]]] = defaultdict(set)
    changed: set[str] = set()
    things: list[object] = []
    for function in functions:
        code, opened = function.__code__, set()
        changed.update(_operands(code, "STORE_GLOBAL", "STORE_ATTR"))
        attributes = _operands(code, "LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")
        # Kept apart, or `cells.size` would stand for a script's own variable `size`.
        scopes: list[tuple[object, Mapping[str, Any], list[str]]] = [
            (function, function.__globals__, _operands(code, "LOAD_GLOBAL", "LOAD_NAME")),
            *((base, vars(base), attributes) for base in type(model).__mro__),
        ]
        for owner, scope, names in scopes:
            numbers = found[_module(owner)]
            for name, thing in ((name, scope[name]) for name in scope.keys() & names):
                if (called := _function(thing)) and counts(called):
                    functions += [called] * (called not in functions)
                elif isinstance(thing, type | ModuleType) and counts(thing):
                    scopes += [(thing, vars(thing), attributes)] * (id(thing) not in opened)
                    opened.add(id(thing))
                elif text := _number(thing):
                    numbers.add((name, text))
                else:
                    things.append(thing)
    for numbers in found.values():
        numbers -= {pair for pair in numbers if pair[0] in changed}
    return _Reach(functions, found, things)


def _number(value: object) -> str:
    """Of a number or a tuple of them, else empty. To 12 digits, since machines may differ."""
    if isinstance(value, tuple):
        return f"({','.join(texts)})" if all(texts := list(map(_number, value))) else ""
    return f"{value:.12g}" if isinstance(value, float) else str(value) * isinstance(value, Real)


def _numbers_in(tree: ast.Module, code: CodeType) -> Iterator[tuple[str, str]]:
    """The plain numbers that a module and its classes set, each under a name of its own."""
    bodies = (node.body if isinstance(node, ast.ClassDef) else [node] for node in tree.body)
    setting = [n for body in bodies for n in body if isinstance(n, ast.Assign | ast.AnnAssign)]
    stores = _operands(code, "STORE_NAME", "STORE_GLOBAL")
    for node in setting:
        with suppress(ValueError, TypeError):
            name = getattr(
                node.targets[0] if isinstance(node, ast.Assign) else node.target, "id", ""
            )
            if stores.count(name) == 1 and (
                text := _number(ast.literal_eval(node.value or "None"))
            ):
                yield name, text


def _syntax(module: str) -> str:
    """Of its file, without comments or layout."""
    with suppress(OSError, SyntaxError, ValueError), open(_file(module), "rb") as file:
        return ast.dump(ast.parse(file.read()))
    return ""


def _functions_of(module: str) -> list[str]:
    """As they were imported, since the file may have changed."""
    things = list(getattr(sys.modules.get(module), "__dict__", {}).values())
    things += [member for one in things if isinstance(one, type) for member in vars(one).values()]
    functions = {f for f in map(_function, things) if f and f.__code__.co_filename == _file(module)}
    defaults = [(*(f.__defaults__ or ()), *(f.__kwdefaults__ or {}).values()) for f in functions]
    codes = [_spelled(code) for function in functions for code in _nested(function.__code__)]
    return sorted(codes + [_number(value) for values in defaults for value in values])


def _spelled(code: CodeType) -> str:
    """Without its line numbers, and without the code that is defined inside it."""
    plain = (value for value in code.co_consts if not isinstance(value, CodeType))
    constants = [sorted(map(repr, one)) if isinstance(one, frozenset) else one for one in plain]
    return repr([code.co_code, code.co_names, constants])


def _function(thing: object, opens_caches: bool = True) -> FunctionType | None:
    """What a method, a property, a numba dispatcher or a `functools.cache` stands for."""
    if isinstance(thing, property):
        thing = thing.fget
    with suppress(Exception):  # a user's object may answer with anything
        for attribute in ("__func__", "py_func"):
            thing = getattr(thing, attribute, thing) if callable(thing) else None
        if opens_caches and hasattr(thing, "cache_info"):
            thing = inspect.unwrap(thing)  # type: ignore[arg-type]
    return thing if isinstance(thing, FunctionType) else None


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _operands(code: CodeType, *operations: str) -> list[str]:
    steps = (step for inner in _nested(code) for step in dis.get_instructions(inner))
    return [step.argval for step in steps if step.opname in operations]


def _module(thing: object) -> str:
    if isinstance(thing, FunctionType):  # whose `__module__` a decorator may have borrowed
        return thing.__globals__.get("__name__") or ""
    return thing.__name__ if isinstance(thing, ModuleType) else thing.__module__ or ""


def _file(module: str) -> str:
    return getattr(sys.modules.get(module), "__file__", None) or ""


def _digest(text: str) -> str:
    return hashlib.blake2b(text.encode(), digest_size=6).hexdigest()
