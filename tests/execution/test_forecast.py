import pytest
from toys import Dice, spec

from sweep184.execution import forecast as planning
from sweep184.execution.clusters.base import Cluster
from sweep184.execution.safeguards.oversized import refuse_oversized
from sweep184.execution.work.survey import whole
from sweep184.spec.reader import read_sweep
from sweep184.store.store import grown_manifest


class Counting(Dice):
    asked = 0

    def cost(self, point, ensemble, groups):
        self.asked += 1
        return 1e-6 * point["lattice_size"] * (1 + point["density"])

    def memory(self, point, ensemble, groups):
        return 10**6 * point["lattice_size"]


def test_a_large_sweep_is_costed_by_a_sample_that_misses_no_large_system(monkeypatch):
    monkeypatch.setattr(planning, "machine_slowness", lambda: 1.0)
    model, densities = Counting(), {"start": 0.01, "stop": 0.99, "step": 0.02}
    given = spec(model, ["ring"], density=densities, lattice_size=range(10, 70), seeds=1000)
    given["grid"].append({"density": 0.37, "lattice_size": 10**5, "seeds": 1000})
    sweep = read_sweep(given)
    exact = planning.plan(sweep, None, 1, None, False)
    assert model.asked >= exact.points == 3001

    monkeypatch.setattr(planning, "_COSTED_POINTS", 200)
    model.asked = 0
    sampled = planning.plan(sweep, None, 1, None, False)
    assert model.asked < 300
    assert sampled.missing_cells == 1000 * (50 * sum(range(10, 70)) + 10**5)
    assert (sampled.rings, sampled.memory_bytes) == (3_001_000, exact.memory_bytes)
    # 200 draws of costs that vary by 30% have an error of 2%.
    assert sampled.seconds == pytest.approx(exact.seconds, rel=0.06)
    assert sampled.disk_bytes == pytest.approx(exact.disk_bytes, rel=0.06)


def test_no_cost_is_asked_for_without_a_walltime():
    model = Counting()
    manifest = grown_manifest(None, read_sweep(spec(model, ["ring"])))
    cluster = Cluster(None, memory_limit=1e12)
    refuse_oversized(model, manifest, whole(manifest.points), None, cluster)
    assert model.asked == 0
