"""A store's files at a URL, where every write is atomic and durable already."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep184.errors import InputError, SweepError, import_extra
from sweep184.store.files import ABSENT, A, AccessError, B, Folder, Seen, Swap
from sweep184.store.lease import lease

_LOST_RACE = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey")
_UNSUPPORTED = ("NotImplemented", "ParamValidationError")
"""As a server says it, and an old botocore."""
_READ_TRIES = 5


@dataclass(frozen=True)
class RemoteFolder(Folder):
    """Any backend of fsspec. It has no conditional writes, so writers take leases."""

    def read(self, key: str) -> bytes | None:
        with self._explained("read"), suppress(FileNotFoundError):
            return self._fs.cat_file(self._path(key))
        return None

    def names(self, key: str = "") -> list[str]:
        return list(self._listing(key))

    def map(self, function: Callable[[A], B], items: Iterable[A]) -> list[B]:
        with ThreadPoolExecutor(16) as pool:
            return list(pool.map(function, items))

    def sizes(self, keys: Sequence[str]) -> dict[str, int]:
        found = {
            f"{parent}/{name}": size
            for parent in {key.rpartition("/")[0] for key in keys}
            for name, size in self._listing(parent).items()
        }
        return {key: found[key] for key in keys if key in found}

    def write(self, key: str, data: bytes, durable: bool = False) -> None:
        with self._explained("write to"):
            self._fs.pipe_file(self._path(key), data)

    def create(self, key: str, data: bytes) -> bool:
        with self._explained("write to"):
            try:
                self._fs.pipe_file(self._path(key), data, mode="create")
            except OSError as error:
                if not (isinstance(error, FileExistsError) or _code(error) in _LOST_RACE):
                    raise
                return False
        return True

    def delete(self, key: str) -> None:
        with self._explained("write to"), suppress(FileNotFoundError):
            self._fs.rm_file(self._path(key))

    def lock(self, key: str) -> AbstractContextManager[Swap]:
        return lease(self, key + ".lease")

    def _listing(self, key: str) -> dict[str, int]:
        with self._explained("read"), suppress(FileNotFoundError):
            entries = self._fs.ls(self._path(key), detail=True, refresh=True)
            here = f"{self._opened[1]}/{key}".rstrip("/") + "/"
            # Consoles make an empty "folder" as an object whose name ends in a slash.
            return {
                entry["name"].rstrip("/").rpartition("/")[2]: entry["size"]
                for entry in entries
                if entry["name"] != here
            }
        return {}

    def _path(self, key: str) -> str:
        return f"{self.location}/{key}".rstrip("/")

    @property
    def _fs(self) -> Any:
        return self._opened[0]

    @cached_property
    def _opened(self) -> tuple[Any, str]:
        """The file system, and the store's path as it spells it."""
        import fsspec

        if isinstance(self, S3Folder):
            import_extra("s3fs", "s3", "a store at an s3:// URL")
        try:
            return fsspec.core.url_to_fs(self.location, use_listings_cache=False)
        except (ValueError, ImportError) as error:
            raise InputError(f"cannot open {self.location}: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.location,)  # a worker uses its own credentials

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except SweepError:
            raise
        except Exception as error:  # each backend has error classes of its own
            raise AccessError(f"cannot {action} {self.location}: {error}") from None


@dataclass(frozen=True)
class S3Folder(RemoteFolder):
    """The server compares and writes in one step, so there is nothing to lock."""

    def read(self, key: str) -> bytes | None:
        return self.fetch(key).data

    def fetch(self, key: str) -> Seen:
        """In one request, where s3fs would ask for the size first."""
        from fsspec.asyn import sync

        with self._explained("read"), suppress(FileNotFoundError):
            for left in reversed(range(_READ_TRIES)):
                answer = self._call("get_object", key)
                try:
                    return Seen(sync(self._fs.loop, _body, answer), answer["ETag"])
                except Exception:  # the connection broke after the headers
                    if not left:
                        raise
        return ABSENT

    def lock(self, key: str) -> AbstractContextManager[Swap]:
        known = vars(self)  # as `cached_property` does
        if "has_conditions" not in known:
            known["has_conditions"] = self._honours_conditions(key + ".probe")
        return nullcontext(self._swap_on_server) if known["has_conditions"] else super().lock(key)

    def _swap_on_server(
        self, key: str, seen: Seen, data: bytes | None, durable: bool
    ) -> Seen | None:
        condition = {"IfNoneMatch": "*"} if seen.data is None else {"IfMatch": seen.tag}
        with self._explained("write to"):
            try:
                if data is not None:
                    return Seen(data, self._call("put_object", key, Body=data, **condition)["ETag"])
                self._call("delete_object", key, IfMatch=seen.tag)
                return ABSENT
            except Exception as error:
                if data is None and _code(error) in _UNSUPPORTED:
                    return self.swap(key, seen, None)
                if _code(error) not in _LOST_RACE:
                    raise
        found = self.fetch(key)  # a request that was sent twice meets its own success
        return found if found.data == data else None

    def _honours_conditions(self, key: str) -> bool:
        """Some servers that speak S3 refuse `If-Match`, and some ignore it."""
        with self._explained("write to"):
            try:
                self._call("put_object", key, Body=b"", IfMatch=f'"{"0" * 32}"')
            except Exception as error:
                if _code(error) not in _LOST_RACE + _UNSUPPORTED:
                    raise
                return _code(error) in _LOST_RACE
        self.delete(key)
        return False

    def _call(self, method: str, key: str, **options: Any) -> dict[str, Any]:
        bucket, name, _ = self._fs.split_path(self._path(key))
        return self._fs.call_s3(method, Bucket=bucket, Key=name, **options, **self._fs.req_kw)


async def _body(answer: dict[str, Any]) -> bytes:
    try:
        return await answer["Body"].read()
    finally:
        answer["Body"].close()


def _code(error: Exception) -> str:
    """What S3 itself said. s3fs turns only some refusals into FileExistsError."""
    cause = error.__cause__ or error
    stated = (getattr(cause, "response", None) or {}).get("Error", {}).get("Code")
    return stated or type(cause).__name__
