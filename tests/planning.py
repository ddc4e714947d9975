"""A planner for a grid, with no store and no cluster."""

from toys import Dice, spec

from sweep184.execution.driver.task_cutter import TaskCutter
from sweep184.execution.work.cost import Costs
from sweep184.execution.work.survey import survey, whole
from sweep184.spec.reader import read_sweep
from sweep184.store.store import grown_manifest


class Linear(Dice):
    def cost(self, point, ensemble, groups):
        return 1e-9 * point["lattice_size"]


def planner_for(**grid):
    sweep = read_sweep(spec(Linear(), ["ring"], **grid))
    manifest = grown_manifest(None, sweep)
    planner = TaskCutter(Costs.of(sweep.model, manifest))
    planner.add(survey(manifest, whole(sweep.points), None))
    return planner
