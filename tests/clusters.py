"""A `dask scheduler` and `dask worker`s on loopback, and a run whose words can be awaited."""

import json
import os
import sys
import threading

from distributed import Client
from toys import wait_until

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Dask:
    def __init__(self, folder, background, *flags, port=0):
        self.folder, self.background, self.flags = folder, background, (*LOOPBACK, *flags)
        self.file = folder / "scheduler.json"
        self.file.unlink(missing_ok=True)
        line = ("dask", "scheduler", "--port", port, "--scheduler-file", self.file)
        self.scheduler = background(*line, *self.flags)
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]
        self.count = 0

    def worker(self, *flags, under=(), **environment):
        """In a folder of its own, and unable to import the tests' models."""
        self.count += 1
        folder = self.folder / f"worker {self.count}"
        folder.mkdir(exist_ok=True)
        line = ("worker", self.address, "--no-nanny", "--nthreads", 1, *flags, *self.flags)
        return self.background(
            *under, sys.executable, "-m", "dask", *line, cwd=folder, env=os.environ | environment
        )

    def client(self):
        client = Client(self.address, set_as_default=False)
        wait_until(lambda: len(client.nthreads()) >= self.count)
        return client


class Listener:
    """Collects a process's standard error while it runs."""

    def __init__(self, process):
        self.process, self.lines = process, []
        self.reader = threading.Thread(target=self.read, daemon=True)
        self.reader.start()

    def read(self):
        for line in self.process.stderr:
            self.lines.append(line)

    def hear(self, words):
        """The first line with these words, once it has come."""
        wait_until(lambda: words in "".join(self.lines) or not self.reader.is_alive())
        assert words in "".join(self.lines)
        return next(line for line in self.lines if words in line)

    def end(self):
        """The exit status, and all that was said."""
        status = self.process.wait(240)
        self.reader.join()
        assert "Traceback" not in "".join(self.lines)
        return status, "".join(self.lines)
