"""Arguments that several subcommands take."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sweep184.execution.work.parts import Part

_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,6}", text) or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 999999")
    return int(text)


def number(text: str) -> float:
    """0.5, -1.25e-1 or 4/3."""
    above, slash, below = text.replace("−", "-").partition("/")
    try:
        return float(above) / float(below if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, like 0.5 or -1/8") from None


def seconds(text: str) -> float:
    """90, 90s, 15m, 1.5h, 2d, or [D-]HH:MM:SS as batch systems write it."""
    value = 0.0
    if match := re.fullmatch(r"(\d+\.?\d*|\.\d+) *(s|m|min|h|d|)", text.strip().lower()):
        value = float(match[1]) * _UNITS[match[2]]
    elif match := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", text.strip()):
        lengths = (86400, 3600, 60, 1)
        value = sum(int(n or 0) * unit for n, unit in zip(match.groups(), lengths, strict=True))
    if value <= 0:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a length of time. Write it like 90s, 15m, 1.5h, 2d or 01:30:00"
        )
    return value


def part(text: str) -> Part:
    from sweep184.execution.work.parts import Part

    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a part. Write I/N with I from 1 to N, such as 3/10"
        )
    return Part(int(match[1]), int(match[2]))


def add_scope_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--part", type=part, metavar="I/N", help="the I-th of N parts of equal cost, from 1"
    )
    parser.add_argument(
        "--only",
        action="store_true",
        help="leave unfinished what earlier sweeps asked of the store",
    )
