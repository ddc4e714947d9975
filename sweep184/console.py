"""Text that suits the user's console: its encoding may lack Greek letters, and shells differ."""

import codecs
import io
import math
import re
import shlex
import sys
import unicodedata
from collections.abc import Container, Iterable, Sequence
from typing import Any

PLAIN_ERRORS = "sweep184-plain"
"""For the `errors` of a stream: spells out in ASCII what it cannot encode."""
_SPELLINGS = """
    − -   – -   — --   × x   · *   … ...   ≤ <=   ≥ >=   ≠ !=   ≈ ~   ∝ ~   ± +/-   → ->   ⟨ <   ⟩ >
    √ sqrt   ∞ inf   ‘ '   ’ '   “ "   ” "   ′ '   ⁄ /   ⊥ _perp   ∥ _par   ⌊ [   ⌋ ]   ⌈ [   ⌉ ]
"""
_PLAIN = dict(re.findall(r"(\S) (\S+)", _SPELLINGS))
_SCHEME = r"\b(?:[a-z][a-z0-9+]+://|(?:https?|s?ftp|s3):/)"
"""The second kind is what pathlib leaves of a URL."""
_LOGIN = re.compile(rf"({_SCHEME})(?:[^/:\s]*:(?!\d*/)\S*|[^/\s]*)@", re.IGNORECASE)
_QUERY = re.compile(rf"({_SCHEME}[^\s?#]*(?: [^\s?#]+){{0,3}}?)[?#]\S*[^\s.,:;)'\"]", re.IGNORECASE)
"""A path may have a few spaces."""
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"


def printable(text: str) -> str:
    """The text itself, unless `print` would raise. For Python, where the streams are not ours."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding, getattr(sys.stdout, "errors", None) or "strict")
    except UnicodeEncodeError:
        return text.encode(encoding, PLAIN_ERRORS).decode(encoding, "replace")
    except (LookupError, TypeError):  # a stand-in for a stream
        pass
    return text


def without_secrets(text: str) -> str:
    """The text, with its URLs stripped of user, password and query, which may hold a token."""
    return _QUERY.sub(r"\1", _LOGIN.sub(r"\1", text))


def quoted(word: str) -> str:
    """As one word of a command to be typed. The Windows prompt knows only double quotes."""
    word = without_secrets(word)
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/\\+-]+", word) else f'"{word}"'


def _replacement(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, start = error.object, error.start
    if "\udc80" <= text[start] <= "\udcff" and "16" not in error.encoding:
        return bytes([ord(text[start]) - 0xDC00]), start + 1  # a byte of a file's name, as it came
    if text[start] in _RAISED:
        first = start == 0 or text[start - 1] not in _RAISED
        return "^" * first + _plain(text[start]), start + 1
    return _plain(text[start]), start + 1


def _plain(character: str) -> str:
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    parts = character if character in _PLAIN else unicodedata.normalize("NFKD", character)
    plain = "".join(_PLAIN.get(part, part) for part in parts if not unicodedata.combining(part))
    return plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()


codecs.register_error(PLAIN_ERRORS, _replacement)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def size(count: float) -> str:
    for unit, length in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= length:
            return f"{count / length:,.1f} {unit}"
    return f"{count / 1e3:.0f} kB"


def degrade_to_plain() -> None:
    """From now on, a character that an output stream cannot encode is spelled out in ASCII."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=PLAIN_ERRORS)


def columns(table: Sequence[Sequence[str]], to_the_right: Container[int] = ()) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    forms = [f"{'<>'[i in to_the_right]}{width}" for i, width in enumerate(widths)]
    return "\n".join("  ".join(map(format, row, forms)).rstrip() for row in table)


def for_json(value: Any) -> Any:
    """None for what is missing, since strict JSON has no NaN."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return None if value == "" else value


def html_table(rows: Sequence[Sequence[str]], notes: Iterable[str]) -> str:
    """The first row has the headings. With no other there are only the notes."""
    from html import escape

    def line(tag: str, cells: Sequence[str]) -> str:
        inside = "".join(f'<{tag} style="text-align: left">{escape(c)}</{tag}>' for c in cells)
        return f"<tr>{inside}</tr>"

    body = "".join(line("td", row) for row in rows[1:])
    listed = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return (
        f"<table>{line('th', rows[0])}{body}</table>" * bool(body)
        + f'<ul class="note">{listed}</ul>'
    )
