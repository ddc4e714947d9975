import json
import os
import shutil
import subprocess
import sys

import pytest
from platforms import posix_only
from toys import UNPRIVILEGED, Dice, assert_same, contents, run, spec, start

import sweep184
from sweep184 import SweepError
from sweep184.execution.driver.signals import Stop

MODEL = ("--model", "toys:DICE")
SWEEP = spec(seeds=17_000, observables=["tally"])


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    path = tmp_path_factory.mktemp("good") / "sweep.zarr"
    run(SWEEP, path)
    return path


@pytest.fixture
def copy(good, store):
    return shutil.copytree(good, store)


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def truncate(path):
    path.write_bytes(path.read_bytes()[:-5])


def swap(path):
    """A sound chunk, but of another point."""
    shutil.copy(path.with_name(path.name.replace("c.0", "c.1", 1)), path)


@pytest.mark.parametrize("harm", [flip, truncate, os.unlink, swap])
@pytest.mark.parametrize("key", ["third/c.0.0.1", "faces/c.0.0.0.0"])
def test_a_damaged_chunk_is_never_data_and_is_repaired(command, good, copy, harm, key):
    harm(copy / key)
    with pytest.raises(SweepError, match=rf"density=0.25.*{key}.*--repair"):
        sweep184.open_sweep(copy).load()
    found = command("verify", copy, *MODEL)
    assert found.status == 1
    assert f"damaged: {key}" in found.out
    assert command("verify", copy, "--repair", *MODEL).status == 0
    assert_same(copy, good)
    assert command("verify", copy, *MODEL).status == 0


@pytest.mark.parametrize("harm", [flip, truncate, os.unlink])
@pytest.mark.parametrize(
    "pattern",
    ["_ledger/points/*", "_ledger/manifest", "_ledger/identity", "density/c.0", "zarr.json"],
)
def test_damage_to_any_other_file_is_found_and_repaired(command, good, copy, harm, pattern):
    harm(min(copy.glob(pattern)))
    assert command("verify", copy, *MODEL).status == 1
    assert command("verify", copy, "--repair", *MODEL).status == 0
    assert_same(copy, good)
    assert command("verify", copy, *MODEL).status == 0


def test_a_repair_computes_only_the_seeds_of_the_lost_chunk(command, copy):
    (copy / "third/c.0.0.1").unlink()
    assert f"({17_000 - 2**14} computed" in command("verify", copy, "--repair", *MODEL).out


def test_run_notices_a_lost_chunk_by_itself(good, copy, capsys):
    (copy / "huge/c.1.0.0").unlink()
    run(SWEEP, copy)
    assert "Damaged results at density=0.5" in capsys.readouterr().err
    assert_same(copy, good)


def test_growth_does_not_build_on_a_damaged_chunk(copy):
    flip(copy / "faces/c.0.0.0.0")
    with pytest.raises(SweepError, match="--repair"):
        run(spec(seeds=17_001, observables=["tally"]), copy)


def test_a_store_without_a_manifest_is_not_taken_for_an_empty_one(copy):
    for path in copy.glob("_ledger/manifest*"):
        path.unlink()
    before = contents(copy)
    with pytest.raises(SweepError, match="lost both copies"):
        run(SWEEP, copy)
    assert contents(copy) == before


def test_results_left_by_a_store_that_was_copied_over_are_not_adopted(store, fresh, tmp_path):
    run(spec(entropy=1), store)
    run(spec(density=0.25), tmp_path / "redone")
    shutil.copytree(tmp_path / "redone", store, dirs_exist_ok=True)
    for path in (store, fresh):
        run(spec(), path)
    assert_same(store, fresh)


@pytest.mark.parametrize("name", ["manifest", "manifest.copy"])
def test_an_outdated_manifest_hides_nothing(command, store, name):
    run(spec(), store)
    old = (store / "_ledger" / name).read_bytes()
    run(spec(seeds=100), store)
    (store / "_ledger" / name).write_bytes(old)
    assert command("verify", store, "--repair", *MODEL).status == 0
    assert sweep184.open_sweep(store).third.count() == 200


def test_attributes_that_a_user_adds_are_no_damage(command, copy):
    root = json.loads((copy / "zarr.json").read_text())
    root["attributes"]["note"] = "for figure 2"
    (copy / "zarr.json").write_text(json.dumps(root))
    assert command("verify", copy, *MODEL).status == 0


def test_a_users_model_is_imported_only_when_it_is_named(command, copy):
    assert "give --model" in command("verify", copy).out
    (copy / "third/c.0.0.0").unlink()
    assert command("verify", copy, "--repair").status == 2


@pytest.mark.parametrize("name", ["third", "faces"])
def test_verify_finds_results_that_the_model_no_longer_gives(command, store, name):
    class Drifted(Dice):
        def kernel(self, batch):
            results = super().kernel(batch)
            return results | {name: results[name] + 1}

    run(spec(Drifted()), store)
    found = command("verify", store, *MODEL)
    assert found.status == 1
    assert f"differs: {name} at density=" in found.out


def test_a_repair_does_not_mix_in_the_results_of_a_changed_model(command, store):
    class Drifted(Dice):
        def kernel(self, batch):
            results = super().kernel(batch)
            return results | {"third": results["third"] + 1}

    run(spec(Drifted(), density=0.5), store)
    (store / "relaxation_time/c.0.0.0").unlink()
    before = contents(store)
    assert command("verify", store, "--repair", *MODEL).status == 1
    assert contents(store) == before


QUICK = ("--model", "toys:DICE", "--density", "0.25", "--lattice-size", 10, "--seeds", 30_000)


def test_a_full_disk_is_reported_and_loses_nothing(command, store, fresh):
    resource = pytest.importorskip("resource")

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    command("run", *QUICK[:-1], 50, "--store", store)
    process = start("run", *QUICK, "--store", store, preexec_fn=little_room)
    _, err = process.communicate()
    assert process.returncode == 1
    assert "make room" in err
    assert "Traceback" not in err
    assert sweep184.open_sweep(store).load().third.count() >= 50
    for path in (store, fresh):
        assert command("run", *QUICK, "--store", path).status == 0
    assert_same(store, fresh)


@pytest.mark.slow
@posix_only
def test_a_read_only_store_can_be_read_but_not_grown(command, store):
    command("run", *QUICK[:-1], 50, "--store", store)
    subprocess.run(["chmod", "-R", "a-w", store], check=True)

    def attempt(seeds):
        line = [sys.executable, "-m", "sweep184", "run", *QUICK[:-1], seeds, "--store", store]
        here = os.path.dirname(os.path.dirname(__file__))
        return subprocess.run(
            [*UNPRIVILEGED, *map(str, line)], capture_output=True, text=True, cwd=here
        )

    same, more = attempt(50), attempt(60)
    subprocess.run(["chmod", "-R", "u+w", store], check=True)
    assert (same.returncode, more.returncode) == (0, 1)
    assert "It is read-only" in more.stderr
    assert "Traceback" not in more.stderr


def test_a_repair_that_was_interrupted_is_finished_by_the_same_command(
    command, good, copy, monkeypatch
):
    (copy / "faces/c.0.0.0.0").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(Stop, "requested", True)
        assert command("verify", copy, "--repair", *MODEL).status == 3
    assert command("verify", copy, *MODEL).status == 1
    assert command("verify", copy, "--repair", *MODEL).status == 0
    assert_same(copy, good)
    assert command("verify", copy, *MODEL).status == 0


def test_run_replaces_a_lost_chunk_that_a_target_error_depends_on(store, fresh):
    for path in (store, fresh):
        run(spec(target_error=0.03, max_seeds=2000), path)
    (store / "relaxation_time/c.0.0.0").unlink()
    run(spec(target_error=0.03, max_seeds=2000), store)
    assert_same(store, fresh)
