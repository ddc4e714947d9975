"""Writers that can be stalled or killed at any request, and a store in memory for them."""

import math
import threading
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

import sweep184
from sweep184 import Parameter, Variable
from sweep184.execution.worker.kernel_call import compute
from sweep184.spec.reader import read_sweep
from sweep184.store.backends.base import AccessError, Folder, Seen
from sweep184.store.backends.lease import lease
from sweep184.store.damage import drop_strays, find_damage, mend_point, suspects
from sweep184.store.ledger.commit import commit
from sweep184.store.store import open_store, prepare_store


class Spin:
    """As few files as can show every kind. Its sums often cancel, so a chunk's bytes recur."""

    name, version, lattice = "spin", 1, None
    parameters = (
        Parameter("x", "a field"),
        Parameter("y", "another", default=0, integer=True),
        Parameter("z", "a third", default=0, integer=True),
    )
    variables = (
        Variable("value", "a number that tells points and seeds apart"),
        Variable("sign", "plus or minus one", group="sums", summed=True),
    )

    def kernel(self, batch):
        seeds, point = np.array(batch.seeds), batch.point
        return {
            "value": 1000 * seeds + point["x"] + 10 * point["y"] + 100 * point["z"],
            "sign": 1 - seeds // 32 % 2 * 2,
        }


SPIN = Spin()


def spins(*grids, observables=("sums",)):
    return {"model": SPIN, "observables": list(observables), "grid": list(grids)}


def write(folder, spec, everything=False, mend=False):
    """What a run does to a store, without a cluster. Like `--only`, unless `everything`."""
    sweep = read_sweep(spec)
    store = prepare_store(folder, sweep)
    ledger, manifest = store.ledger, store.manifest
    points = manifest.points if everything else sweep.points
    places = [manifest.place(values) for values in points]
    for place in suspects(ledger, places) if mend else ():
        mend_point(store, place)
    for place, demand in zip(places, points.values(), strict=True):
        record = ledger.record(place)
        while missing := record.missing((0, demand.seeds), manifest.groups):
            results = compute(sweep.model, manifest.ensemble, 0, place.point, missing[0])
            record = commit(ledger, place, missing[0], results, 0.5)
        if record.pending:
            ledger.settle(place)
    if mend:
        drop_strays(ledger, places)


class Killed(BaseException):
    pass


class Writer:
    """Runs `action` in a thread, as far as it is let. Each request passes through `gate`."""

    def __init__(self):
        self.requests, self.error = 0, None
        self._allowed, self._held, self._ended, self._killed = 0, False, False, False
        self._changed = threading.Condition()

    def start(self, action):
        def act():
            try:
                action()
            except BaseException as error:
                self.error = error
            with self._changed:
                self._ended = True
                self._changed.notify_all()

        self.thread = threading.Thread(target=act, daemon=True)
        self.thread.start()
        self.advance(0)
        return self

    def gate(self):
        with self._changed:
            while self.requests >= self._allowed and not self._killed:
                self._held = True
                self._changed.notify_all()
                self._changed.wait()
            if self._killed:
                raise Killed
            self.requests += 1

    def advance(self, requests=math.inf):
        """Let so many more through. True if it is then stalled, and False if it has ended."""
        with self._changed:
            self._allowed, self._held = self._allowed + requests, False
            self._changed.notify_all()
            assert self._changed.wait_for(lambda: self._held or self._ended, 300)
            return not self._ended

    def kill(self):
        self._killed = True
        self.advance()

    def finish(self):
        """True unless it was turned away, as a writer is when the chunks' keys have changed."""
        self.advance()
        if self.error and "gained a dimension" not in str(self.error):
            raise self.error
        return not self.error


@dataclass(frozen=True)
class Memory(Folder):
    """Like S3: each request is atomic, and a file's version is its bytes."""

    files: dict = field(default_factory=dict)
    writer: Writer | None = None

    def of(self, writer):
        return type(self)(self.location, self.files, writer)

    def request(self):
        if self.writer:
            if threading.current_thread() is not self.writer.thread:
                raise AccessError("a stalled process renews no lease")
            self.writer.gate()

    def read(self, key):
        self.request()
        return self.files.get(key)

    def names(self, key=""):
        self.request()
        prefix = f"{key}/" if key else ""
        below = [name.removeprefix(prefix) for name in list(self.files) if name.startswith(prefix)]
        return sorted({name.partition("/")[0] for name in below})

    def write(self, key, data, durable=False):
        self.request()
        self.files[key] = data

    def create(self, key, data):
        self.request()
        if key in self.files:
            return False
        self.files[key] = data
        return True

    def delete(self, key):
        self.request()
        self.files.pop(key, None)

    def lock(self, key):
        return nullcontext(self.swap_at_once)

    def swap_at_once(self, key, seen, data, durable):
        self.request()
        if self.files.get(key) not in (seen.data, data):
            return None
        self.files.pop(key, None)
        self.files.update({} if data is None else {key: data})
        return Seen(data)


class LeasedMemory(Memory):
    """Like a backend without conditional writes."""

    def lock(self, key):
        return lease(self, key + ".lease")


def saved(files, path):
    for key, data in files.items():
        (file := Path(path, key)).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(data)
    return path


def undisturbed(*specs):
    """The dataset of one fresh run of them all."""
    folder = Memory("undisturbed")
    grids = [grid for spec in specs for grid in spec["grid"]]
    groups = sorted({group for spec in specs for group in spec["observables"]})
    write(folder, spins(*grids, observables=groups))
    return sweep184.open_sweep(folder).load()


def assert_whole(path, expected):
    """That both readers find these values under these labels, and `verify` finds nothing."""
    assert find_damage(open_store(path))[0] == []
    plain = xr.open_zarr(path, chunks=None).load()
    plain = plain.sortby([name for name in "xyz" if name in plain.dims])
    for ds in (sweep184.open_sweep(path).load(scheduler="sync"), plain):
        xr.testing.assert_equal(ds, expected)


@dataclass(frozen=True)
class Race:
    """`slow` stalls while `fast` finishes. Each does the work that it asks for itself."""

    before: dict | None
    slow: dict
    fast: dict
    lost: str = ""
    """The files that start with this are lost beforehand, and both writers mend the store."""

    def first_files(self):
        folder = Memory("before")
        if self.before:
            write(folder, self.before)
        kept = [key for key in folder.files if not (self.lost and key.startswith(self.lost))]
        return {key: folder.files[key] for key in kept}

    def expected(self):
        return undisturbed(*filter(None, (self.before, self.slow, self.fast)))

    def stall(self, writer, folder, requests):
        """Leaves the writer stalled after so many requests. False if it has made them all."""
        writer.start(lambda: write(folder, self.slow, mend=bool(self.lost)))
        return writer.advance(requests)

    def overtake(self, folder):
        write(folder, self.fast, everything=True, mend=bool(self.lost))


def _grid(seeds, x=0.4, **others):
    return spins({"x": x, "seeds": seeds} | others)


RACES = {
    "creation": Race(None, _grid(5), _grid(40, [0.4, 0.2])),
    "growth": Race(_grid(5), _grid(9, 0.6), _grid(40, [0.2, 0.4])),
    "commit": Race(_grid(5), _grid(9), _grid(40)),
    "cancelling sums": Race(_grid(64), _grid(70), _grid(128)),
    "commit, against a new dimension": Race(_grid(5), _grid(9), _grid(40, y=[0, 1])),
    "new dimension": Race(_grid(5), _grid(5, y=-1), _grid(40)),
    "two new dimensions": Race(_grid(5), _grid(5, y=-1), _grid(40, z=[-1, 0])),
    "lost record": Race(_grid(5), _grid(5), _grid(5), lost="_ledger/points"),
    "lost chunk": Race(_grid(5), _grid(5), _grid(40), lost="sign/c"),
    "lost chunk, against a new dimension": Race(_grid(5), _grid(5), _grid(9, y=1), lost="sign/c"),
}
