"""The symbols of a fit, and any words, as LaTeX. Matplotlib reads the same formulas."""

import re
import unicodedata

from sweep184.analysis.scaling.fitted import DENSITY_NAME, Fits
from sweep184.analysis.scaling.plane import NO_CONTROL
from sweep184.protocol.ring import SIZE

ROLES = ("control", "size", "variable")
_USUAL = {
    "control": "p",
    "size": "L",
    "variable": "y",
    "z": "z",
    "nu": "ν",
    "omega": "ω",
    "gamma": "γ",
}
_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_COMMANDS = {letter: rf"\{name}" for name, letter in _GREEK.items()}
# The other capitals look like Latin letters, and have no command.
_COMMANDS |= {c.upper(): _COMMANDS[c].title() for c in "γδθλξπσφψω"}
_COMMANDS |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο", "ABEZHIKMNOPTYXo", strict=True))
_COMMANDS |= {
    "≥": r"\ge",
    "≤": r"\le",
    "−": "-",
    "×": r"\times",
    "≈": r"\approx",
    "²": "^2",
    "√": r"\surd",
    "…": r"\ldots",
    "±": r"\pm",
    "⟨": r"\langle",
    "⟩": r"\rangle",
    "→": r"\to",
    "∞": r"\infty",
}
_IN_TEXT = {
    **{mark: f"${command}$" for mark, command in _COMMANDS.items()},
    **{mark: rf"\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    # In braces, since they would otherwise be read as an option of the line break before them.
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    **{mark: f"${mark}$" for mark in "<>|"},
    "½": "1/2",
    "¼": "1/4",
}


def latex_text(words: str) -> str:
    """Text that LaTeX prints as it stands, on one line."""
    return "".join(_IN_TEXT.get(mark, mark) for mark in " ".join(words.split()))


def _own(fit: Fits, role: str) -> str | None:
    """The user's symbol. A name such as T, chi or time speaks for itself."""
    name = getattr(fit, role) if role in ROLES else None
    is_taken = any(fit.symbols.get(other, getattr(fit, other)) in ("t", "$t$") for other in ROLES)
    known = _GREEK | ({} if is_taken else {"time": "t", "index": "t"})
    usual = name if name and len(name) == 1 else known.get(name or "")
    return fit.symbols.get(role, usual)


def symbol(fit: Fits, name: str) -> str | None:
    """Of one of the `ROLES` or a fitted number, as a formula without its dollars."""
    name = "critical_point" if name == DENSITY_NAME else name
    if name == "critical_point" and name not in fit.symbols:
        return f"{{{symbol(fit, 'control')}}}_c".replace("{p}", "p")
    if (given := _own(fit, name) or _USUAL.get(name)) is None:
        return None
    formula = "".join(f"{_COMMANDS[c]} " if c in _COMMANDS else c for c in given.strip("$ "))
    return re.sub(r" (?![A-Za-z])", "", formula)


def unexplained(fit: Fits, role: str) -> str | None:
    """The name behind a symbol that the user has not chosen, unless it goes without saying."""
    name = getattr(fit, role)
    return None if _own(fit, role) or name in (NO_CONTROL, SIZE) else name
