"""A sweep file as an editor saved it → a table."""

import json
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from sweep184.errors import InputError
from sweep184.spec.limits import MAX_FILE_BYTES

_MOST_DOTS = 64
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.?|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?'
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)

# What a line that is not TOML most likely meant. The first pattern that it shows decides.
_ADVICE = (
    (r"[“”„‘’]", 'Use straight quotes: "…".'),
    (r"^\s*```", "Remove the ``` lines, which are Markdown."),
    (r"^\s*(;|//|%)", "A comment starts with #."),
    (r"^\s*[\w-]+\s*:", "Write key = value, with an equals sign."),
    (r"=\s*$", "The value is missing."),
    (r"[0-9]\s*(\*\*|\^|/)\s*-?[0-9]", 'Put a power or a fraction in quotes: "2**20", "1/3".'),
    (r"[0-9]\s*%", "Write a percentage as a fraction of one: 0.5 for 50%."),
    (
        r"(?<![0-9.])[1-9][0-9]{0,2}([,'\s][0-9]{3}|(\.[0-9]{3}){2})(?![0-9.])",
        "Mark thousands with an underscore (10_000), and put a list in brackets: [100, 200].",
    ),
    (r"(?<![0-9.])[0-9]+,[0-9]+(?![0-9.])", "Use a decimal point, not a comma: 0.5."),
    (r"(?<![0-9])\.[0-9]|[0-9]\.(?![0-9.])", "Put a digit on each side of the point: 0.5, 1.0."),
    (r"=.*[0-9]\s*(:|\.\.)|range|linspace", "A range is { start = 0.4, stop = 0.6, step = 0.01 }."),
    (r"=\s*\[?\s*[^\W\d]", 'Put a name in quotes, as in ensemble = "fixed".'),
    (r"[0-9]\s*[,;\s]\s*[0-9]", "A list has brackets and commas: [0.4, 0.5]."),
    (r"(?<![0-9.])0[0-9]", "Leave out the leading zeros."),
)


def read_table(path: Path, real: type = Decimal) -> dict[str, Any]:
    """As a Decimal, 1e30 is exact and 1.000 is still seen to be ambiguous."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file. `sweep184 init` writes one to start from.") from None
    except IsADirectoryError:
        raise InputError("this is a folder. Name a sweep file, such as sweep.toml.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"a sweep file may have {MAX_FILE_BYTES // 2**20} MiB at most. If this is one, "
            "write its long lists as ranges: { start = 0.4, stop = 0.6, step = 0.01 }."
        )
    return _parse(decode(data), real)


def decode(data: bytes) -> str:
    """Text in any usual encoding, with plain line ends, spaces and minus signs."""
    try:
        # JSON's rule tells UTF-8, -16 and -32 apart, with or without a byte-order mark.
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so a wrong guess at the code page garbles only other words.
        text = data.removeprefix(b"\xef\xbb\xbf").decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError("this is not a text file. Save it as plain text, in UTF-8.")
    text = re.sub(r"\r+\n|\r", "\n", text.rstrip("\0\x1a"))
    # Text pasted from a page or joined from files brings invisible marks, and their like.
    text = re.sub("[\u200b\u2060\ufeff]", "", text)
    return re.sub("[\u00a0\u2009\u202f\u3000\f]", " ", text).replace("−", "-")


def _parse(text: str, real: type) -> dict[str, Any]:
    # The parser's memory grows with the square of the parts of a key such as a.b.c.
    pieces = re.split(r"[][=,{}\n]", _STRING_OR_COMMENT.sub("s", text))
    if any(piece.count(".") > _MOST_DOTS for piece in pieces):
        raise InputError(f"a key or value has over {_MOST_DOTS} dots. Put commas in a list.")
    try:
        return tomllib.loads(text, parse_float=real)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text.split("\n"))) from None
    except (ValueError, ArithmeticError):
        raise InputError("a number has too many digits. Check the exponents.") from None
    except RecursionError:
        raise InputError("brackets are nested too deeply. A list holds only numbers.") from None


def _explain(error: str, lines: list[str]) -> str:
    place = re.search(r" \(at line (\d+), column (\d+)\)$", error)
    if not place:
        return f"not valid TOML: {error}. Look for a bracket or a quote that is not closed."
    number, column = int(place[1]), int(place[2])
    line = lines[number - 1][max(0, column - 80) : column + 80]
    reason = error[: place.start()][:100]
    if reason.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        advice = "Give each key once, and start each further grid with [[grid]]."
    else:
        code = line.partition("#")[0]
        advice = next(
            (advice for pattern, advice in _ADVICE if re.search(pattern, code)),
            "Each line is key = value, [[grid]] or a # comment; close every bracket and quote.",
        )
    printable = "".join(c if c.isprintable() else " " for c in line).strip()
    return f"line {number} is not valid TOML ({reason}):\n    {printable}\n{advice}"
