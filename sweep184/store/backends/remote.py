"""A store's files at a URL, where every write is atomic and durable already."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep184.errors import InputError, SweepError, import_extra
from sweep184.progress import awaited
from sweep184.store.backends.base import AccessError, Folder, Swap
from sweep184.store.backends.lease import lease
from sweep184.store.backends.probe import fault_of

LOST_RACE = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey")


@dataclass(frozen=True)
class RemoteFolder(Folder):
    """Any backend of fsspec. It has no conditional writes, so writers take leases."""

    threads = 16

    def read(self, key: str) -> bytes | None:
        with self._explained("read"), suppress(FileNotFoundError):
            return self._fs.cat_file(self._path(key))
        return None

    def names(self, key: str = "") -> list[str]:
        return list(self._listing(key))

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
                if not (isinstance(error, FileExistsError) or error_code(error) in LOST_RACE):
                    raise
                return False
        return True

    def delete(self, key: str) -> None:
        with self._explained("write to"), suppress(FileNotFoundError):
            self._fs.rm_file(self._path(key))

    def lock(self, key: str) -> AbstractContextManager[Swap]:
        self.refuse_if_unwritable()
        return lease(self, key + ".lease")

    def refuse_if_unwritable(self) -> None:
        if fault := self._fault_in_creating:
            raise AccessError(
                f"cannot keep a store at {self.location}: its server cannot create a file only if "
                f"it is absent (If-None-Match: *). In a test, it {fault}. Writers could overwrite "
                "each other's results, so nothing was changed. Run into a folder, and upload that."
            )

    def absence(self) -> str:
        with self._explained("read"):
            try:
                self._fs.ls(self._path(""), refresh=True)
            except FileNotFoundError as error:
                if answer := error.__cause__:  # as for a bucket that does not exist
                    return f"cannot open a store at {self.location}: {answer}"
        return super().absence()

    @cached_property
    def _fault_in_creating(self) -> str | None:
        return fault_of(self, self.swap, replacing=False)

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
        return f"{self.address}/{key}".rstrip("/")

    @property
    def _fs(self) -> Any:
        return self._opened[0]

    @cached_property
    def _opened(self) -> tuple[Any, str]:
        """The file system, and the store's path as it spells it."""
        import fsspec

        if self.address.startswith(("s3:", "s3a:")):
            import_extra("s3fs", "s3", "a store at an s3:// URL")
        try:
            return fsspec.core.url_to_fs(self.address, use_listings_cache=False)
        except (ValueError, ImportError) as error:
            raise InputError(f"cannot open {self.location}: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.address,)  # a worker uses its own credentials

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            with awaited(f"the server of {self.location}"):
                yield
        except SweepError:
            raise
        except Exception as error:  # each backend has error classes of its own
            raise AccessError(f"cannot {action} {self.location}: {error}") from None


def error_code(error: Exception) -> str:
    """What S3 itself said. s3fs turns only some refusals into FileExistsError."""
    cause = error.__cause__ or error
    stated = (getattr(cause, "response", None) or {}).get("Error", {}).get("Code")
    return stated or type(cause).__name__
