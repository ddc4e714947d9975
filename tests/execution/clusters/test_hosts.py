"""Hosts in network namespaces, joined by a bridge in one more. None has a route out."""

import subprocess
import sys
from pathlib import Path

import pytest
from clusters import Listener
from toys import assert_same, run, wait_until

pytestmark = pytest.mark.site
SCHEDULER = "tcp://10.184.0.1:8786"
MODEL = """
import os, time
from pathlib import Path
import toys

class Traced(toys.Dice):
    def kernel(self, batch):
        # No host gets through the sweep before the test has seen each at work, and cut one off.
        here = Path(os.environ["TRACES"])
        (here / os.environ["HOST"]).touch()
        while not (here / "go").exists():
            time.sleep(0.05)
        for _ in batch.seeds:
            if not (here / "hurry").exists():
                time.sleep(0.02)
        return super().kernel(batch)

    def cost(self, point, ensemble, groups):
        return 0.02

MODEL = Traced()
"""


class Network:
    """Each namespace lives as long as a sleeping process, so nothing is left behind."""

    def __init__(self, background):
        self.background = background
        self.switch = self.namespace()
        self.ip(self.switch, "link add bridge0 type bridge", "link set bridge0 up")

    def namespace(self):
        holder = self.background("unshare", "--net", "--mount", "sleep", "1000")
        wait_until(lambda: Path(f"/proc/{holder.pid}/comm").read_text() == "sleep\n")
        return holder.pid

    def inside(self, namespace, folder="/"):
        return ["nsenter", f"--target={namespace}", "--net", "--mount", "env", f"--chdir={folder}"]

    def ip(self, namespace, *lines):
        line = [*self.inside(namespace), "ip", "-batch", "-"]
        done = subprocess.run(line, input="\n".join(lines), text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def host(self, number):
        host, port = self.namespace(), f"port{number}"
        cable = f"link add {port} type veth peer name eth0 netns {host}"
        self.ip(self.switch, cable, f"link set {port} master bridge0 up")
        address = f"address add 10.184.0.{number}/24 dev eth0"
        self.ip(host, address, "link set eth0 up", "link set lo up")
        assert "default" not in self.ip(host, "route show")
        return host


def test_a_sweep_over_three_hosts_equals_the_local_one(background, tmp_path, monkeypatch):
    """Host 1 has the driver and the scheduler. Host 2 lacks the store, and host 3 is cut off."""
    disk, traces = tmp_path / "disk", tmp_path / "traces"
    disk.mkdir(), traces.mkdir()
    (tmp_path / "traced.py").write_text(MODEL)
    (tmp_path / "sweep.toml").write_text(
        'model = "traced:MODEL"\n'
        "[[grid]]\ndensity = [0.1, 0.2, 0.3, 0.4]\nlattice_size = 10\nseeds = 20000\n"
    )
    tests = Path(__file__).parents[2]
    monkeypatch.setenv("PYTHONPATH", f"{tests}:{tests.parent}")
    monkeypatch.setenv("TRACES", str(traces))
    network = Network(background)
    hosts = {number: network.inside(network.host(number), tmp_path) for number in (1, 2, 3)}
    subprocess.run([*hosts[2], "mount", "-t", "tmpfs", "own", disk], check=True)

    dask, flags = (sys.executable, "-m", "dask"), ("--interface", "eth0", "--no-dashboard")
    background(*hosts[1], *dask, "scheduler", *flags)
    for number, host in hosts.items():
        line = ("worker", SCHEDULER, "--no-nanny", "--nthreads", 1, *flags)
        background(*host, f"HOST={number}", *dask, *line)

    def sweep(file, store):
        line = ("sweep184", "run", file, "--store", disk / store, "--scheduler", SCHEDULER)
        return Listener(background(*hosts[1], *line, stderr=subprocess.PIPE, text=True))

    driver = sweep("sweep.toml", "a.zarr")
    wait_until(lambda: {path.name for path in traces.iterdir()} == {"1", "2", "3"})
    assert "10.184.0.2" in driver.hear("sends its results to the driver")
    network.ip(network.switch, "link set port3 nomaster")
    (traces / "go").touch()
    assert "10.184.0.3" in driver.hear("has been silent")
    (traces / "3").unlink()
    network.ip(network.switch, "link set port3 master bridge0")
    wait_until((traces / "3").exists)  # it is given work again
    (traces / "hurry").touch()
    status, said = driver.end()
    assert status == 0, said
    assert said.count("sends its results") == 1

    own = subprocess.run([*hosts[2], "ls", "-A", disk], capture_output=True, check=True)
    assert own.stdout == b""
    grid = {"density": [0.1, 0.2, 0.3, 0.4], "lattice_size": 10, "seeds": 20000}
    run({"model": "toys:DICE", "grid": [grid]}, tmp_path / "local.zarr")
    assert_same(disk / "a.zarr", tmp_path / "local.zarr")
