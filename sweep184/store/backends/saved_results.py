"""Results that xarray or `export` has saved: they have a sweep's attributes, but no ledger."""

from sweep184.console import without_secrets
from sweep184.errors import InputError
from sweep184.store.backends.base import Folder
from sweep184.store.format.keys import LEDGER, ROOT
from sweep184.store.format.zarr_metadata import attributes_in, children_in, parsed

SELECTION = "a saved selection"


class UnverifiedError(InputError):
    """A store is needed, and the location has only values."""

    def __init__(self, location: str, kind: str, source: Folder | str) -> None:
        super().__init__(location := without_secrets(location), kind, source)
        self.location, self.kind, self.source = location, kind, source

    def __str__(self) -> str:
        return (
            f"{self.location} is {self.kind}, not a sweep184 store: it has no record of what was "
            "computed. check, scaling, report, show and open_sweep read it, as unverified data. "
            "For anything else, give the store that it came from. Nothing was changed."
        )


def refuse_saved(folder: Folder) -> None:
    """For a folder that has no manifest: raise if xarray wrote it from a sweep's Dataset."""
    if folder.read(f"{LEDGER}/{ROOT}") is not None:
        return
    root = parsed(folder.read(ROOT))
    attributes = attributes_in(root) or parsed(folder.read(".zattrs"))  # of Zarr's format 2
    children = children_in(root).values()
    is_variable = any({"group", "ensemble"} <= attributes_in(child).keys() for child in children)
    # A store that has lost its ledger is told by its chunks' names: c.0.0, where xarray has c/0/0.
    ours = {"name": "default", "configuration": {"separator": "."}}
    is_store = any(child.get("chunk_key_encoding") == ours for child in children)
    if ("sweep184_format" in attributes or is_variable) and not is_store:
        raise UnverifiedError(folder.location, SELECTION, folder)
