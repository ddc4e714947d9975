"""The Zarr metadata and coordinates that other readers need, all derived from the manifest."""

import json
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep184.protocol.declarations import BLOCKS, declared_group
from sweep184.store.format.codec import CODECS, WORD_CODECS, decode_labels, encode
from sweep184.store.format.manifest import Array, Manifest

GROUP = {"zarr_format": 3, "node_type": "group"}
MOST_SEED_LABELS = 2**24
"""Beyond this the `seed` coordinate is not stored: it would take a byte a seed on disk, and eight
in every plain reader. xarray numbers a dimension without one from 0, so the labels are the same."""
_SEED_CHUNK = 2**18
_COORDINATE_CHUNK = 2**10

Document = dict[str, Any]


class Coordinate(NamedTuple):
    dimension: str
    values: Sequence[Any]
    dtype: str
    attributes: dict[str, str]

    @property
    def chunk(self) -> int:
        return _SEED_CHUNK if self.dimension == "seed" else _COORDINATE_CHUNK


def coordinates(manifest: Manifest, in_order: bool = False) -> dict[str, Coordinate]:
    """As they are stored, which is in the order of growth, or else sorted."""

    def words(entry: dict[str, Any]) -> dict[str, str]:
        return {"long_name": entry["long_name"], "units": entry["units"]}

    found = {}
    for name, values in manifest.coordinates.items():
        parameter = manifest.parameters[name]
        number = "int64" if parameter["integer"] else "float64"
        dtype = "object" if "choices" in parameter else number
        found[name] = Coordinate(
            name, sorted(values) if in_order else values, dtype, words(parameter)
        )
    about = {"long_name": f"number of the random {manifest.noun}", "units": "1"}
    found["seed"] = Coordinate("seed", range(manifest.seeds), "int64", about)
    if any(array.summed for array in manifest.arrays.values()):
        about = {"long_name": f"block of seeds: seed modulo {BLOCKS}", "units": "1"}
        found["block"] = Coordinate("block", range(BLOCKS), "int64", about)
    for name, axis in manifest.axes.items():
        values, length = axis["labels"], axis["length"]
        fits = max(-values[0], values[-1], values[-1] - values[0]) < 2**63
        dtype = "int64" if isinstance(values[0], int) and fits else "float64"
        found[name] = Coordinate(name, values[:length], dtype, words(axis))
        if axis["binned"]:
            widths = [high - low for low, high in pairwise(values)] or [1]
            about = words(axis) | {"long_name": "width of the bin"}
            found[f"{name}_width"] = Coordinate(name, [*widths, widths[-1]][:length], dtype, about)
    return found


def dimensions(manifest: Manifest, array: Array) -> dict[str, int]:
    sizes = {name: len(values) for name, values in manifest.coordinates.items()}
    sizes |= {"block": BLOCKS} if array.summed else {"seed": manifest.seeds}
    return sizes | {name: manifest.axes[name]["length"] for name in array.axes}


def array_attributes(manifest: Manifest, array: Array) -> dict[str, Any]:
    """What holds for the whole model is repeated, since a fit may be given this variable alone."""
    group = declared_group(array.group)
    about = {"long_name": array.long_name, "units": array.units, "group": group}
    declared = {
        "minimum": array.minimum,
        "maximum": array.maximum,
        "censored_by": array.censored_by,
        "count": array.count if array.summed and group != array.group else None,
    }
    stated = {key: value for key, value in declared.items() if value is not None}
    return about | {"ensemble": manifest.ensemble} | _model_attributes(manifest) | stated


def _model_attributes(manifest: Manifest) -> dict[str, str]:
    lattice = {} if manifest.ring else {"lattice": "none"}
    return lattice | ({"control": manifest.control} if manifest.control else {})


def attributes(manifest: Manifest) -> dict[str, Any]:
    """Strings and small numbers only, so that they survive in NetCDF."""
    sweep = {
        "model": manifest.model,
        "ensemble": manifest.ensemble,
        "observables": manifest.observables,
        "entropy": manifest.entropy,
        "grid": manifest.grids,
    }
    defaults = {
        name: parameter["default"]
        for name, parameter in manifest.parameters.items()
        if name not in manifest.coordinates
    }
    return {
        "sweep184_format": manifest.format,
        "store_id": manifest.id,
        "revision": manifest.revision,
        "created": manifest.created,
        "model": manifest.model,
        "model_version": manifest.model_version,
        "ensemble": manifest.ensemble,
        "entropy": str(manifest.entropy),
        "observables": ",".join(manifest.observables),
        "parameters": json.dumps(manifest.parameters),
        "defaults": json.dumps(defaults),
        "sweep": json.dumps(sweep),
        "libraries": json.dumps(manifest.libraries),
    } | _model_attributes(manifest)


class Labels(NamedTuple):
    """One chunk of a coordinate."""

    values: Sequence[Any]
    coordinate: Coordinate

    def sealed(self) -> bytes:
        dtype = self.coordinate.dtype
        chunk = np.full(self.coordinate.chunk, "" if dtype == "object" else 0, dtype)
        chunk[: len(self.values)] = self._array()
        return encode(chunk)

    def are_in(self, found: bytes | None) -> bool:
        """Other writers give other bytes, and fill the rest of the chunk in their own way."""
        stored = decode_labels(found, self.coordinate.dtype)
        is_whole = len(stored) == self.coordinate.chunk
        return is_whole and np.array_equal(stored[: len(self.values)], self._array())

    def _array(self) -> NDArray[Any]:
        if isinstance(self.values, range):
            return np.arange(self.values.start, self.values.stop)
        return np.array(self.values, self.coordinate.dtype)


def labels(manifest: Manifest) -> dict[str, Labels]:
    """By their keys."""
    return {
        f"{name}/c.{number}": Labels(one.values[start : start + one.chunk], one)
        for name, one in _stored_coordinates(manifest).items()
        for number, start in enumerate(range(0, len(one.values), one.chunk))
    }


def coordinate_chunks(manifest: Manifest) -> Iterator[tuple[str, bytes]]:
    return ((key, chunk.sealed()) for key, chunk in labels(manifest).items())


def documents(manifest: Manifest) -> dict[str, Document]:
    """The metadata of each array."""
    found = {
        name: _array({one.dimension: len(one.values)}, [one.chunk], one.dtype, one.attributes)
        for name, one in _stored_coordinates(manifest).items()
    }
    for name, array in manifest.arrays.items():
        about = array_attributes(manifest, array)
        if widths := [f"{axis}_width" for axis in array.axes if manifest.axes[axis]["binned"]]:
            about["coordinates"] = " ".join(widths)
        shape = [1] * len(manifest.coordinates) + list(array.chunk)
        found[name] = _array(dimensions(manifest, array), shape, "float64", about)
    return found


def root(about: dict[str, Any], children: dict[str, Document]) -> Document:
    copy = {"kind": "inline", "must_understand": False, "metadata": children}
    return GROUP | {"attributes": about, "consolidated_metadata": copy}


def dump(document: Document) -> bytes:
    return json.dumps(document, indent=1).encode()


def parsed(data: bytes | None) -> Document:
    """Empty if the file is missing or damaged."""
    try:
        return _mapping(json.loads(data or b""))
    except (ValueError, RecursionError):
        return {}


def attributes_in(document: Document | None) -> dict[str, Any]:
    return _mapping((document or {}).get("attributes"))


def children_in(root: Document) -> dict[str, Document]:
    listed = _mapping(_mapping(root.get("consolidated_metadata")).get("metadata"))
    return {name: _mapping(document) for name, document in listed.items()}


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _stored_coordinates(manifest: Manifest) -> dict[str, Coordinate]:
    found = coordinates(manifest)
    if manifest.seeds > MOST_SEED_LABELS:
        del found["seed"]
    return found


def _array(
    sizes: dict[str, int], chunk: list[int], dtype: str, about: dict[str, Any]
) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(sizes.values()),
        "dimension_names": list(sizes),
        "data_type": "string" if dtype == "object" else dtype,
        "fill_value": {"float64": "NaN", "int64": 0, "object": ""}[dtype],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": WORD_CODECS if dtype == "object" else CODECS,
        "attributes": about,
    }
