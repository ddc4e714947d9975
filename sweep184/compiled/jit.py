"""How kernels are compiled and cached. Numba is imported only when a function is decorated.

All use of numba's private parts is here, and all of it only saves time. Where a version of numba
lacks one of them, the kernels are compiled without it, by the public `njit` and `register_jitable`.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (sweep184[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_NEWEST_TRIED = (0, 68)
"""The last version of numba with which the short cuts here are known to work."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_COMPILING: set[tuple[str, Any]] = set()


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    import numba

    compiled: Any = numba.njit(nogil=True, **_options())(function)
    if hasattr(compiled, "_cache"):
        compiled._cache = _DiskCache(function, compiled._cache)
    elif compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        _warn_of_no_cache()
    return compiled


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls, and that allocates no array.

    It has no Python wrapper, which would take longer to compile than the function itself, and
    counts no references, which would cost two atomic operations for each array in each call.
    """
    from numba.extending import register_jitable

    options = _options(no_cpython_wrapper=True, _nrt=False)
    return register_jitable(**options, **_short_cut())(function)


def _numba_version() -> tuple[int, ...]:
    import numba

    return tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))


@cache
def _short_cut() -> dict[str, Any]:
    """An option that takes a fifth off compiling, if this numba is the one it was tried with.

    An inner function is left as plain LLVM code, for the kernel that takes it in to optimise.
    Numba would optimise it and make machine code of it, and then again in each function above it.
    """
    if _numba_version() != _NEWEST_TRIED:
        return {}
    from numba.core.compiler import Compiler

    class Linked(Compiler):
        def compile_extra(self, function: Any) -> Any:
            context = self.state.targetctx
            library = self.state.library = context.codegen().create_library(function.__qualname__)
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: setattr(library, "_finalized", True)
            self.state.flags.no_compile = True
            result = super().compile_extra(function)
            # Numba files a function under its entry point, which must be built in. None is called.
            entry = [library].copy
            context.insert_user_function(entry, result.fndesc, [library])
            return result._replace(entry_point=entry)

    return {"pipeline_class": Linked}


def _options(**private: bool) -> dict[str, Any]:
    """With those private options that this numba knows. It would refuse others when it compiles."""
    known = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    wanted = {"no_cfunc_wrapper": True, **private}
    return {"error_model": "numpy"} | {key: on for key, on in wanted.items() if hasattr(known, key)}


@cache
def _warn_of_no_cache() -> None:
    import numba

    from sweep184.errors import SweepWarning  # here, so that it is no part of `source_hash`

    newest = ".".join(map(str, _NEWEST_TRIED))
    warnings.warn(
        f"kernels cannot be kept on disk with numba {numba.__version__}, so each run compiles them "
        f'again. The results are the same. For a quick start: pip install "numba=={newest}.*"',
        SweepWarning,
        stacklevel=1,
    )


def is_compiling() -> bool:
    """Whether this process is compiling a function that was not in the cache."""
    return bool(_COMPILING)


@cache
def source_hash(file: Path) -> str:
    """A digest of all that a file's kernels are compiled from: itself, and what it imports."""
    files, digest = [file], hashlib.sha256()
    for path in files:
        source = path.read_text(encoding="utf-8") if path.is_file() else ""
        digest.update(f"{source}\0".encode())
        for parent, names in _IMPORT.findall(source):
            for module in (parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))):
                imported = _PACKAGE.parent / f"{module.replace('.', '/')}.py"
                files += [imported] * (imported not in files)
    return digest.hexdigest()[:16]


def _cache_folders() -> Iterator[Path]:
    """Where compiled code may be kept, best first. Never a folder that all users can write to."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "sweep184")
        return
    yield _PACKAGE / "compiled" / "__pycache__"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "sweep184"


class _DiskCache:
    """Stands in for numba's cache, which misses changes to callees and has an unlocked index.

    There is no index here: each compiled function is one file, renamed into place, so processes
    that start together at worst do the same work. A file that cannot be read, or is stale or
    damaged, is a miss, and one that cannot be written is skipped.
    """

    def __init__(self, function: Callable[..., Any], idle: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._sources = source_hash(Path(function.__code__.co_filename)).encode()
        self._idle = idle

    def __getattr__(self, name: str) -> Any:
        """Whatever else numba asks is answered by its own cache, the one that keeps nothing."""
        return getattr(self._idle, name)

    def load_overload(self, signature: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            if (result := self._load(signature, *args, **kwargs)) is not None:
                return result
        except Exception:
            _warn_of_no_cache()
        _COMPILING.add((self._name, signature))
        return None

    def save_overload(self, signature: Any, *args: Any, **kwargs: Any) -> None:
        _COMPILING.discard((self._name, signature))
        try:
            self._save(signature, *args, **kwargs)
        except Exception:
            _warn_of_no_cache()

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        import llvmlite
        import numba
        import numpy

        versions = sys.version, numba.__version__, llvmlite.__version__, numpy.__version__
        settings = [getattr(numba.config, name) for name in ("OPT", "BOUNDSCHECK")]
        host = codegen.magic_tuple()  # the architecture, the CPU and its features
        key = repr((str(_PACKAGE), self._name, str(signature), versions, settings, host))
        # Windows refuses the brackets of "<locals>", and long paths.
        label = re.sub(r"[^\w.]", "", self._name.removeprefix("sweep184."))[-48:]
        name = f"{label}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"
        return [folder / name for folder in _cache_folders()]

    def _checksum(self, payload: bytes) -> bytes:
        # The sources are in here, not in the name, so that new code replaces old files.
        return hashlib.sha256(self._sources + payload).digest()

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        for path in self._paths(signature, context.codegen()):
            with suppress(OSError):
                content = path.read_bytes()
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == self._checksum(payload):
                    _prepare_to_load(context)
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def _save(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        payload = dumps(result._reduce())
        for path in self._paths(signature, result.codegen):
            partial = path.with_name(f"{uuid.uuid4().hex}.partial")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(self._checksum(payload) + payload)
                partial.replace(path)
                return
            except OSError:
                with suppress(OSError):
                    partial.unlink()


def _prepare_to_load(context: Any) -> None:
    if _numba_version() > _NEWEST_TRIED:
        # As numba's own cache does. If more were needed, LLVM would end the process, not raise.
        context.refresh()
    else:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)  # all that loading needs of `refresh`, which takes 0.3 s
