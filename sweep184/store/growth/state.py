"""Reads what a store is: its manifest, and how far a growth has come."""

import json
from dataclasses import dataclass
from typing import Any

from sweep184.errors import DamageError, InputError
from sweep184.progress import stage
from sweep184.store.backends.base import Folder, Seen
from sweep184.store.backends.locate import is_litter
from sweep184.store.backends.saved_results import refuse_saved
from sweep184.store.format.codec import unseal
from sweep184.store.format.keys import COPY, LEDGER, MANIFEST, ROOT
from sweep184.store.format.manifest import FORMAT, Manifest
from sweep184.store.format.zarr_metadata import attributes_in, parsed


@dataclass(frozen=True)
class State:
    manifest: Manifest
    """The newest."""
    sealed: bytes
    """Its bytes."""
    first: Seen
    """The file `MANIFEST`, which holds them unless it is damaged."""
    is_copied: bool = False
    """Whether both files hold them."""
    is_shown: bool = False
    """Whether the root is of this revision."""
    shorter: Manifest | None = None
    """The one before, if it had fewer dimensions and the growth from it has not ended."""

    @property
    def readable(self) -> Manifest:
        """The newest under whose keys all chunks are."""
        return self.shorter if self.shorter and not self.is_shown else self.manifest


@stage("Opening the store")
def read_state(folder: Folder) -> State | None:
    """None if a store can be made here. Raises if the folder holds anything but a store."""
    # Listed first: a store's manifest is written before anything outside the ledger.
    names = {name for name in folder.names() if name != LEDGER and not is_litter(name)}
    root = attributes_in(parsed(folder.read(ROOT)))
    _refuse_newer(folder, root.get("sweep184_format"))
    first = folder.fetch(MANIFEST)
    copy = folder.read(COPY)
    # At equal revisions the copy holds: only a stale write can have made the two differ.
    found = {sealed: _manifest(folder, sealed) for sealed in dict.fromkeys([copy, first.data])}
    if sound := {sealed: one for sealed, one in found.items() if sealed and one}:
        sealed, manifest = max(sound.items(), key=lambda pair: pair[1].revision)
        is_shown = root.get("revision") == manifest.revision
        return State(
            manifest, sealed, first, first.data == copy, is_shown, shorter(found[copy], manifest)
        )

    refuse_saved(folder)
    if "sweep184_format" in root or any(sealed is not None for sealed in found):
        raise DamageError(
            f"the store at {folder.location} has lost both copies of {MANIFEST}, or was "
            f"copied without its folder {LEDGER}. Restore that from the original or a backup; "
            "xarray.open_zarr may still read the values, unverified."
        )
    if names:
        raise InputError(
            f"{folder.location} is not a sweep184 store: it holds other things, such as "
            f"{min(names)!r}. Nothing was changed. Give a store, or a path that is new or empty."
        )
    return None


def shorter(old: Manifest | None, new: Manifest) -> Manifest | None:
    """The old manifest, if its chunks have shorter keys."""
    return old if old and old.id == new.id and len(old.coordinates) < len(new.coordinates) else None


def _manifest(folder: Folder, sealed: bytes | None) -> Manifest | None:
    try:
        fields = json.loads(unseal(sealed or b"") or b"")
        _refuse_newer(folder, fields.pop("format"))  # a migration may not have ended
        return Manifest.from_fields(fields)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError):
        return None


def _refuse_newer(folder: Folder, stated: Any) -> None:
    if isinstance(stated, int) and stated > FORMAT:
        raise InputError(
            f"the store at {folder.location} has format {stated}, which is newer than the format "
            f"{FORMAT} that this sweep184 knows. Upgrade sweep184 to open it."
        )
