"""A number or a curve that follows from a model's summed variables, for `estimate` to measure."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

ratio: Callable[..., Any] = operator.truediv
"""Of a total and its count."""


@dataclass(frozen=True)
class Quantity:
    """A function of sums over blocks of seeds. Its error comes from the jackknife.

    The mean size of a cluster, from two summed variables:

        Quantity("cluster_size", "sites in a cluster", ["sites", "clusters"], lambda s, c: (s, c))
    """

    name: str
    long_name: str
    inputs: Sequence[str]
    """Summed variables of one group. A parameter's name gives its value times the samples."""
    terms: Callable[..., tuple[Any, ...]]
    """From the inputs, each with a row for each block: a total, the count that it is divided by,
    and any further sums."""
    _: KW_ONLY
    units: str = "1"
    axes: Sequence[str] = ()
    """The names of the total's axes, which are among those of the inputs."""
    formula: Callable[..., Any] = ratio
    """From the terms, each added up over blocks."""
    histogram: bool = False
    """Whether the total counts things by bin, so that neighbouring bins may be pooled."""
    from_one: Sequence[str] = ()
    """Axes whose label 0 means nothing here."""
    cumulative: bool = False
    """Whether it needs only the earlier bins, and not every bin that a sample can reach."""
    conditional: Quantity | None = None
    """What `estimate(…, conditional=True)` measures in its place."""
