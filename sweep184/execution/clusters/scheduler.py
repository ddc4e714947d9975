"""A Dask scheduler that is already running."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distributed import Client

from sweep184.errors import InputError, SweepError
from sweep184.execution.clusters.base import Cluster, of_client, silence_dask
from sweep184.progress import awaited

_CLOSING_SECONDS = 5.0


@contextmanager
def existing(address_or_file: str) -> Iterator[Cluster]:
    """Certificates and the time-out come from Dask's own configuration."""
    address = _address(address_or_file)
    silence_dask()
    try:
        with awaited(f"the Dask scheduler at {address}"):
            client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SweepError(
            f"cannot connect to a Dask scheduler at {address}: {error}. Check that it is running, "
            "and for TLS that the address starts with tls:// and Dask's settings name certificates."
        ) from None
    try:
        yield of_client(client)
    finally:
        with suppress(TimeoutError):  # a frozen scheduler would hold up the exit for a minute
            client.close(timeout=_CLOSING_SECONDS)


def _address(text: str) -> str:
    path = Path(text).expanduser()
    if not os.path.isfile(path):
        if re.fullmatch(r"(\w+://)?[^/]+:\d+", text):
            return text
        raise InputError(
            f"--scheduler {text!r} is neither a scheduler file nor an address like tcp://node1:8786"
        )
    try:
        return str(json.loads(path.read_bytes())["address"])
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{text} is not a file that `dask scheduler --scheduler-file` wrote"
        ) from None
