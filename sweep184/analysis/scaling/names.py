"""What the numbers of a fit are called."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from sweep184.analysis.scaling.fitted import DENSITY_NAME
from sweep184.protocol.exponent import Exponent
from sweep184.protocol.ring import DENSITY

if TYPE_CHECKING:
    from sweep184.analysis.scaling.result import Scaling

LONG_NAMES = {
    "critical_point": "critical point",
    "z": "power z of L",
    "nu": "correlation exponent ν",
    "omega": "correction exponent ω",
    "z_critical": "z at the critical point alone",
}
"""What a collapse gives."""


def distinct(result: Scaling, names: Iterable[str]) -> list[str]:
    """Without the second name of the critical density."""
    return [name for name in names if name != "critical_point" or result.control != DENSITY.name]


def about(result: Scaling, name: str) -> Exponent:
    """What is declared of a number, with a long name in any case."""
    key = "critical_point" if name == DENSITY_NAME else name
    declared = result.declared.get(key, Exponent(key))
    usual = f"critical {result.control}" if key == "critical_point" else LONG_NAMES.get(key, key)
    return replace(declared, long_name=declared.long_name or usual)
