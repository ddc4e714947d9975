"""Items on the workers of a user's Dask client."""

import threading
import uuid
from collections.abc import Sequence
from typing import Any

from sweep184.parallel.shares import Shares
from sweep184.parallel.shipping import unpacked
from sweep184.progress import awaited

_TASKS_A_THREAD = 4
_LEAST_TASKS = 16
"""An adaptive cluster has no workers until it sees tasks."""
_NO_WORKER = "a worker to join the Dask cluster, which has none"
_held = threading.local()


def on_cluster(client: Any, parcel: bytes, items: Sequence[Any], shares: Shares) -> str | None:
    """Hands in what the workers could do. Returns why they could not do the rest."""
    token, fault = f"sweep184-analysis-{uuid.uuid4().hex}", None
    with awaited("the Dask scheduler"):
        threads = sum(client.nthreads().values())
    count = min(len(items), max(_TASKS_A_THREAD * threads, _LEAST_TASKS))
    parts = [range(len(items) * i // count, len(items) * (i + 1) // count) for i in range(count)]
    # In pieces, since Dask warns of a large task, and scattering needs a worker to be there.
    pieces = [
        client.submit(bytes, parcel[start : start + 2**22], key=f"{token}-{start}")
        for start in range(0, len(parcel), 2**22)
    ]
    futures = [
        client.submit(_run, token, pieces, {i: items[i] for i in part}, key=(token, part.start))
        for part in parts
    ]
    try:
        for future in futures:
            try:
                with awaited("the Dask workers" if threads else _NO_WORKER):
                    shares.hand_in(client, future.result())
                threads = threads or 1
            except Exception as error:  # the caller meets it again, if it is the work's own
                fault = fault or f"{type(error).__name__}: {error}"
    finally:
        for future in (*futures, *pieces):
            future.release()
    return fault


def _run(token: str, pieces: list[bytes], items: dict[int, Any]) -> dict[int, Any]:
    if getattr(_held, "token", None) != token:
        _held.work, _held.token = unpacked(b"".join(pieces)), token
    return {place: _held.work(item) for place, item in items.items()}
