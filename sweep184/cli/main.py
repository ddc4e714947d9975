"""Finds the subcommand, runs it, and turns errors into messages and exit statuses.

A subcommand is a module with `EXAMPLE`, `configure(parser)` and `execute(args) -> exit status`. Its
docstring is its help. It imports heavy libraries inside `execute`, which keeps `--help` quick.
"""

import argparse
import gc
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from textwrap import indent
from typing import NoReturn

from sweep184 import progress
from sweep184._version import __version__
from sweep184.console import degrade_to_plain, without_secrets
from sweep184.errors import SweepError
from sweep184.execution.driver.signals import interrupt

COMMANDS = (
    "demo",
    "init",
    "plan",
    "run",
    "status",
    "verify",
    "merge",
    "summary",
    "check",
    "scaling",
    "report",
    "export",
    "show",
)

_EPILOG = """\
example:
  sweep184 init
  sweep184 run sweep.toml --store sweep.zarr
  sweep184 check sweep.zarr

exit status: 0 good, 1 a check or run failed, 2 bad input, 3 inconclusive or unfinished,
130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(without_secrets(message))


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sweep184",
        description="Parameter sweeps of the rule 184 traffic automaton, or of your own model.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sweep184 {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"sweep184.cli.{name}")
        description = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=description.partition("\n")[0],
            description=description,
            epilog="example:\n" + indent(module.EXAMPLE, "  "),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # else every prefix of a flag would be public too
        )
        module.configure(command)
        command.set_defaults(execute=module.execute)
    return parser


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    progress.say(f"Warning: {message}")


def _with_signed_values(words: Sequence[str]) -> list[str]:
    """`--z -1/8` as `--z=-1/8`. Otherwise argparse takes the number for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.match(r"-\.?\d", word) and re.fullmatch(r"--[\w-]+", joined[-1]):
            word = f"{joined.pop()}={word}"
        joined.append(word)
    return joined


def main(argv: Sequence[str] | None = None) -> int:
    degrade_to_plain()
    args = build_parser().parse_args(_with_signed_values(sys.argv[1:] if argv is None else argv))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return args.execute(args)
    except BrokenPipeError:  # as in `sweep184 status … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (SweepError, OSError) as error:
        progress.say(f"sweep184: {error}")
        return getattr(error, "exit_status", 1)
    except KeyboardInterrupt:
        progress.say("sweep184: interrupted")
        return 130


def _unforeseen(error: Exception) -> int:
    import traceback

    frame = traceback.extract_tb(error.__traceback__)[-1]
    progress.say(
        f"sweep184: unexpected {type(error).__name__}: {error} "
        f"({os.path.basename(frame.filename)}, line {frame.lineno}). Finished work is kept. "
        "For the details, run the command again with PYTHONDEVMODE=1 in the environment."
    )
    return 1


def entry() -> None:
    # Imports and large sweeps make millions of objects that stay, and a collection visits them all.
    gc.set_threshold(100_000, 20, 20)
    if sys.argv[1:2] != ["run"]:  # so that temporary files go. A run has its own way to stop
        signal.signal(signal.SIGTERM, interrupt)
    with progress.shown():
        try:
            status = main()
        except Exception as error:
            if sys.flags.dev_mode:
                raise
            status = _unforeseen(error)
    activity = sys.modules.get("sweep184.execution.worker.heartbeat")
    if status in (3, 130) or (activity and activity.is_computing()):
        # A kernel that was left running cannot be interrupted, and Python would wait for it.
        with suppress(OSError):
            sys.stdout.flush()
        if downloads := sys.modules.get("sweep184.store.backends.download"):
            downloads.remove_downloads()
        os._exit(status)
    gc.freeze()  # spares a tenth of a second of collecting what the exit frees anyway
    sys.exit(status)
