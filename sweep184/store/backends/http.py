"""A store on a plain web server, which need not list folders or serve parts of files."""

import base64
import gzip
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urlsplit, urlunsplit
from urllib.request import Request, urlopen

from sweep184._version import __version__
from sweep184.console import without_secrets
from sweep184.progress import awaited
from sweep184.store.backends.base import A, AccessError, Folder
from sweep184.store.backends.retry import PASSING_STATUSES

_PATIENCE_SECONDS = 30.0
_PAUSES = (0.2, 1.0, 3.0)
_A_PAGE = "with a web page (it may want a login, or offer a download under another link)"


class StatusError(AccessError):
    """The server has answered, but not with the file."""

    def __init__(self, message: str, status: int = 0, reason: str = "") -> None:
        super().__init__(message)
        self.status, self.reason = status, reason


def get(url: str, key: str, take: Callable[[Any], A]) -> A:
    """What `take` makes of the response for a file below the URL. Passing faults are retried."""
    pauses = iter(_PAUSES)
    while True:
        try:
            with awaited(f"the server of {without_secrets(url)}"):
                response = urlopen(_request(url, key), timeout=_PATIENCE_SECONDS)
            with response:
                return take(response)
        except HTTPError as error:
            error.close()
            fault: AccessError = StatusError(
                f"cannot read {key or 'anything'} at {url}: the server answers "
                f"{error.code} {error.reason}",
                error.code,
                error.reason,
            )
            passing = error.code in PASSING_STATUSES
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            fault = AccessError(f"cannot read {url}: {cause}")
            passing = not isinstance(cause, ValueError | ConnectionRefusedError | TimeoutError)
        if not passing or (pause := next(pauses, None)) is None:
            raise fault
        time.sleep(pause)


def _request(url: str, key: str) -> Request:
    scheme, host, path, query, _ = urlsplit(url)
    user, _, host = host.rpartition("@")
    path = quote(f"{path.rstrip('/')}/{key}" if key else path, safe="/%:@!$&'()*+,;=")
    request = Request(urlunsplit((scheme, host, path, query, "")))
    request.add_header("User-Agent", f"sweep184/{__version__}")
    if user:  # and never to the other host that a redirection may name
        secret = base64.b64encode(unquote(user).encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {secret}")
    return request


@dataclass(frozen=True)
class WebFolder(Folder):
    threads = 4
    """Python's own web server queues five connections, and drops the rest for a second."""
    can_list = False

    def read(self, key: str) -> bytes | None:
        try:
            return get(self.address, key, _body)
        except StatusError as error:
            if error.status in (404, 410) or (error.status == 403 and self._forbids_absent_files):
                return None
            raise

    def names(self, key: str = "") -> list[str]:
        return []

    def absence(self) -> str:
        (status, answer), (_, of_root) = self._answer(""), self._answer("zarr.json")
        both = f" for it, and {of_root} for its zarr.json" * (of_root != answer)
        what = super().absence() if status == 404 else f"cannot open a store at {self.location}"
        return f"{what}: the server answers {answer}{both}"

    @cached_property
    def _forbids_absent_files(self) -> bool:
        """As a public bucket does that may not be listed. It must still give the store's root."""
        return self._answer(uuid.uuid4().hex)[0] == 403 and self._answer("zarr.json")[0] == 200

    def _answer(self, key: str) -> tuple[int, str]:
        """The status, and what it comes to in words."""

        def take(response: Any) -> tuple[int, str]:
            is_page = _is_page(response.read(200))
            return response.status, _A_PAGE if is_page else "with another kind of file"

        try:
            return get(self.address, key, take)
        except StatusError as error:
            return error.status, f"{error.status} {error.reason}"


def _body(response: Any) -> bytes | None:
    """None for a page: some servers send one for every absent file, and a store has none."""
    data = response.read()
    if response.headers.get("Content-Encoding") == "gzip":
        data = gzip.decompress(data)
    return None if _is_page(data[:200]) else data


def _is_page(start: bytes) -> bool:
    return start.lstrip().lower().startswith((b"<!doctype", b"<html"))
