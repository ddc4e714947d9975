"""What the fits return."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from sweep184.analysis.scaling import diagnostics, formats
from sweep184.analysis.scaling.fitted import DENSITY_NAME, LONG_NAMES, Fits, about
from sweep184.analysis.scaling.symbols import ROLES
from sweep184.console import for_json, printable
from sweep184.errors import InputError


class Scaling(Fits):
    """What `scaling` and `collapse` return: a mapping from names to fitted numbers.

    `fit["nu"]` is a `Fitted`, with a `value` and an `error`. Print the whole result for a table.
    Its constructor is not public.

    Attributes
    ----------
    skipped : dict of str
        For each number that could not be fitted, the reason.
    left_out : tuple of str
        The points that the collapse did not use: a clause for each reason, with count and names.
    points : xarray.Dataset or None
        The collapse: `x`, `value` and `error` over L^z, the fit's `correction`, `used`, and `stray`
        for a single bad point. Its coordinates are the control and the size, which is always called
        `lattice_size`. A control that has a column's name is called `control`.
        With one value of the control, x is 0.
    tau : xarray.Dataset or None
        The decay time τ where it could be measured: `value`, `error` and, if the model knows it,
        `exact`.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> fit = sweep184.collapse(ds.relaxation_time)
    >>> print(abs(fit["nu"].value - 2) < 3 * fit["nu"].error)  # the exact ν is 2
    True
    """

    def with_symbols(self, **symbols: str) -> Scaling:
        """The same result, with your own symbols for its plots and its LaTeX table.

        Parameters
        ----------
        **symbols : str
            For `control`, `size`, `variable`, or any fitted number. Each is in Unicode or in LaTeX.
            A name such as `T`, `chi` or `time` needs none.

        Returns
        -------
        Scaling
            A copy. Its numbers keep their names.

        Examples
        --------
        >>> import sweep184
        >>> ds = sweep184.run("starter", "starter.zarr")
        >>> fit = sweep184.collapse(ds.relaxation_time).with_symbols(control="ρ", variable="T_R")
        >>> "rho" in fit.to_latex()
        True
        """
        known = list(dict.fromkeys([*ROLES, *LONG_NAMES, *self, *self.skipped]))
        for name, text in symbols.items():
            if name not in known or not (isinstance(text, str) and text.strip("$ ")):
                raise InputError(
                    f"{name}={text!r} is no symbol. Write it like z=γ/ν, for {', '.join(known)}"
                )
        given = {name.replace("density", "point"): text for name, text in symbols.items()}
        return replace(self, symbols={**self.symbols, **given})

    def to_dict(self) -> dict[str, Any]:
        """The result as plain numbers and strings, fit for strict JSON.

        Returns
        -------
        dict
            What `sweep184 scaling --json` prints: an entry for each name, and the table `tau` if
            there is one. A missing number is None.

        Examples
        --------
        >>> import sweep184
        >>> ds = sweep184.run("starter", "starter.zarr")
        >>> fit = sweep184.collapse(ds.relaxation_time)
        >>> print(fit.to_dict()["nu"]["value"] == fit["nu"].value)
        True
        """
        result: dict[str, Any] = {}
        for name, fitted in self.items():
            numbers = ("value", "error", "statistical_error", "systematic_error", "chi2_per_dof")
            result[name] = {key: for_json(getattr(fitted, key)) for key in numbers} | {
                "held": dict(fitted.held),
                "poor": fitted.poor,
                "problems": list(fitted.problems),
                "imprecise": fitted.imprecise,
                "advice": fitted.advice,
                "assumptions": list(fitted.assumptions),
                "exact": about(self, name).exact,
            }
        for name, reason in self.skipped.items():
            result[name] = {"value": None, "error": None, "skipped": reason}
        if self.left_out:
            for name in {"z", "nu", "critical_point", DENSITY_NAME} & self.fitted.keys():
                result[name]["left_out"] = list(self.left_out)
        if self.tau is not None:
            columns = {
                str(name): array.values.tolist() for name, array in self.tau.variables.items()
            }
            result["tau"] = [
                {name: for_json(column[i]) for name, column in columns.items()}
                for i in range(self.tau.sizes["point"])
            ]
        return result

    def effective_exponents(self) -> xr.Dataset:
        """z and ν from each two successive sizes alone. They are NaN where those leave them open.

        Each pair gets a plain collapse at the fitted critical point. A drift with the size shows
        the corrections to scaling.

        Returns
        -------
        xarray.Dataset
            `value` and its statistical `error`, over `name` and `lattice_size`. That size is the
            pair's geometric mean.

        Examples
        --------
        >>> import sweep184
        >>> ds = sweep184.run("starter", "starter.zarr")
        >>> fit = sweep184.collapse(ds.relaxation_time)
        >>> fit.effective_exponents().lattice_size.values.tolist()
        [512.0, 2048.0, 8192.0]
        """
        return diagnostics.effective_exponents(self)

    def crossings(self) -> xr.Dataset:
        """Where the curves y / L^z of each two successive sizes cross.

        Returns
        -------
        xarray.Dataset
            The control's `value` and `error`, over `lattice_size`, the pair's geometric mean. They
            are NaN where the two curves do not clearly cross.

        Examples
        --------
        >>> import sweep184
        >>> ds = sweep184.run("starter", "starter.zarr")
        >>> fit = sweep184.collapse(ds.relaxation_time)
        >>> fit.crossings().value.dims
        ('lattice_size',)
        """
        return diagnostics.crossings(self)

    def residuals(self) -> xr.Dataset:
        """How far each point that the collapse used lies from the fitted form.

        Returns
        -------
        xarray.Dataset
            Each point's `x`, and its `residual` in units of its own error.

        Examples
        --------
        >>> import sweep184
        >>> ds = sweep184.run("starter", "starter.zarr")
        >>> fit = sweep184.collapse(ds.relaxation_time)
        >>> print(f"{fit.residuals().residual.std():.0f}")  # about 1 for a good fit
        1
        """
        return diagnostics.residuals(self)

    def by_smallest_size(self) -> xr.Dataset:
        """The collapse again, with the small sizes left out one by one until three remain.

        With over ten sizes, eight of those fits are made, evenly spread.

        A sound result stays within its errors.

        Returns
        -------
        xarray.Dataset
            `value`, `error` and `poor`, over `name` and `lattice_size`, the smallest size kept.

        Examples
        --------
        >>> import sweep184
        >>> ds = sweep184.run("starter", "starter.zarr")
        >>> fit = sweep184.collapse(ds.relaxation_time)
        >>> fit.by_smallest_size()["name"].values.tolist()
        ['critical_point', 'z', 'nu']
        """
        return diagnostics.by_smallest_size(self)

    def to_dataframe(self) -> pd.DataFrame:
        """The result as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each fitted number, with its errors, and its exact value if one is known.

        Examples
        --------
        >>> import sweep184
        >>> ds = sweep184.run("starter", "starter.zarr")
        >>> fit = sweep184.collapse(ds.relaxation_time)
        >>> list(fit.to_dataframe().columns[:4])
        ['value', 'error', 'statistical_error', 'systematic_error']
        """
        return formats.dataframe(self, self.to_dict())

    def to_latex(self) -> str:
        """The result as a table for a paper.

        Returns
        -------
        str
            A LaTeX `tabular`, which needs no package and fits one column. Poor fits are marked.

        Examples
        --------
        >>> import sweep184
        >>> ds = sweep184.run("starter", "starter.zarr")
        >>> fit = sweep184.collapse(ds.relaxation_time)
        >>> "tabular" in fit.to_latex()
        True
        """
        return formats.latex(self)

    def _repr_html_(self) -> str:
        return formats.html(self)

    def __str__(self) -> str:
        return printable(repr(self))

    def __repr__(self) -> str:
        return formats.text(self)
