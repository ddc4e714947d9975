"""A function as bytes, for another process that has the same sweep184."""

from __future__ import annotations

import hashlib
import io
import os
import pickle
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

_MOST_BYTES = 2**27
"""Beyond this the function carries a loaded dataset, which is not worth copying."""
_registry = threading.Lock()


class TooLarge(Exception):
    pass


class _Bounded(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > _MOST_BYTES:
            raise TooLarge
        return super().write(data)


def packed(work: Callable[..., Any]) -> bytes:
    """Modules that are not installed travel as code, just as they are in this process."""
    import cloudpickle

    buffer = _Bounded()
    pickle.dump(_code(), buffer)
    with _registry:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = sys.modules.copy()
        loose = [m for name, m in modules.items() if name not in registered and _is_loose(name, m)]
        for module in loose:
            cloudpickle.register_pickle_by_value(module)
        try:
            cloudpickle.dump(work, buffer)
        finally:
            for module in loose:
                cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


def unpacked(parcel: bytes) -> Callable[..., Any]:
    buffer = io.BytesIO(parcel)
    if pickle.load(buffer) != _code():
        raise RuntimeError("it has another version of sweep184")
    return pickle.load(buffer)


def _is_loose(name: str, module: Any) -> bool:
    if type(module) is not ModuleType or module.__name__ != name:
        return False
    file = vars(module).get("__file__")
    if not isinstance(file, str) or name.split(".")[0] in sys.stdlib_module_names:
        return False
    # The last is for `pip install --target`, which puts the libraries in a folder of any name.
    libraries = os.path.dirname(os.path.dirname(str(sys.modules["cloudpickle"].__file__)))
    is_installed = any(
        part in file for part in ("site-packages", "dist-packages", libraries + os.sep)
    )
    return not is_installed and name.split(".")[0] not in ("sweep184", "__main__")


@cache
def _code() -> bytes:
    files = sorted(Path(__file__).parent.parent.rglob("*.py"), key=Path.as_posix)
    text = b"".join(file.read_bytes() for file in files)
    return hashlib.sha256(text.replace(b"\r\n", b"\n")).digest()
