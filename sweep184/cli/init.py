"""Write a commented sweep file.

An existing file is never overwritten.
"""

import argparse
import os
from pathlib import Path

from sweep184.console import quoted
from sweep184.errors import InputError
from sweep184.spec.presets import DEFAULT_PRESET, list_presets, presets

EXAMPLE = """\
sweep184 init
sweep184 init paper -o paper.toml"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "preset",
        nargs="?",
        default=DEFAULT_PRESET,
        metavar="PRESET",
        help=f"one of {', '.join(presets())} (default: %(default)s)",
    )
    parser.add_argument(
        "-o", "--output", default="sweep.toml", metavar="FILE", help="default: %(default)s"
    )


def execute(args: argparse.Namespace) -> int:
    preset = presets().get(args.preset.lower().removesuffix(".toml"))
    if preset is None:
        raise InputError(
            f"there is no preset {args.preset!r}. To name the file, use -o FILE. "
            f"The presets are:\n{list_presets()}"
        )
    path = Path(os.path.expanduser(args.output))
    try:
        file = path.open("xb")
    except FileExistsError:
        raise InputError(
            f"{path} exists, and is left as it is. Name another with -o FILE."
        ) from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Name another with -o.") from None
    try:
        with file:
            file.write(preset.read_bytes())
    except BaseException:
        path.unlink()
        raise
    store = quoted(str(path.with_suffix(".zarr")))
    print(f"Wrote {path}. Edit it, then: sweep184 run {quoted(str(path))} --store {store}")
    return 0
