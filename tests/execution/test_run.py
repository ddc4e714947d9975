import json
import re
import subprocess
import sys
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pytest
from toys import DICE, Dice, assert_same, run, spec, start

import sweep184
from sweep184 import SweepError
from sweep184.execution.clusters.local import local
from sweep184.execution.driver import signals as stop
from sweep184.execution.run import execute
from sweep184.spec.reader import read_sweep


def test_workers_and_the_order_of_the_grid_change_no_value(tmp_path):
    grids = [
        {"density": [0.3, 0.5], "lattice_size": 300, "seeds": 3000},
        {"density": [0.57, 0.5], "lattice_size": [65, 20_000], "seeds": 400},
    ]
    backwards = [grid | {"density": grid["density"][::-1]} for grid in grids[::-1]]
    run({"grid": grids}, tmp_path / "one", workers=1)
    run({"grid": backwards}, tmp_path / "two", workers=2)
    assert_same(tmp_path / "one", tmp_path / "two")
    alone = run({"observables": ["ring"], "grid": [grids[1] | {"density": 0.57}]}, tmp_path / "few")
    both = sweep184.open_sweep(tmp_path / "one").total_delay
    assert alone.total_delay.equals(both.sel(alone.total_delay.coords))


def test_a_script_needs_no_main_guard_and_prints_no_warning(tmp_path):
    (tmp_path / "script.py").write_text(
        "import sweep184\n"
        "grid = {'density': 0.5, 'lattice_size': 64, 'seeds': 5}\n"
        "ds = sweep184.run({'ensemble': 'fixed', 'grid': [grid]}, 'a.zarr', progress=False)\n"
        "print(float(ds.cars.mean()))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"32.0\n", b"")


def test_a_time_limit_returns_a_thin_cover_of_the_grid_that_can_be_finished(
    store, fresh, capsys, monkeypatch
):
    rings = []

    class Timed(Dice):
        def kernel(self, batch):
            rings.extend(batch.seeds)
            return super().kernel(batch)

    # The clock counts rings, so a busy machine gets as far as an idle one.
    monkeypatch.setattr(stop, "time", SimpleNamespace(monotonic=rings.__len__))
    sweep = spec(Timed(pause=0.002), density=[0.1, 0.2, 0.3, 0.4, 0.5], seeds=20_000)
    counts = run(sweep, store, time_limit=300, workers=1).third.count("seed")
    assert 0 < counts.min() <= counts.max() < 20_000
    assert "Call run again" in capsys.readouterr().err
    for path in (store, fresh):
        run(sweep | {"model": DICE}, path)
    assert_same(store, fresh)


@dataclass(frozen=True)
class Faulty(Dice):
    spoil: object = None

    def kernel(self, batch):
        results = super().kernel(batch)
        return self.spoil(results) if batch.point["density"] == 0.25 else results


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda r: 1 / 0, r"raised ZeroDivisionError: division by zero \(test_run.py, line"),
        (lambda r: sys.exit(4), "raised SystemExit"),
        (lambda r: None, "a NoneType, not a dict"),
        (lambda r: {}, "returned no 'relaxation_time'"),
        (lambda r: r | {"third": r["third"][1:]}, r"'third' with the shape \(39,\), not \(40,\)"),
        (lambda r: r | {"third": 1.0}, r"'third' with the shape \(\)"),
        (lambda r: r | {"third": r["third"] * 1j}, "not real numbers"),
        (lambda r: r | {"third": r["third"] * np.nan}, "'third' with the value nan"),
        (lambda r: r | {"third": r["third"] + np.inf}, "'third' with the value inf"),
        (lambda r: r | {"third": np.ma.masked_less(r["third"], 1)}, "masked values"),
        (lambda r: r | {"faces": r["faces"] / 2}, "not whole numbers"),
        (lambda r: r | {"faces": r["faces"] * np.nan}, "not whole numbers"),
        (lambda r: r | {"faces": np.ones((40, 9), int)}, "beyond the reach of the axis 'face'"),
    ],
)
def test_a_faulty_kernel_is_named_with_its_point_and_the_rest_goes_on(store, spoil, cause):
    with pytest.raises(SweepError, match=f"model 'dice' at density=0.25, lattice_size=10.*{cause}"):
        run(spec(Faulty(spoil=spoil)), store)
    assert sweep184.open_sweep(store).third.count("seed").values.tolist() == [[0], [40]]


BROKEN = Faulty(spoil=lambda results: 1 / 0)


def test_a_failure_is_listed_until_a_later_run_succeeds(command, store):
    with pytest.raises(SweepError):
        run(spec(BROKEN), store)
    assert "ZeroDivisionError" in command("status", store).out
    (failure,) = json.loads(command("status", store, "--json").out)["failed"]
    assert failure["point"]["density"] == 0.25
    run(spec(), store)
    assert json.loads(command("status", store, "--json").out)["failed"] == []


def test_a_passing_fault_is_tried_again(store):
    faults = [OSError(), OSError()]

    def spoil(results):
        if faults:
            raise faults.pop()
        return results

    assert run(spec(Faulty(spoil=spoil)), store).third.count() == 80


def test_a_model_that_states_no_cost_is_probed_with_a_few_seeds_first(store):
    @dataclass
    class Bare:
        name, version, parameters, variables = "bare", 1, Dice.parameters, Dice.variables
        sizes: list = field(default_factory=list)

        def kernel(self, batch):
            self.sizes.append(len(batch.seeds))
            return DICE.kernel(batch)

    model = Bare()
    assert run(spec(model, density=0.5, seeds=5000), store).third.count() == 5000
    assert model.sizes[0] <= 4
    assert len(model.sizes) < 30


def test_a_ring_that_fits_no_worker_is_refused_before_the_store_is_made(store):
    class Greedy(Dice):
        def memory(self, point, ensemble, groups):
            return 10**15

    with pytest.raises(ValueError, match=r"density=0.25.* needs 1,000.0 TB"):
        run(spec(Greedy()), store)
    assert not store.exists()


def relative_errors(ds):
    values = ds.relaxation_time
    return values.std("seed", ddof=1) / values.mean("seed") / values.count("seed") ** 0.5


def test_a_target_error_adds_seeds_where_they_are_needed_up_to_the_cap(store):
    ds = run(
        spec(density=0.5, sides=[1, 2, 11], target_error=0.01, max_seeds=2000), store
    ).squeeze()
    steady, mild, wild = ds.third.count("seed").values
    assert wild == 2000  # a die of 11 sides would need 2,778
    assert 200 <= steady <= 250  # from there on, two zeros would not matter
    assert 1000 < mild < 2000  # a coin needs 1,111
    assert relative_errors(ds).sel(sides=2) <= 0.01


def test_a_target_error_gives_the_same_seeds_whatever_came_before(store, fresh):
    target = spec(target_error=0.02, max_seeds=5000)
    run(spec(seeds=300), store, workers=1)
    run(target, store, workers=1)
    run(target, fresh, workers=2)
    assert_same(store, fresh)


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"workers": 1.5}, {"time_limit": "1h"}, {"client": "here"}]
)
def test_bad_options_are_refused_before_the_store_is_made(store, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sweep184.run(spec(), store, **options)
    assert not store.exists()


@pytest.mark.parametrize("seeds", [5, 32, 70])
def test_a_kernel_may_return_its_sums_in_blocks(store, fresh, seeds):
    class Blocked(Dice):
        def kernel(self, batch):
            results = super().kernel(batch)
            return results | {"faces": [results["faces"][i::32].sum(0) for i in range(32)]}

    run(spec(Blocked(), seeds=seeds), store)
    run(spec(seeds=seeds), fresh)
    assert_same(store, fresh)


def test_a_model_without_a_lattice_is_told_of_samples(command, store):
    line = ("run", "--model", "own_models:WALK", "--set", "down=0.6", "--store", store, "--seeds")
    runs = [command(*line, 10), command(*line, 10**6, "--time-limit", "0.01s")]
    said = "".join(done.out + done.err for done in runs).replace(str(store), "")
    assert "Computing 10 samples" in said
    assert "Done: 10 samples" in said
    assert "samples missing" in said
    assert not re.search(r"\bring", said)


def test_no_cost_is_asked_for_before_the_work_unless_there_is_a_walltime(store):
    class Secretive(Dice):
        def cost(self, point, ensemble, groups):
            asked.append(point)
            return 1e-6

    asked = []
    sweep = read_sweep(spec(Secretive()))
    asked.clear()
    assert execute(sweep, store, local(), time_limit=1e-9).lacking == 80
    assert asked == []


@pytest.mark.slow
def test_a_run_says_that_it_is_compiling_but_only_the_first_time(store, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    line = ("run", "--density", 0.5, "--lattice-size", 64, "--observables", "ring", "--seeds")
    said = [start(*line, seeds, "--store", store).communicate()[1] for seeds in (5, 10)]
    assert [text.count("compiling, once on this machine") for text in said] == [1, 0]
