"""Output for a console or a file whose encoding lacks Greek letters and mathematical signs."""

import codecs
import io
import re
import sys
import unicodedata

_HANDLER = "sweep184-plain"
_SPELLINGS = """
    − -   – -   — --   × x   · *   … ...   ≤ <=   ≥ >=   ≠ !=   ≈ ~   ∝ ~   ± +/-   → ->   ⟨ <   ⟩ >
    √ sqrt   ∞ inf   ‘ '   ’ '   “ "   ” "   ′ '   ⁄ /   ⊥ _perp   ∥ _par   ⌊ [   ⌋ ]   ⌈ [   ⌉ ]
"""
_PLAIN = dict(re.findall(r"(\S) (\S+)", _SPELLINGS))
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"


def degrade_to_plain() -> None:
    """From now on, a character that an output stream cannot encode is spelled out in ASCII."""
    codecs.register_error(_HANDLER, _replacement)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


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
