"""A function in plain Python on two cores: sweep184 against joblib, and xyzpy.

    python benchmarks/peers.py [--repeats 3] [--xyzpy PYTHON]

Each is a script as its manual would write it. It is timed by the clock, from the start of Python
until all values are in an array. The exit status is 1 if sweep184 takes over 1.25 times as long as
joblib.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from timing import timed

CASES = {"20,000 samples of 2 ms": (20_000, 2e-3), "10⁶ samples of 30 µs": (10**6, 3e-5)}
MUST = 1.25

KERNEL = """
import numpy as np

def chaos(r, steps, rng):
    x = rng.random()
    for _ in range(steps):
        x = r * x * (1 - x)
    return x

def seeded(r, steps, seed):
    return chaos(r, steps, np.random.default_rng(seed))

rs = np.linspace(3.6, 4, 10).tolist()
"""
SCRIPTS = {
    "sweep184": """
import sweep184
grid = {{"r": rs, "steps": {steps}, "seeds": {seeds}}}
values = sweep184.run({{"model": chaos, "grid": grid}}, "a.zarr", workers=2).chaos.values
""",
    "joblib": """
from joblib import Parallel, delayed
calls = (delayed(seeded)(r, {steps}, seed) for r in rs for seed in range({seeds}))
values = np.array(Parallel(n_jobs=2)(calls))
""",
    "xyzpy": """
import xyzpy
runner = xyzpy.Runner(seeded, var_names="x", constants={{"steps": {steps}}})
values = runner.run_combos({{"r": rs, "seed": range({seeds})}}, num_workers=2).x.values
""",
}


def steps_for(seconds: float) -> int:
    scope: dict = {}
    exec(KERNEL, scope)
    each = min(timed(lambda: scope["seeded"](3.7, 10**5, 0)) for _ in range(20)) / 10**5
    return round(seconds / each)


def seconds_of(python: str, script: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "script.py").write_text(KERNEL + script, encoding="utf-8")
        start = time.perf_counter()
        subprocess.run([python, "script.py"], cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--xyzpy", metavar="PYTHON", help="a Python that has xyzpy, to time it too")
    args = parser.parse_args()
    pythons = {"sweep184": sys.executable, "joblib": sys.executable, "xyzpy": args.xyzpy}
    ratios = []
    for case, (samples, each) in CASES.items():
        sizes = {"steps": steps_for(each), "seeds": samples // 10}
        # xyzpy sends each call to a process by itself, which for a million takes too long.
        tools = [t for t in SCRIPTS if pythons[t] and (t != "xyzpy" or samples < 10**5)]
        turns = [
            [seconds_of(pythons[tool], SCRIPTS[tool].format(**sizes)) for tool in tools]
            for _ in range(args.repeats)
        ]
        times = dict(zip(tools, map(median, zip(*turns, strict=True)), strict=True))
        ratios.append(times["sweep184"] / times["joblib"])
        said = (f"{tool} {t:.1f} s ({t / times['joblib']:.2f})" for tool, t in times.items())
        print(f"{case}: {', '.join(said)}", flush=True)
    sys.exit(max(ratios) > MUST)


if __name__ == "__main__":
    main()
