"""Draw one sample: for a row of cars, its space-time diagram.

The sample is one of a store's, or a ring that is typed as 0/1 cells. A model draws it in its own
way, or else its initial state is shown. One that is too big is shown in a window.

Cars move to the right, and time runs down. In the terminal, o is a car that moves at
the next step, # is one that is stopped, and . is a hole.
"""

from __future__ import annotations

import argparse
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep184.cli import selection
from sweep184.cli.results import open_results
from sweep184.errors import InputError, users_code
from sweep184.output_file import output_path, write_whole
from sweep184.progress import stage
from sweep184.protocol.declarations import Parameter, Point
from sweep184.spec.names import choose
from sweep184.spec.numerals import read_value

if TYPE_CHECKING:
    from sweep184.protocol.model import Model

EXAMPLE = """\
sweep184 show 0010010110011100001100
sweep184 show 1101100010000 --model fukui_ishibashi --select max_speed=2
sweep184 show sweep.zarr --density 0.5 --lattice-size 1000 --seed 7 -o ring.png
sweep184 show mine.zarr --model mine:MODEL --select occupation=0.6"""

_SEED = Parameter("seed", "number of the sample", minimum=0, integer=True)
_FLAGS = ("density", "lattice_size", "seed")
_KINDS = {".png": "figure", ".svg": "figure", ".pdf": "figure", ".gif": "animation"}
_MOST_SITES = 2**31
"""A state is held whole, at a byte or more for each site."""
_DRAWING = "Drawing, and compiling if that is new on this machine"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "ring", metavar="CELLS|STORE", help="0 for a hole and 1 for a car; or a store"
    )
    parser.add_argument("--density", metavar="P", help="of the stored sample")
    parser.add_argument("--lattice-size", metavar="L", help="of the stored sample")
    parser.add_argument("--seed", metavar="N", help="of the stored sample (default: 0)")
    selection.add_argument(parser, "needed if the store has several, or for typed cells")
    selection.add_model_argument(parser)
    parser.add_argument(
        "--steps", type=int, metavar="T", help="the last state (default: soon after it is steady)"
    )
    parser.add_argument("--window", type=_window, metavar="START:STOP", help="the cells to show")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write a .png, .svg, .pdf or animated .gif in place of text",
    )


def execute(args: argparse.Namespace) -> int:
    path = None if args.output is None else output_path(args.output, *_KINDS)
    if not re.fullmatch(r"[\d\s_]*", args.ring) or os.path.isdir(args.ring):
        model, state, point = _stored(args)
    else:
        model, state, point = _typed(args)

    @stage(_DRAWING)
    def drawn(kind: str) -> Any:
        from sweep184.figures.states import show_state
        from sweep184.protocol.members import optional

        with users_code("the model's show"):
            own = optional(model, "show")
            found = own(state, point, kind, args.steps, args.window) if own else None
        if found is None and kind != "summary" and args.steps is not None:
            print("This model draws no steps, so this is the initial state.", file=sys.stderr)
        return show_state(state, kind, args.window) if found is None else found

    if path is None:
        print(drawn("text"))
    else:
        write_whole(path, _file(drawn(_KINDS[path.suffix.lower()]), path.suffix.lower()))
        print(f"Wrote {args.output}")
    print(drawn("summary"))
    return 0


def _window(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{1,12}):(\d{1,12})", text.strip().replace("_", ""))):
        raise argparse.ArgumentTypeError(f"{text!r} is not a window. Write it like 100:180")
    return int(match[1]), int(match[2])


def _typed(args: argparse.Namespace) -> tuple[Model | None, Any, Point]:
    from sweep184.execution.one_sample import read_cells
    from sweep184.protocol.model import completed, is_ring
    from sweep184.protocol.registry import BUILTINS, resolve

    if any(getattr(args, name) is not None for name in _FLAGS):
        raise InputError(
            "--density, --lattice-size and --seed choose a ring of a store. "
            "Leave them out for typed cells"
        )
    cells, model = read_cells(args.ring), resolve(args.model or BUILTINS[0])
    if not is_ring(model):
        raise InputError(f"typed cells are a ring, and {model.name} has none. Give its store")
    point, own = (
        {"density": cells.mean(), "lattice_size": len(cells)},
        {p.name: p for p in model.parameters},
    )
    for name, _, text in (choice.partition("=") for choice in args.select):
        name = choose("--select", name.strip(), list(own))
        point[name] = read_value(own[name], text.strip())
    return model, cells, completed(model, point)


@stage(_DRAWING)
def _stored(args: argparse.Namespace) -> tuple[Model | None, Any, Point]:
    from sweep184.execution.one_sample import stored_state
    from sweep184.protocol import attributes
    from sweep184.protocol.registry import model_of

    ds = selection.select(open_results(args.ring).ds, args.select)
    declared, point = attributes.parameters(ds.attrs), {}
    for name in dict.fromkeys([*_FLAGS[:2], *declared]):
        flag = f"--{name.replace('_', '-')}"
        if name in _FLAGS and (text := getattr(args, name)) is not None:
            integer = declared.get(name, {}).get("integer", False)
            point[name] = read_value(Parameter(name, name, integer=integer), text, flag)
        elif ds.sizes.get(name, 1) > 1:
            middle = ds[name].values[ds.sizes[name] // 2]
            fix = f"{flag} {middle}" if name in _FLAGS else f"--select {name}={middle}"
            raise InputError(f"the store has several values of {name}: add {fix}")
    if "lattice_size" in ds.coords:
        size = point.get("lattice_size", ds.lattice_size.values.max())
        if size > _MOST_SITES:
            raise InputError(
                f"show holds the whole state in memory, and so takes up to {_MOST_SITES:,} sites. "
                f"This one has {size:,}: choose a smaller one with --lattice-size"
            )
    seed = 0 if args.seed is None else read_value(_SEED, args.seed, "--seed")
    model = model_of(ds.attrs, args.model)
    return model, *stored_state(ds, seed, point, model)


@stage("Writing the picture")
def _file(picture: Any, suffix: str) -> bytes:
    """Through a file, since an animation cannot be written to anything else."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"picture{suffix}")
        if _KINDS[suffix] == "animation":
            picture.save(path, writer="pillow")
        else:
            picture.figure.savefig(path, dpi=150)
        return path.read_bytes()
