"""Rule 184 as a Model."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from sweep184.models.rule184.bounds import bounds, width_bounds, width_identities
from sweep184.models.rule184.predictions import width_prediction
from sweep184.models.rule184.variables import VARIABLES, width_times
from sweep184.models.traffic.cost import peak_bytes, seconds
from sweep184.models.traffic.stop_identities import identities
from sweep184.models.traffic.stop_quantities import QUANTITIES
from sweep184.protocol.declarations import Point
from sweep184.protocol.ring import CORRELATION

if TYPE_CHECKING:
    from collections.abc import Iterator

    import xarray as xr
    from matplotlib.figure import Figure

    from sweep184.protocol.batch import Batch
    from sweep184.protocol.exponent import Exponent
    from sweep184.protocol.prediction import Bounds, Identity, Prediction, Values


class Rule184:
    name = "rule184"
    version = 1
    parameters = (CORRELATION,)
    variables = VARIABLES
    quantities = QUANTITIES
    default_observables = ("jams", "stops")

    def kernel(self, batch: Batch) -> dict[str, Any]:
        """Only the kernels of the groups that are asked for are compiled."""
        from sweep184.models.rule184.kernels.ring import measure_ring
        from sweep184.protocol.batch import source_of

        source = source_of(batch)
        results = measure_ring(source)
        if "jams" in batch.groups or "stops" in batch.groups:
            from sweep184.models.traffic.histograms.measure import measure_histograms

            results |= measure_histograms(source, batch.groups, results)
        if "width" in batch.groups:
            from sweep184.models.rule184.kernels.width import measure_widths

            results |= measure_widths(source, width_times(batch.point))
        return results

    def cost(self, point: Point, ensemble: str, groups: Collection[str]) -> float:
        return seconds(point, ensemble, groups)

    def memory(self, point: Point, ensemble: str, groups: Collection[str]) -> int:
        return peak_bytes(point, ensemble, groups)

    def bounds(self, point: Point, ensemble: str) -> Bounds:
        return {**bounds(point, ensemble), **width_bounds(point)}

    def identities(self, point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
        yield from identities(point, values)
        yield from width_identities(point, values)

    def predictions(self, point: Point, ensemble: str) -> Iterable[Prediction]:
        from sweep184.models.rule184.predictions import predictions

        return [*predictions(point, ensemble), width_prediction(point, ensemble)]

    def exponents(self, point: Point, ensemble: str) -> list[Exponent]:
        from sweep184.models.rule184.exponents import exponents

        return exponents(point, ensemble)

    def panels(self, ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
        from sweep184.models.rule184.panels import panels
        from sweep184.models.traffic.panels import width_panels

        yield from panels(self, ds)
        yield from width_panels(ds, self)

    def show(self, state: Any, point: Point, kind: str, steps: int | None, window: Any) -> Any:
        from sweep184.models.rule184.panels import show

        return show(self, state, kind, steps, window)


MODEL = Rule184()
