"""Another Python process on this machine, which works on what it is sent.

`multiprocessing` will not do: it either forks, which is unsafe beside threads and impossible on
Windows, or runs the user's script again.
"""

from __future__ import annotations

import gc
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from sweep184.parallel.process import ONE_THREAD
from sweep184.parallel.shipping import unpacked

_START = (
    "import pickle, sys; sys.path[:], modules = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; from {__package__}.spread import spreading\n"
    "with spreading(workers=1): serve(modules)"
)


class Helper:
    """It ends when its input is closed, so it cannot outlive this process."""

    def __init__(self, modules: Sequence[str] = ()) -> None:
        """It imports these modules at once, to be ready sooner."""
        self.lock = threading.Lock()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | ONE_THREAD,
        )
        self._send((sys.path, modules))

    def load(self, parcel: bytes) -> bool:
        """Whether it can run this function, which it then does until it is given another."""
        return self._ask(parcel)

    def results(self, items: Sequence[Any]) -> dict[int, Any]:
        """By position, and without those that raised or warned."""
        return {place: pickle.loads(found) for place, found in self._ask(list(items)).items()}

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]

    def _send(self, message: Any) -> None:
        assert self._process.stdin
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()

    def _ask(self, message: Any) -> Any:
        assert self._process.stdout
        self._send(message)
        return pickle.load(self._process.stdout)


def serve(modules: Sequence[str]) -> None:
    import cloudpickle

    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a model may print
    gc.set_threshold(100_000, 20, 20)
    for module in modules:
        import_module(module)
    work: Any = None
    while True:
        try:
            message = pickle.load(sys.stdin.buffer)
        except EOFError:
            os._exit(0)
        reply: Any = False if isinstance(message, bytes) else {}
        if isinstance(message, bytes):
            with suppress(Exception):
                work, reply = unpacked(message), True
        else:
            for place, item in enumerate(message):
                with suppress(Exception), warnings.catch_warnings(record=True) as warned:
                    result = work(item)
                    if not warned:
                        reply[place] = cloudpickle.dumps(result)
        pickle.dump(reply, replies)
        replies.flush()
