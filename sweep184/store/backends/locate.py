"""Turns what a user calls a store into the folder that holds its files."""

import os
import re
import sys
from pathlib import PurePath
from urllib.parse import unquote

from sweep184.errors import InputError
from sweep184.store.backends.base import Folder
from sweep184.store.backends.download import NETCDF, is_web, packed_at
from sweep184.store.backends.local import LocalFolder
from sweep184.store.backends.remote import RemoteFolder
from sweep184.store.backends.s3 import S3Folder
from sweep184.store.backends.saved_results import UnverifiedError

Location = str | os.PathLike[str]

_LITTER = re.compile(
    r"""\.DS_Store | \._.* | __MACOSX | \.AppleDouble | \.localized | Icon\r
    | \.Spotlight-V100 | \.fseventsd | \.TemporaryItems | \.Trash(es|-\d+)?
    | (eh)?thumbs\.db | desktop\.ini | \$RECYCLE\.BIN | System\ Volume\ Information
    | .*:Zone\.Identifier | \.directory | lost\+found | \.nfs[0-9a-f]+ | \.fuse_hidden[0-9a-f]+
    | \.rsync-partial | \.~tmp~ | \.zarr\.json\.\w{6} | \.dropbox(\.attr|\.cache)?
    | \.stfolder | \.stignore | @eaDir | \.ipynb_checkpoints | \.(git)?keep""",
    re.VERBOSE | re.IGNORECASE,
)


def folder_at(location: Location | Folder) -> Folder:
    """The folder at a path or URL. A path is made absolute, to mean the same on every worker."""
    if isinstance(location, Folder):
        return location
    if not isinstance(location, str | os.PathLike) or not os.fspath(location):
        raise InputError(f"a store is a path or a URL, such as sweep.zarr, not {location!r}")
    text = os.fsdecode(location)
    if scheme := re.match(r"(file|local):(//(localhost(?=/))?|(?=/))", text, re.IGNORECASE):
        text = text[scheme.end() :]
        if sys.platform == "win32":  # file:///C:/a has a drive, and file://server/share/a a host
            text = re.sub(r"^/(?=[a-zA-Z]:)", "", text)
            text = re.sub(r"^(?=\w[\w.-]*/[^/]+/)", "//", text)
        text = text if os.path.exists(text) else unquote(text)
    elif scheme := re.match(r"([a-zA-Z][\w+.-]+)://", text):
        kind = S3Folder if scheme[1].lower() in ("s3", "s3a") else RemoteFolder
        url = scheme[0].lower() + text[scheme.end() :].rstrip("/")
        if re.match(r"[^:]*://[^/:@]*:(?!\d*(/|$))[^@]*[/?#\s].*@", url):
            raise InputError(
                f"the password in the {scheme[1]}:// URL has a space, /, ? or #. "
                "Write those as %20, %2F, %3F and %23"
            )
        return _read_only(url) or kind(url)
    elif (scheme := re.match(r"[a-zA-Z][\w+.:-]+:[/\\]", text)) and not os.path.isdir(scheme[0]):
        # as pathlib leaves a URL
        raise InputError(f"{text} looks like a URL. Give it as a string, like s3://bucket/a.zarr")
    path = os.path.expanduser(text)
    # After a symbolic link, ".." is not the folder that the text suggests.
    path = (os.path.realpath if ".." in PurePath(path).parts else os.path.abspath)(path)
    return _read_only(path) or LocalFolder(path)


def is_litter(name: str) -> bool:
    """Whether a file manager, a file system or a tool that copies leaves such files unasked."""
    return bool(_LITTER.fullmatch(name))


def _read_only(location: str) -> Folder | None:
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
