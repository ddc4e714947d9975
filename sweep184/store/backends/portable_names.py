"""Names and paths that Windows and macOS treat differently from Linux.

Each array is a folder of its own name, since plain Zarr readers look for it there. So a name cannot
be respelled on disk. It is refused where it would do harm, and elsewhere there is a warning.
"""

import ntpath
import re
import sys
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from itertools import combinations

from sweep184.errors import InputError, SweepWarning
from sweep184.store.backends.base import Folder

_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]", re.IGNORECASE)
_SHORT_PATH = 200
"""Windows takes 260 characters, or 248 for a folder, and a staged file's name is a longer one."""
_EXTENDED = "\\\\?\\"


def windows_path(path: str) -> str:
    """An absolute path in the form that has no limit on its length, if it needs that."""
    if path.startswith(_EXTENDED):  # in which a slash is no separator
        return path.replace("/", "\\")
    if len(path) <= _SHORT_PATH:
        return path
    path = ntpath.normpath(path)
    return _EXTENDED + (f"UNC{path[1:]}" if path.startswith("\\\\") else path)


def check_names(folder: Folder, names: Collection[str], old: Collection[str], probe: str) -> None:
    """Raise if this folder cannot keep the arrays apart. Warn of new ones that another could not.

    `probe` is the lower-case name of a folder in it that exists and is not empty.
    """
    for involved, problem, is_here in _problems(folder, names, probe):
        which = "it" if len(involved) == 1 else "one of them"
        if is_here:
            raise InputError(
                f"{problem}, so {folder.location} cannot hold this store. Rename {which} in the "
                "model, or keep the store on Linux or in a zip file."
            )
        if not all(name in old for name in involved):
            warnings.warn(
                f"{problem}. The store works here, but a copy of its folder may not. Rename "
                f"{which} in the model, or share the store as a zip file.",
                SweepWarning,
                stacklevel=2,
            )


def _problems(
    folder: Folder, names: Collection[str], probe: str
) -> Iterator[tuple[tuple[str, ...], str, bool]]:
    """The names, what is wrong with them, and whether it is wrong in this folder."""
    system = sys.platform if folder.is_on_disk else None
    for name in filter(_DEVICE.fullmatch, names):
        is_here = system == "win32" and name not in folder.names()  # Windows 11 allows most
        yield (name,), f"Windows keeps the name {name!r} for a device", is_here
    folded = {name: _decomposed(_decomposed(name).upper().casefold()) for name in names}
    for a, b in combinations(folded, 2):
        if folded[a] != folded[b]:
            continue
        if _decomposed(a) == _decomposed(b):
            problem = f"the names {a!a} and {b!a} are one text in Unicode, and one folder on macOS"
            yield (a, b), problem, system == "darwin"
        else:
            problem = (
                f"the names {a!r} and {b!r} differ only in case, which Windows and macOS ignore"
            )
            yield (a, b), problem, folder.can_list and bool(folder.names(probe.upper()))


def _decomposed(name: str) -> str:
    return unicodedata.normalize("NFD", name)
