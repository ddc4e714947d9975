"""A sweep from the command line: a file, a preset, or flags alone."""

from __future__ import annotations

import argparse
import re
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from sweep184.errors import InputError

if TYPE_CHECKING:
    from sweep184.protocol.declarations import Parameter
    from sweep184.spec.sweep import Sweep

_SWEEP_FLAGS = ("model", "ensemble", "observables", "entropy")
_GRID_FLAGS = ("density", "lattice_size", "seeds")
_EXAMPLE = "--density 0.4:0.6:0.05 --lattice-size 1000 10000 --seeds 100"


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", nargs="?", metavar="SPEC", help="a sweep file, or a preset's name")
    add = parser.add_argument_group(
        "a quick sweep, in place of SPEC",
        "VALUES is a number, a list (0.4 0.5 or 0.4,0.5), START:STOP:STEP or\n"
        "START:STOP:xFACTOR. STOP is included.",
    ).add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--density", metavar="VALUES", help="cars per cell", **several)
    add("--lattice-size", metavar="VALUES", help="cells, such as 1000, 1e6 or 2^20", **several)
    add("--seeds", metavar="N", help="samples at each point")
    add("--ensemble", metavar="NAME", help="the kind of start, such as bernoulli or fixed")
    add(
        "--observables",
        metavar="GROUP",
        help="what to record (default: the model's usual groups)",
        **several,
    )
    add("--entropy", metavar="N", help="root of all random streams (default: 0)")
    add("--model", metavar="NAME", help="a built-in one or module:attribute (default: rule184)")
    add("--set", metavar="NAME=VALUES", help="any other key of a grid; may be repeated", **several)


def sweep_from_arguments(args: argparse.Namespace) -> Sweep:
    # Imported here, so that building the parser costs no other command any time.
    from sweep184.spec.reader import read_sweep

    flags = [name for name in (*_GRID_FLAGS, *_SWEEP_FLAGS, "set") if vars(args)[name] is not None]
    if args.spec is None and not flags:
        raise InputError(f"name a sweep file (`sweep184 init` writes one), or give {_EXAMPLE}")
    if args.spec is None:
        return read_sweep(_table_from_flags(args))
    if flags:
        raise InputError(
            f"{_flag(flags[0])} is for a sweep with no file, but {args.spec} was named too. "
            "Set it in the file, or leave the file out."
        )
    return read_sweep(args.spec)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _table_from_flags(args: argparse.Namespace) -> dict[str, Any]:
    from sweep184.protocol.model import all_parameters, is_ring
    from sweep184.spec.grid import grid_keys, ring_by_mistake
    from sweep184.spec.names import choose
    from sweep184.spec.reader import DEFAULT_MODEL, read_model

    table = {name: vars(args)[name] for name in _SWEEP_FLAGS if vars(args)[name] is not None}
    table["model"] = model = read_model(table.get("model", DEFAULT_MODEL))
    if args.observables:
        table["observables"] = " ".join(args.observables)

    keys = {key.name: key for key in grid_keys(model)}
    typed = {name: " ".join(vars(args)[name]) for name in _GRID_FLAGS[:2] if vars(args)[name]}
    for name in typed.keys() - keys.keys():
        own = ", ".join(parameter.name for parameter in model.parameters) or "none"
        raise InputError(
            f"{_flag(name)} is no parameter of {model.name}. "
            f"Use --set NAME=VALUES for its own: {own}"
        )
    grid = {} if args.seeds is None else {"seeds": args.seeds}
    for name, text in _settings(args.set or [], keys):
        name = choose("--set NAME", name, keys)
        if name in typed or name in grid:
            raise InputError(f"{name} is given twice. Give all its values at once: {name}=1,2,3")
        typed[name] = text
    grid |= {name: _values(keys[name], text) for name, text in typed.items()}

    required = [key.name for key in all_parameters(model) if key.default is None]
    for name in (*required, "seeds"):
        if name not in grid and f"scaled_{name}" not in grid:
            example = f", as in {_EXAMPLE}" * is_ring(model)
            fix = _flag(name) + example if name in _GRID_FLAGS else f"--set {name}=VALUES"
            raise InputError(f"{ring_by_mistake(model, name)}this sweep needs {fix}")
    return table | {"grid": [grid]}


def _settings(words: list[str], keys: dict[str, Parameter]) -> list[list[str]]:
    """[name, values] of each --set, whose values may run on over several words."""
    from sweep184.spec.names import match

    worded = [name for name, key in keys.items() if key.choices]
    settings: list[list[str]] = []
    for word in words:
        if "=" in word:
            settings.append(word.split("=", 1))
        elif settings and (match(settings[-1][0], worded) or not word[:1].isalpha()):
            settings[-1][1] += f" {word}"
        else:
            raise InputError(f"--set {word} has no value. Write NAME=VALUES, as in max_speed=1,2,3")
    return settings


def _values(key: Parameter, text: str) -> Any:
    if key.choices is not None:
        words = re.sub(r"[][;,\"']", " ", text).split()
        return words[0] if len(words) == 1 else words
    if ":" in text:
        parts = text.split(":")
        if len(parts) > 3 or any(len(part.split()) != 1 for part in parts):
            raise InputError(f"{key.name} = {text} is not one range. Write START:STOP:STEP.")
        if len(parts) == 2 and not key.integer:
            raise InputError(f"{key.name} = {text} has no step. Write START:STOP:STEP.")
        if len(parts) == 3 and parts[2].strip()[0] in "xX*×":
            return {"start": parts[0], "stop": parts[1], "factor": parts[2].strip()[1:]}
        return dict(zip(("start", "stop", "step"), parts, strict=False))
    values = []
    for word in re.sub(r"[][;]", " ", text).split():
        parts = word.removesuffix(",").split(",")
        if meant := _one_number(parts, key.integer):
            raise InputError(
                f"{key.name} = {word} is ambiguous. For one number write {meant}; "
                f"for a list, put spaces between the values: {' '.join(parts)}"
            )
        values += parts
    if key.integer and len(values) > 1 and any(re.fullmatch("0[0-9]{2}", v) for v in values):
        raise InputError(f"{key.name} = {text} is ambiguous. Mark thousands as in 10_000.")
    return values[0] if len(values) == 1 else values


def _one_number(parts: list[str], integer: bool) -> str | None:
    """The number that these parts would be, if their commas may not have been meant as a list."""
    text = ",".join(parts)
    if not integer:
        pairs = re.fullmatch(r"-?[0-9]+,[0-9]+([eE]-?[0-9]+)?|-?0,[0-9]+(,-?0,[0-9]+)+", text)
        return ".".join(parts[:2]) if pairs else None
    if not re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+", text):
        return None
    # 64,128,256 climbs as a list of sizes does; 1,000 and 65,536 do not.
    climbs = all(b[0] != "0" and int(a) < int(b) <= 8 * int(a) for a, b in pairwise(parts))
    return None if climbs else "_".join(parts)
