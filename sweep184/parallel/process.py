"""Another Python process on this machine, by loky.

It talks through pipes, which no other user can reach. It is not forked, which is unsafe beside
threads, and it does not run the user's script again. It ends when this process does.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from sweep184.parallel.blas import ONE_THREAD, has_thread_settings
from sweep184.progress import awaited

T = TypeVar("T")

_SAFE_PATH = "PYTHONSAFEPATH"
_starting = threading.Lock()
_PR_SET_PDEATHSIG = 1
_QUIET = "ignore:resource_tracker"


class Process:
    """Make it in a thread that outlives it: Linux takes that thread for its parent."""

    def __init__(self) -> None:
        import loky

        # If we end abruptly, loky's tracker frees our semaphores. That needs no word.
        if _QUIET not in sys.warnoptions:
            sys.warnoptions = [*sys.warnoptions, _QUIET]
        settings = {} if has_thread_settings() else ONE_THREAD
        with _starting, ExitStack() as undo:
            is_safe, own = _SAFE_PATH in os.environ, multiprocessing.current_process()
            # A daemon, such as a Dask worker, may have no children. But ours cannot outlive it.
            undo.callback(setattr, own, "daemon", own.daemon)
            own.daemon = False
            if not is_safe:  # or a user's signal.py in this folder would hide Python's own
                undo.callback(os.environ.pop, _SAFE_PATH, None)
                os.environ[_SAFE_PATH] = "1"
            self._executor = loky.ProcessPoolExecutor(1, env=settings)
            self._pid = self._executor.submit(_settle, os.getpid(), is_safe)

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        return self._executor.submit(function, *arguments)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Raises `BrokenProcessPool` if the process has died."""
        future = self.submit(function, *arguments)
        while not wait([future], 1).done:
            if self._is_held_up():
                which = f"process {self._pid.result()}" if self._pid.done() else "a new process"
                with awaited(f"{which}, which may be suspended"):
                    while self._is_held_up() and not wait([future], 1).done:
                        pass
        return future.result()

    def close(self) -> None:
        """Kill it, and whatever it has started."""
        self._executor.shutdown(kill_workers=True)

    def _is_held_up(self) -> bool:
        import psutil

        with suppress(psutil.Error):
            return not self._pid.done() or psutil.Process(self._pid.result()).status() == "stopped"
        return False


def _settle(parent: int, is_safe: bool) -> int:
    from loky import process_executor

    if not is_safe:
        del os.environ[_SAFE_PATH]
    multiprocessing.set_start_method(None, force=True)  # a kernel's own children do not know loky
    # Ctrl-C in a terminal goes to the whole process group, but stopping is the parent's business.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Or loky would take a large sample for a leak, and replace this process by one not set up.
    process_executor._MAX_MEMORY_LEAK_SIZE = float("inf")
    if sys.platform == "linux":  # which works even while a kernel holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    return os.getpid()


def _end_with(parent: int) -> None:
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != "zombie":
            time.sleep(0.5)
    os._exit(1)
