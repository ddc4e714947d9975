"""Finds the stores that can be read but not written: in a zip file, or on a web server."""

from __future__ import annotations

from sweep184.store.backends.base import Folder
from sweep184.store.backends.download import NETCDF, is_web, packed_at
from sweep184.store.backends.saved_results import UnverifiedError


def readonly_folder(location: str) -> Folder | None:
    """For an absolute path or a URL. None if it is an ordinary folder, or may become one."""
    packed = packed_at(location)
    if packed and packed.kind == NETCDF:
        raise UnverifiedError(location, NETCDF, packed.path)
    if packed:
        from sweep184.store.backends.zip import ZipFolder

        return ZipFolder.of(location, packed)
    if is_web(location):
        from sweep184.store.backends.http import WebFolder

        return WebFolder(location)
    return None
