"""What one road takes, fitted to timings on the machine of docs/benchmarks.md."""

from collections.abc import Collection

from sweep184.models.driven_road.variables import SECTION
from sweep184.protocol.declarations import Point
from sweep184.theory.driven_road.meeting import mean_meeting_time


def cost(point: Point, ensemble: str, groups: Collection[str]) -> float:
    size, steps = point["lattice_size"], point["steady_steps"]
    meeting = mean_meeting_time(size, point["entry_rate"], point["exit_rate"])
    sections = SECTION.entries(point) * ("profile" in groups)
    steady = 5 * size + steps * (2.2 + 0.1 * sections)
    return 1e-9 * (400 + 2 * min(meeting, point["max_steps"]) + steady)


def memory(point: Point, ensemble: str, groups: Collection[str]) -> int:
    # For each cell: itself, two counts, and the wall's chances while they are being added up.
    return 33 * point["lattice_size"] + 8 * point["steady_steps"]
