"""A store in an S3 bucket, where each write names the version that it replaces."""

from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep184.store.backends.base import ABSENT, AccessError, Seen, Swap
from sweep184.store.backends.probe import fault_of
from sweep184.store.backends.remote import LOST_RACE, RemoteFolder, error_code

_READ_TRIES = 5


@dataclass(frozen=True)
class S3Folder(RemoteFolder):
    """Where the server compares and writes in one step, there is nothing to lock."""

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
        if self._has_conditions:
            return nullcontext(self._swap_on_server)
        return super().lock(key)

    def refuse_if_unwritable(self) -> None:
        if not self._has_conditions:
            super().refuse_if_unwritable()

    @cached_property
    def _has_conditions(self) -> bool:
        return fault_of(self, self._swap_on_server, replacing=True) is None

    def _swap_on_server(
        self, key: str, seen: Seen, data: bytes | None, durable: bool
    ) -> Seen | None:
        if data is None:
            return self._delete_on_server(key, seen)
        condition = {"IfNoneMatch": "*"} if seen.data is None else {"IfMatch": seen.tag}
        with self._explained("write to"):
            try:
                return Seen(data, self._call("put_object", key, Body=data, **condition)["ETag"])
            except Exception as error:
                if error_code(error) not in LOST_RACE:
                    raise
        found = self.fetch(key)  # a request that was sent twice meets its own success
        return found if found.data == data else None

    def _delete_on_server(self, key: str, seen: Seen) -> Seen | None:
        """Many servers ignore or refuse a deletion's condition, so the file is compared as well."""
        if (found := self.read(key)) != seen.data:
            return ABSENT if found is None else None
        try:
            with self._explained("write to"):
                self._call("delete_object", key, IfMatch=seen.tag)
        except AccessError:
            return self.swap(key, seen, None)
        return ABSENT

    def _call(self, method: str, key: str, **options: Any) -> dict[str, Any]:
        bucket, name, _ = self._fs.split_path(self._path(key))
        return self._fs.call_s3(method, Bucket=bucket, Key=name, **options, **self._fs.req_kw)


async def _body(answer: dict[str, Any]) -> bytes:
    try:
        return await answer["Body"].read()
    finally:
        answer["Body"].close()
