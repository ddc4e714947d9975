"""Files that a subcommand writes."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sweep184.errors import InputError, SweepError


def output_path(text: str, *suffixes: str) -> Path:
    """Where `-o` points, checked before any work is done."""
    path = Path(text).expanduser()
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"-o {text} must name a file that ends in {' or '.join(suffixes)}")
    if not path.parent.is_dir():
        raise InputError(f"-o {text}: there is no folder {path.parent}. Make it first")
    if reason := unwritable(path.parent):
        raise InputError(
            f"-o {text}: cannot write in {path.parent} ({reason}). Choose another folder"
        )
    return path


def unwritable(folder: Path) -> str | None:
    """Why no file can be made here. Only trying tells: permissions miss read-only mounts."""
    probe = _beside(folder / "probe")
    try:  # not by `tempfile`, which on Windows tries two billion names in such a folder
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        return error.strerror or str(error)
    return None


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """It gets its name only once it is whole, so an interruption leaves any earlier file alone."""
    partial = _beside(path)
    try:
        with partial.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise SweepError(f"{path} was not written: {error}") from None
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    with whole_file(path) as file:
        file.write(content)


def _beside(path: Path) -> Path:
    return path.with_name(f"sweep184-{uuid.uuid4().hex[:8]}.partial")
