"""Every scaling fit that a model declares, as far as a sweep's data allow."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from sweep184.analysis.estimate.api import estimate
from sweep184.analysis.reading.selection import SampleSelection
from sweep184.analysis.scaling.collapse.api import held_numbers, prepared
from sweep184.analysis.scaling.collapse.errors import at_critical_point, fit_collapse, resting_on
from sweep184.analysis.scaling.data import RESAMPLES, read_samples
from sweep184.analysis.scaling.exponents import declared_exponents
from sweep184.analysis.scaling.fitted import LONG_NAMES, NEVER_MEASURED, Fitted, TooLittleData
from sweep184.analysis.scaling.histograms.decay import measure_decays, tau_table
from sweep184.analysis.scaling.histograms.gamma import fit_gamma
from sweep184.analysis.scaling.histograms.poisson import Histograms
from sweep184.analysis.scaling.histograms.tail import fit_tail
from sweep184.analysis.scaling.plane import (
    ensemble_for,
    find_control,
    find_size,
    label_of,
    on_plane,
    with_control,
    with_size,
)
from sweep184.analysis.scaling.result import Scaling
from sweep184.errors import InputError
from sweep184.parallel.map import spread, spreading
from sweep184.progress import stage
from sweep184.protocol import attributes
from sweep184.protocol.declarations import ring_count
from sweep184.protocol.exponent import Exponent
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model
from sweep184.protocol.registry import model_of
from sweep184.protocol.ring import SIZE

if TYPE_CHECKING:
    from distributed import Client


def scaling(
    ds: xr.Dataset,
    *,
    variable: str | None = None,
    control: str | None = None,
    size: str | None = None,
    model: Model | str | None = None,
    critical_point: float | None = None,
    critical_density: float | None = None,
    nu: float | None = None,
    z: float | None = None,
    omega: float | None = None,
    client: Client | None = None,
    workers: int | None = None,
) -> Scaling:
    """Fit the critical point and every exponent that a sweep has the data for.

    `critical_point`, `z`, `nu`, `omega` and `z_critical` come from the `collapse` of the model's
    main variable, by default `relaxation_time`. The model declares any further fits.

    Parameters
    ----------
    ds : xarray.Dataset
        What `run` or `open_sweep` returned. Select one value of each parameter other than the
        control and the size first.
    variable : str, optional
        Collapse this variable, and fit nothing else.
    control : str, optional
        The parameter p that is tuned through the transition. The default is the one that the store
        records, or else the only other dimension.
    size : str, optional
        The coordinate that is the size L. It may be an axis, such as a time. The default is
        `lattice_size`, or else the one with a name such as `L`, `N` or `size`.
    model : Model or str, optional
        A model of your own, as the object or as "module:attribute". It supplies its fits and exact
        values.
    critical_point, nu, z, omega : float, optional
        Hold p_c, ν, z or ω at this value. By default each is fitted.
    critical_density : float, optional
        Another name for `critical_point`.
    client : distributed.Client, optional
        A Dask client whose workers are to read the points. They need the store at the same path.
    workers : int, optional
        The most processes to use on this machine. By default long work takes every core.

    Returns
    -------
    Scaling
        The fitted numbers by name. Its `skipped` says why a number is missing.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> fit = sweep184.scaling(ds)
    >>> print(abs(fit["nu"].value - 2) < 3 * fit["nu"].error)  # the exact ν is 2
    True
    """
    held = held_numbers(critical_point, critical_density, nu=nu, z=z, omega=omega)
    if not isinstance(ds, xr.Dataset) or ("value" in ds and "seed" not in ds.value.dims):
        raise InputError(
            "scaling() takes a sweep's whole Dataset, as open_sweep() returns it. "
            "For one array, or an estimate, use collapse()"
        )
    size = find_size(ds, size, control)
    control = find_control(ds, control, size)
    sweep = _Sweep(with_control(ds, control), model_of(ds.attrs, model), control, size)
    declared = declared_exponents(ds, sweep.model, control, size)
    if variable is not None:
        sweep.means(variable, chosen=True)
        same = [e for e in declared.values() if (e.fit, e.variable) == ("collapse", variable)]
        z_of_it = replace(same[0], name="z") if same else Exponent("z", variable=variable)
        declared = {n: e for n, e in declared.items() if n in LONG_NAMES} | {"z": z_of_it}
    declared["z_critical"] = Exponent("z_critical", exact=declared["z"].exact)
    with spreading(client, workers), stage("Fitting"):
        return _fit_all(sweep, declared, held)


def _fit_all(sweep: _Sweep, declared: Mapping[str, Exponent], held: dict[str, float]) -> Scaling:
    main, variable = Scaling({}), str(declared["z"].variable)
    fitted: dict[str, Fitted] = {}
    skipped: dict[str, str] = {}
    tau = None

    @contextmanager
    def attempt(*names: str) -> Iterator[None]:
        try:
            yield
        except TooLittleData as reason:
            skipped.update(dict.fromkeys(names, str(reason)))

    further = [one for name, one in declared.items() if name not in LONG_NAMES]
    apart = _side_by_side(sweep, variable, further, held)
    with attempt(*LONG_NAMES):
        main = _raised(apart["z"])
        fitted = {name: main[name] for name in LONG_NAMES if name in main}
        skipped = {name: main.skipped[name] for name in LONG_NAMES if name in main.skipped}
    if (centre := held.get("critical_point")) is not None and "critical_point" not in fitted:
        fitted["critical_point"] = Fitted(centre, 0, 0, np.nan, np.full(RESAMPLES, centre), held)

    # A decay can find the critical point where the collapse cannot, and a tail needs it.
    for one in sorted(further, key=lambda one: one.fit == "tail"):
        source, critical = str(one.variable), fitted.get("critical_point")
        with attempt(one.name):
            if one.fit == "collapse":
                fitted[one.name] = _raised(apart[one.name])["z"]
            elif one.fit == "tail":
                fitted[one.name] = _tail(sweep, source, critical)
            else:
                decays = _raised(apart[one.name])
                tau = tau_table(decays, sweep.control)
                if one.curve:
                    tau["exact"] = (
                        "point",
                        np.asarray(one.curve(tau[label_of(sweep.control)].values), float),
                    )
                found = fit_gamma(decays, critical)
                fitted |= {one.name: found.pop("gamma")} | found
            if critical := fitted.get("critical_point"):
                fitted[one.name] = resting_on(critical, fitted[one.name])

    names = [name for name in {**LONG_NAMES, **declared} if name in skipped.keys() - fitted.keys()]
    return replace(
        main,
        fitted=fitted,
        skipped={name: skipped[name] for name in names},
        tau=tau,
        control=sweep.control,
        size=sweep.size,
        variable=variable,
        declared=declared,
    )


def _side_by_side(
    sweep: _Sweep, variable: str, further: Sequence[Exponent], held: Mapping[str, float]
) -> dict[str, Any]:
    """The collapses and the decays, which need no other fit. The main collapse is under "z"."""
    plane = sweep.ensemble, sweep.control, sweep.size

    def other(one: Exponent) -> Callable[[], Any]:
        if one.fit == "decay":
            return partial(measure_decays, sweep.histograms(str(one.variable)), sweep.ensemble)
        samples = read_samples(sweep.means(str(one.variable), main=False), *plane)
        shared = {name: value for name, value in held.items() if name != "z"}
        return partial(fit_collapse, samples, shared, alone=False)

    main = _caught(lambda: prepared(sweep.means(variable), *plane, held))
    found = {one.name: _caught(partial(other, one)) for one in further if one.fit != "tail"}
    # Decays come first, and so stay in this process, where they can call on others in turn.
    found = {one.name: None for one in further if one.fit == "decay"} | {"z": main} | found
    jobs = {name: job for name, job in found.items() if callable(job)}
    done = spread(_caught, list(jobs.values()), "Fitting", few=True)
    return found | dict(zip(jobs, done, strict=True))


def _caught(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except TooLittleData as reason:
        return reason


def _raised(found: Any) -> Any:
    if isinstance(found, TooLittleData):
        raise found
    return found


@dataclass(frozen=True)
class _Sweep:
    """Hands out a dataset's variables in the form that each kind of fit takes."""

    ds: xr.Dataset
    model: Model | None
    control: str
    size: str

    @property
    def ensemble(self) -> str | None:
        return ensemble_for(self.ds.attrs.get("ensemble"), self.ds.attrs, self.control)

    def means(
        self, name: str, chosen: bool = False, main: bool = True
    ) -> xr.DataArray | xr.Dataset:
        """A variable that the user has `chosen` must exist, and be one number."""
        ds, derived = self.ds, [q.name for q in optional(self.model, "quantities") or ()]
        if not chosen and self.size not in {*attributes.parameters(ds.attrs), *ds.coords}:
            axis = "index" if "index" in ds.dims else "NAME"
            raise TooLittleData(
                f"finite-size scaling compares sizes, and the model has no {SIZE}. Name its size, "
                f'or its time, as in --size {axis}, or size="{axis}" in Python'
            )
        if not chosen and name not in (*ds.data_vars, *derived):
            self._refuse_unasked(name, is_optional=not main)
            numbers = [str(n) for n in ds.data_vars if "seed" in ds[n].dims]
            numbers = sorted(numbers, key=lambda n: ds[n].ndim) or ["NAME"]
            raise TooLittleData(
                f"the sweep has no variable {name}. "
                * (not attributes.of_function(ds.attrs))
                + "Name the variable to collapse, as in --variable "
                f'{numbers[0]}, or variable="{numbers[0]}" in Python'
            )
        data: xr.DataArray | xr.Dataset
        if name in ds.data_vars and {"block", "censored_by"}.isdisjoint(
            {*ds[name].dims, *ds[name].attrs}
        ):
            data = ds[name]
            if reason := SampleSelection(ds).of_seeds(name):
                raise InputError(reason)
        else:
            with warnings.catch_warnings(action="ignore"):  # the fit names what it leaves out
                data = estimate(ds, name, model=self.model)
        known = {self.control, self.size, "seed", *attributes.parameters(ds.attrs)}
        if (chosen or attributes.of_function(ds.attrs)) and (
            axes := set(map(str, data.dims)) - known
        ):
            raise InputError(
                f"the variable {name} depends on {', '.join(sorted(axes))}. If its labels are the "
                f"times, give --size {min(axes)}. Else name a variable that is a single number, or "
                "relabel or select in Python, and call collapse()"
            )
        return data

    def _refuse_unasked(self, name: str, is_optional: bool) -> None:
        """For a variable that the dataset lacks, say what the model says of it."""
        for variable in self.model.variables if self.model else ():
            if variable.name == name:
                raise TooLittleData(
                    f"the sweep has no {name}. Add {variable.group!r} to the observables, and "
                    "run it again"
                )
        if self.model and is_optional:
            raise TooLittleData(NEVER_MEASURED)

    def histograms(self, name: str) -> Histograms:
        if name not in self.ds:
            self._refuse_unasked(name, is_optional=True)
            raise TooLittleData("the sweep has no histogram to fit it to")
        array = with_size(self.ds[name], self.size)
        axes = [str(dim) for dim in array.dims if f"{dim}_width" in array.coords]
        if "block" not in array.dims or len(axes) != 1:
            raise TooLittleData(
                f"{name} has lost its blocks or its bins. Pass it as the store has it"
            )
        array = on_plane(array, self.control, "block", *axes)
        count = array.attrs.get("count") or ring_count(array.attrs.get("group", ""))
        counts = None
        if count in self.ds:
            counts = on_plane(with_size(self.ds[count], self.size), self.control, "block")
        return Histograms(array, counts, partial(SampleSelection(self.ds).of_sums, name))


def _tail(sweep: _Sweep, variable: str, critical: Fitted | None) -> Fitted:
    """On the largest size at the critical point."""
    histograms, control = sweep.histograms(variable), sweep.control
    if critical is None:
        raise TooLittleData(f"the critical {control} is unknown. Hold critical_point")
    rows, columns = histograms.filled
    labels, sizes = histograms.labels[rows], histograms.sizes[columns]
    there = at_critical_point(labels, critical) if len(rows) else np.zeros(0, dtype=bool)
    if not there.any():
        raise TooLittleData(
            f"no single {control} with histograms lies at the critical point, within its error. "
            "Run that point at a large size"
        )
    best = np.argmax(np.where(there, sizes, 0))
    histogram = histograms.at(rows[best], columns[best])
    return fit_tail(histogram, float(sizes[best]), {"critical_point": float(labels[best])})
