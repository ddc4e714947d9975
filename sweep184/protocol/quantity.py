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
    """A function of summed variables, such as a ratio, for `estimate` to measure.

    A model lists these in its member `quantities`. The error comes from the jackknife over blocks
    of seeds.

    Parameters
    ----------
    name : str
        The name that `estimate` takes.
    long_name : str
        What it is, in words. Plots and messages use it.
    inputs : list of str
        Summed variables of one group. A parameter's name gives its value times the samples.
    terms : callable
        It takes the inputs, each with a row for each block. It returns a total, the count that the
        total is divided by, and any further sums.
    units : str
        Its units. "1" means none.
    axes : list of str
        The names of the total's axes, which are among those of the inputs.
    formula : callable
        It takes the terms, each added up over blocks, and returns the quantity. By default it
        divides the total by the count.
    histogram : bool
        Whether the total counts things by bin, so that neighbouring bins may be pooled.
    from_one : list of str
        Axes whose label 0 means nothing here.
    cumulative : bool
        Whether it needs only the earlier bins, and not every bin that a sample can reach.
    conditional : Quantity, optional
        What `estimate(…, conditional=True)` measures in its place.

    Examples
    --------
    The mean size of a cluster, from the summed variables `sites` and `clusters`:

    >>> from sweep184 import Quantity
    >>> size = Quantity("size", "sites in a cluster", ["sites", "clusters"], lambda s, c: (s, c))
    """

    name: str
    long_name: str
    inputs: Sequence[str]
    terms: Callable[..., tuple[Any, ...]]
    _: KW_ONLY
    units: str = "1"
    axes: Sequence[str] = ()
    formula: Callable[..., Any] = ratio
    histogram: bool = False
    from_one: Sequence[str] = ()
    cumulative: bool = False
    conditional: Quantity | None = None
