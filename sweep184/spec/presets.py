"""The sweep files that ship with the package."""

from pathlib import Path

DEFAULT_PRESET = "starter"


def presets() -> dict[str, Path]:
    folder = Path(__file__).parent.parent / "presets"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def list_presets() -> str:
    """A line for each preset, with the first comment of its file."""
    lines = []
    for name, path in presets().items():
        description = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        lines.append(f"  {name:<10} {description}")
    return "\n".join(lines)
