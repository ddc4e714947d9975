"""How often `check` fails a correct sweep of each ring model, on small rings and on large ones.

    python benchmarks/false_alarms.py [--small 200] [--large 100] [--entropy 0]

Each sweep has its own entropy, which also draws its settings. Half of its densities lie in the
critical region, where the laws have their long tails. Exits with 1 if so many fail that a rate of
1% would give as many less than once in 100 runs.
"""

import argparse
from collections import defaultdict

import numpy as np
from calibration import sweep
from scipy.special import bdtrc

from sweep184 import check


def correct_sweep(entropy, large):
    rng = np.random.default_rng(entropy)

    def any_of(*values):
        return values[rng.integers(len(values))]

    model = any_of("rule184", "rule184", "fukui_ishibashi", *["nagel_schreckenberg"] * (not large))
    ensemble = any_of("bernoulli", "fixed")
    others = {"correlation": any_of(0, 0, 0.4, 0.9) if ensemble == "bernoulli" else 0}
    if model != "rule184":
        others["max_speed"] = any_of(1, 2, 3, 5, 20)
    if model == "nagel_schreckenberg":
        others |= {"slowdown": any_of(0, 0.3, 0.7), "steps": any_of(3, 500)}
    if not large:
        size, seeds = any_of(7, 30, 100, 255, 1000, 4096), any_of(20, 33, 50, 100, 500, 2000)
    elif model == "rule184":
        size, seeds = any_of(2**21, 3_000_001, 2**24), any_of(20, 50, 200)
    else:
        size, seeds = any_of(2**18, 10**6, 2**21), any_of(20, 50)
    critical = 1 / (1 + others.get("max_speed", 1))
    near = critical + any_of(-1, 1) * 10 ** rng.uniform(-3, 0.5) * critical / size**0.5
    densities = sorted({critical, *np.clip([near, *rng.random(2)], 0, 1).tolist()})
    groups = (
        ("ring",) if large else ("ring", "jams", "stops") if model == "fukui_ishibashi" else None
    )
    return sweep(entropy, ensemble, size, seeds, densities, model, groups, **others)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--small", type=int, default=200)
    parser.add_argument("--large", type=int, default=100)
    parser.add_argument("--entropy", type=int, default=0, help="of the first sweep")
    args = parser.parse_args()

    least = defaultdict(list)
    for entropy, large in enumerate([False] * args.small + [True] * args.large, args.entropy):
        ds = correct_sweep(entropy, large)
        result = check(ds)
        if result.verdict == "fail":
            print(f"entropy {entropy}, {ds.attrs}:\n{result}\n", flush=True)
        for kind in (f"{ds.model}, {'large' if large else 'small'}", "total"):
            least[kind].append(float(result.table.p_value.min()))

    print(f"{'':28}sweeps  fail at 1%   at 5%  at 20%")
    for kind, p in sorted(least.items()):
        counts = [np.less(p, level).sum() for level in (0.01, 0.05, 0.2)]
        print(f"{kind:28}{len(p):6}{counts[0]:12}{counts[1]:8}{counts[2]:8}")
    failed = np.less(least["total"], 0.01)
    return int(failed.any() and bdtrc(failed.sum() - 1, len(failed), 0.01) < 0.01)


if __name__ == "__main__":
    raise SystemExit(main())
