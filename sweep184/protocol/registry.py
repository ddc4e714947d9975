"""Finds a model by name, and makes sure that it keeps to the protocol."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import reduce
from importlib import import_module, invalidate_caches
from pathlib import PureWindowsPath
from typing import Any

from sweep184.errors import InputError, SweepWarning
from sweep184.protocol.attributes import on_ring
from sweep184.protocol.function import FunctionModel, is_function
from sweep184.protocol.members import malformed
from sweep184.protocol.model import Model, is_ring
from sweep184.protocol.validation import problems

BUILTINS = (
    "rule184",
    "fukui_ishibashi",
    "nagel_schreckenberg",
    "open_block",
    "driven_road",
    "biham_middleton_levine",
)
"""Each is a folder of `sweep184.models`, whose `model.py` holds MODEL. The first is the default."""
_RESERVED_NAMES = BUILTINS[:3]
"""A user's model has always been free to take any other name, even if it is a built-in's now."""


def builtin(name: str) -> Model | None:
    """The built-in model of this name, if any. Safe for a name that a store supplied."""
    return import_module(f"sweep184.models.{name}.model").MODEL if name in BUILTINS else None


def is_builtin(model: Model) -> bool:
    """Ours keep no state, and their tests hold them to their versions."""
    return type(model).__module__.startswith("sweep184.models.")


def resolve(model: Any) -> Model:
    """A valid model, from a built-in name, a "module:attribute", the object, or a function."""
    label = None
    if isinstance(model, str):
        label, model = model, builtin(model) or _import(model)
    if is_function(model):
        model = FunctionModel(model)
    if problem := next(_problems(model), None):
        name = getattr(model, "name", None)
        label = label or (name if isinstance(name, str) else type(model).__name__)
        raise InputError(f"model {label!r}: {problem}")
    return model


def model_of(attrs: Mapping[Any, Any], given: Any = None) -> Model | None:
    """The model that made a dataset: the one that is given, or else a built-in one.

    None if its code is unknown. A store never has anything imported but a built-in model.
    """
    name, version = attrs.get("model"), attrs.get("model_version")
    if given is None:
        model = builtin(name) if isinstance(name, str) else None
        if not model or version not in (None, model.version) or is_ring(model) != on_ring(attrs):
            return None
        # Only a user's kernel leaves a fingerprint.
        return None if '"kernel' in attrs.get("libraries", "") else model
    model = resolve(given)
    if name is not None and (model.name, model.version) != (name, version):
        raise InputError(
            f"these results are from version {version} of {name!r}, not from version "
            f"{model.version} of {model.name!r}: give the model that made them"
        )
    return model


def _import(reference: str) -> Any:
    module_name, _, attribute = reference.rpartition(":")  # a path may begin with C:
    if not module_name or not attribute:
        close = get_close_matches(reference, BUILTINS, n=1)
        raise InputError(
            f"there is no model {reference!r}{f' (did you mean {close[0]!r}?)' if close else ''}: "
            f'use {", ".join(BUILTINS)}, or "module:attribute" for your own'
        )
    if module_name.endswith(".py") or {"/", "\\"} & set(module_name):
        stem = PureWindowsPath(module_name).name.removesuffix(".py")  # which takes both slashes
        raise InputError(
            f'model {reference!r} names a file, not a module: write "{stem}:{attribute}", and run '
            "from the file's folder or put that on PYTHONPATH"
        )
    # Last, so that a stray file here cannot hide a library. It stays, for the model's own imports.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    invalidate_caches()
    try:
        module = import_module(module_name)
    except Exception as error:  # importing runs the user's code, which may raise anything
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and f"{module_name}.".startswith(f"{missing}."):
            advice = "run from the folder that holds it, or put that folder on PYTHONPATH"
        else:
            advice = f'see where with: python -c "import {module_name}"'
        raise InputError(
            f"model {reference!r}: cannot import {module_name} "
            f"({type(error).__name__}: {error}); {advice}"
        ) from error
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        own = {n: v for n, v in vars(module).items() if getattr(v, "__module__", "") == module_name}
        models = [name for name, value in vars(module).items() if hasattr(value, "kernel")]
        models = models or [name for name, value in own.items() if is_function(value)]
        advice = f"its models are {', '.join(models)}" if models else "define the model there"
        raise InputError(
            f"model {reference!r}: {module_name} has no attribute {attribute!r}; {advice}"
        ) from None


def _problems(model: Any) -> Iterator[str]:
    """What is wrong with a model. Only the first is read, so each check relies on those before."""
    yield from problems(model)
    if model.name in _RESERVED_NAMES and type(model) is not type(builtin(model.name)):
        yield f"the name {model.name!r} belongs to a built-in model: choose another"
    for problem in malformed(model):
        if not is_ring(model):
            yield problem
        warnings.warn(f"model {model.name!r}: {problem}. It is ignored", SweepWarning, stacklevel=2)
