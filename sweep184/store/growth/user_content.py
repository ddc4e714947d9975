"""What users add to a store with other tools: attributes, arrays and groups of their own."""

import json
from collections.abc import Collection
from typing import Any

from sweep184.store.backends.base import Folder
from sweep184.store.format import zarr_metadata
from sweep184.store.format.keys import LEDGER, ROOT
from sweep184.store.format.manifest import Manifest
from sweep184.store.format.zarr_metadata import Document, attributes_in, children_in, parsed

_OF_THE_MODEL = {"control", "lattice"}
_OF_A_VARIABLE = {*_OF_THE_MODEL, "minimum", "maximum", "censored_by", "count"}


def notes(folder: Folder, manifest: Manifest) -> dict[str, dict[str, Any]]:
    """The user's attributes, by the name of the array. Those of the root are under ""."""
    ours, root = zarr_metadata.documents(manifest), parsed(folder.read(ROOT))
    files = folder.read_many([f"{name}/{ROOT}" for name in ours])
    pairs = {"": (root, zarr_metadata.attributes(manifest))}
    for (name, document), file in zip(ours.items(), files, strict=True):
        pairs[name] = (parsed(file) or children_in(root).get(name, {}), document["attributes"])
    return {
        name: {
            key: value
            for key, value in attributes_in(found).items()
            if not (key in _taken(known) or key == "coordinates" or key.startswith("_"))
        }
        for name, (found, known) in pairs.items()
    }


def _taken(ours: Collection[str]) -> set[str]:
    """The attributes that we state of a node, and those whose absence from it says something."""
    unstated = _OF_A_VARIABLE if "group" in ours else _OF_THE_MODEL if "model" in ours else ()
    return {*ours, *unstated}


def with_notes(ours: Document, found: Document | None) -> Document:
    """Our document, with the attributes that only the stored one has."""
    taken = _taken(ours["attributes"])
    own = {key: value for key, value in attributes_in(found).items() if key not in taken}
    return ours | {"attributes": ours["attributes"] | own}


def guests(
    root: Document, ours: Collection[str], changed: Collection[str]
) -> tuple[dict[str, Document], list[str]]:
    """The user's arrays and groups that may stay listed, and the arrays that may not.

    An array beside ours shares our coordinates, so it would be mislabelled once they change.
    """
    kept, dropped = {}, []
    for name, document in children_in(root).items():
        if name not in ours and name != LEDGER:
            if "/" not in name and set(document.get("dimension_names") or ()) & set(changed):
                dropped.append(name)
            else:
                kept[name] = document
    return kept, dropped


def relabelled(folder: Folder, manifest: Manifest) -> list[str]:
    """The point dimensions whose stored labels are not those of the manifest."""
    every = zarr_metadata.labels(manifest).items()
    chunks = {key: one for key, one in every if one.coordinate.dimension in manifest.coordinates}
    found = zip(chunks.items(), folder.read_many(list(chunks)), strict=True)
    wrong = [key for (key, ours), data in found if data and not ours.are_in(data)]
    return list(dict.fromkeys(key.partition("/")[0] for key in wrong))


def says_the_same(found: bytes | None, ours: Document) -> bool:
    """Whether a stored document has all that ours has. Users and other tools may add to it."""
    return _contains(parsed(found), json.loads(zarr_metadata.dump(ours)))


def _contains(found: Any, expected: Any) -> bool:
    if isinstance(expected, dict) and isinstance(found, dict):
        ours = attributes_in(expected)
        if (attributes_in(found).keys() - ours.keys()) & _taken(ours):
            return False
        return all(k in found and _contains(found[k], v) for k, v in expected.items())
    return found == expected or (found != found and expected != expected)  # NaN is itself
