import json
import os
import signal

import pytest
from platforms import linux_only, posix_only
from toys import assert_as_local, dice_flags as flags, start, wait_for_results

import sweep184
from sweep184.cli.arguments import seconds


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@posix_only
def test_a_signal_keeps_what_is_finished_and_says_how_to_go_on(command, store, number):
    process = start("run", *flags("SLOW_DICE", 20_000), "--store", store)
    wait_for_results(store)
    process.send_signal(number)
    out, err = process.communicate()
    assert (process.returncode, out) == (130, "")
    assert err.endswith("Run the same command again to go on.\n")
    assert "Traceback" not in err
    kept = int(sweep184.open_sweep(store).third.count())
    assert kept > 0
    resumed = command("run", *flags(seeds=20_000), "--store", store)
    assert f"({80_000 - kept:,} computed" in resumed.out
    assert_as_local(store, 20_000)


def test_the_time_limit_gives_status_3(command, store):
    done = command("run", *flags("SLOW_DICE", 10**5), "--store", store, "--time-limit", "0.5s")
    assert done.status == 3
    assert "Stopped at the time limit" in done.err


def test_a_failing_point_gives_status_1(command, store):
    done = command("run", *flags(), "--set", "sides=6;20", "--store", store)
    assert done.status == 1
    assert "4 of 8 points failed" in done.err


@pytest.mark.slow
def test_parts_and_whole_runs_may_all_start_at_once_on_a_new_store(command, store):
    scopes = [("--part", "1/3"), ("--part", "2/3"), ("--part", "3/3"), ()]
    processes = [start("run", *flags("SLOW_DICE", 400), "--store", store, *s) for s in scopes]
    for process in processes:
        _, err = process.communicate()
        assert process.returncode == 0, err
    assert_as_local(store, 400)


def test_plan_counts_what_is_missing_and_writes_nothing(command, store):
    def missing(*more):
        planned = command("plan", *more, "--store", store, "--json")
        return json.loads(planned.out)["missing_rings"]

    assert missing(*flags()) == 400
    assert not store.exists()
    assert command("run", *flags(), "--store", store, "--part", "1/4").status == 0
    assert missing(*flags()) == 300
    assert missing(*flags(seeds=150)) == 500
    assert missing(*flags(seeds=1)) == 300
    assert missing(*flags(seeds=1), "--only") == 3
    assert "missing  300 rings" in command("status", store).out
    assert "(3 computed" in command("run", *flags(seeds=1), "--store", store, "--only").out


def test_a_bad_sweep_file_gets_one_message_and_makes_no_store(command, tmp_path, store):
    (tmp_path / "bad.toml").write_text("[[grid]]\ndensity = 50\nlattice_size = 10\nseeds = 1\n")
    done = command("run", tmp_path / "bad.toml", "--store", store)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert not store.exists()


@pytest.mark.parametrize("name", ["status", "verify", "check", "scaling"])
def test_a_missing_store_is_bad_input(command, store, name):
    done = command(name, store)
    assert done.status == 2
    assert "there is no store" in done.err


@pytest.mark.parametrize(
    "bad", [("--part", "0/3"), ("--part", "4/3"), ("--workers", "0"), ("--time-limit", "1:30")]
)
def test_bad_flags_are_named(command, store, bad):
    done = command("run", *flags(), "--store", store, *bad)
    assert done.status == 2
    assert f"{bad[0]}: {bad[1]!r}" in done.err


def test_lengths_of_time():
    texts = ["90", "1.5m", "2 h", "01:30:05", "1-00:00:01"]
    assert list(map(seconds, texts)) == [90, 90, 7200, 5405, 86401]


@linux_only
def test_a_terminal_gets_a_bar_without_colour_if_asked(store, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm-256color")
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    process = start("run", *flags("SLOW_DICE", 200), "--store", store, stderr=theirs)
    os.close(theirs)
    shown = b""
    with pytest.raises(OSError):  # which is how a terminal ends
        while True:
            shown += os.read(ours, 4096)
    process.communicate()
    assert "━" in shown.decode()
    assert b"800 of 800 rings" in shown
    assert b"\x1b[38;" not in shown
