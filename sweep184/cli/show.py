"""Draw a ring of rule 184: its space-time diagram and its height profile.

The ring is typed as 0/1 cells, or is one of a store's. Cars move to the right, and time runs down.
In the terminal, o is a car that moves at the next step, # is one that is stopped, and . is a hole.
A ring that is too big is shown in a window.
"""

from __future__ import annotations

import argparse
import io
import os
import re
import shutil
from typing import TYPE_CHECKING, Any

from sweep184.cli import selection
from sweep184.cli.output import output_path, write_whole
from sweep184.errors import InputError
from sweep184.protocol.declarations import Parameter
from sweep184.protocol.ring import DENSITY, LATTICE_SIZE
from sweep184.spec.numerals import read_value

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

EXAMPLE = """\
sweep184 show 0010010110011100001100
sweep184 show sweep.zarr --density 0.5 --lattice-size 1000 --seed 7 -o ring.png"""

_SEED = Parameter("seed", "number of the ring", minimum=0, integer=True)
_STORED = (DENSITY, LATTICE_SIZE, _SEED)
_TEXT_STEPS = 40


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "ring", metavar="CELLS|STORE", help="0 for a hole and 1 for a car; or a store"
    )
    parser.add_argument("--density", metavar="P", help="of the stored ring")
    parser.add_argument("--lattice-size", metavar="L", help="of the stored ring")
    parser.add_argument("--seed", metavar="N", help="of the stored ring (default: 0)")
    selection.add_argument(parser, "needed if the store has several")
    parser.add_argument(
        "--steps", type=int, metavar="T", help="the last state (default: soon after it is steady)"
    )
    parser.add_argument("--window", type=_window, metavar="START:STOP", help="the cells to show")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write a .png, .svg or .pdf in place of the text"
    )


def execute(args: argparse.Namespace) -> int:
    from sweep184.analysis.single import read_cells

    path = None if args.output is None else output_path(args.output, ".png", ".svg", ".pdf")
    if not re.fullmatch(r"[\d\s_]*", args.ring) or os.path.isdir(args.ring):
        ring = _stored_ring(args)
    elif args.select or any(getattr(args, one.name) is not None for one in _STORED):
        raise InputError(
            "--density, --lattice-size, --seed and --select choose a ring of a store. "
            "Leave them out for typed cells"
        )
    else:
        ring = read_cells(args.ring)

    if path is None:
        print(_text(ring, args))
    else:
        write_whole(path, _picture(ring, args, path.suffix[1:].lower()))
        print(f"Wrote {args.output}")
    print(_summary(ring))
    return 0


def _window(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{1,12}):(\d{1,12})", text.strip().replace("_", ""))):
        raise argparse.ArgumentTypeError(f"{text!r} is not a window. Write it like 100:180")
    return int(match[1]), int(match[2])


def _stored_ring(args: argparse.Namespace) -> NDArray[np.uint8]:
    from sweep184.analysis.scaling.control import selections
    from sweep184.analysis.single import stored_ring
    from sweep184.store.dataset import open_sweep

    ds = selection.select(open_sweep(args.ring), args.select)
    if ds.attrs["model"] != "rule184":
        raise InputError(
            f"show draws rule 184, and this store is of {ds.attrs['model']!r}. "
            "For its rings, call sweep184.initial_state() in Python"
        )
    point: dict[str, Any] = {"seed": 0}
    for one in _STORED:
        flag = f"--{one.name.replace('_', '-')}"
        if (text := getattr(args, one.name)) is not None:
            point[one.name] = read_value(one, text, flag)
        elif one.name not in point and ds.sizes[one.name] > 1:
            middle = ds[one.name].values[ds.sizes[one.name] // 2]
            raise InputError(f"the store has several values of {one.name}: add {flag} {middle}")
    for name, value in next(selections(ds, "density")).items():
        if ds.sizes[name] > 1:
            raise InputError(f"the store has several values of {name}: add --select {name}={value}")
    return stored_ring(ds, point.pop("seed"), point)


def _summary(ring: NDArray[np.uint8]) -> str:
    from sweep184.models.rule184.model import MODEL
    from sweep184.protocol.batch import Batch

    # The group `ring` alone: the others take much longer to compile, and to run on a big ring.
    point = {"density": float(ring.mean()), "lattice_size": len(ring), "correlation": 0}
    found = MODEL.kernel(Batch(point, "bernoulli", range(1), frozenset({"ring"}), (0, 0), ring))
    cars, time, delay = (int(found[name][0]) for name in ("cars", "relaxation_time", "total_delay"))
    return f"{len(ring):,} cells, {cars:,} cars: relaxation time {time:,}, total delay {delay:,}"


def _text(ring: NDArray[np.uint8], args: argparse.Namespace) -> str:
    from sweep184.models.rule184 import spacetime

    columns = max(20, shutil.get_terminal_size().columns - 6)
    cells = spacetime.read_window(ring, args.window, columns, spacetime.MOST_CELLS)
    kinds = spacetime.diagram(ring, cells, args.steps, _TEXT_STEPS)
    indent = len(str(len(kinds) - 1)) + 1
    lines = [
        spacetime.height_text(spacetime.heights(ring, cells), indent),
        spacetime.diagram_text(kinds),
        "o moves, # is stopped, . is a hole",
    ]
    if len(cells) < len(ring) or (args.steps is None and len(kinds) > _TEXT_STEPS):
        lines.append(
            f"This is the window {cells.start}:{cells.stop}, up to step {len(kinds) - 1}. "
            "For more, use --window, --steps or -o FILE.png"
        )
    return "\n".join(lines)


def _picture(ring: NDArray[np.uint8], args: argparse.Namespace, kind: str) -> bytes:
    from sweep184.models.rule184.figures import ring_figure

    buffer = io.BytesIO()
    ring_figure(ring, args.steps, args.window).savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()
