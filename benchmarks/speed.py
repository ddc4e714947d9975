"""Measure sweep184's speed beside its baselines, and print a Markdown table.

docs/benchmarks.md has the method. All rows take about half an hour, on a machine at rest.
"""

from __future__ import annotations

import argparse
import os
import platform
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import city
import commands
import kernels
import open_ends
import other_rings
import study
from timing import Row

from sweep184.compiled.ensembles import ENSEMBLES

SECTIONS = {
    "baselines": kernels.baselines,
    "ring": kernels.ring,
    "all-groups": kernels.all_groups,
    "fukui-ishibashi": other_rings.fukui_ishibashi,
    "nagel-schreckenberg": other_rings.nagel_schreckenberg,
    "huge": kernels.huge,
    "memory": kernels.memory,
    "open-ends": open_ends.rows,
    "city": city.city,
    "command": commands.command,
    "study": study.study,
    "demo": study.demo,
    "growth": study.growth,
    "plan": study.plan,
    "first-use": study.first_use,
    "startup": commands.startup,
    "workers": commands.workers,
    "rate": commands.rate,
}
FIXED_ONLY = ("study", "demo", "growth", "plan", "first-use")
"""Unless --ensemble asks for the other."""


def machine() -> str:
    name = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        name = Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0].strip("\t: ")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("sweep184", "numba", "numpy"))
    return f"{name}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}"


def figure(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}{unit}" if rounded >= 100 else f"{rounded:g}{unit}"


def line(rows: tuple[Row, ...], blank: int) -> str:
    """One measure, for each ensemble but the first `blank`."""
    first, verdict = rows[0], ""
    if first.must is not None:
        verdict = "met" if all(row.reaches(first.must) for row in rows) else "MISSED"
    if first.aim is not None and all(row.reaches(first.aim) for row in rows):
        verdict = "aim met"
    values = [figure(row.value, row.unit) + (row.detail and f" ({row.detail})") for row in rows]
    unit = first.unit.removesuffix(" than D").removesuffix(" faster")
    values = [""] * blank + values
    cells = first.measure, *values, figure(first.must, unit), figure(first.aim, unit), verdict
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; default: all"
    )
    parser.add_argument("--ensemble", choices=ENSEMBLES, help="default: both")
    args = parser.parse_args()
    if unknown := set(args.sections) - SECTIONS.keys():
        parser.error(f"there is no section {min(unknown)}: choose from {', '.join(SECTIONS)}")
    ensembles = [args.ensemble] if args.ensemble else ENSEMBLES

    print(machine(), end="\n\n")
    print(f"| measure | {' | '.join(f'`{name}`' for name in ensembles)} | must | aim | |")
    print("| --- " * (len(ensembles) + 4) + "|", flush=True)
    for section in args.sections or SECTIONS:
        chosen = ensembles[-1:] if section in FIXED_ONLY else ensembles
        for rows in zip(*map(SECTIONS[section], chosen), strict=True):
            print(line(rows, len(ensembles) - len(chosen)), flush=True)


if __name__ == "__main__":
    main()
