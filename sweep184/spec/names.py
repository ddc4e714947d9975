"""Names as people type them, and how messages quote what was typed."""

import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import Any
from unicodedata import normalize

from sweep184.errors import InputError


def fold(name: str) -> str:
    """Drop what makes no difference to a name: letter case, and the kind of word separator."""
    return re.sub(r"[\s_–-]+", "_", normalize("NFKC", name).strip()).casefold()


def shown(value: Any) -> str:
    """A value as a message quotes it: short, however long the value is."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 200:
        return f"a number of about {value.bit_length() * 3 // 10} digits"
    if isinstance(value, str):
        text = f'"{repr(value[:80])[1:-1]}"'
    elif isinstance(value, Mapping):
        text = "{…}"
    elif isinstance(value, list | tuple):
        items = ("[…]" if isinstance(v, list | tuple) else shown(v) for v in value[:6])
        text = f"[{', '.join(items)}{', …' * (len(value) > 6)}]"
    elif isinstance(value, int | float | Decimal):
        text = str(value).lower()
    else:
        text = " ".join(reprlib.repr(value).split())
    return text if len(text) <= 70 else text[:69] + "…"


def wrong(key: str, value: Any, problem: str) -> InputError:
    return InputError(f"{key} = {shown(value)} {problem}")


@contextmanager
def within(place: str | None) -> Iterator[None]:
    """Say where an error was found."""
    try:
        yield
    except InputError as error:
        if place is None:
            raise
        raise InputError(f"{place}: {error}") from error.__cause__


def suggestion(typed: Any, choices: Iterable[str]) -> str:
    from difflib import get_close_matches

    folded = {fold(choice): choice for choice in choices}
    name = fold(typed[:80]) if isinstance(typed, str) else ""
    close = get_close_matches(name, folded, n=1) or [
        choice for choice in folded if name and (name in choice.split("_") or name == choice[0])
    ]
    guess = f"Did you mean {folded[close[0]]}? " if close else ""
    return f"{guess}Choose from: {', '.join(folded.values())}."


def match(typed: Any, choices: Iterable[str]) -> str | None:
    """The choice that was meant. An exact match wins, since a model may have both `t` and `T`."""
    if not isinstance(typed, str):
        return None
    alike = [choice for choice in choices if fold(choice) == fold(typed)]
    if typed in alike:
        return typed
    return alike[0] if len(alike) == 1 else None


def choose(key: str, value: Any, choices: Iterable[str]) -> str:
    choices = tuple(choices)
    choice = match(value, choices)
    if choice is None:
        raise wrong(key, value, f"is not known. {suggestion(value, choices)}")
    return choice


def known_keys(
    table: Mapping[Any, Any], keys: Iterable[str], advice: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """The table under its keys' proper names. `advice` is for keys that belong elsewhere."""
    keys, advice = tuple(keys), advice or {}
    found: dict[str, Any] = {}
    for typed, value in table.items():
        key = match(typed, keys)
        if key is None:
            misplaced = match(typed, advice)
            fix = advice[misplaced] if misplaced else suggestion(typed, keys)
            raise InputError(f"unknown key {shown(typed)}, set to {shown(value)}. {fix}")
        if key in found:
            raise InputError(
                f"{key} is given twice, as {shown(found[key])} and {shown(value)}. Keep one."
            )
        found[key] = value
    return found
