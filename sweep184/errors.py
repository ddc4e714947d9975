"""The errors that users are meant to read, each with its exit status."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from sweep184.console import without_secrets


class SweepError(Exception):
    """What sweep184 raises. The message says what went wrong, where, and what to do about it.

    For bad input it is a `ValueError` too.

    Examples
    --------
    >>> import sweep184
    >>> try:
    ...     sweep184.theory.tau(2)
    ... except sweep184.SweepError as error:
    ...     print(error)
    p must be a number from 0 to 1, not 2
    """

    exit_status = 1

    def __str__(self) -> str:
        return without_secrets(super().__str__())


class InputError(SweepError, ValueError):
    """The request itself is wrong. Nothing has been changed."""

    exit_status = 2


class DamageError(SweepError):
    """A store does not hold what was written to it."""


class SweepWarning(UserWarning):
    """The warning for a result that comes with a reservation. Commands print it as one line.

    Examples
    --------
    To stop a script at any reservation:

    >>> import warnings
    >>> import sweep184
    >>> warnings.simplefilter("error", sweep184.SweepWarning)
    """


@contextmanager
def users_code(what: str, advice: str = "") -> Iterator[None]:
    """It may raise anything, which becomes an error that names it."""
    try:
        yield
    except SweepError:
        raise
    except Exception as error:
        raise InputError(f"{what} raised {type(error).__name__}: {error}{advice}") from error


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which cannot be imported ({error}). "
            f'In your sweep184 checkout, run: pip install ".[{extra}]"'
        ) from None
