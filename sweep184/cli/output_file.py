"""Files that a subcommand writes."""

import os
import uuid
from pathlib import Path

from sweep184.errors import InputError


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
    probe = folder / f".sweep184-{uuid.uuid4().hex[:8]}.partial"
    try:  # not by `tempfile`, which on Windows tries two billion names in such a folder
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        return error.strerror or str(error)
    return None


def write_whole(path: Path, content: bytes) -> None:
    """An interrupted write leaves any earlier file as it was."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
