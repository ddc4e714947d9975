"""How many cores this process may use."""

import os
from contextlib import suppress


def cpu_count() -> int:
    """Those that affinity and cgroups allow, by a function that Dask does not document.

    Failing that, those of the affinity alone, which macOS lacks.
    """
    with suppress(ImportError, TypeError):
        from dask.system import cpu_count

        return cpu_count()
    import psutil

    with suppress(AttributeError):
        return len(psutil.Process().cpu_affinity())
    return os.cpu_count() or 1
