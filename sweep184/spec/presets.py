"""The sweep files that ship with the package."""

import os
import re
from pathlib import Path

from sweep184.errors import InputError

DEFAULT_PRESET = "starter"


def presets() -> dict[str, Path]:
    folder = Path(__file__).parent.parent / "presets"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(name: str) -> Path:
    """The file of this name or, if there is none, the preset."""
    path = os.path.expanduser(name)
    # A folder does not hide a preset: `run demo --store demo` must work twice.
    if os.path.isdir(path) or not os.path.exists(path):
        if preset := presets().get(name.lower()):
            return preset
        if re.fullmatch(r"\w+", name) and not os.path.isdir(path):
            raise InputError(f"no such file or preset. The presets are:\n{list_presets()}")
    return Path(path)


def list_presets() -> str:
    """A line for each preset, with the first comment of its file."""
    lines = []
    for name, path in presets().items():
        description = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        lines.append(f"  {name:<{max(map(len, presets()))}} {description}")
    return "\n".join(lines)
