"""What is fitted of a model whose relaxation is that of its elementary jams."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from sweep184.protocol.exponent import Exponent

_FITS = (
    Exponent("critical_point", "critical density p_c"),
    Exponent("z", "dynamic exponent z", variable="relaxation_time"),
    Exponent("nu"),
    Exponent("omega"),
    Exponent("gamma", "exponent γ of τ(p)", variable="jam_lifetimes", fit="decay"),
    Exponent("delay_exponent", "total delay's exponent", variable="total_delay"),
    Exponent("lifetime_tail", "tail of the jam lifetimes", variable="jam_lifetimes", fit="tail"),
    *(
        Exponent(
            f"cluster_{what}_tail",
            f"tail of the cluster {what}s",
            variable=f"cluster_{what}s",
            fit="tail",
        )
        for what in ("lifetime", "delay")
    ),
)

RANDOM_WALK = {
    "z": 1,
    "nu": 2,
    "omega": 0.5,
    "gamma": 2,
    "delay_exponent": 1.5,
    "lifetime_tail": 1.5,
}
"""The exponents where a jam is an excursion of a random walk."""


def jam_exponents(exact: Mapping[str, float], **curves: Callable[[Any], Any]) -> list[Exponent]:
    """With these exact values and curves, by name."""
    return [replace(one, exact=exact.get(one.name), curve=curves.get(one.name)) for one in _FITS]
