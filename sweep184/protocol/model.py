"""What a model must provide to be swept, and what it may provide besides."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from sweep184.compiled.ensembles import ENSEMBLES
from sweep184.protocol.attributes import noun
from sweep184.protocol.declarations import MAIN_GROUP, Parameter, Point, Variable, ring_count, typed
from sweep184.protocol.members import optional
from sweep184.protocol.ring import DENSITY, LATTICE_SIZE

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from sweep184.protocol.batch import Batch


class Model(Protocol):
    """What sweep184 can sweep: any object with five members. It need not inherit from this class.

    The five are `name`, `version`, `parameters`, `variables` and `kernel`. All others are optional.

    What it is:

    - `lattice = None`: it is no ring of cars, and declares every parameter itself.
    - `control`: the parameter that is tuned through the transition. By default "density".
    - `ensembles`: the names of its kinds of start. The first is the default.
    - `default_observables`: the groups of a sweep that names none. By default all.

    For planning:

    - `cost(point, ensemble, groups)`: seconds for one sample on one core, roughly.
    - `memory(point, ensemble, groups)`: peak bytes for one sample.
    - `validate(point, ensemble)`: raises ValueError if the point makes no sense.

    For `check`:

    - `predictions(point, ensemble)`: yields each `Prediction` that the results must follow.
    - `bounds(point, ensemble)`: for some variables, the (least, greatest) value of one sample.
    - `identities(point, ensemble, values)`: relations that every sample obeys.

    For `estimate`, `scaling`, `report` and `show`:

    - `quantities`: each `Quantity` that follows from its summed variables.
    - `exponents(point, ensemble)`: yields each `Exponent` to fit.
    - `panels(ds)`: pairs of a caption and a matplotlib Figure.
    - `initial_state(batch, seed)`: the array from which that seed starts.
    - `show(state, point, kind, steps, window)`: a picture of one sample.

    Examples
    --------
    >>> import sweep184
    >>> class Coins:
    ...     name, version, lattice = "coins", 1, None
    ...     parameters = [sweep184.Parameter("tosses", "number of tosses", minimum=1, integer=True)]
    ...     variables = [sweep184.Variable("heads", "number of heads")]
    ...     def kernel(self, batch):
    ...         tosses = batch.point["tosses"]
    ...         return {"heads": [batch.rng(seed).binomial(tosses, 0.5) for seed in batch.seeds]}
    >>> grid = {"tosses": [10, 100], "seeds": 1000}
    >>> ds = sweep184.run({"model": Coins(), "grid": [grid]}, "coins.zarr")
    >>> ds.heads.mean("seed").round().values.tolist()
    [5.0, 50.0]
    """

    @property
    def name(self) -> str:
        """Recorded in the store, and part of the key of the random streams."""

    @property
    def version(self) -> int:
        """Raise it when results change, so that old and new ones never share a store."""

    @property
    def parameters(self) -> Sequence[Parameter]:
        """The grid's keys. A ring of cars has `density` and `lattice_size` before these."""

    @property
    def variables(self) -> Sequence[Variable]:
        """What the kernel measures."""

    def kernel(self, batch: Batch) -> Mapping[str, ArrayLike]:
        """Compute the samples of a batch.

        Parameters
        ----------
        batch : Batch
            The point, the seeds and their random numbers.

        Returns
        -------
        dict
            For each variable of `batch.groups`, by name, an array with a row for each seed. Every
            value must be finite, since NaN means "not computed".

        Examples
        --------
        >>> def kernel(self, batch):
        ...     return {"draw": [batch.rng(seed).random() for seed in batch.seeds]}
        """


def is_ring(model: Model) -> bool:
    return getattr(model, "lattice", "ring") is not None


def noun_of(model: Model) -> str:
    """What messages call the outcome of one seed."""
    return noun({"model": model.name}) if is_ring(model) else "sample"


def control_of(model: Model) -> str:
    return optional(model, "control") or DENSITY.name


def ensembles_of(model: Model) -> tuple[str, ...]:
    """The first is the default. A model that has none runs under the empty name."""
    return tuple(optional(model, "ensembles") or (ENSEMBLES if is_ring(model) else [""]))


def groups_of(model: Model) -> tuple[str, ...]:
    return tuple(dict.fromkeys(variable.group for variable in model.variables))


def default_groups(model: Model) -> tuple[str, ...]:
    chosen = optional(model, "default_observables")
    return groups_of(model) if chosen is None else (MAIN_GROUP, *chosen)


def all_parameters(model: Model) -> tuple[Parameter, ...]:
    """The parameters of a point, in the order of the dataset's dimensions."""
    return (*(DENSITY, LATTICE_SIZE) * is_ring(model), *model.parameters)


def completed(model: Model, point: Point) -> dict[str, Any]:
    """A store's point, with the parameters that the model has gained since at their defaults."""
    return {p.name: point.get(p.name, p.default) for p in all_parameters(model)}


def all_variables(model: Model) -> tuple[Variable, ...]:
    """The model's variables, and the counts of samples that the engine adds."""
    groups = dict.fromkeys(variable.group for variable in model.variables if variable.summed)
    return (*model.variables, *(counter(model, group) for group in groups))


def counter(model: Model, group: str) -> Variable:
    """The variable that says how many samples each block of the group's sums holds."""
    unit = f"{noun_of(model)}s"
    long_name = f"{unit} in the sums of {group}"
    return Variable(ring_count(group), long_name, units=unit, group=group, summed=True)


def stream_key(model: Model, ensemble: str, entropy: int, point: Point) -> tuple[int, int]:
    """Hash all that a point's rings may depend on."""
    return named_stream_key(model.name, all_parameters(model), ensemble, entropy, point)


def named_stream_key(
    name: str, parameters: Sequence[Parameter], ensemble: str, entropy: int, point: Point
) -> tuple[int, int]:
    """The same from what a store records of its model.

    Parameters at their default are left out, so a model can gain one and keep its rings.
    """
    values = {
        p.name: typed(point[p.name], p.integer) for p in parameters if point[p.name] != p.default
    }
    text = json.dumps([int(entropy), name, ensemble, values], sort_keys=True)
    digest = hashlib.blake2b(text.encode(), digest_size=16).digest()
    return int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:], "little")
