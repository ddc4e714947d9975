"""The errors that users are meant to read, each with its exit status."""

from importlib import import_module
from types import ModuleType


class SweepError(Exception):
    """Something went wrong, and the message says what, where, and what to do about it."""

    exit_status = 1


class InputError(SweepError, ValueError):
    """The request itself is wrong. Nothing has been changed."""

    exit_status = 2


class DamageError(SweepError):
    """A store does not hold what was written to it."""


class SweepWarning(UserWarning):
    """A result comes with a reservation. Commands print it as one line."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which cannot be imported ({error}). "
            f'In your sweep184 checkout, run: pip install ".[{extra}]"'
        ) from None
